"""Tables with a row for each day and a column for each hour, or each shorter period."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stochbid.errors import InputError
from stochbid.readers.messages import fold, listing, quote
from stochbid.readers.settings import setting
from stochbid.readers.tables.columns import is_text
from stochbid.readers.tables.header import DATE
from stochbid.readers.tables.numbers import JOIN, MISSING
from stochbid.readers.tables.table import Heading, Table
from stochbid.readers.times.counted import STEP_OF_COUNT
from stochbid.readers.units import split_unit

_CLOCK = r"\d\d?[:.h]\d\d(?::\d\d)?(?: ?[ap]m)?|\d\d? ?[ap]m"
_TIME = re.compile(rf"(?:{_CLOCK}|\d\d?(?= ?[-–] ?\d))(?: ?(?:[-–]|to) ?(?:{_CLOCK}|\d\d?))?", re.I)
_NUMBER = re.compile(r"(\d{1,3})(?:[ab]\b)?", re.IGNORECASE)  # 3A and 3B: the repeated hour


def by_interval(table: Table) -> Table | None:
    """Return the table with a row for each interval, or None if no columns make up a day."""
    runs = _runs(table)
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
    cells = np.array([table.text(i) for i in columns], object).T
    filled = np.array([[cell.casefold() not in MISSING for cell in row] for row in cells])
    # The columns that only a long day needs are blank on the others.
    keep = np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
    keep &= filled | np.array([labels.index(label) == k for k, label in enumerate(labels)])
    if not keep.any():
        raise InputError(f"{table.path}: has no values. Export the data again.")
    rows, places = np.nonzero(keep)
    others = [i for i in range(len(table.columns)) if all(i not in run for run in runs.values())]
    long = [np.array(table.text(i), object)[rows] for i in others]
    long += [np.array(labels, object)[places], cells[keep]]
    numbered = labels[0].isdigit()
    when = f"{'hour' if len(set(labels)) <= 25 else 'period'} of the day" if numbered else "time"
    when, unit = f"{when} {rest} of each column", table.own_unit(columns[0]) or split_unit(rest)[1]
    value = "each column's value"
    return replace(
        table,
        columns=[*(table.columns[i] for i in others), when, value],
        lines=table.lines[rows],
        notes=[*table.notes, f"{table.path}: read as a row a day, in {len(columns)} columns."],
        settings=replace(
            settings,
            column=value,
            location=settings.location or (None if named else settings.column),
            period_column=when if numbered else None,
            time_column=settings.time_column if numbered else when,
        ),
        _cells=[JOIN.join(each) for each in long],
        headings=[*(table.headings[i] for i in others), Heading(), Heading(0, (unit or "",))],
        _whole=None,
    )


def _runs(table: Table) -> dict[str, dict[int, str]]:
    """The columns whose names differ only in a time or a number, by the rest of those names."""
    runs: dict[str, dict[int, str]] = defaultdict(dict)
    for column, name in enumerate(table.columns[:2000]):
        for text in (name, *table.headings[column].below, *table.headings[column].above):
            if not DATE.search(text) and (found := _TIME.search(text) or _NUMBER.search(text)):
                label = found[0] if found.re is _TIME else str(int(found[1]))
                rest = " ".join(f"{text[: found.start()]} {text[found.end() :]}".split())
                runs[rest.strip("_")][column] = re.sub(r" ?to ?", "-", label)
                break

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
            and not re.match(r"s$|s[cz]en|sample|member|column$", rest, re.IGNORECASE)
        )

    return {rest: run for rest, run in runs.items() if is_day(rest, run)}
