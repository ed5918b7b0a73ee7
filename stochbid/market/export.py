"""The orders as exchanges take them: in MW, and with purchases and sales apart."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.case.terms import MarketRules
from stochbid.horizon import Horizon
from stochbid.market.bidfile import bid_rows, labelled, number_text, period_cells
from stochbid.market.block_prices import priced_blocks
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.readers.messages import listing

MW_COLUMNS = ("period", "start", "price_per_mwh", "quantity_mw")
SIDE_COLUMNS = ("period", "start", "side", "clears", "price_per_mwh", "quantity_mw")
SEGMENT_COLUMNS = ("period", "start", "side", "quantity_mw", "price_per_mwh")
BLOCK_MW_COLUMNS = (
    *("block", "name", "side", "linked_to", "period", "start"),
    *("price_per_mwh", "quantity_mw"),
)

_FEW_TICKS = 10

_SIDES = {"buy": 1.0, "sell": -1.0}

_Point = tuple[str, float | None, float]
"""When a row clears, its price, and its kW."""


def mw_rows(curves: BidCurves, horizon: Horizon) -> list[tuple[str, ...]]:
    """The net curves in MW, as rows under `MW_COLUMNS`. Nothing is rounded."""
    return bid_rows(curves, horizon, shift=-3)


def block_mw_rows(group: BlockGroup, horizon: Horizon, rules: MarketRules) -> list[tuple[str, ...]]:
    """Each purchase and sale with its limit price, as rows under `BLOCK_MW_COLUMNS`.

    The rules must have a floor. Buying is positive.
    """
    labels = list(period_cells(horizon))
    return [
        (
            *(str(block.profile), block.name, block.side, block.parent or "", *labels[t]),
            *(number_text(block.price_per_mwh), number_text(kw, -3)),
        )
        for block in priced_blocks(group, rules)
        for t, kw in block.kw.items()
    ]


def side_rows(curves: BidCurves, horizon: Horizon, rules: MarketRules) -> list[tuple[str, ...]]:
    """Buy and sell curves as rows under `SIDE_COLUMNS`. Bought less sold is the net curve.

    Quantities are each side's running total, and at no price do both sides trade.
    On a step curve, a side trades the largest quantity among its rows that clear: `at_or_below`
    the row's price, `above` it, or `always` (priced at the cap or floor, if there is one).
    Steps go by rising quantity. Rows marked `linear` go by rising price: they are joined by
    straight lines, and their ends hold beyond them.
    """
    rows: list[tuple[str, ...]] = []
    for label, prices, quantities in labelled(curves, horizon):
        if curves.interpolation == "linear":
            prices, quantities = _with_crossing(prices, quantities)
        for side, sign in _SIDES.items():
            kw = np.maximum(sign * quantities, 0.0)
            if curves.interpolation == "linear":
                points = _linear_points(prices, kw)
            elif side == "buy":
                points = _bids(prices, kw, rules.price_cap)
            else:
                points = _offers(prices, kw, rules.price_floor)
            for clears, price, amount in points:
                cell = "" if price is None else number_text(price)
                rows.append((*label, side, clears, cell, number_text(amount, -3)))
    return rows


def segment_rows(curves: BidCurves, horizon: Horizon, rules: MarketRules) -> list[tuple[str, ...]]:
    """Step curves as rows under `SEGMENT_COLUMNS`, for an exchange that joins points by lines.

    Each step is two points at its price, from the quantity before it to its own.
    """
    rows: list[tuple[str, ...]] = []
    for head, group in groupby(side_rows(curves, horizon, rules), lambda row: row[:3]):
        # Of two steps at one price, the later holds both.
        before, steps = "0", {price: mw for *_, price, mw in group}
        for price, mw in steps.items():
            rows += [(*head, before, price), (*head, mw, price)]
            before = mw
    return rows


def export_warnings(curves: BidCurves, rules: MarketRules | None) -> list[str]:
    """Where the site is too small for the market: a coarse tick, or bids below the minimum."""
    if rules is None:
        return []
    warnings = []
    blocks = curves.blocks.quantities_kw if curves.blocks else ()
    most = max(np.abs(quantities).max() for quantities in (*curves.quantities_kw, *blocks))
    if rules.quantity_tick_kw and most < _FEW_TICKS * rules.quantity_tick_kw:
        warnings.append(
            f"quantity_tick_kw = {number_text(rules.quantity_tick_kw)} is coarse for bids of at "
            f"most {number_text(most)} kW. The cost includes the rounding. To see how much that "
            "is, solve again with quantity_tick_kw = 0 in [market]."
        )
    least_kw = rules.min_quantity_kw or 0.0
    for side, short in below_minimum(curves, least_kw).items():
        warnings.append(
            f"The {side} curve stays below the market's minimum of "
            f"{number_text(least_kw, -3)} MW (min_quantity_kw) in period "
            f"{listing(short + 1)}, so the exchange may refuse it. If you bid through an "
            "aggregator, set min_quantity_kw = 0 in [market]."
        )
    return warnings


def below_minimum(curves: BidCurves, least_kw: float) -> dict[str, IntArray]:
    """By side, the periods in which it trades but never reaches `least_kw`, if there are any."""
    found = {}
    for side, sign in _SIDES.items():
        largest = np.array([(sign * quantities).max() for quantities in curves.quantities_kw])
        if len(short := np.flatnonzero((largest > 0) & (largest < least_kw))):
            found[side] = short
    return found


def _bids(prices: FloatArray, kw: FloatArray, cap: float | None) -> Iterator[_Point]:
    if kw[-1]:
        yield "always", cap, kw[-1]
    for k in np.flatnonzero(kw[:-1] > kw[1:])[::-1]:
        yield "at_or_below", prices[k], kw[k]


def _offers(prices: FloatArray, kw: FloatArray, floor: float | None) -> Iterator[_Point]:
    if kw[0]:
        yield "always", floor, kw[0]
    for k in np.flatnonzero(kw[1:] > kw[:-1]):
        yield "above", prices[k], kw[k + 1]


def _with_crossing(prices: FloatArray, kw: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The same line, with a point where it passes from buying to selling.

    That price is seldom on a tick. Without it, both sides would trade between its neighbours.
    """
    if not len(crossings := np.flatnonzero((kw[:-1] > 0) & (kw[1:] < 0))):
        return prices, kw
    k = crossings[0]
    price = prices[k] + (prices[k + 1] - prices[k]) * kw[k] / (kw[k] - kw[k + 1])
    return np.insert(prices, k + 1, price), np.insert(kw, k + 1, 0.0)


def _linear_points(prices: FloatArray, kw: FloatArray) -> Iterator[_Point]:
    level = np.diff(kw, prepend=np.nan, append=np.nan) == 0
    for k in np.flatnonzero(~(level[:-1] & level[1:]) & kw.any()):
        yield "linear", prices[k], kw[k]
