"""ERCOT's `BidSet` documents: one of energy bids, and one of energy-only offers."""

from datetime import datetime, timedelta
from itertools import groupby
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

from stochbid.case.submission_table import ErcotKeys
from stochbid.case.terms import MarketRules
from stochbid.horizon import Horizon, day_span
from stochbid.market.curves import BidCurves
from stochbid.market.export import segment_rows

BUYING = "ercot_energy_bid.xml"
SELLING = "ercot_energy_only_offer.xml"

_NAMESPACE = "http://www.ercot.com/schema/2007-06/nodal/ews"
_SIDES = {
    "buy": (BUYING, "EnergyBid", "PriceCurve"),
    "sell": (SELLING, "EnergyOnlyOffer", "EnergyOfferCurve"),
}


def bid_sets(
    curves: BidCurves, keys: ErcotKeys, horizon: Horizon, rules: MarketRules, zone: str
) -> dict[str, str]:
    """The files' text by name. An hour or a side with nothing to bid is left out."""
    assert horizon.day
    first, end = day_span(horizon.day, zone)
    hours = [datetime.fromtimestamp(s, ZoneInfo(zone)) for s in range(first, end + 1, 3600)]
    rows, files = segment_rows(curves, horizon, rules), {}
    for side, (name, kind, curve_tag) in _SIDES.items():
        if not (points := [row for row in rows if row[2] == side]):
            continue
        root = ElementTree.Element("BidSet", xmlns=_NAMESPACE)
        ElementTree.SubElement(root, "tradingDate").text = horizon.day.isoformat()
        bid = _add(
            root,
            kind,
            startTime=hours[0].isoformat(),
            endTime=hours[-1].isoformat(),
            expirationTime=(hours[0] - timedelta(minutes=1)).isoformat(),
            sp=keys.settlement_point,
            bidID=keys.bid_id,
        )
        for period, of_period in groupby(points, lambda row: int(row[0])):
            start, stop = (hour.isoformat() for hour in hours[period - 1 : period + 1])
            curve = _add(bid, curve_tag, startTime=start, endTime=stop, curveStyle="CURVE")
            for *_, mw, price in of_period:
                _add(curve, "CurveData", xvalue=mw, y1value=price)
        ElementTree.indent(root)
        text = ElementTree.tostring(root, encoding="unicode")
        files[name] = f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'
    return files


def _add(parent: ElementTree.Element, tag: str, **fields: str) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag)
    for name, text in fields.items():
        ElementTree.SubElement(element, name).text = text
    return element
