"""Rows with times, brought onto the periods of a case's horizon."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers import limits
from stochbid.readers.messages import SHOWN, listing, with_rest
from stochbid.readers.operators.layouts import read_layout, recognise
from stochbid.readers.ordinary import read_ordinary
from stochbid.readers.selection import Reading
from stochbid.readers.series import combine, duration, read_document
from stochbid.readers.settings import Kind, ReadSettings, setting
from stochbid.readers.tables.columns import blank_cells, in_units, is_index, value_columns
from stochbid.readers.tables.table import Content, Table
from stochbid.readers.times.time_columns import find_clock
from stochbid.readers.times.timeline import Clock, place
from stochbid.readers.times.zones import show
from stochbid.readers.timeseries import mean_over, seconds

Aligned = tuple[list[str], FloatArray, list[str]]
"""Names, values (columns x periods) and notes."""


def read_aligned(
    source: Table | Content,
    path: Path,
    settings: ReadSettings,
    starts: Sequence[datetime] | None,
    step_minutes: int,
    kind: Kind | None,
) -> Aligned | None:
    """Resample a file to the horizon. Return None if it turns out to have no times."""
    step = step_minutes * 60
    if isinstance(source, Content):
        document = read_document(source, path, settings)
        return _one(document, settings, starts, step, kind) if document else None
    table = source
    if not settings.default_timezone:  # without a day, only the rows' spacing matters
        zone = str(starts[0].tzinfo) if starts else "UTC"
        table = replace(table, settings=replace(settings, default_timezone=zone))
    if layout := recognise(table):
        return _one(read_layout(table, layout), settings, starts, step, kind)
    day = f"{starts[0]:%Y-%m-%d}" if starts else "2001-01-15"
    found = find_clock(table, day)
    if found is None:
        return None
    if settings.column or settings.location:
        return _one(read_ordinary(table, day, step), settings, starts, step, kind)
    return _many(table, *found, starts, step, kind)


def _one(
    reading: Reading,
    settings: ReadSettings,
    starts: Sequence[datetime] | None,
    step: int,
    kind: Kind | None,
) -> Aligned:
    series = combine([reading], settings)
    if kind:
        series = series.in_units(kind)
    begins, ends = seconds(series.starts), seconds(series.ends)
    timeline = reading.timeline
    # Blank rows count too.
    whole = int(timeline.starts.min()), int((timeline.starts + timeline.lengths).max())
    periods = _periods(starts, *whole, step, reading.path)
    notes = list(series.notes)
    values = _resample(
        begins, ends, series.values[None], periods, starts, step, reading.path, notes
    )
    return [series.name], values, notes


def _many(
    table: Table,
    clock: Clock,
    used: set[int],
    starts: Sequence[datetime] | None,
    step: int,
    kind: Kind | None,
) -> Aligned:
    path, notes = table.path, list(table.notes)
    if is_index(table, 0):
        used = used | {0}
    columns = value_columns(table, used, notes)
    values = table.matrix(columns)
    timeline = place(table, clock, np.isnan(np.fmax.reduce(values, axis=0)), step)
    notes += timeline.notes
    order = np.argsort(timeline.starts, kind="stable")
    rows, begins = timeline.rows[order], timeline.starts[order]
    ends = begins + timeline.lengths[order]
    again = np.flatnonzero(ends[:-1] > begins[1:])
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
    values = in_units(table, columns, values[:, rows], kind, (ends - begins) / 3600, notes)
    values = _resample(begins, ends, values, periods, starts, step, path, notes)
    return [table.columns[i] for i in columns], values, notes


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
        raise InputError([problem, *(note for note in notes if "left out" in note)])
    lengths = (ends - begins)[(ends > periods[0]) & (begins < periods[-1] + step)]
    if (lengths != step).any():
        own = duration(int(np.median(lengths)))
        notes.append(f"{path}: resampled from steps of {own} to {duration(step)}.")
    return means
