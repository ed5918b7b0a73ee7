"""One column's times, however it spells them: as text, as numbers, or by `time_format`."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from stochbid.arrays import IntArray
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

    has_year = re.search("%[yYcxG]", spelling)
    fitting = [i for i in range(len(table.columns)) if any(map(respelled, table.sample(i)[:3]))]
    column = table.find(name) if name else next(iter(fitting), 0)
    others = [i for i in fitting if i != column and has_year]  # ends, or another table's times
    for i in [column, *others]:
        cells = table.text(i)
        times = list(map(respelled, cells))
        unfit = [row for row, time in enumerate(times) if not time]
        if any(times):  # a cell without a digit may be a total's
            unfit = [row for row in unfit if re.search(r"\d", cells[row])]
        if unfit and i == column:
            raise InputError(
                f"{table.path}: line {table.lines[unfit[0]]}: {quote(cells[unfit[0]])} does not "
                f"fit {quote(spelling)}. Check {setting('time_format', '%d.%m.%Y %H:%M')} and "
                f"{setting('time_column')}."
            )
        if not has_year:
            times = [time.partition("T")[2] for time in times]
        if not unfit:
            table = table.with_text(i, [t or cell for t, cell in zip(times, cells, strict=True)])
    return table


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
    """Add the column of ends that is on the same clock as the starts, if there is one.

    An end that many rows share is that of their whole series, and is left aside.
    """
    for column in closing:
        if zone_in(table.columns[column]) != zone_in(header):
            continue
        try:
            end = column_stamps(table, column)
        except InputError:
            continue  # the starts alone show the step
        if not np.array_equal(end.offset == NONE, stamps.offset == NONE):
            continue
        until = end.wall - (end.offset - stamps.offset)
        closes_many_rows = 2 * _runs(until) <= _runs(stamps.wall)
        if not closes_many_rows and (until != stamps.wall).any():
            return replace(stamps, until=until)
    return stamps


def _runs(times: IntArray) -> int:
    """The number of runs of equal times."""
    return 1 + int(np.count_nonzero(np.diff(times)))
