"""Dates and times in any common spelling, parsed a column at a time.

Cells that differ only in their digits share a shape. Each shape is matched once, and the digits
of all its cells are then read by position.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stochbid.arrays import BoolArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import SHOWN, fold, quote, with_rest
from stochbid.readers.settings import setting
from stochbid.readers.tables.numbers import JOIN
from stochbid.readers.times.zones import ABBREVIATIONS, DAY, HOUR, NONE

NO_TIME = '"" is not a time, and its row is not the sum of others. Add the time, or delete the row.'

_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janner",
    "february februar fevrier febrero febbraio februari",
    "march marz mrz mars marzo maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maj",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre desember",
)
_WORD = r"[^\W\d_]"
_WEEKDAY = rf"(?:{_WORD}{{2,10}}\.?,? +)??"
_DATES = (
    r"(?P<year>0000)[-/.年] ?(?P<month>00?)[-/.月] ?(?P<day>00?)[日.]?",
    r"(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)(?P=mark) ?(?P<c>0000|00)",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[- /]?(?P<name>{_WORD}{{3,10}})[.,]?[- /]?(?P<year>0000|00)",
    rf"(?P<name>{_WORD}{{3,10}})\.?[- ](?P<day>00?)(?:st|nd|rd|th)?,?[- ](?P<year>0000)",
    rf"(?P<year>0000)[- /](?P<name>{_WORD}{{3,10}})[- /](?P<day>00?)",
)
_TIME = (
    r"(?P<hour>00?)(?:[:.h](?P<minute>00)(?:[:.](?P<second>00)(?:[.,](?P<tenths>0)0*)?)?"
    r"|(?=\s?[ap]\.?m|$))(?:\s?(?P<half>[ap])\.?m\.?| ?Uhr| ?h)?"
)
_ZONE = (
    r"(?: ?\(?(?:(?P<utc>Z|UTC|GMT)? ?(?:(?P<sign>[-+−])(?P<hours>00?)(?::?(?P<minutes>00))?)?"
    rf"|(?P<zone>{'|'.join(ABBREVIATIONS)}))\)?(?: UTC| DST|\[[\w/]+\])?)"
)
_SPELLINGS = [
    *(rf"{_WEEKDAY}{date}(?:(?:T|_|:|,? +(?:at |- )?){_TIME}{_ZONE})?" for date in _DATES),
    r"(?P<year>0000)(?P<month>00)(?P<day>00)"
    rf"(?:[T _:]?(?P<hour>00):?(?P<minute>00)(?::?(?P<second>00))?{_ZONE})?",
]
_RANGE = re.compile(r" (?:-|–|~|to|bis) |–|(?<=:00|00Z)[-/~](?=0000[-/]|00?[./])")
_ZEROS = str.maketrans("123456789\xa0\u202f", "000000000  ")
_FIELDS = ("year", "month", "day", "a", "b", "c", "hour", "minute", "second", "tenths")


@dataclass(frozen=True)
class Stamps:
    """A column of times, in seconds from 1970 on the clock that the file uses."""

    wall: IntArray
    offset: IntArray
    """Seconds ahead of UTC, or `NONE` where the cell gives no offset."""
    named: IntArray
    """The offset that an abbreviation such as CEST stands for, or `NONE`."""
    abbreviation: str | None = None
    until: IntArray | None = None
    """The ends of cells that hold a range."""
    midnight_is_24: bool = False


def is_stamp(cell: str) -> bool:
    """Whether a cell is spelled like a date, with or without a time."""
    shape = cell.translate(_ZEROS)
    if not 6 <= len(shape) <= 100 or shape.count("0") < 3:
        return False
    if cell.isdigit() and not re.match(r"(19|20)\d\d(0\d|1[012])[0-3]\d", cell):
        return False
    return _match(shape) is not None


def parse_stamps(
    joined: str, lines: IntArray, path: Path, order: str | None, usual: str | None = None
) -> Stamps:
    """Parse a column's joined cells.

    `order` is the `date_order` setting. Without it, the `usual` order holds if the dates allow it.
    """
    codes: dict[str, int] = {}
    shapes = joined.translate(_ZEROS).split(JOIN)
    code = np.array([codes.setdefault(shape, len(codes)) for shape in shapes])
    del shapes
    text = np.frombuffer(joined.encode("ascii", "replace"), np.uint8)
    begins = np.concatenate([[0], np.flatnonzero(text == 0) + 1])
    start, end = _Fields(len(code)), None
    unread = np.zeros(len(code), bool)
    groups = np.split(np.argsort(code, kind="stable"), np.cumsum(np.bincount(code))[:-1])
    for shape, rows in zip(codes, groups, strict=True):
        matches = _match(shape) if len(shape) <= 100 else None
        if matches is None:
            unread[rows] = True
            continue
        start.fill(matches[0], rows, text, begins[rows])
        if len(matches) > 1:
            end = end or _Fields(len(code))
            end.fill(matches[1], rows, text, begins[rows])

    def refuse(bad: BoolArray, why: str) -> None:
        if bad.any():
            cells, rows = joined.split(JOIN), np.flatnonzero(bad)
            problems = [
                f"{path}: line {lines[i]}: {f'{quote(cells[i])} {why}' if cells[i] else NO_TIME}"
                for i in rows[:SHOWN]
            ]
            raise InputError(with_rest(problems, len(rows), path))

    refuse(
        unread,
        f"is not a date and time. Write it like 2024-10-27 13:00, or set {setting('time_format')}.",
    )
    if len(set(start.offset[:2000].tolist()) - {NONE}) > 4:  # 13:00-14:00 is a range, no offset
        ranges = re.sub(r"(?<=:\d\d)-(?=\d\d?:\d\d)", " - ", joined)
        refuse(
            np.arange(len(code) * (ranges == joined)) == 0,
            "and the times below it end in ever-changing offsets from UTC. Check the export.",
        )
        return parse_stamps(ranges, lines, path, order, usual)
    orders = [order] if order else start.possible_orders()
    if usual in orders:
        orders = [usual]
    wall, valid = start.seconds(orders[0])
    for other in orders[1:]:
        differs = start.seconds(other)[0] != wall
        refuse(
            differs & (np.cumsum(differs) == 1),
            "could have the day or the month first, and no date in the file shows which. "
            f"Set {setting('date_order', *orders)}.",
        )
    hint = f" in the order {orders[0]}. Check {setting('date_order')}"
    refuse(~valid, f"is not a real date and time{hint if start.open.any() else '. Correct it'}.")
    until = None
    if end is not None:
        until, valid = end.seconds(orders[0])
        clock = end.hour.astype(np.int64) * HOUR + end.minute * 60 + end.second
        same_day = wall // DAY * DAY + np.where(clock == 0, DAY, clock)
        until = np.where(valid, until, np.where(end.timed, same_day, NONE))
    late = bool(
        (start.hour == 24).any() and not (start.timed & (start.hour + start.minute == 0)).any()
    )
    return Stamps(wall, start.offset, start.named, start.abbreviation, until, late)


def _match(shape: str) -> list[re.Match[str]] | None:
    """Match a time, or the two ends of a range."""
    if whole := _match_part(shape, 0, len(shape)):
        return [whole]
    for dash in _RANGE.finditer(shape):
        start = _match_part(shape, 0, dash.start())
        end = _match_part(shape, dash.end(), len(shape))
        end = end or re.compile(_TIME + _ZONE, re.IGNORECASE).fullmatch(shape, dash.end())
        if start and end:
            return [start, end]
    return None


def _match_part(shape: str, begin: int, end: int) -> re.Match[str] | None:
    for spelling in _SPELLINGS:  # compiled on first use, and then kept by `re`
        match = re.compile(spelling, re.IGNORECASE).fullmatch(shape, begin, end)
        if match and ("name" not in match.re.groupindex or _month(match["name"])):
            return match
    return None


def _month(name: str) -> int:
    """Return the month that a name or its first letters stand for, or 0."""
    start = fold(name)
    found = [
        month
        for month, names in enumerate(_MONTH_NAMES, start=1)
        if any(full.startswith(start) for full in names.split())
    ]
    return found[0] if len(found) == 1 else 0


class _Fields:
    """The numbers in a column of times, before the order of day and month is settled."""

    def __init__(self, count: int) -> None:
        self.numbers = {name: np.zeros(count, np.int32) for name in _FIELDS}
        self.hour, self.minute, self.second = (self.numbers[name] for name in _FIELDS[6:9])
        self.offset = np.full(count, NONE)
        self.named = np.full(count, NONE)
        self.open = np.zeros(count, bool)  # day, month and year are still a, b and c
        self.timed = np.zeros(count, bool)
        self.marks: set[str] = set()
        self.abbreviation: str | None = None

    def fill(
        self, match: re.Match[str], rows: IntArray, text: NDArray[np.uint8], begins: IntArray
    ) -> None:
        found = {name: value for name, value in match.groupdict().items() if value}

        def number(name: str) -> IntArray:
            total = np.zeros(len(rows), np.int64)
            for position in range(*match.span(name)):
                total = total * 10 + text[begins + position] - ord("0")
            return total

        for name in found.keys() & _FIELDS:
            self.numbers[name][rows] = number(name)
        self.timed[rows] = "hour" in found
        if "name" in found:
            self.numbers["month"][rows] = _month(found["name"])
        if "mark" in found:
            self.open[rows] = True
            self.marks.add(found["mark"])
        if "half" in found:
            hour, afternoon = self.hour[rows], found["half"].lower() == "p"
            on_dial = hour % 12 + 12 * afternoon
            self.hour[rows] = np.where(hour <= 12, on_dial, hour if afternoon else 99)
        if "sign" in found:
            ahead = number("hours") * HOUR + number("minutes") * 60
            self.offset[rows] = ahead if found["sign"] == "+" else -ahead
        elif "utc" in found:
            self.offset[rows] = 0
        elif "zone" in found:
            self.abbreviation = found["zone"].upper()
            self.named[rows] = ABBREVIATIONS[self.abbreviation][1] * HOUR

    def possible_orders(self) -> list[str]:
        """Return the orders under which most dates are real."""
        if not self.open.any():
            return ["dmy"]
        first, last = self.numbers["a"][self.open], self.numbers["c"][self.open]
        orders = ["dmy"] if self.marks == {"."} else ["dmy", "mdy"]
        if last.max() < 100:  # of the two ends, the year is the one that changes less
            firsts, lasts = len(set(first.tolist())), len(set(last.tolist()))
            if lasts > firsts or (lasts == firsts and self.marks != {"."}):
                orders.append("ymd")
        real = {order: int(self.seconds(order)[1].sum()) for order in orders}
        if self.marks == {"."} and self.seconds("mdy")[1].sum() > max(real.values()):
            return ["mdy"]
        return [order for order in orders if real[order] == max(real.values())]

    def seconds(self, order: str) -> tuple[IntArray, BoolArray]:
        """Return the times under one order of day, month and year, and which of them are real."""
        given = self.numbers
        places = "abc" if order != "ymd" or given["c"].max() < 100 else "cba"
        year, month, day = (
            np.where(self.open, given[places[order.index(name[0])]], given[name]).astype(np.int64)
            for name in ("year", "month", "day")
        )
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        first, following = (
            m.astype("datetime64[D]").astype(np.int64)
            for m in (months, months + np.timedelta64(1, "M"))
        )
        clock = self.hour * HOUR + self.minute * 60 + self.second + (given["tenths"] >= 5)
        real = (year >= 1900) & (year < 2200) & (month >= 1) & (month <= 12)
        real &= (day >= 1) & (day <= following - first)
        real &= (self.minute < 60) & (self.second < 60) & (clock <= DAY)
        real &= (self.offset == NONE) | (np.abs(self.offset) <= 14 * HOUR)
        return (first + day - 1) * DAY + clock, real
