"""Whether times that do not say so are the starts or the ends of their intervals."""

import re

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import Doubt, quote
from stochbid.readers.settings import setting
from stochbid.readers.tables.header import is_value
from stochbid.readers.tables.table import Table
from stochbid.readers.times.spelled import column_stamps
from stochbid.readers.times.stamps import Stamps
from stochbid.readers.times.time_columns import is_aside, is_end, is_start, time_columns
from stochbid.readers.times.timeline import Clock, infer_lengths
from stochbid.readers.times.zones import DAY, HOUR, NONE, find_zone, offsets, zone_in

_ROWS = 3000
_COLUMNS = 12
"""How many rows and columns of numbers are searched for a register."""
_SPOKEN_OF = re.compile(
    r"(interval|period|hour)s?[ -]end(ing|s)?\b(?! ?:? ?\d)|end of (the|each) (interv|period)",
    re.IGNORECASE,
)


def weigh_edges(
    table: Table, clock: Clock, columns: list[int], values: FloatArray
) -> tuple[bool, list[str]]:
    """Return whether the file proves its times to be ends, and a note or a warning that says why.

    `values` are those that are read, and `columns` are all that hold no times.
    """
    if clock.unlabelled is None or table.settings.hold or table.settings.cumulative:
        return False, []
    wall = clock.stamps.wall
    if not (wall % DAY).any():  # a date names its own day
        return False, []
    step = int(infer_lengths(np.sort(wall[:_ROWS]), HOUR)[0])
    span = _span(wall, values)
    reason, is_proof = (
        _second_times(table, clock, step)
        or _register(table, wall, columns, span)
        or (_sign(table, clock, step, span), False)
    )
    if is_proof:
        return True, [f"{table.path}: the times were read as the ends of intervals, as {reason}."]
    if not reason:
        return False, []
    doubt = Doubt(
        f"{table.path}: the times were read as the starts of intervals, but {reason}, so they "
        f"may be ends. Set {setting('stamps', 'end', 'start')} to say which they are."
    )
    return False, [doubt]


def _span(wall: IntArray, values: FloatArray) -> tuple[int, int]:
    """The first and the last time of day, not counting a row at midnight that only opens."""
    opening = wall == wall.min()
    is_lone_zero = np.array_equal(values == 0, opening) and wall.max() % DAY == 0
    is_blank = np.isnan(values[opening]).all() and not np.isnan(values[wall == wall.max()]).all()
    if wall.min() % DAY == 0 and (is_blank or is_lone_zero):
        wall = wall[~opening]
    return int(wall.min() % DAY), int(wall.max() % DAY)


def _second_times(table: Table, clock: Clock, step: int) -> tuple[str, bool] | None:
    """What another column shows: ends at the same instants, or starts one step earlier."""
    for column in time_columns(table)[0]:
        header = table.columns[column]
        if column == clock.unlabelled or is_aside(header):
            continue
        try:
            other = column_stamps(table, column)
        except InputError:
            continue
        if not (other.wall % DAY).any() and not is_start(header):
            continue
        zone = zone_in(header)
        lead = _lead(table, clock, other, zone)
        is_local = [_is_local(clock.stamps, clock.zone), _is_local(other, zone)]
        is_certain = bool(table.settings.timezone) or is_local[0] == is_local[1]
        if lead is None:
            if is_end(header):
                return f"{quote(header)} gives ends in a zone that is not known", False
        elif is_end(header):
            if (lead == 0).mean() > 0.9:
                return f"{quote(header)} gives the same instants as ends", is_certain
        elif (lead == step).mean() > 0.9:
            return f"{quote(header)} is one step before them", is_certain and is_start(header)
        elif is_start(header) and lead.min() == step:
            return f"{quote(header)} opens the series one step before them", False
    return None


def _is_local(stamps: Stamps, zone: str | None) -> bool:
    """Whether the file leaves the zone of these times to the settings or the case."""
    return zone is None and bool((stamps.offset == NONE).any())


def _lead(table: Table, clock: Clock, other: Stamps, other_zone: str | None) -> IntArray | None:
    """By how many seconds the table's times are later than the other's, if their zones show it."""
    local = table.settings.timezone or table.settings.default_timezone
    instants = []
    for stamps, zone in ((clock.stamps, clock.zone or local), (other, other_zone or local)):
        if (stamps.offset != NONE).all():
            instants.append(stamps.wall - stamps.offset)
        elif zone:
            instants.append(stamps.wall - offsets(stamps.wall, find_zone(zone, table.path))[0])
    return instants[0] - instants[1] if len(instants) == 2 else None


def _register(
    table: Table, wall: IntArray, columns: list[int], span: tuple[int, int]
) -> tuple[str, bool] | None:
    """What a meter's register shows: a value that is its rise up to the row's time ends then."""
    numeric = [i for i in columns[:200] if any(map(is_value, table.sample(i)))][:_COLUMNS]
    if len(numeric) < 2:
        return None
    order = np.argsort(wall[:_ROWS], kind="stable")
    figures = {i: table.figures(i, _ROWS)[order] for i in numeric}
    pairs = [(register, value) for register in numeric for value in numeric if value != register]
    edges = {pair: _edge(figures[pair[0]], figures[pair[1]]) for pair in pairs}
    if set(edges.values()) - {None} != {"end"}:  # as with readings before and after, in each row
        return None
    register, value = next(pair for pair in pairs if edges[pair])
    fills_days_as_starts = span[0] == 0 and span[1] != 0
    is_running_sum = figures[register][0] == figures[value][0]
    if is_running_sum and fills_days_as_starts:
        return None
    names = f"{table.label(value)} is the rise of {table.label(register)}"
    return f"each {names} since the time before", not (is_running_sum or fills_days_as_starts)


def _edge(register: FloatArray, values: FloatArray) -> str | None:
    """`end` if each value is the register's rise up to its row, and `start` if from it.

    The two may differ by a factor, as kW and kWh do, and may be rounded.
    """
    rises = np.diff(register)
    telling = (rises > 0) & (np.abs(np.diff(values)) > 0)
    if telling.sum() < 3 or (rises < 0).mean() > 0.1:
        return None
    size = np.abs(values[1:][telling]).mean()
    misfits = {}
    for edge, paired in (("start", values[:-1][telling]), ("end", values[1:][telling])):
        factor = np.median(paired / rises[telling])
        misfits[edge] = np.quantile(np.abs(paired - factor * rises[telling]), 0.75)
    best, other = sorted(misfits, key=misfits.__getitem__)
    fits = misfits[best] < 0.1 * size
    stands_out = misfits[other] > 4 * misfits[best] + 1e-6 * size
    return best if fits and stands_out else None


def _sign(table: Table, clock: Clock, step: int, span: tuple[int, int]) -> str:
    """What hints at ends without proving them, if anything does."""
    wall = clock.stamps.wall
    first, last = span
    is_long = len(wall) >= 12 and step <= HOUR
    if first == step and last == 0:
        return "they begin one step after midnight and stop at midnight"
    if first == step and is_long and step < HOUR:
        return "they begin one step after midnight"
    if first != 0 and last == 0 and is_long:
        return "they stop at midnight"
    if step >= 300 and any(not ((wall + short) % step).any() for short in (1, 60)):
        return "each falls just before a full step"
    if any(map(_SPOKEN_OF.search, table.titles)):
        return "the text above them speaks of ends"
    header = table.columns[clock.unlabelled or 0]
    is_local = _is_local(clock.stamps, clock.zone)
    if first != 0 and is_local and re.search("interval|settlement", header, re.IGNORECASE):
        return f"{quote(header)} names an interval by one time, and they begin within a day"
    return ""
