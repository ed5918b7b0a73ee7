"""One time series from one or more files, in whatever layout they come."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import SHOWN, counted, listing, quote, with_rest
from stochbid.readers.operators.layouts import read_layout, recognise
from stochbid.readers.operators.omie import is_omie, read_omie
from stochbid.readers.ordinary import read_ordinary
from stochbid.readers.selection import Reading
from stochbid.readers.settings import NO_SETTINGS, ReadSettings, setting
from stochbid.readers.tables.archives import parts
from stochbid.readers.tables.table import Content, parse_table
from stochbid.readers.times.zones import DAY, HOUR, find_zone, show
from stochbid.readers.timeseries import TimeSeries
from stochbid.readers.units import parse_unit

__all__ = ["TimeSeries", "combine", "duration", "read_document", "read_series"]


def read_series(paths: Sequence[Path], settings: ReadSettings = NO_SETTINGS) -> TimeSeries:
    """Read one series from files that may come in any order, and may overlap if they agree."""
    if not paths:
        raise InputError("No file was given for the series. Name at least one.")
    if settings.timezone:
        find_zone(settings.timezone, paths[0])
    readings, problems = [], []
    for path in paths:
        try:
            readings += [_read(*part) for part in parts(path, settings)]
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(with_rest(problems[: 3 * SHOWN], len(problems), _source(paths)))
    return combine(readings, settings)


def read_document(content: Content, path: Path, settings: ReadSettings) -> Reading | None:
    """Read the layouts that are not tables under a header. Return None for any other file."""
    if isinstance(content.data, bytes):
        return None
    if re.match(r"\s*<(?!!doctype html|html)[?!a-z]", content.data, re.IGNORECASE):
        from stochbid.readers.operators.entsoe_xml import read_entsoe_xml

        return read_entsoe_xml(content.data, path, settings)
    return read_omie(content.data, path, settings) if is_omie(content.data) else None


def combine(readings: Sequence[Reading], settings: ReadSettings) -> TimeSeries:
    """Put the files' rows in order, drop exact repeats, and report the gaps."""
    source = _source([reading.path for reading in readings])
    notes = [note for each in readings for note in (*each.notes, *each.timeline.notes)]
    unit, readings = _in_one_unit(readings, settings, notes)
    starts = np.concatenate([each.timeline.starts for each in readings])
    lengths = np.concatenate([each.timeline.lengths for each in readings])
    values = np.concatenate([each.values[each.timeline.rows] for each in readings])
    lines = np.concatenate([each.lines[each.timeline.rows] for each in readings])
    files = np.repeat(np.arange(len(readings)), [len(each.timeline.rows) for each in readings])

    def where(row: int) -> str:
        return f"{readings[files[row]].path}: line {lines[row]}"

    blank = np.isnan(values)
    if blank.all():
        raise InputError(
            f"{source}: {quote(readings[0].name)} has no values. Choose another with "
            f"{setting('column')} or {setting('location')}, or export the data again."
        )
    if blank.any():
        first = where(int(np.argmax(blank)))
        notes.append(f"{first}: no value ({counted(int(blank.sum()), 'such row')} in all).")
    order = np.flatnonzero(~blank)
    order = order[np.argsort(starts[order], kind="stable")]
    earlier, later = order[:-1], order[1:]
    same = (starts[earlier] == starts[later]) & (lengths[earlier] == lengths[later])
    repeat = same & (values[earlier] == values[later])
    clash = np.flatnonzero((starts[earlier] + lengths[earlier] > starts[later]) & ~repeat)
    if len(clash):
        problems = [
            f"{where(b)}: {show(starts[b])} has the value {values[b]:.10g}, but "
            f"{f'line {lines[a]}' if files[a] == files[b] else where(a)} gives {values[a]:.10g} "
            f"for {'the same' if same[i] else 'an overlapping'} interval."
            for i in clash[:SHOWN]
            for a, b in [(earlier[i], later[i])]
        ]
        remedy = (
            f"{source}: keep one row for each time. If the rows are different places, set "
            f"{setting('location')}; if the clocks changed then, check {setting('timezone')}."
        )
        raise InputError([*with_rest(problems, len(clash), source), remedy])
    if repeat.any():
        first = where(later[np.argmax(repeat)])
        count = counted(int(repeat.sum()), "duplicate row")
        notes.append(f"{first}: repeats an earlier time and value ({count} dropped in all).")
        order = order[np.insert(~repeat, 0, True)]
    starts, lengths = starts[order], lengths[order]
    names = list(dict.fromkeys(each.name for each in readings))
    if len(names) > 1 and not (settings.location or settings.column):
        notes.append(f"{source}: joined series of different names: {listing(map(quote, names))}.")
    return TimeSeries(
        starts.astype("datetime64[s]"),
        lengths.astype("timedelta64[s]"),
        values[order],
        unit,
        notes + _step_notes(lengths, source) + _gap_notes(starts, lengths, source),
        source,
        layout=listing(dict.fromkeys(each.layout for each in readings)),
        name=listing(names),
        clock="; ".join(dict.fromkeys(each.timeline.description for each in readings)),
    )


def duration(seconds: int) -> str:
    """Write a length of time in the largest unit that divides it."""
    if seconds % DAY == 0:
        return counted(seconds // DAY, "day")
    size, unit = next(
        pair for pair in ((HOUR, "h"), (60, "min"), (1, "s")) if seconds % pair[0] == 0
    )
    return f"{seconds // size:,} {unit}"


def _read(content: Content, path: Path, settings: ReadSettings) -> Reading:
    if document := read_document(content, path, settings):
        return replace(document, notes=content.notes + document.notes)
    table = parse_table(content, path, settings)
    layout = recognise(table)
    return read_layout(table, layout) if layout else read_ordinary(table)


def _source(paths: Sequence[Path]) -> str:
    return str(paths[0]) + (f" and {counted(len(paths) - 1, 'more file')}" if paths[1:] else "")


def _in_one_unit(
    readings: Sequence[Reading], settings: ReadSettings, notes: list[str]
) -> tuple[str | None, list[Reading]]:
    """Bring every file to the first one's unit."""
    first = readings[0]
    if settings.unit:
        stated = {each.unit for each in readings if each.unit} - {settings.unit}
        if stated:
            notes.append(f"{first.path}: read as {settings.unit}, not {listing(sorted(stated))}.")
        return settings.unit, list(readings)
    target, scaled = parse_unit(first.unit or ""), []
    for each in readings:
        if each.unit != first.unit:
            unit = parse_unit(each.unit or "")
            if not (unit and target and unit.measures == target.measures) or (
                len({unit.currency, target.currency} - {None}) > 1
            ):
                raise InputError(
                    f"{each.path}: is in {each.unit or 'no stated unit'}, but {first.path} is in "
                    f"{first.unit or 'no stated unit'}. Convert one of them, or set "
                    f"{setting('unit')} if they are in fact the same."
                )
            if unit.factor != target.factor:
                notes.append(f"{each.path}: {each.unit} converted to {first.unit}.")
                values: FloatArray = each.values * unit.factor / target.factor
                each = replace(each, values=values)
        scaled.append(each)
    return first.unit, scaled


def _step_notes(lengths: IntArray, source: str) -> list[str]:
    sizes, counts = np.unique(lengths, return_counts=True)
    if len(sizes) == 1:
        return []
    kinds = (f"{counts[i]:,} of {duration(int(sizes[i]))}" for i in np.argsort(-counts))
    return [f"{source}: intervals differ in length: {listing(kinds, 5)}."]


def _gap_notes(starts: IntArray, lengths: IntArray, source: str) -> list[str]:
    ends = (starts + lengths)[:-1]
    gaps = np.flatnonzero(ends < starts[1:])
    if not len(gaps):
        return []
    total = duration(int((starts[1:] - ends).sum()))
    spans = [f"{show(ends[i])} to {show(starts[i + 1])}" for i in gaps[:3]]
    rest = f" and {len(gaps) - 3:,} more" if len(gaps) > 3 else ""
    count = counted(len(gaps), "gap")
    return [f"{source}: {count}, {total} in all, not filled: {', '.join(spans)}{rest}."]
