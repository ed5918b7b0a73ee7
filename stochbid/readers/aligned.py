"""Rows with times, brought onto the periods of a case's horizon."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers import limits
from stochbid.readers.logs import check_not_total
from stochbid.readers.messages import SHOWN, Doubt, listing, with_rest
from stochbid.readers.ordinary import Scenarios
from stochbid.readers.selection import Reading
from stochbid.readers.series import combine, duration, read_part
from stochbid.readers.settings import Kind, ReadSettings, setting
from stochbid.readers.tables.block_choice import blocks_clash
from stochbid.readers.tables.columns import blank_cells
from stochbid.readers.tables.stated import in_units
from stochbid.readers.tables.table import Table
from stochbid.readers.tables.text import Content
from stochbid.readers.times.zones import show
from stochbid.readers.timeseries import PeriodTable, extremes_over, mean_over, seconds
from stochbid.readers.units import currency_of


def read_aligned(
    parts: Sequence[tuple[Content | Table, Path, ReadSettings]],
    starts: Sequence[datetime] | None,
    step_minutes: int,
    kind: Kind | None,
    many: bool,
) -> PeriodTable | Table:
    """Resample a file to the horizon. A table that turns out to have no times comes back."""
    step, day = step_minutes * 60, f"{starts[0]:%Y-%m-%d}" if starts else "2001-01-15"
    zone = str(starts[0].tzinfo) if starts else "UTC"  # without a day, only the spacing matters
    readings = []
    for source, path, settings in parts:
        settings = replace(settings, default_timezone=settings.default_timezone or zone)
        single = len(parts) == 1
        found = read_part(source, path, settings, day, step, many=many and single)
        if isinstance(found, Scenarios):
            return _many(found, starts, step, kind)
        if isinstance(found, Table):
            if single:
                return found
            raise InputError(f"{path}: has no times, so it cannot be a part of a series.")
        readings.append(found)
    return _one(readings, settings, starts, step, kind)


def _one(
    readings: list[Reading],
    settings: ReadSettings,
    starts: Sequence[datetime] | None,
    step: int,
    kind: Kind | None,
) -> PeriodTable:
    series, path = combine(readings, settings, kind), readings[0].path
    begins, ends = seconds(series.starts), seconds(series.ends)
    first, last = int(begins[0]), int(ends[-1])
    if not (settings.cumulative or settings.hold):  # blank rows count too
        first = min(int(each.timeline.starts.min()) for each in readings)
        last = max(int((each.timeline.starts + each.timeline.lengths).max()) for each in readings)
    periods = _periods(starts, first, last, step, path)
    notes = list(series.notes)
    values = _resample(begins, ends, series.values[None], periods, starts, step, path, notes)
    extremes = extremes_over(begins, ends, series.values, periods, step)
    return PeriodTable([series.name], values, notes, series.unit, series.currency, extremes)


def _many(
    found: Scenarios, starts: Sequence[datetime] | None, step: int, kind: Kind | None
) -> PeriodTable:
    table, columns, values, timeline = found.table, found.columns, found.values, found.timeline
    path, settings, notes = table.path, table.settings, found.notes + timeline.notes
    if settings.cumulative or settings.hold:
        raise InputError(
            f"{path}: has {len(columns):,} columns of numbers, but cumulative and hold are for "
            f"one series. Set {setting('column')}."
        )
    order = np.argsort(timeline.starts, kind="stable")
    rows, begins = timeline.rows[order], timeline.starts[order]
    ends = begins + timeline.lengths[order]
    again = np.flatnonzero(ends[:-1] > begins[1:])
    if cause := blocks_clash(path, table.lines, table.breaks, rows[again], rows[again + 1]):
        raise InputError(cause)
    problems = [
        f"{path}: line {table.lines[rows[i + 1]]}: {show(begins[i + 1])} is already on line "
        f"{table.lines[rows[i]]}. Keep one row for each time; if the clocks changed then, check "
        f"{setting('timezone')}."
        for i in again[:SHOWN]
    ]
    problems = with_rest(problems, len(again), path)
    periods = _periods(starts, begins[0], ends[-1], step, path)
    needed = (ends > periods[0]) & (begins < periods[-1] + step)
    if problems := problems + blank_cells(table, columns, values, rows[needed]):
        raise InputError(problems)
    if settings.cumulative is None and kind != "price":
        check_not_total(values[0, rows], settings.unit or table.unit(columns[0]), str(path), notes)
    values, unit = in_units(table, columns, values[:, rows], kind, (ends - begins) / 3600, notes)
    values = _resample(begins, ends, values, periods, starts, step, path, notes)
    return PeriodTable([table.columns[i] for i in columns], values, notes, unit, currency_of(unit))


def _periods(
    starts: Sequence[datetime] | None, first: int, last: int, step: int, path: Path
) -> IntArray:
    """The horizon's period starts, or without a day, those that span the file."""
    if starts is not None:
        return np.array([round(start.timestamp()) for start in starts])
    if (last - first) // step > limits.MAX_ROWS // 100:
        raise InputError(
            f"{path}: runs from {show(first)} to {show(last)}, too long for one horizon. "
            "Set the case's day."
        )
    return np.arange(first, last, step)


def _resample(
    begins: IntArray,
    ends: IntArray,
    values: FloatArray,
    periods: IntArray,
    starts: Sequence[datetime] | None,
    step: int,
    path: Path,
    notes: list[str],
) -> FloatArray:
    means = mean_over(begins, ends, values, periods, step)
    missing = np.flatnonzero(np.isnan(means).any(axis=0))
    if len(missing):
        zone = starts[0].tzinfo if starts else UTC
        first, since, until = (
            datetime.fromtimestamp(int(time), zone).isoformat(" ", "minutes")
            for time in (periods[missing[0]], begins[0], ends[-1])
        )
        problem = (
            f"{path}: has no value for all or part of period {listing(missing + 1)}, from {first}. "
            f"Its values run from {since} to {until}. Add the rows, or check the case's day, "
            f"{setting('timezone')} and {setting('stamps')}."
        )
        causes = (
            n for n in notes if isinstance(n, Doubt) or re.search("left out|no value|not filled", n)
        )
        raise InputError([problem, *causes])
    lengths = (ends - begins)[(ends > periods[0]) & (begins < periods[-1] + step)]
    if (lengths != step).any():
        own = duration(int(np.median(lengths)))
        notes.append(f"{path}: resampled from steps of {own} to {duration(step)}.")
    return means
