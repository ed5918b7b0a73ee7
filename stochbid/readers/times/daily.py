"""Tables whose times run across: a column for each period of a day, or for each day."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stochbid.arrays import IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import fold, listing, quote
from stochbid.readers.settings import setting
from stochbid.readers.tables.columns import is_text
from stochbid.readers.tables.header import DATE
from stochbid.readers.tables.numbers import JOIN, MISSING
from stochbid.readers.tables.table import Heading, Table
from stochbid.readers.times.counted import STEP_OF_COUNT
from stochbid.readers.times.stamps import is_stamp
from stochbid.readers.units import split_unit

_CLOCK = r"\d\d?[:.h]\d\d(?::\d\d)?(?: ?[ap]m)?|\d\d? ?[ap]m"
_TIME = re.compile(rf"(?:{_CLOCK}|\d\d?(?= ?[-–] ?\d))(?: ?(?:[-–]|to) ?(?:{_CLOCK}|\d\d?))?", re.I)
_VALUE = "value of each column"
_NUMBER = re.compile(r"(\d{1,3})(?:[ab]\b)?", re.IGNORECASE)  # 3A and 3B: the repeated hour


def by_date(table: Table) -> Table | None:
    """Return the table with a row for each cell under a date, or None if no dates are names."""
    columns = [i for i, name in enumerate(table.columns) if DATE.match(name) and is_stamp(name)]
    if len(columns) < 2 or (table.settings.column and table.matches(table.settings.column)):
        return None
    if any(DATE.match(table.joined(i)) for i in range(len(table.columns))):
        return None
    places, rows = np.nonzero(np.ones((len(columns), len(table))))
    labels = [table.columns[i] for i in columns]
    long = _stacked(table, columns, set(columns), labels, rows, places, "date", None)
    location = table.settings.location or table.settings.column
    return replace(long, settings=replace(table.settings, column=_VALUE, location=location))


def by_interval(table: Table) -> Table | None:
    """Return the table with a row for each interval, or None if no columns make up a day."""
    runs = day_columns(table)
    if not runs:
        return None
    settings = table.settings
    named = [rest for rest in runs if rest and fold(settings.column or "") == fold(rest)]
    if not named and settings.column and table.matches(settings.column):
        raise InputError(
            f"{table.path}: has a row for each day and a column for each hour or period, which "
            f"are read together. Remove {setting('column')}."
        )
    if len(named or runs) > 1:
        raise InputError(
            f"{table.path}: has a day's columns for each of {listing(map(quote, runs))}. "
            f"Set {setting('column')} to one of them."
        )
    (rest,) = named or runs
    columns, labels = list(runs[rest]), list(runs[rest].values())
    filled = np.array([[c.casefold() not in MISSING for c in table.text(i)] for i in columns]).T
    # The columns that only a long day needs are blank on the others.
    keep = np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
    keep &= filled | np.array([labels.index(label) == k for k, label in enumerate(labels)])
    if not keep.any():
        raise InputError(f"{table.path}: has no values. Export the data again.")
    numbered = labels[0].isdigit()
    when = ("hour" if len(set(labels)) <= 25 else "period") if numbered else "time"
    taken = {column for run in runs.values() for column in run}
    unit = table.own_unit(columns[0]) or split_unit(rest)[1]
    rows, places = np.nonzero(keep)
    long = _stacked(table, columns, taken, labels, rows, places, f"{when} {rest}".strip(), unit)
    chosen = replace(
        settings,
        column=_VALUE,
        location=settings.location or (None if named else settings.column),
        stamps=settings.stamps or ("end" if labels[0] == "1" else None),
        period_column=long.columns[-2] if numbered else None,
        time_column=settings.time_column if numbered else long.columns[-2],
    )
    return replace(long, settings=chosen)


def _stacked(
    table: Table,
    columns: list[int],
    taken: set[int],
    labels: list[str],
    rows: IntArray,
    places: IntArray,
    when: str,
    unit: str | None,
) -> Table:
    """A row for each pair of `rows` and `places` in `columns`, with that column's label."""
    others = [i for i in range(len(table.columns)) if i not in taken]
    long = [np.array(table.text(i), object)[rows] for i in others]
    long.append(np.array(labels, object)[places])
    long.append(np.array([table.text(i) for i in columns], object)[places, rows])
    note = f"{table.path}: its times run across, in {len(columns):,} columns."
    return replace(
        table,
        columns=[*(table.columns[i] for i in others), f"{when} of each column", _VALUE],
        lines=table.lines[rows],
        notes=[*table.notes, note],
        _cells=[JOIN.join(each) for each in long],
        headings=[*(table.headings[i] for i in others), Heading(), Heading(0, (unit or "",))],
        _whole=None,
    )


def day_columns(table: Table) -> dict[str, dict[int, str]]:
    """The columns whose names differ only in a time or a number, by the rest of those names."""
    runs: dict[str, dict[int, str]] = defaultdict(dict)
    for column, name in enumerate(table.columns[:2000]):
        for text in (name, *table.headings[column].below, *table.headings[column].above):
            if not DATE.search(text) and (found := _TIME.search(text) or _NUMBER.search(text)):
                label = found[0] if found.re is _TIME else str(int(found[1]))
                rest = " ".join(f"{text[: found.start()]} {text[found.end() :]}".split())
                runs[rest.strip("_")][column] = re.sub(r" ?to ?", "-", label)
                break

    unnamed = runs.pop("column", {})
    if len(unnamed) - 1 == len(table.columns) - 1 in (24, 48, 96, 288):  # a date, and no header
        runs[""] = {column: str(column) for column in unnamed if column}

    def is_day(rest: str, run: dict[int, str]) -> bool:
        if len(run) < 23 or is_text(table, next(iter(run))):
            return False
        if not all(label.isdigit() for label in run.values()):
            return not any(label.isdigit() for label in run.values())
        numbers = list(map(int, run.values()))
        return (
            numbers[0] <= 1
            and len(set(numbers)) in STEP_OF_COUNT
            and all(0 <= later - earlier <= 1 for earlier, later in pairwise(numbers))
            and not re.match(r"s$|s[cz]en|sample|member", rest, re.IGNORECASE)
        )

    return {rest: run for rest, run in runs.items() if is_day(rest, run)}
