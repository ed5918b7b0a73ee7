"""Tables that stand side by side in one file, each with times of its own."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stochbid.arrays import BoolArray
from stochbid.errors import InputError
from stochbid.readers.messages import Doubt, fold, listing
from stochbid.readers.settings import setting
from stochbid.readers.tables.columns import counts_periods, is_index
from stochbid.readers.tables.header import is_value
from stochbid.readers.tables.table import Table
from stochbid.readers.times.spelled import column_stamps
from stochbid.readers.times.stamps import Stamps
from stochbid.readers.times.time_columns import (
    finest_column,
    is_aside,
    is_constant,
    is_end,
    time_columns,
)
from stochbid.readers.times.zones import HOUR, zone_in


def own_table(table: Table) -> Table:
    """Of tables side by side, keep the one with the column that is asked for."""
    dated, timed = time_columns(table)
    times = [i for i in sorted(dated + timed) if not is_aside(table.columns[i])]
    table = _with_strays_checked(table, times)
    if len(times) < 2:
        return table
    values = [i for i in range(len(table.columns)) if _has_values(table, i)]
    values = sorted(set(values) - {*dated, *timed})
    parts = _parts(table, times, values)
    clocks = [[i for i in times if i in part] for part in parts]
    if len(parts) < 2 or len({tuple(map(table.joined, clock)) for clock in clocks}) == 1:
        return table
    settings = table.settings
    names = [settings.column or settings.location, settings.time_column]
    named = [table.find(name) for name in names if name and table.matches(name)]
    chosen = [k for k, part in enumerate(parts) if all(i in part for i in named)]
    if not chosen:  # time_column asks for another table's times
        return table
    filled = [_filled(table, clock) for clock in clocks]
    if not all(_is_apart(table, parts[k], clocks, filled, k) for k in range(1, len(parts))):
        return _with_doubt(table, clocks[chosen[-1]])
    if len(chosen) > 1:
        raise InputError(
            f"{table.path}: holds {len(parts)} tables side by side, each with its own times. Set "
            f"{setting('column')} to one of {listing(map(table.label, values), 20)}."
        )
    part = parts[chosen[0]]
    shared = [] if any(i in part for i in dated) else dated[:1]  # one date for all the tables
    first, last = (table.headings[i].position for i in (part[0], part[-1]))
    preamble = [_above(row, first, last) for row in table.preamble]
    rows = _filled(table, [i for i in times + values if i in part])
    own = table.only(rows).only_columns([*shared, *part])
    note = f"holds {len(parts)} tables side by side; read the one in columns {first} to {last}."
    return replace(own, preamble=preamble).with_note(f"{table.path}: {note}")


def _with_strays_checked(table: Table, times: list[int]) -> Table:
    """Warn if the column asked for seems to be of a table whose times are not recognised."""
    found = table.matches(table.settings.column) if table.settings.column and times else []
    if len(found) != 1 or table.settings.time_column or table.settings.period_column:
        return table
    key = found[0] - 1
    if key <= times[-1] or not _follows_a_gap(table, key):
        return table
    rows = _filled(table, [key])
    stops_early = not rows[-1] and np.array_equal(rows, _filled(table, found))
    if not (stops_early or counts_periods(table, key)):
        return table
    return table.with_note(
        Doubt(
            f"{table.path}: {table.label(found[0])} was read by the times at the left, but may be "
            f"of a table of its own. If its times are in {table.label(key)}, save that table in a "
            f"file of its own; if not, set {setting('time_column', table.columns[times[0]])}."
        )
    )


def _has_values(table: Table, column: int) -> bool:
    is_key = counts_periods(table, column) or is_index(table, column)
    return not is_key and any(map(is_value, table.sample(column)))


def _parts(table: Table, times: list[int], values: list[int]) -> list[range]:
    """Divide the columns wherever times come again after values, if each part then has both."""
    values_come_first = bool(values) and values[0] < times[0] and values[-1] < times[-1]
    values_come_first = values_come_first and not _is_code(table, values[0])
    cuts = []
    for left, right in pairwise(times):
        if not any(left < i < right for i in values):
            continue
        marked = [i for i in range(left + 1, right + 1) if _opens_a_table(table, i)]
        if not marked and is_end(table.columns[right]) and not is_end(table.columns[left]):
            continue
        cut = marked[-1] if marked else left + 1 if values_come_first else right
        if values[0] < cut <= values[-1]:
            cuts.append(cut)
    return [range(a, b) for a, b in pairwise([0, *cuts, len(table.columns)])]


def _is_code(table: Table, column: int) -> bool:
    """Whether a column holds whole numbers that never fall, as a code or a count of rows does."""
    sample = table.sample(column)
    return all(map(str.isdecimal, sample)) and sample == sorted(sample, key=float)


def _opens_a_table(table: Table, column: int) -> bool:
    """Whether a column follows an empty one, or has the name of the very first."""
    return _follows_a_gap(table, column) or _name(table, column) == _name(table, 0)


def _follows_a_gap(table: Table, column: int) -> bool:
    return table.headings[column].position > table.headings[column - 1].position + 1


def _name(table: Table, column: int) -> str:
    """A column's name, without the number that tells `Time.1` from `Time`."""
    return re.sub(r"\d", "", fold(table.columns[column])).removeprefix("column") or str(column)


def _is_apart(
    table: Table, part: range, clocks: list[list[int]], filled: list[BoolArray], k: int
) -> bool:
    """Whether `part`, the `k`th, is another table than the first: by its header, end or step."""
    if _opens_a_table(table, part[0]) or _name(table, clocks[k][0]) == _name(table, clocks[0][0]):
        return True
    lengths = {int(rows.sum()) for rows in (filled[0], filled[k]) if rows[: rows.sum()].all()}
    steps = {_step(table, clocks[0][0]), _step(table, clocks[k][0])}
    return len(lengths) == 2 or len(steps - {0}) == 2


def _stamps(table: Table, column: int) -> Stamps | None:
    try:
        return column_stamps(table, column)
    except InputError:
        return None


def _step(table: Table, column: int) -> int:
    """The wait between nearly all of a column's times, or 0 if there is none."""
    stamps = _stamps(table, column)
    if stamps is None or len(table) < 2:
        return 0
    waits = np.abs(np.diff(stamps.wall))
    usual = int(np.median(waits))
    return usual if (waits == usual).mean() > 0.9 else 0


def _filled(table: Table, columns: list[int]) -> BoolArray:
    return np.any([np.array(table.text(i), object) != "" for i in columns], axis=0)


def _above(row: list[str], first: int, last: int) -> list[str]:
    """A title that is one table's own, if the row has one for several of them."""
    own = row[first - 1 : last]
    return own if any(own) and sum(map(bool, row)) > 1 else row


def _with_doubt(table: Table, clock: list[int]) -> Table:
    """Warn if the values stand beside other times than those by which they will be read."""
    used, own = finest_column(table), clock[0]
    if table.settings.time_column or used is None or used in clock:
        return table
    if is_constant(table, own) or _same_instants(table, used, own):
        return table
    return table.with_note(
        Doubt(
            f"{table.path}: was read by the times in {table.label(used)}, but {table.label(own)} "
            f"holds others, so it may be two tables. Set {setting('time_column')} to the one that "
            "the values belong to."
        )
    )


def _same_instants(table: Table, one: int, other: int) -> bool:
    """Whether two columns hold equal times, or times that their zones could make equal."""
    first, second = _stamps(table, one), _stamps(table, other)
    if first is None or second is None:
        return False
    zones_differ = zone_in(table.columns[one]) != zone_in(table.columns[other])
    offsets_differ = not np.array_equal(first.offset, second.offset)
    widest = 14 * HOUR if zones_differ or offsets_differ else 0
    return bool(np.abs(first.wall - second.wall).max() <= widest)
