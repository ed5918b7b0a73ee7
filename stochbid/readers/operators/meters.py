"""Two standards for meter data, rewritten as ordinary tables: Green Button's XML, and NEM12."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from stochbid.errors import InputError
from stochbid.readers.messages import quote
from stochbid.readers.settings import ReadSettings
from stochbid.readers.tables.delimited import find_separator, split_rows
from stochbid.readers.tables.numbers import JOIN
from stochbid.readers.tables.parse import rows_where
from stochbid.readers.tables.table import Heading, Table
from stochbid.readers.times.zones import show

_FLOWS = {"1": "delivered", "4": "net", "19": "received"}
_UNITS = {"72": "Wh", "38": "W"}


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
    """A 200 record names a channel, its unit and step; each 300 record is one of its days."""
    rows, channel = [], []
    for line, cells in split_rows(text, find_separator(text), path):
        if cells[0] == "200":
            channel = cells
        elif cells[0] == "300":
            step = int(channel[8]) if len(channel) > 8 and channel[8].isdecimal() else 0
            if step not in (1, 5, 10, 15, 30, 60) or len(cells) < 3 + 1440 // step:
                raise InputError(
                    f"{path}: line {line}: this NEM12 record does not hold a day at its channel's "
                    "step. Download the file again."
                )
            is_null = cells[2 + 1440 // step] == "N"
            for k, value in enumerate(cells[2 : 2 + 1440 // step]):
                time = f"{cells[1]}T{k * step // 60:02}{k * step % 60:02}+1000"
                about = [channel[4], f"NMI {channel[1]}", channel[7]]
                rows.append((line, [time, "" if is_null else value, *about]))
    return _table(["start", "value", "meter", "site", "unit"], rows, path, settings)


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
