"""One time series from one or more files, in whatever layout they come."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.logs import as_intervals, held
from stochbid.readers.messages import SHOWN, choices, counted, listing, quote, with_rest
from stochbid.readers.operators.layouts import on_aemo_clock, read_layout, recognise
from stochbid.readers.operators.meters import green_button, nem12
from stochbid.readers.operators.omie import is_omie, read_omie
from stochbid.readers.ordinary import Scenarios, read_ordinary
from stochbid.readers.selection import Reading
from stochbid.readers.settings import NO_SETTINGS, Kind, ReadSettings, setting, switch
from stochbid.readers.tables.archives import parts
from stochbid.readers.tables.block_choice import blocks_clash
from stochbid.readers.tables.parse import parse_table
from stochbid.readers.tables.table import Table
from stochbid.readers.tables.text import NEM12, Content
from stochbid.readers.times.spelled import SERIAL
from stochbid.readers.times.time_columns import finest_column
from stochbid.readers.times.titled import has_unread_times, runs_across, title_dates
from stochbid.readers.times.zones import DAY, HOUR, find_zone, show
from stochbid.readers.timeseries import TimeSeries
from stochbid.readers.units import currencies_differ, parse_unit


class NoTimes(InputError):
    """A table has no dates. Its rows may still be numbered by period."""


class DateInTitle(NoTimes):
    """A table has no dates, but its title has one."""


def read_series(
    paths: Sequence[Path], settings: ReadSettings = NO_SETTINGS, kind: Kind | None = None
) -> TimeSeries:
    """Read one series from files that may come in any order, and may overlap if they agree.

    `kind` converts it to money per MWh or to kW.
    """
    if not paths:
        raise InputError("No file was given for the series. Name at least one.")
    readings, problems = [], []
    for path in paths:
        try:
            for content, name, chosen in parts(path, settings):
                found = read_part(content, name, chosen)
                if isinstance(found, Table):
                    raise _no_times(found)
                assert isinstance(found, Reading)
                readings.append(found)
        except InputError as error:
            if len(paths) == 1:
                raise
            problems += error.problems
    if problems:
        raise InputError(with_rest(problems[: 3 * SHOWN], len(problems), _source(paths)))
    return combine(readings, settings, kind)


def read_part(
    source: Content | Table,
    path: Path,
    settings: ReadSettings,
    day: str | None = None,
    step: int = HOUR,
    *,
    many: bool = False,
) -> Reading | Scenarios | Table:
    """Read one file, sheet or member of an archive. A table without times comes back as it is."""
    if settings.timezone:
        find_zone(settings.timezone, path)
    if isinstance(source, Content):
        document = _read_document(source, path, settings)
        if isinstance(document, Reading):
            return replace(document, notes=source.notes + document.notes)
        source = parse_table(source, path, settings) if document is None else document
    table = replace(source, settings=settings)
    if layout := recognise(table):
        return read_layout(table, layout)
    return read_ordinary(on_aemo_clock(table), day, step, many=many) or table


def _no_times(table: Table) -> NoTimes:
    """Say whether the rows lack only their date, or have times that cannot be read."""
    if not has_unread_times(table):
        problem = f"{table.path}: no column holds dates"
        by_hand = f"{setting('date')} to that of the rows, written like 2024-10-27"
        written = title_dates(table)
        if len(written) == 1:
            by_title = f"If that is the rows' date, set {setting('date', 'title')}"
            return DateInTitle(f"{problem}, but the title has {quote(written[0])}. {by_title}.")
        if written:
            return DateInTitle(f"{problem}, and the title has several. Set {by_hand}.")
        if runs_across(table) or finest_column(table) is not None:
            return NoTimes(f"{problem}. Set {by_hand}.")
    for i, name in enumerate(table.columns[:10]):
        if len(set(table.sample(i))) > 2 and all(map(SERIAL.fullmatch, table.sample(i))):
            return NoTimes(
                f"{table.path}: no column holds dates, unless {quote(name)} has a spreadsheet's "
                f"date numbers. If so, set {setting('time_column', name)}."
            )
    first = listing(quote("".join(table.sample(i)[:1])) for i in range(len(table.columns)))
    return NoTimes(
        f"{table.path}: no column holds dates and times that can be read. {choices(table.columns)} "
        f"Line {table.lines[0]} has {first}. If one of these is a time, say how it is spelled, "
        f"with {setting('time_format', '%d.%m.%Y %H:%M')} or the like; if the table begins "
        f"elsewhere, set {setting('header_line')}."
    )


def _read_document(content: Content, path: Path, settings: ReadSettings) -> Reading | Table | None:
    """Read the layouts that are not tables under a header. Return None for any other file."""
    if isinstance(content.data, bytes):
        return None
    if NEM12.search(content.data[:500]):
        return nem12(content.data, path, settings)
    if re.match(r"\s*<", content.data) and "IntervalReading" in content.data:
        return green_button(content.data, path, settings)
    if re.match(r"\s*<", content.data) and re.search("MarketDocument|>A44<", content.data[:5000]):
        from stochbid.readers.operators.entsoe_xml import read_entsoe_xml

        return read_entsoe_xml(content.data, path, settings)
    return read_omie(content.data, path, settings) if is_omie(content.data) else None


def combine(readings: Sequence[Reading], settings: ReadSettings, kind: Kind | None) -> TimeSeries:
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

    if settings.cumulative or settings.hold:  # each row is a reading at an instant
        starts = starts + lengths * np.array([each.timeline.at_ends for each in readings])[files]
        lengths = np.ones_like(lengths)
    if settings.hold:
        rows, lengths = held(starts, source, [] if settings.cumulative else notes)
        starts, values, lines, files = starts[rows], values[rows], lines[rows], files[rows]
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
        if len(readings) == 1:
            breaks = readings[0].breaks
            if cause := blocks_clash(readings[0].path, lines, breaks, earlier[clash], later[clash]):
                raise InputError(cause)
        problems = [
            f"{where(b)}: {show(starts[b])} has the value {values[b]:.10g}, but "
            f"{f'line {lines[a]}' if files[a] == files[b] else where(a)} gives {values[a]:.10g} "
            f"for {'the same' if same[i] else 'an overlapping'} interval."
            for i in clash[:SHOWN]
            for a, b in [(earlier[i], later[i])]
        ]
        waits = (starts[later] - starts[earlier])[clash]
        remedy = f"{source}: {_clash_remedy(starts[later[clash]], waits)}"
        raise InputError([*with_rest(problems, len(clash), source), remedy])
    if repeat.any():
        first = where(later[np.argmax(repeat)])
        count = counted(int(repeat.sum()), "duplicate row")
        notes.append(f"{first}: repeats an earlier time and value ({count} dropped in all).")
        order = order[np.insert(~repeat, 0, True)]
    starts, lengths, values = starts[order], lengths[order], values[order]
    starts, lengths, values, unit = as_intervals(
        starts, lengths, values, unit, settings, kind, source, notes
    )
    names = list(dict.fromkeys(each.name for each in readings))
    if len(names) > 1 and not (settings.location or settings.column):
        notes.append(f"{source}: joined series of different names: {listing(map(quote, names))}.")
    series = TimeSeries(
        starts.astype("datetime64[s]"),
        lengths.astype("timedelta64[s]"),
        values,
        unit,
        notes + _step_notes(lengths, source) + _gap_notes(starts, lengths, source),
        source,
        layout=listing(dict.fromkeys(each.layout for each in readings)),
        name=listing(names),
        clock="; ".join(dict.fromkeys(each.timeline.description for each in readings)),
    )
    return series.in_units(kind) if kind else series


def _clash_remedy(times: IntArray, waits: IntArray) -> str:
    """What to do about rows that begin at `times`, `waits` after a row that they clash with."""
    if waits.min() == waits.max() > 0 and waits[0] % 60 == 0 and len(waits) > 1:
        return (
            f"the rows come every {duration(int(waits[0]))}, but are said to last longer. If "
            f"they do not, set {setting('step_minutes')} to {waits[0] // 60}."
        )
    days = times.astype("datetime64[s]").astype("datetime64[D]")
    months = days.astype("datetime64[M]").astype(np.int64) % 12 + 1
    in_season = np.isin(months, (3, 4, 10, 11)).all() and not np.is_busday(days).any()
    spans = [np.ptp(times[days == day]) for day in np.unique(days)] if in_season else [DAY]
    if max(spans) < HOUR and not waits.any():
        return (
            f"an hour comes twice, as when the clocks go back. If they did, set "
            f"{setting('timezone')} to a zone with summer time, such as Europe/Berlin. Otherwise "
            "keep one row for each time."
        )
    return (
        f"keep one row for each time. If the rows are different places, set "
        f"{setting('location')} or {setting('where')}; if the clocks changed then, check "
        f"{setting('timezone')}; if these are the wrong times, set {setting('time_column')}."
    )


def duration(seconds: int) -> str:
    """Write a length of time in the largest unit that divides it."""
    if seconds % DAY == 0:
        return counted(seconds // DAY, "day")
    size, unit = next(
        pair for pair in ((HOUR, "h"), (60, "min"), (1, "s")) if seconds % pair[0] == 0
    )
    return f"{seconds // size:,} {unit}"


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
            if not (unit and target and unit.measures == target.measures) or currencies_differ(
                unit.currency, target.currency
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
    if len(gaps) > max(3, len(starts) / 20) or (starts[1:] - ends)[gaps].min() < 60:
        rest += f". If each value lasts until the next row, set {switch('hold', True)}"
    return [f"{source}: {count}, {total} in all, not filled: {', '.join(spans)}{rest}."]
