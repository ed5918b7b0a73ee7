"""Finding the column or columns that hold an ordinary table's times."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochbid.errors import InputError
from stochbid.readers.messages import fold, quote, words
from stochbid.readers.settings import setting
from stochbid.readers.tables.columns import counts_periods
from stochbid.readers.tables.numbers import JOIN
from stochbid.readers.tables.table import Table
from stochbid.readers.times.counted import counted_clock, counts_a_day
from stochbid.readers.times.spelled import EPOCH, SERIAL, column_stamps, with_ends
from stochbid.readers.times.stamps import NO_TIME, Stamps, is_stamp, parse_stamps
from stochbid.readers.times.timeline import Clock
from stochbid.readers.times.zones import ABBREVIATIONS, DAY, HOUR, NONE, zone_in

_TIME_WORDS = {
    "time",
    "timestamp",
    "datetime",
    "date",
    "epoch",
    "unix",
    "utc",
    "ts",
    "zeit",
    "datum",
}
_FILLERS = {"local", "stamp", "hour", "delivery", "interval", "s", "ms", "dk"}
_END_WORDS = {"end", "ending", "ends", "to", "until", "bis", "ende", "fin", "he", "stop"}
_END_WORDS |= {"til", "till", "tot", "eind", "einde", "hasta", "fine", "fim", "slut", "endzeit"}
_JOINED_END = re.compile(r"(ending|endtime|(interval|period|time)end)(utc|gmt)?$")
_START_WORDS = {"start", "starting", "begin", "beginning", "from", "von", "fra", "van", "desde"}
_ASIDE_WORDS = {"created", "updated", "modified", "published", "publish", "issued", "exported"}
_ASIDE_WORDS |= {"revision", "revised"}
_ZONE_COLUMNS = {"timezone", "tz", "zeitzone", "utcoffset"}
_CLOCK = r"\d\d?(?:[:h]\d\d(?::\d\d)?(?:\s?[ap]\.?m\.?)?|\s?[ap]m)"
_TIME_OF_DAY = re.compile(
    rf"({_CLOCK}(?:Z|\+\d\d:?\d\d| ?Uhr| [A-Z]{{3,4}})?|\d\d?(?= ?[-–]))"
    rf"(?: ?[-–] ?({_CLOCK}|\d\d?))?",
    re.IGNORECASE,
)


def find_clock(table: Table, day: str | None = None) -> tuple[Clock, set[int]] | None:
    """Return a table's times and the columns that they take up, or None if it has no times.

    Times of day that have no date are put on `day`, where that is given.
    """
    settings, positions = table.settings, range(len(table.columns))
    dated, timed = time_columns(table)
    used, closing = {*dated, *timed}, dated
    period = table.find(settings.period_column) if settings.period_column else None
    if settings.time_column:
        used.add(named := table.find(settings.time_column))
        first = "".join(table.sample(named)[:1])
        if named in timed or (named not in dated and re.fullmatch(r"\d\d?\.\d\d|\d{1,4}", first)):
            timed, dated = [named], [i for i in dated if i < named][::-1] or dated
        else:
            dated = [named]
    if period is not None or (settings.time_column and dated != [named]):
        dated = [i for i in dated if not _has_times(table.sample(i))][:1] or dated
        timed = [] if period is not None else timed
    if dated:
        column = _best(table, dated)
        if JOIN * 2 in table.joined(column) and not _has_times(table.sample(column)):
            cells = table.text(column)  # only a day's first row has its date
            for row in range(1, len(cells)):
                cells[row] = cells[row] or cells[row - 1]
            table = table.with_text(column, cells)
        stamps, header = column_stamps(table, column), table.columns[column]
    else:
        if all(parts := [table.matches(name)[:1] for name in ("year", "month", "day")]):
            used |= {part[0] for part in parts}
            dates = list(map("-".join, zip(*(table.text(part[0]) for part in parts), strict=True)))
        elif timed and day:
            dates = [day] * len(table)
        else:
            return None
        stamps, header = parse_stamps(JOIN.join(dates), table.lines, table.path, None), ""
        column = min(used)
    closing = [i for i in closing if table.columns[i] != header and is_end(table.columns[i])]
    counters = [i for i in positions if i not in used and counts_periods(table, i)]
    only_dates = not (stamps.wall % DAY).any() and stamps.until is None
    if period is not None:
        counters = [period, *(i for i in counters if i != period)]
    elif only_dates and not (timed or counters) and len(table) >= 12 * len(np.unique(stamps.wall)):
        counters = [i for i in positions[:40] if i not in used and counts_a_day(table, i)][:1]
    if only_dates and (timed or counters):
        column = _best(table, timed) if timed else counters[0]
        header, closing = f"{table.columns[column]} {header}", []
        if not timed:
            zone, ends = _stated_zone(table, header, stamps), _are_ends(table, header)
            clock, counting = counted_clock(table, stamps, counters, zone, ends)
            if clock.length is None and not _says_edge(table, header, clock):
                clock = replace(clock, unlabelled=column)
            return clock, {*used, *counters, *counting}
        stamps = _at_times(table, stamps, column)
    header += f" {table.below(column)}"
    for zones in [i for i in positions if fold(table.columns[i]) in _ZONE_COLUMNS][:1]:
        used.add(zones)
        stamps, header = _with_zones(table, stamps, header, zones)
    ends = _are_ends(table, header, stamps)
    stamps = _past_midnight(table, stamps, ends)
    for short in (1, 60) if ends else ():  # 00:14:59 or 00:14 closes a quarter-hour
        if not ((stamps.wall + short) % 300).any():
            stamps = replace(stamps, wall=stamps.wall + short)
    if closing and not ends and stamps.until is None:
        stamps = with_ends(table, stamps, header, closing)
    used |= {i for i in counters if len(table.columns[i]) > 1}
    length = 60 * settings.step_minutes if settings.step_minutes else None
    clock = Clock(stamps, _stated_zone(table, header, stamps), ends, length)
    if not _says_edge(table, header, clock):
        clock = replace(clock, unlabelled=column)
    return clock, used


def time_columns(table: Table) -> tuple[list[int], list[int]]:
    """Return the columns of dates, with or without times, and those of times of day alone."""
    positions = range(len(table.columns))
    dated = [i for i in positions if _holds(table, i, _is_date)]
    timed = [i for i in positions if i not in dated and _holds(table, i, _is_time_of_day)]
    return dated or [i for i in positions[:10] if _ticks(table, i)], timed


def finest_column(table: Table) -> int | None:
    """The column that tells a row's time from the next one's: its time, period or else date."""
    if named := table.settings.period_column or table.settings.time_column:
        return table.find(named)
    dated, timed = time_columns(table)
    date = _best(table, dated) if dated else None
    if date is not None and _has_times(table.sample(date)):
        return date
    if timed:
        return _best(table, timed)
    return next((i for i in range(len(table.columns))[:40] if counts_periods(table, i)), date)


def _holds(table: Table, column: int, test: Callable[[str, str], bool]) -> bool:
    sample = table.sample(column)
    if not sample or not any(test(cell, table.columns[column]) for cell in sample[:3]):
        return False
    return sum(test(cell, table.columns[column]) for cell in sample) * 2 >= len(sample)


def _is_date(cell: str, header: str) -> bool:
    if not re.fullmatch(r"-?\d+([.,]\d*)?(e-\d+)?", cell):
        return is_stamp(cell)
    said = set(words(header))  # a bare number is a time only under a name that says just that
    if said.isdisjoint(_TIME_WORDS) or said - _TIME_WORDS - _START_WORDS - _END_WORDS - _FILLERS:
        return False
    return bool(is_stamp(cell) or SERIAL.fullmatch(cell) or EPOCH.fullmatch(cell))


def _ticks(table: Table, column: int) -> bool:
    """Whether a column, whatever its name, holds dates like 20241027, or minutes' Unix times."""
    sample = table.sample(column)
    if len(sample) > 2 and all(re.fullmatch(r"20\d{6}(\d{4})?", c) and is_stamp(c) for c in sample):
        return True
    return len(set(sample)) > 2 and all(
        EPOCH.fullmatch(cell)
        and int(cell[:10]) % 60 == 0
        and abs(int(cell[:10]) - int(sample[0][:10])) < 30 * DAY
        for cell in sample
    )


def _has_times(sample: list[str]) -> bool:
    return any(re.search(r"\d:\d|\d{10}", cell) and "00:00:00" not in cell for cell in sample)


def _is_time_of_day(cell: str, header: str) -> bool:
    return _TIME_OF_DAY.fullmatch(cell) is not None


def _with_zones(table: Table, stamps: Stamps, header: str, column: int) -> tuple[Stamps, str]:
    """Apply a column of zones: one name such as Europe/Berlin, or offsets or abbreviations."""
    cells = table.text(column)
    if (stamps.offset != NONE).all() or zone_in(header) or not any(cells):
        return stamps, header
    if len(set(cells)) == 1 and (zone := zone_in(cells[0])):
        return stamps, f"{header} {zone}"
    try:
        joined = JOIN.join(f"2000-01-01 00:00 {cell}" for cell in cells)
        zones = parse_stamps(joined, table.lines, table.path, None)
    except InputError:
        if table.settings.timezone:
            return stamps, header
        raise InputError(
            f"{table.path}: column {quote(table.columns[column])} does not give one zone's name, "
            f"or offsets like +01:00. Set {setting('timezone')}."
        ) from None
    known = replace(stamps, offset=zones.offset, named=zones.named, abbreviation=zones.abbreviation)
    return known, header


def _past_midnight(table: Table, stamps: Stamps, ends: bool) -> Stamps:
    """Move a 00:00 that closes its own date's rows, and so means 24:00, to the next day."""
    wall, moves = stamps.wall, np.diff(stamps.wall)
    closes = np.insert((wall[1:] % DAY == 0) & (moves <= -22 * HOUR) & (moves > -DAY), 0, False)
    closes[closes] = ~np.isin(wall[closes], wall[~closes])
    if not closes.any() or (moves >= 0).mean() < 0.9 or table.settings.stamps == "start":
        return stamps
    if not ends:
        raise InputError(
            f"{table.path}: line {table.lines[np.argmax(closes)]}: 00:00 comes last in its day, as "
            f"if the times were the ends of intervals. Set {setting('stamps', 'end', 'start')}."
        )
    return replace(stamps, wall=wall + closes * DAY)


def _best(table: Table, columns: list[int]) -> int:
    """A column with a time for each row comes before one that gives the span of many."""
    if len(columns) == 1:
        return columns[0]
    each_row = [i for i in columns if _has_one_for_each_row(table, i)]
    return min(each_row or columns, key=lambda i: _rank(table, i))


def _has_one_for_each_row(table: Table, column: int) -> bool:
    """Whether the times differ, and fall on whole minutes as those of an export would not."""
    sample = table.sample(column)
    if is_aside(table.columns[column]) or len(set(sample)) < len(sample):
        return False
    return _has_times(sample) and not any(re.search(r":\d\d:(?!00)", cell) for cell in sample)


def _rank(table: Table, column: int) -> tuple[bool, ...]:
    """Prefer the delivery's time to others, one that changes, UTC to local, and starts to ends."""
    header, sample = table.columns[column], table.sample(column)
    absolute = zone_in(header) or re.search(r":\d\d(Z|[-+]\d\d:?\d\d)$", "".join(sample[:1]))
    return (
        is_aside(header),
        not _has_times(sample),
        is_constant(table, column),
        is_end(header) and table.settings.stamps == "start",
        not absolute,
        is_end(header),
        len(set(sample)) * 2 < len(sample),
    )


def is_constant(table: Table, column: int) -> bool:
    """Whether all of a column's filled cells are the same."""
    return len(set(table.sample(column))) == 1 and len({*table.text(column), ""}) == 2


def is_aside(text: str) -> bool:
    """Whether a name says that its time is when the data were made, and not what they are for."""
    return not _ASIDE_WORDS.isdisjoint(words(text))


def is_start(header: str) -> bool:
    """Whether a name says that its times are the starts of intervals."""
    return not _START_WORDS.isdisjoint(words(header))


def is_end(header: str) -> bool:
    """Whether a name says that its times are the ends of intervals, be it all in one word."""
    ending = not _END_WORDS.isdisjoint(words(header)) or _JOINED_END.search(fold(header))
    return bool(ending) and not is_start(header)


def _says_edge(table: Table, header: str, clock: Clock) -> bool:
    """Whether the settings, the header or the times say if they are starts or ends."""
    is_range = clock.stamps.until is not None
    return bool(table.settings.stamps) or clock.ends or is_range or is_start(header)


def _are_ends(table: Table, header: str, stamps: Stamps | None = None) -> bool:
    if stamps is not None and stamps.until is not None:
        return False
    if table.settings.stamps:
        return table.settings.stamps == "end"
    return is_end(header) or (stamps is not None and stamps.midnight_is_24)


def _stated_zone(table: Table, header: str, stamps: Stamps) -> str | None:
    """The zone in the header, or in a title. A lone `CET` may or may not mean summer time too."""
    if zone := zone_in(header):
        return zone
    if table.settings.timezone or (stamps.offset != NONE).all():
        return None
    said = [word.upper() for word in words(header) if word.upper() in ABBREVIATIONS]
    titled = [
        zone
        for title in table.titles
        if not re.search(r"\d:\d\d", title) and (zone := zone_in(title))  # not an export's time
    ]
    if said or (titled and titled[0] != table.settings.default_timezone):
        options = (
            [ABBREVIATIONS[said[0]][0], f"UTC{ABBREVIATIONS[said[0]][1]:+03}:00"]
            if said
            else titled[:1]
        )
        raise InputError(
            f"{table.path}: the text above the times mentions {said[0] if said else titled[0]}, "
            f"which does not settle their zone. Set {setting('timezone', *options)}."
        )
    return None


def _at_times(table: Table, dates: Stamps, column: int) -> Stamps:
    """Join a column of times of day, such as 13:00 or 13-14, to the dates."""
    cells = table.text(column)
    if "" in cells:
        raise InputError(f"{table.path}: line {table.lines[cells.index('')]}: {NO_TIME}")
    spelled, with_minutes = {}, max(map(len, cells)) > 2
    for cell in set(cells):
        clock = re.sub(r"(?<=\d)\.(?=\d\d)", ":", cell)  # 13.15
        if cell.isdigit():  # 1315, or an hour alone
            clock = f"{int(cell) // 100}:{int(cell) % 100:02}" if with_minutes else f"{cell}:00"
        match = _TIME_OF_DAY.fullmatch(clock)
        parts = [part for part in match.groups() if part] if match else [cell]
        spelled[cell] = " - ".join(f"{part}:00" if part.isdigit() else part for part in parts)
    days = np.datetime_as_string((dates.wall // DAY).astype("datetime64[D]")).tolist()
    joined = JOIN.join(f"{day} {spelled[cell]}" for day, cell in zip(days, cells, strict=True))
    return parse_stamps(joined, table.lines, table.path, None)
