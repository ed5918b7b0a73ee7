"""Two standards for meter data, rewritten as ordinary tables: Green Button's XML, and NEM12."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from stochbid.errors import InputError
from stochbid.readers.messages import Doubt, counted, listing, quote
from stochbid.readers.settings import ReadSettings
from stochbid.readers.tables.delimited import find_separator, split_rows
from stochbid.readers.tables.numbers import JOIN
from stochbid.readers.tables.parse import rows_where
from stochbid.readers.tables.table import Heading, Table
from stochbid.readers.times.zones import show

_FLOWS = {"1": "delivered", "4": "net", "19": "received"}
_UNITS = {"72": "Wh", "38": "W"}
_QUALITY = re.compile(r"[A-Za-z]\d{0,2}")  # a flag, and how an estimate was made
_NULL = "N"
_VARIES = "V"


def green_button(text: str, path: Path, settings: ReadSettings) -> Table:
    """The interval readings of an ESPI feed, each with its meter reading's direction and unit."""
    from defusedxml.ElementTree import fromstring

    rows = []
    try:
        entries = fromstring(text.strip(), forbid_dtd=True).findall(".//{*}entry")
        for number, (entry, kind) in enumerate(_with_types(entries, path)):
            unit = _UNITS.get(_field(kind, "uom"))
            flow = _FLOWS.get(_field(kind, "flowDirection"), "reading")
            power = int(_field(kind, "powerOfTenMultiplier") or 0)
            for reading in entry.iterfind(".//{*}IntervalReading") if unit else ():
                start, length = (int(_field(reading, name)) for name in ("start", "duration"))
                value = _field(reading, "value")
                cells = [show(start), show(start + length), value and f"{value}e{power}"]
                rows.append((number + 1, [*cells, f"{flow} ({unit})"]))
    except (ParseError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path}: is damaged Green Button XML ({quote(str(error))}). Download it again."
        ) from None
    return _table(["start", "end", "value", "meter"], rows, path, settings)


def _with_types(entries: list[Element], path: Path) -> Iterable[tuple[Element, Element]]:
    """Pair each block of readings with its ReadingType, as linked or as the one before it."""

    def links(entry: Element) -> set[str]:
        return {link.get("href", "") for link in entry.iterfind("{*}link")} - {""}

    types = [entry for entry in entries if entry.find(".//{*}ReadingType") is not None]
    meters = [links(entry) for entry in entries if entry.find(".//{*}MeterReading") is not None]
    own = {e.get("href"): each for each in types for e in each.iterfind("{*}link[@rel='self']")}
    before: list[Element] = []
    fresh = True
    for entry in entries:
        if entry in types:
            before, fresh = [entry] if fresh else [*before, entry], False
        elif entry.find(".//{*}IntervalReading") is not None:
            related = {link for each in meters if each & links(entry) for link in each}
            found = [own[link] for link in related if link in own] or (
                before if types[1:] else types
            )
            if len(found) != 1:
                raise InputError(
                    f"{path}: its readings are not linked to one ReadingType, which gives their "
                    "unit and direction. Download the data as CSV."
                )
            fresh = True
            yield entry, found[0]


def _field(element: Element, name: str) -> str:
    return (element.findtext(f".//{{*}}{name}") or "").strip()


def nem12(text: str, path: Path, settings: ReadSettings) -> Table:
    """A 200 record names a channel, its unit and step; each 300 record is one of its days.

    The 400 records after a day give the quality of its intervals, if that varies.
    """
    days: list[_Day] = []
    channel: list[str] = []
    for line, written in split_rows(text, find_separator(text), path):
        cells = [cell.strip() for cell in written]
        if cells[0] == "200":
            channel = cells
        elif cells[0] == "300":
            days.append(_day(cells, channel, line, path))
        elif cells[0] == "400":
            _set_quality(days[-1].qualities if days else [], cells, line, path)
    rows = [row for day in days for row in day.rows()]
    table = _table(["start", "value", "meter", "site", "unit"], rows, path, settings)
    if unflagged := [day.line for day in days if _VARIES in day.qualities]:
        table.notes.append(
            Doubt(
                f"{path}: line {listing(unflagged)}: the day's quality varies, but 400 records do "
                "not give it for every interval, so a 0 may be no reading. Download the file again."
            )
        )
    return table


@dataclass
class _Day:
    """A 300 record, with the cells of its channel's 200 record."""

    line: int
    date: str
    channel: list[str]
    values: list[str]
    qualities: list[str]
    """One letter for each value."""

    def rows(self) -> Iterable[tuple[int, list[str]]]:
        step = 1440 // len(self.values)
        about = [self.channel[4], f"NMI {self.channel[1]}", self.channel[7]]
        for k, value in enumerate(self.values):
            hour, minute = divmod(k * step, 60)
            start = f"{self.date}T{hour:02}{minute:02}+1000"
            reading = "" if self.qualities[k] == _NULL else value
            yield self.line, [start, reading, *about]


def _day(cells: list[str], channel: list[str], line: int, path: Path) -> _Day:
    step = int(channel[8]) if len(channel) > 8 and channel[8].isdecimal() else 0
    if step not in (1, 5, 10, 15, 30, 60):
        raise InputError(
            f"{path}: line {line}: this NEM12 record follows no 200 record that gives its "
            "interval's length. Download the file again."
        )
    count = 1440 // step
    after_date = cells[2:]
    values = list(takewhile(lambda cell: not _QUALITY.fullmatch(cell), after_date))
    if after_date[count : count + 1] == [""] and values == after_date:  # it gives no quality
        values = values[:count]
    if len(values) != count or values == after_date:
        raise InputError(
            f"{path}: line {line}: this NEM12 record has {counted(len(values), 'value')}, but a "
            f"day at its channel's {step} minutes has {count} and then their quality. Correct the "
            "200 record's interval length, or download the file again."
        )
    quality = after_date[count][:1].upper()
    return _Day(line, cells[1], channel, values, [quality] * count)


def _set_quality(qualities: list[str], cells: list[str], line: int, path: Path) -> None:
    """Apply a 400 record: its first and last interval, from 1, and their quality."""
    record = re.fullmatch(rf"(\d{{1,4}}),(\d{{1,4}}),({_QUALITY.pattern})", ",".join(cells[1:4]))
    if not record or not 1 <= int(record[1]) <= int(record[2]) <= len(qualities):
        raise InputError(
            f"{path}: line {line}: this NEM12 record does not give the quality of some intervals "
            "of the day above it. Download the file again."
        )
    for interval in range(int(record[1]) - 1, int(record[2])):
        qualities[interval] = record[3][0].upper()


def _table(
    names: list[str], rows: list[tuple[int, list[str]]], path: Path, settings: ReadSettings
) -> Table:
    if not rows:
        raise InputError(f"{path}: holds no interval readings of electricity. Export it again.")
    lines, cells = zip(*rows, strict=True)
    columns = [JOIN.join(column) for column in zip(*cells, strict=True)]
    headings = [Heading(i + 1) for i in range(len(names))]
    table = Table(path, names, np.array(lines), [], [], settings, ",", columns, headings)
    return rows_where(table)
