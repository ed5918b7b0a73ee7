"""ENTSO-E's price documents (type A44), as its API returns them."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers import limits
from stochbid.readers.messages import listing, quote
from stochbid.readers.selection import Label, Reading, auction_doubts, choose
from stochbid.readers.settings import ReadSettings
from stochbid.readers.times.timeline import Timeline

_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_FIELDS = (
    "in_Domain.mRID",
    "currency_Unit.name",
    "price_Measure_Unit.name",
    "curveType",
    _SEQUENCE,
    "contract_MarketAgreement.type",
)


@dataclass
class _Period:
    """A run of equal intervals, with the fields of the TimeSeries that it stands in."""

    line: int
    series: dict[str, str]
    start: int = 0
    end: int = 0
    step: int = 0
    positions: list[int] = field(default_factory=list)
    prices: list[float] = field(default_factory=list)

    @property
    def label(self) -> Label:
        sequence = self.series.get(_SEQUENCE)
        intraday = self.series.get("contract_MarketAgreement.type") == "A07"
        zone = self.series.get("in_Domain.mRID", "")
        return zone, "intraday" * intraday, f"sequence {sequence}" if sequence else ""


class _Document(ContentHandler):
    """Collects the periods as they stream past, so that no tree of the file is built."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.periods: list[_Period] = []
        self.about: dict[str, str] = {}
        self.series: dict[str, str] = {}
        self.period: _Period | None = None
        self.text: list[str] = []
        self.line: Callable[[], int] = lambda: 0

    def startElement(self, name: str, attrs: object) -> None:
        name = name.rpartition(":")[2]
        self.text.clear()
        self.about.setdefault("root", name)
        if name == "TimeSeries":
            self.series = {}
        elif name == "Period":
            self.period = _Period(self.line(), self.series)
            self.periods.append(self.period)

    def characters(self, content: str) -> None:
        self.text.append(content)

    def endElement(self, name: str) -> None:
        name, text = name.rpartition(":")[2], "".join(self.text).strip()
        self.text.clear()
        if name == "Period":
            self.period = None
        elif self.period is not None:
            try:
                self._fill(self.period, name, text)
            except ValueError:
                raise InputError(
                    f"{self.path}: line {self.line()}: {quote(text)} is not a valid {name}. "
                    "Download the file again."
                ) from None
        elif name in _FIELDS:
            self.series[name] = text
        elif name in ("type", "text"):
            self.about.setdefault(name, text)

    @staticmethod
    def _fill(period: _Period, name: str, text: str) -> None:
        if name == "position":
            period.positions.append(int(text))
        elif name == "price.amount":
            period.prices.append(float(text))
            if not math.isfinite(period.prices[-1]):
                raise ValueError
        elif name == "resolution":
            if not (match := re.fullmatch(r"PT([1-9]\d{0,3})([MH])", text)):
                raise ValueError
            period.step = int(match[1]) * (60 if match[2] == "M" else 3600)
        elif name in ("start", "end"):
            moment = datetime.fromisoformat(text)
            if moment.tzinfo is None:
                raise ValueError
            setattr(period, name, int(moment.timestamp()))


def read_entsoe_xml(text: str, path: Path, settings: ReadSettings) -> Reading:
    """Read one zone's prices from one auction."""
    by_label: dict[Label, list[_Period]] = defaultdict(list)
    for period in _parse(text, path):
        by_label[period.label].append(period)
    for label, periods in list(by_label.items()):
        ordered = sorted(periods, key=lambda period: period.start)
        if any(a.end > b.start and a.step != b.step for a, b in pairwise(ordered)):
            for period in by_label.pop(label):  # two auctions that only their step tells apart
                by_label[(*label, f"{period.step // 60} min")].append(period)
    label = choose(list(by_label), settings.location or settings.column, path)
    periods = by_label[label]
    if sum(abs(p.end - p.start) // max(p.step, 60) for p in periods) > limits.MAX_ROWS:
        raise InputError(f"{path}: spans more than the limit of {limits.MAX_ROWS:,} intervals.")
    units = {
        f"{p.series.get('currency_Unit.name', '')}/{p.series.get('price_Measure_Unit.name', 'MWH')}"
        for p in periods
    }
    if len(units) > 1:
        raise InputError(
            f"{path}: mixes {listing(sorted(units))}. Download one currency at a time."
        )
    starts, prices = zip(*(_expand(period, path) for period in periods), strict=True)
    counts = [len(each) for each in starts]
    lengths = np.repeat([period.step for period in periods], counts)
    lines = np.repeat([period.line for period in periods], counts)
    rows = np.arange(len(lines))
    timeline = Timeline(rows, np.concatenate(starts), lengths, "interval starts, in UTC", [])
    name, unit = " ".join(filter(None, label)), units.pop().replace("MWH", "MWh")
    notes = auction_doubts(name, path)
    return Reading(path, "ENTSO-E A44", name, unit, timeline, np.concatenate(prices), lines, notes)


def _parse(text: str, path: Path) -> list[_Period]:
    from defusedxml import DefusedXmlException
    from defusedxml.expatreader import create_parser

    document = _Document(path)
    parser = create_parser(forbid_dtd=True)
    parser.setContentHandler(document)
    document.line = parser.getLineNumber
    try:
        for at in range(text.index("<"), len(text), 2**20):
            parser.feed(text[at : at + 2**20])
        parser.close()
    except DefusedXmlException:
        raise InputError(
            f"{path}: declares a document type or entities, which are never expanded and which "
            "ENTSO-E's files do not have. Download the prices again."
        ) from None
    except SAXParseException as error:
        raise InputError(
            f"{path}: line {error.getLineNumber()}: broken XML ({error.getMessage()}). "
            "Download the file again."
        ) from None
    about = document.about
    if about["root"] == "Acknowledgement_MarketDocument":
        reason = quote(about.get("text", ""))
        raise InputError(f"{path}: is ENTSO-E's refusal, not prices: {reason}. Change the request.")
    if about.get("type") != "A44" or not document.periods:
        raise InputError(
            f"{path}: is XML, but not an ENTSO-E price document (A44) with prices in it, nor "
            "Green Button's interval readings. Download the data as CSV."
        )
    return document.periods


def _expand(period: _Period, path: Path) -> tuple[IntArray, FloatArray]:
    """Return every interval's start and price.

    In a curve of type A03 an omitted position repeats the price before it; in others it is a gap.
    """
    count, rest = divmod(period.end - period.start, period.step or 1)
    positions = period.positions
    if (
        not (period.step and period.start and count > 0 and rest == 0)
        or not 0 < len(positions) == len(set(positions)) == len(period.prices)
        or not 1 <= min(positions) <= max(positions) <= count
    ):
        raise InputError(
            f"{path}: line {period.line}: this Period's points do not fit its interval and "
            "resolution, or lack prices. Download the file again."
        )
    prices = np.full(count, np.nan)
    prices[np.array(positions) - 1] = period.prices
    if period.series.get("curveType") == "A03":
        prices = prices[np.maximum.accumulate(np.where(np.isnan(prices), 0, np.arange(count)))]
    return period.start + np.arange(count) * period.step, prices
