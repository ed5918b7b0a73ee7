"""The interval of UTC that each row of a table stands for."""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

import numpy as np

from stochbid.arrays import BoolArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import counted, listing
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


def place(table: Table, clock: Clock, blank: BoolArray, lone_step: int = HOUR) -> Timeline:
    """Place a table's rows in UTC. A `blank` row may name an hour that the clock skipped.

    `lone_step` is the length of a table's only row, which has no neighbour to show it.
    """
    stamps, notes = clock.stamps, list[str]()
    local = stamps.offset == NONE
    if local.any():
        name = _zone_name(table, clock, notes)
        zone = find_zone(name, table.path)
        if clock.ends:
            clock = _as_labelled(clock, zone)
        utc = _localise(table, clock, zone, blank, notes)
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
    labelled = "ends" if clock.ends or clock.stamps is not stamps else "starts"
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
    table: Table, clock: Clock, zone: tzinfo, blank: BoolArray, notes: list[str]
) -> IntArray:
    stamps = clock.stamps
    wall, local = stamps.wall, stamps.offset == NONE
    before, after = offsets(wall, zone)
    stated = np.where(local, stamps.named, stamps.offset)
    if clock.second_pass is not None:
        stated = np.where(clock.second_pass, after, before)
    utc = np.where(local, to_utc(wall, before, after, stated), wall - stated)
    skipped = np.flatnonzero(local & (before < after) & ~blank)
    if len(skipped):
        remedy = "" if clock.zone else f", or set {setting('timezone')} to the zone that they use"
        raise InputError(
            f"{table.path}: line {listing(table.lines[skipped])}: {_local(wall[skipped[0]])} does "
            f"not exist in {zone}, whose clocks skip that hour. Correct the times{remedy}"
            f"{'' if clock.zone else ', such as UTC, or UTC+01:00 for a clock that never changes'}."
        )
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


def _as_labelled(clock: Clock, zone: tzinfo) -> Clock:
    """Restate ends as starts, if each is written as its start on the clock plus one step.

    Such a file ends an interval at a time that the clock skips, or twice at the time just after
    the repeated hour. Other files give the true time of each end, and need no restating.
    """
    wall = clock.stamps.wall
    before, after = offsets(wall, zone)
    just_before, just_after = offsets(wall - 1, zone)
    closing = wall[(just_before > just_after) & (before == after)]
    if not (before < after).any() and len(np.unique(closing)) == len(closing):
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
