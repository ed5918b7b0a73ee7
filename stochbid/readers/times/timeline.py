"""The interval of UTC that each row of a table stands for."""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import Doubt, counted, listing
from stochbid.readers.settings import setting
from stochbid.readers.tables.table import Table
from stochbid.readers.times.stamps import Stamps
from stochbid.readers.times.zones import (
    ABBREVIATIONS,
    DAY,
    HOUR,
    NONE,
    find_zone,
    offsets,
    show,
    to_utc,
)


@dataclass(frozen=True)
class Clock:
    """A table's times as written, and what its layout says about them."""

    stamps: Stamps
    zone: str | None = None
    """The zone that the header states or the operator uses."""
    ends: bool = False
    """Whether the times are those at which the intervals end."""
    length: IntArray | int | None = None
    """Seconds an interval, where the layout fixes it."""
    elapsed: IntArray | int = 0
    """Seconds to add in UTC, where periods are counted from midnight."""
    second_pass: BoolArray | None = None
    """The rows flagged as the repeat of an hour."""
    longest: int | None = None
    """The layout's longest interval, in seconds. A longer wait for the next row is a gap."""
    unlabelled: int | None = None
    """The column of times, if nothing says whether they are starts or ends."""
    numbered: bool = False
    """Whether the file numbers each day's periods, and gives no times."""


@dataclass(frozen=True)
class Timeline:
    """Intervals in seconds from 1970, for the `rows` that could be placed, in the file's order."""

    rows: IntArray
    starts: IntArray
    lengths: IntArray
    description: str
    notes: list[str]
    at_ends: bool = False
    """Whether the rows' own times are the ends."""


def place(table: Table, clock: Clock, values: FloatArray, lone_step: int = HOUR) -> Timeline:
    """Place a table's rows in UTC. Its `values` show which rows only pad the skipped hour.

    `lone_step` is the length of a table's only row, which has no neighbour to show it.
    """
    stamps, notes = clock.stamps, list[str]()
    labelled = "ends" if clock.ends else "starts"
    local = stamps.offset == NONE
    if local.any():
        name = _zone_name(table, clock, notes)
        zone = find_zone(name, table.path)
        if clock.numbered:
            clock = _short_days_counted(clock, zone, values)
        if clock.ends:
            clock = _as_labelled(clock, zone, values)
        utc = _localise(table, clock, zone, values, notes)
    else:
        name = "the file's own offsets" if stamps.offset.any() else "UTC"
        zone, utc = None, stamps.wall - stamps.offset
    rows = np.flatnonzero(utc != NONE)
    if not len(rows):
        raise InputError([*notes, f"{table.path}: no row has a time that can be placed."])
    times = (utc + clock.elapsed)[rows]
    if clock.length is not None:
        lengths = np.broadcast_to(clock.length, utc.shape)[rows]
    else:
        lengths = infer_lengths(-times if clock.ends else times, lone_step)
        if clock.longest:
            lengths = np.minimum(lengths, clock.longest)
        if stamps.until is not None:
            stated = _stated_lengths(stamps.wall, stamps.until, utc, zone)[rows]
            inclusive = (lengths - stated == 1) | (lengths - stated == 60)  # 00:00 - 00:59
            lengths = np.where((stated > 0) & ~inclusive, stated, lengths)
        elif times.min() == times.max():
            notes.append(f"{table.path}: one time shows no step; took {lone_step // 60} min.")
    starts = times - lengths if clock.ends else times
    at_ends = labelled == "ends" or table.settings.stamps == "end"
    return Timeline(rows, starts, lengths, f"interval {labelled}, in {name}", notes, at_ends)


def infer_lengths(starts: IntArray, lone_step: int) -> IntArray:
    """Return how long each interval lasts: until the next one, but never across a gap.

    The step may change, as when a market moves to quarter-hours, but a step counts only once it
    has been kept for a day. Any other long wait for the next row is a gap.
    """
    times, time_of = np.unique(starts, return_inverse=True)
    waits = np.diff(times)
    if not len(waits):
        return np.full(len(starts), lone_step)
    heads = np.flatnonzero(np.diff(waits, prepend=0))
    counts = np.diff(heads, append=len(waits))
    steady = heads[(waits[heads] <= HOUR) & (waits[heads] * counts >= 23 * HOUR)]
    if len(steady):
        latest = np.searchsorted(steady, np.arange(len(times)), side="right") - 1
        step = waits[steady[np.maximum(latest, 0)]]
    else:
        sizes, often = np.unique(waits, return_counts=True)
        step = np.full(len(times), sizes[often * 5 >= often.max()][0])
    following = np.append(waits, 2**40)
    previous = np.insert(waits, 0, 2**40)
    lengths = np.where(following <= step, following, np.minimum(step, previous))
    long_day = (step == DAY) & (following == DAY + HOUR)
    return np.where(long_day, following, lengths)[time_of]


def _zone_name(table: Table, clock: Clock, notes: list[str]) -> str:
    settings, abbreviation = table.settings, clock.stamps.abbreviation
    if clock.zone:
        if settings.timezone and settings.timezone != clock.zone:
            notes.append(f"{table.path}: its times are in {clock.zone}; timezone is not used.")
        return clock.zone
    if settings.timezone:
        return settings.timezone
    if abbreviation:
        own = find_zone(settings.default_timezone or "UTC", table.path)
        if abbreviation not in {own.tzname(datetime(2024, month, 1)) for month in (1, 7)}:
            return ABBREVIATIONS[abbreviation][0]
    if settings.default_timezone:
        return settings.default_timezone
    row = np.argmax(clock.stamps.offset == NONE)
    raise InputError(
        f"{table.path}: line {table.lines[row]}: {_local(clock.stamps.wall[row])} has no time "
        f"zone. Set {setting('timezone', 'Europe/Berlin', 'UTC')} or whichever zone the file uses."
    )


def _localise(
    table: Table, clock: Clock, zone: tzinfo, values: FloatArray, notes: list[str]
) -> IntArray:
    stamps = clock.stamps
    wall, local = stamps.wall, stamps.offset == NONE
    before, after = offsets(wall, zone)
    stated = np.where(local, stamps.named, stamps.offset)
    if clock.second_pass is not None:
        stated = np.where(clock.second_pass, after, before)
    utc = np.where(local, to_utc(wall, before, after, stated), wall - stated)
    blank = np.isnan(values)
    skipped = np.flatnonzero(local & (before < after) & ~blank)
    if len(skipped):
        autumn = wall[local & (before > after)]
        follows_summer_time = bool(clock.zone) or len(np.unique(autumn)) < len(autumn)
        fixed = None if follows_summer_time else f"UTC{_offset(before[skipped[0]])}"
        notes.append(_drop_skipped(table, wall, values, skipped, zone, fixed))
    odd = np.flatnonzero((stamps.named != NONE) & (stamps.named != before) & (before == after))
    if len(odd) and not (table.settings.timezone or clock.zone):
        raise InputError(
            f"{table.path}: line {table.lines[odd[0]]}: the zone's abbreviation is not the one "
            f"that {zone} uses on that date. Set {setting('timezone')} to that zone, or to "
            f"UTC{stamps.named[odd[0]] // HOUR:+03}:00 for a clock that never changes."
        )
    unsure = np.flatnonzero((utc == NONE) & (before > after) & ~blank)
    if len(unsure):
        notes.append(
            f"{table.path}: left out {counted(len(unsure), 'row')} (line "
            f"{listing(table.lines[unsure])}): {_local(wall[unsure[0]])} comes twice in {zone}, "
            "and the file does not show which is meant. Give such times their offset."
        )
    return utc


def _drop_skipped(
    table: Table,
    wall: IntArray,
    values: FloatArray,
    rows: IntArray,
    zone: tzinfo,
    fixed: str | None,
) -> str:
    """The note on `rows`, which are in the hour that the clocks skip. Only zeros are padding.

    `fixed` is the offset that the file may be in instead, unless it shows that it is not.
    """
    lines = listing(table.lines[rows])
    cause = f"{_local(wall[rows[0]])} does not exist in {zone}, whose clocks skip that hour"
    remedy = f"If those rows only pad the day, set {setting('skipped_hour', 'drop')}"
    if fixed:
        remedy += f"; if its clock never changes, set {setting('timezone', fixed, 'UTC')}"
    if table.settings.skipped_hour:
        return f"{table.path}: dropped {counted(len(rows), 'row')} (line {lines}): {cause}."
    filled = wall[np.nan_to_num(values) != 0]
    inside = wall[rows][values[rows] != 0]
    closes_an_interval = (inside % HOUR == 0) & ~np.isin(inside + HOUR, filled)
    if len(inside) and closes_an_interval.all() and table.settings.stamps is None:
        remedy = f"If the times end their intervals, set {setting('stamps', 'end')}. {remedy}"
    if len(inside):
        raise InputError(f"{table.path}: line {lines}: {cause}. {remedy}.")
    note = f"{table.path}: dropped {counted(len(rows), 'zero row')} (line {lines}): {cause}."
    around = np.setdiff1d(np.clip([rows - 1, rows + 1], 0, len(values) - 1), rows)
    if fixed and not values[around].all():  # zeros are usual here, so they show nothing
        return Doubt(f"{note} {remedy}.")
    return note


def _offset(seconds: np.integer) -> str:
    hours, minutes = divmod(abs(int(seconds)) // 60, 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"


def _short_days_counted(clock: Clock, zone: tzinfo, values: FloatArray) -> Clock:
    """Count a short day's periods as they pass, if it is padded at its end and not in between.

    The padding is moved to the hour that the clocks skip, to be dropped there.
    """
    wall = clock.stamps.wall.copy()
    elapsed = np.zeros_like(wall) + clock.elapsed
    days, since = np.divmod(wall, DAY)
    has_value = np.nan_to_num(values) != 0
    before, after = offsets(wall, zone)
    skipped = (before < after) & has_value
    for day in np.unique(days[skipped]):
        rows = days == day
        padding = rows & (since >= 23 * HOUR)
        is_padded = padding.any() and not has_value[padding].any()
        if is_padded and has_value[rows & (since >= 22 * HOUR)].any():
            wall[padding] = wall[rows & skipped].min()
            wall[rows & ~padding] = day * DAY
            elapsed[rows] = since[rows]
    return replace(clock, stamps=replace(clock.stamps, wall=wall), elapsed=elapsed)


def _as_labelled(clock: Clock, zone: tzinfo, values: FloatArray) -> Clock:
    """Restate ends as starts, if each is written as its start on the clock plus one step.

    Such a file ends an interval at a time that the clock skips, or twice at the time just after
    the repeated hour. Other files give the true time of each end, and need no restating.
    """
    wall = clock.stamps.wall
    before, after = offsets(wall, zone)
    just_before, just_after = offsets(wall - 1, zone)
    closing = wall[(just_before > just_after) & (before == after)]
    has_value = np.nan_to_num(values) != 0
    skipped = before < after
    after_the_skip = (just_before < just_after) & ~skipped
    if has_value[after_the_skip].any() and not has_value[skipped].any():
        skipped[:] = False  # true ends, with the skipped hour padded
    if not skipped.any() and len(np.unique(closing)) == len(closing):
        return clock
    step = infer_lengths(-wall, HOUR) if clock.length is None else clock.length
    return replace(clock, stamps=replace(clock.stamps, wall=wall - step), ends=False)


def _stated_lengths(
    wall: IntArray, until: IntArray, utc: IntArray, zone: tzinfo | None
) -> IntArray:
    """The shortest positive reading of each range, whose end may lie across a clock change."""
    until = np.where(until == NONE, wall, until)
    readings = [until - wall]
    if zone is not None:
        readings += [until - offset - utc for offset in offsets(until, zone)]
    shortest = np.min([np.where(reading > 0, reading, 2**40) for reading in readings], axis=0)
    return np.where((shortest < 2**40) & (until != wall), shortest, 0)


def _local(wall: np.integer) -> str:
    return show(wall, "")[:16].replace("T", " ")
