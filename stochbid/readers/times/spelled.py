"""One column's times, however it spells them: as text, as numbers, or by `time_format`."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from stochbid.errors import InputError
from stochbid.readers.messages import listing, quote
from stochbid.readers.settings import setting
from stochbid.readers.tables.numbers import parse_numbers
from stochbid.readers.tables.table import Table
from stochbid.readers.times.counted import whole_numbers
from stochbid.readers.times.stamps import Stamps, parse_stamps
from stochbid.readers.times.zones import NONE, zone_in

SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?|[3-6]\d+e-\d+")  # a spreadsheet's count of days
EPOCH = re.compile(r"1\d{9}(\d{3})?")  # seconds or milliseconds from 1970


def in_iso(table: Table) -> Table:
    """Respell the times that `time_format` describes, in `time_column` or wherever they are."""
    spelling, name = table.settings.time_format, table.settings.time_column
    if spelling is None:
        return table

    def respelled(cell: str) -> str:
        try:
            return datetime.strptime(cell, spelling).isoformat()
        except (ValueError, re.error):
            return ""

    fitting = (i for i in range(len(table.columns)) if any(map(respelled, table.sample(i)[:3])))
    column = table.find(name) if name else next(fitting, 0)
    cells = table.text(column)
    times = list(map(respelled, cells))
    if "" in times:
        raise InputError(
            f"{table.path}: line {table.lines[times.index('')]}: {quote(cells[times.index('')])} "
            f"does not fit {quote(spelling)}. Check {setting('time_format', '%d.%m.%Y %H:%M')} "
            f"and {setting('time_column')}."
        )
    if not re.search("%[yYcxG]", spelling):  # times of day alone
        times = [time.partition("T")[2] for time in times]
    return table.with_text(column, times)


def column_stamps(table: Table, column: int, order: str | None = None) -> Stamps:
    """Parse one column. `order` is the operator's, for dates that could be read either way."""
    first = "".join(table.sample(column)[:1])
    if SERIAL.fullmatch(first) or EPOCH.fullmatch(first):
        return _from_numbers(table, column, first)
    joined, chosen = table.joined(column), table.settings.date_order
    said = f"{table.columns[column]} {table.below(column)}".lower()
    if spelled := re.search(r"\b(dd|tt|jj)\W+mm\b|\bmm\W+dd\W+y", said):  # [dd/MM/yyyy]
        order = order or ("dmy" if spelled[1] else "mdy")
    return parse_stamps(joined, table.lines, table.path, chosen, usual=order)


def _from_numbers(table: Table, column: int, first: str) -> Stamps:
    """Read seconds from 1970, or the days from 1900 that a spreadsheet shows for bare dates."""
    none = np.full(len(table), NONE)
    if EPOCH.fullmatch(first):
        scale = 1000 if len(first) == 13 else 1
        wall = whole_numbers(table, column, 10**9 * scale, 2 * 10**9 * scale) // scale
        return Stamps(wall, np.zeros_like(wall), none)
    days = parse_numbers(table.joined(column).replace(",", "."), ".")
    minutes = (np.where((days > 30_000) & (days < 70_000), days, np.nan) - 25_569) * 1440
    bad = np.flatnonzero(~(np.abs(minutes - 5 * np.round(minutes / 5)) < 0.1))
    if len(bad):
        raise InputError(
            f"{table.path}: line {listing(table.lines[bad], 3)}: "
            f"{quote(table.text(column)[bad[0]])} is not a spreadsheet's date number, or is too "
            "rounded to give a time. Format that column as dates and times, and save it again."
        )
    return Stamps(np.round(minutes).astype(np.int64) * 60, none, none)


def with_ends(table: Table, stamps: Stamps, header: str, closing: list[int]) -> Stamps:
    """Add the column of ends that is on the same clock as the starts, if there is one."""
    for column in closing:
        if zone_in(table.columns[column]) != zone_in(header):
            continue
        try:
            end = column_stamps(table, column)
        except InputError:
            continue  # the starts alone show the step
        if np.array_equal(end.offset == NONE, stamps.offset == NONE):
            return replace(stamps, until=end.wall - (end.offset - stamps.offset))
    return stamps
