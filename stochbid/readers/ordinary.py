"""One series from a table in no operator's layout."""

import re
from dataclasses import replace

import numpy as np

from stochbid.errors import InputError
from stochbid.readers.messages import choices, listing, quote, words
from stochbid.readers.selection import Reading, at_location, fitting, wishes
from stochbid.readers.settings import setting
from stochbid.readers.tables.columns import is_index, is_text
from stochbid.readers.tables.table import Table
from stochbid.readers.times.time_columns import find_clock
from stochbid.readers.times.timeline import place
from stochbid.readers.times.zones import DAY, HOUR
from stochbid.readers.units import is_unit

_PLACE_WORDS = {"location", "zone", "area", "node", "pnode", "hub", "region", "site", "meter"}
_PLACE_WORDS |= {"country", "market"}


def read_ordinary(table: Table, day: str | None = None, lone_step: int = HOUR) -> Reading:
    """Read a column of values against the table's times, for one location if it has several."""
    found = find_clock(table, day)
    if found is None:
        raise InputError(
            f"{table.path}: no column holds dates and times. {choices(table.columns)} "
            "Write times like 2024-10-27 13:00; in a spreadsheet, format them as dates."
        )
    clock, used = found
    column, location = wishes(table)
    others = [i for i in range(len(table.columns)) if i not in used and i != column]
    times = clock.stamps.wall - clock.stamps.offset + clock.elapsed
    repeats = int((np.diff(np.sort(times)) == 0).sum())  # np.unique is slow on a million values
    keys = _keys(table, others, location, repeats=repeats > 0.2 * len(times))
    name = ""
    if keys:
        whole, (table, name) = table, at_location(table, keys, location)
        clock = clock if table is whole else (find_clock(table, day) or found)[0]
    elif location is not None:
        raise InputError(
            f"{table.path}: has no column or location {quote(location)}. "
            f"{choices(table.columns, location)}"
        )
    daily = not ((clock.stamps.wall + clock.elapsed) % DAY).any()
    if daily and sum(bool(re.search(r"\d$", table.columns[i])) for i in others) >= 22:
        raise InputError(
            f"{table.path}: has a row for each day and a column for each hour. "
            "Rearrange it to one row for each time."
        )
    if column is None:
        column = _only_values(table, [i for i in others if i not in keys])
    values = table.numbers(column)
    timeline = place(table, clock, np.isnan(values), lone_step)
    if not (clock.ends or table.settings.stamps or clock.stamps.until is not None or clock.length):
        first, last, step = clock.stamps.wall.min(), clock.stamps.wall.max(), timeline.lengths[0]
        if first % DAY == step and last % DAY == 0:
            note = (
                f"{table.path}: times were read as interval starts, but run from one step after "
                f"midnight to midnight. If they are ends, set {setting('stamps', 'end')}."
            )
            timeline = replace(timeline, notes=[*timeline.notes, note])
    name = f"{table.columns[column]}, {name}" if name else table.columns[column]
    unit = table.unit(column) or _unit_column(table, others)
    return Reading(table.path, "table", name, unit, timeline, values, table.lines, table.notes)


def _keys(table: Table, others: list[int], location: str | None, repeats: bool) -> list[int]:
    """Return the columns that say which series a row belongs to."""
    texts = [i for i in others if is_text(table, i)]
    named = [
        i
        for i in others
        if not _PLACE_WORDS.isdisjoint(said := words(table.columns[i]))
        and (i in texts or (repeats and set(said) <= _PLACE_WORDS | {"id", "no", "number"}))
    ]
    keys = named or (texts if repeats else [])
    if location is not None:
        cells = {i: [(cell,) for cell in set(table.text(i))] for i in texts if i not in keys}
        keys = [i for i in cells if fitting(cells[i], location)][:1] + keys
    return keys[:4]


def _only_values(table: Table, columns: list[int]) -> int:
    filled = [i for i in columns if table.sample(i) and not is_text(table, i)]
    if len(filled) > 1:
        filled = [i for i in filled if not is_index(table, i)]
    if len(filled) == 1:
        return filled[0]
    if not filled:
        raise InputError(f"{table.path}: no column holds numbers. {choices(table.columns)}")
    names = listing((quote(table.columns[i]) for i in filled), 20)
    raise InputError(
        f"{table.path}: has {len(filled):,} columns of numbers: {names}. "
        f"Set {setting('column')} to one of them."
    )


def _unit_column(table: Table, others: list[int]) -> str | None:
    """Return the unit from a column of its own."""
    for column in others:
        if {"unit", "units", "uom", "einheit"}.isdisjoint(words(table.columns[column])):
            continue
        units = sorted(cell for cell in set(table.text(column)) if is_unit(cell))
        if len(units) > 1:
            raise InputError(
                f"{table.path}: column {quote(table.columns[column])} mixes "
                f"{listing(map(quote, units))}. Give each unit a file of its own."
            )
        if units:
            return units[0]
    return None
