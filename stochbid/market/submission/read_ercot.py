"""Read `BidSet` documents as ERCOT would, and refuse what breaks its rules."""

import re
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from defusedxml.ElementTree import fromstring

from stochbid.market.submission.book import Book, Line, Terms, require

_EWS = "{http://www.ercot.com/schema/2007-06/nodal/ews}"
_KINDS = {"EnergyBid": (1, "PriceCurve"), "EnergyOnlyOffer": (-1, "EnergyOfferCurve")}


def read_bid_sets(files: Mapping[str, str], terms: Terms, point: str, least_kw: float) -> Book:
    book = Book()
    day = datetime.fromtimestamp(terms.starts[0], ZoneInfo("America/Chicago"))
    for name, text in files.items():
        root = fromstring(text.encode())
        require(root.tag == f"{_EWS}BidSet" and len(root) == 2, f"{name} is not a set of one bid")
        sign, curve_tag = _KINDS[kind := root[1].tag.removeprefix(_EWS)]
        (traded,), (bid,) = _parts(root, ["tradingDate"], kind)
        require(f"{traded} 00:00" == f"{day:%Y-%m-%d %H:%M}", f"{name} is for {traded}")
        heads = ["startTime", "endTime", "expirationTime", "sp", "bidID"]
        (start, end, expires, sp, bid_id), curves = _parts(bid, heads, curve_tag)
        span = terms.starts[0], terms.starts[-1] + terms.step_s
        require((_seconds(start), _seconds(end)) == span, f"{name} does not span the day")
        require(0 < span[0] - _seconds(expires) < 3600, f"{name} expires at {expires}")
        require(sp == point, f"{name} is for another settlement point")
        require(re.fullmatch(r"[\w-]{2,12}", bid_id, re.ASCII), f"{name} has bidID {bid_id}")
        lines = [_line(curve, sign, terms, least_kw) for curve in curves]
        require(len({line.period for line in lines}) == len(lines), f"{name} repeats an hour")
        book.lines += lines
    return book


def _line(curve: Any, sign: int, terms: Terms, least_kw: float) -> Line:
    (start, end, style), data = _parts(curve, ["startTime", "endTime", "curveStyle"], "CurveData")
    where = f"the {'bid' if sign > 0 else 'offer'} from {start}"
    require(_seconds(end) - _seconds(start) == 3600 == terms.step_s, f"{where} is not of one hour")
    require(style == "CURVE" and len(data) <= 10, f"{where} is not a CURVE of at most 10 points")
    points = [_parts(point, ["xvalue", "y1value"])[0] for point in data]
    kw = np.array([terms.kw(Decimal(mw), where) for mw, _ in points])
    prices = np.array([terms.price(Decimal(price), where) for _, price in points])
    require((np.diff(kw, prepend=0) >= 0).all(), f"{where} does not go by rising MW")
    require((sign * np.diff(prices) <= 0).all(), f"{where}: the prices run the wrong way")
    require(
        (kw[2:] != kw[:-2]).all() and (prices[2:] != prices[:-2]).all(),
        f"{where} has three neighbours at one price or quantity",
    )
    require(kw[-1] > 0 and kw[-1] >= least_kw, f"{where} stays below the minimum")
    # Nothing trades at a price worse than the first point's.
    prices, kw = np.append(prices[0], prices), np.append(0.0, kw)
    return Line(terms.period(_seconds(start), where), prices[::-sign], sign * kw[::-sign])


def _parts(element: Any, heads: list[str], repeated: str = "") -> tuple[list[str], list[Any]]:
    """The text of the first children, and the one or more `repeated` that must follow them."""
    rest = max(len(element) - len(heads), 1) if repeated else 0
    tags = [_EWS + tag for tag in (*heads, *[repeated] * rest)]
    require([child.tag for child in element] == tags, f"{element.tag} holds the wrong elements")
    return [child.text or "" for child in element[: len(heads)]], element[len(heads) :]


def _seconds(text: str) -> float:
    moment = datetime.fromisoformat(text)
    require(moment.tzinfo, f"{text} has no zone")
    return moment.timestamp()
