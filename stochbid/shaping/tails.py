"""Shape solved curves at the prices that no scenario has: beyond the scenarios and between them.

The objective says nothing there, so the curves follow the site's merit order. What each
scenario price clears stays exactly as it was, and so does the cost.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.case.terms import MarketRules
from stochbid.market.check import side_steps
from stochbid.market.curves import BidCurves
from stochbid.market.space import CurveSpace
from stochbid.market.ticks import WATT, nearest_tick, tick_above, tick_below
from stochbid.shaping.merit import Merit, Response

_CENT = 0.01
"""Without a price tick, new points go on whole cents where they can."""

_SPIKE_FIRST = 4.0
"""If only one tail can have a point, a kW sold in a spike counts as this many bought below zero."""


def finish_curves(
    curves: BidCurves,
    rules: MarketRules,
    space: CurveSpace,
    response: Response,
    ordinary_per_mwh: FloatArray,
    merits: list[Merit] | None = None,
) -> BidCurves:
    """Curves within `rules` that clear as these do at each scenario price, and well elsewhere.

    `merits` take the place of the response's own merit orders.
    """
    prices_per_mwh = space.scenario_prices
    cleared = curves.clear(prices_per_mwh)
    guides = _guides(rules, space, response, ordinary_per_mwh, merits or response.merit_orders())
    finished = []
    for t, guide in enumerate(guides):
        market, first = np.unique(prices_per_mwh[:, t], return_index=True)
        if curves.interpolation == "step":
            finished.append(_finish_steps(guide, market, cleared[first, t]))
        else:
            points = curves.prices_per_mwh[t], curves.quantities_kw[t]
            finished.append(_finish_linear(guide, market, *points))
    prices, quantities = zip(*finished, strict=True)
    return BidCurves(prices, quantities, curves.interpolation)


@dataclass(frozen=True, eq=False)
class _Guide:
    """What shapes one period's curve."""

    rules: MarketRules
    limits_kw: tuple[float, float]
    merit: Merit
    ordinary: tuple[float, float]
    """The lowest and the highest price of the scenarios that are not made up."""

    @property
    def floor(self) -> float:
        return self.rules.price_range[0]

    @property
    def cap(self) -> float:
        return self.rules.price_range[1]

    @property
    def tick(self) -> float:
        return self.rules.price_tick or _CENT

    def falls(
        self, anchors: FloatArray, held_kw: FloatArray, free: BoolArray
    ) -> tuple[FloatArray, FloatArray, FloatArray, IntArray]:
        """Where the curve falls, its quantities before and after, and the gap that each fall is in.

        The curve holds `held_kw` at the `anchors`. Gap g lies between anchors g - 1 and g, so
        the first and last gaps are the tails. Only `free` gaps get falls.
        """
        # Beyond the ordinary prices, the curve leaves an anchor's quantity at once, by a step of 0.
        low, high = self.ordinary
        outward = np.r_[
            anchors[(anchors < low) | (anchors >= high)],
            anchors[(anchors <= low) | (anchors > high)] - self.tick,
        ]
        usual, dear = (order.prices_per_mwh for order in self.merit)
        prices = np.unique(np.r_[usual[usual < high], dear[dear >= high], outward])
        sides = np.array([prices, np.nextafter(prices, np.inf)])
        levels = np.where(prices < high, *(order.demand_kw(sides) for order in self.merit))
        gap = np.array(np.searchsorted(anchors, prices, side="right"))
        passed = np.cumsum(drop_kw := levels[0] - levels[1])
        inner = (np.r_[-np.inf, anchors][gap] >= low) & (np.r_[anchors, np.inf][gap] <= high)
        top = np.r_[max(self.limits_kw[1], held_kw[0]), held_kw][gap]
        bottom = np.r_[held_kw, min(self.limits_kw[0], held_kw[-1])][gap]
        # Between two ordinary anchors, the solved fall is shared out as the merit order's is.
        total = np.bincount(gap, drop_kw, len(anchors) + 1).astype(float)
        share = np.cumsum(total)[gap] - np.array([passed - drop_kw, passed])
        share /= np.maximum(total[gap], 1e-12)
        levels = np.where(inner, bottom + share * (top - bottom), levels)
        before, after = np.clip(
            nearest_tick(levels, self.rules.quantity_tick_kw or WATT), bottom, top
        )
        bounded = (gap > 0) & (gap < len(anchors))
        usable = free[gap] & (bounded | ((prices >= self.floor) & (prices < self.cap)))
        usable &= ~inner | (total[gap] > 0)
        prices, before, after, gap = prices[usable], before[usable], after[usable], gap[usable]
        # Each gap's falls start and end exactly at the anchors' quantities.
        opens, closes = np.diff(gap, prepend=-1) > 0, np.diff(gap, append=len(anchors) + 1) > 0
        after = np.where(closes & (gap < len(anchors)), bottom[usable], after)
        before = np.where(opens, np.where(gap > 0, top[usable], before), np.roll(after, 1))
        moves = before > after
        return prices[moves], before[moves], after[moves], gap[moves]


def _guides(
    rules: MarketRules,
    space: CurveSpace,
    response: Response,
    prices: FloatArray,
    merits: list[Merit],
) -> Iterator[_Guide]:
    tick = rules.quantity_tick_kw or WATT
    least, most = response.reach_kw
    least = tick_above(np.maximum(np.minimum(least, 0), space.lowest_kw), tick)
    most = tick_below(np.minimum(np.maximum(most, 0), space.highest_kw), tick)
    for t, merit in enumerate(merits):
        yield _Guide(rules, (least[t], most[t]), merit, (prices[:, t].min(), prices[:, t].max()))


def _finish_steps(
    guide: _Guide, market: FloatArray, held_kw: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each fall is one row, at the last price before it; one more row holds from there on."""
    rules = guide.rules
    starts = np.r_[guide.floor, np.maximum(market, guide.floor)]
    starts[1:] = tick_above(starts[1:], rules.price_tick)
    ends = np.minimum(np.r_[market, np.inf], guide.cap)
    at, before, after, gap = guide.falls(market, held_kw, starts < ends)
    # A fall of which the merit order knows nothing goes half way between its scenario prices.
    plain = np.setdiff1d(np.flatnonzero(np.diff(held_kw)) + 1, gap)
    order = np.argsort(np.r_[gap, plain], kind="stable")
    at = np.r_[at, (market[plain - 1] + market[plain]) / 2][order]
    before, after = np.r_[before, held_kw[plain - 1]][order], np.r_[after, held_kw[plain]][order]
    gap = np.r_[gap, plain][order]

    def valid(prices: FloatArray | float, gaps: IntArray) -> FloatArray:
        prices = nearest_tick(np.minimum(prices, ends[gaps]), guide.tick)
        prices = nearest_tick(prices - guide.tick * (prices >= ends[gaps]), guide.tick)
        return np.maximum(prices, starts[gaps])

    # Falls are merged on a scale that shrinks far prices, which are rare.
    at, unit = valid(at, gap), max(*np.abs(guide.ordinary), 1.0)
    while True:
        extra = rules.points_at_limits and not (len(at) and at[0] == guide.floor)
        over = too_long = len(at) + 1 + extra > (rules.max_points or np.inf)
        drop, pairs = before - after, np.flatnonzero(np.diff(gap) == 0)
        tails = np.flatnonzero((gap == 0) | (gap == len(market)))
        if not over and (side := _overfull_side(np.r_[before, after[-1:]], rules)):
            # Only the loss of one of that side's own quantities helps.
            over, pairs = True, pairs[side * after[pairs] > 0]
            tails = tails[side * np.where(gap == 0, before, after)[tails] > 0]
        place = np.arcsinh(at / unit)
        loss = np.diff(place)[pairs] / (1 / drop[pairs] + 1 / drop[pairs + 1])
        if len(pairs) and (over or loss.min() == 0):
            k = pairs[loss.argmin()]
            middle = np.average(place[k : k + 2], weights=drop[k : k + 2])
            merged = valid(unit * np.sinh(middle), gap[k])
            at[k + 1], before[k + 1] = np.clip(merged, at[k], at[k + 1]), before[k]
        elif too_long and extra and gap[0] > 0 and starts[gap[0]] == guide.floor:
            at[0] = guide.floor
            continue
        elif over and len(tails):
            k = tails[(drop[tails] * np.where(gap[tails] > 0, _SPIKE_FIRST, 1)).argmin()]
        else:
            break
        at, before, after, gap = (np.delete(a, k) for a in (at, before, after, gap))
    last = guide.cap
    if rules.price_cap is None:
        last = np.r_[starts[-1], nearest_tick(at + guide.tick, guide.tick)].max()
    prices, quantities = np.r_[at, last], np.r_[before, after[-1] if len(at) else held_kw[0]]
    if extra:
        return np.r_[guide.floor, prices], np.r_[quantities[0], quantities]
    return prices, quantities


def _overfull_side(quantities_kw: FloatArray, rules: MarketRules) -> int:
    """1 if the buy curve has too many steps, -1 if the sell curve has, and otherwise 0."""
    if rules.max_steps_per_side is None:
        return 0
    buys, sells = (steps > rules.max_steps_per_side for steps in side_steps(quantities_kw))
    return 1 if buys else -int(sells)


def _finish_linear(
    guide: _Guide, market: FloatArray, prices: FloatArray, quantities: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Keep the corners that scenarios depend on, and draw the falls between them steeply."""
    rules = guide.rules
    reached = np.r_[np.searchsorted(prices, market, "right") - 1, np.searchsorted(prices, market)]
    touched = np.unique(np.clip(reached, 0, len(prices) - 1))
    anchors, held = prices[touched], quantities[touched]
    between = np.searchsorted(anchors, market[~np.isin(market, anchors)])
    free = np.bincount(between, minlength=len(anchors) + 1) == 0
    at, before, after, gap = guide.falls(anchors, held, free)
    at = nearest_tick(at, guide.tick)
    new_prices = np.c_[at, nearest_tick(at + guide.tick, guide.tick)].ravel()
    new_kw, gap = np.c_[before, after].ravel(), np.repeat(gap, 2)
    fits = (new_prices > np.r_[-np.inf, anchors][gap]) & (new_prices < np.r_[anchors, np.inf][gap])
    fits &= (new_prices >= guide.floor) & (new_prices <= guide.cap)
    new_prices, first = np.unique(new_prices[fits], return_index=True)
    order = np.argsort(np.r_[anchors, new_prices])
    prices = np.r_[anchors, new_prices][order]
    quantities = np.minimum.accumulate(np.r_[held, new_kw[fits][first]][order])
    fixed = order < len(anchors)
    if rules.points_at_limits:
        drawn = np.union1d(prices, [guide.floor, guide.cap])
        fixed = np.isin(drawn, np.r_[anchors, guide.floor, guide.cap])
        prices, quantities = drawn, np.interp(drawn, prices, quantities)
    # Where a level stretch holds two fixed points or more, its ends can stand in for them.
    stretch = np.cumsum(np.diff(quantities, prepend=np.inf) != 0)
    pinned = np.bincount(stretch, fixed)[stretch] > 1
    keep = ~(pinned & _mid_stretch(quantities))
    prices, quantities, fixed = prices[keep], quantities[keep], (fixed | pinned)[keep]
    while len(prices) > (rules.max_points or np.inf):
        areas = _areas(prices, quantities)
        loss = np.where(fixed, np.inf, areas)
        for end, beside in ((0, 1), (-1, -2)):
            if areas[end] == 0 and fixed[beside] and not rules.points_at_limits:
                loss[end] = 0.0
        if loss.min() == np.inf:
            break
        k = loss.argmin()
        prices, quantities, fixed = (np.delete(a, k) for a in (prices, quantities, fixed))
    keep = ~_mid_stretch(quantities)
    return prices[keep], quantities[keep]


def _mid_stretch(quantities: FloatArray) -> BoolArray:
    """Which points are level with both their neighbours."""
    level = np.diff(quantities, prepend=np.inf, append=-np.inf) == 0
    return level[:-1] & level[1:]


def _areas(prices: FloatArray, quantities: FloatArray) -> FloatArray:
    """The area by which a linear curve would move without each of its points."""
    width, fall = np.diff(prices), -np.diff(quantities)
    far = 100 * (prices[-1] - prices[0])
    inner = np.abs(width[:-1] * fall[1:] - width[1:] * fall[:-1]) / 2
    return np.r_[fall[0] * far, inner, fall[-1] * far * _SPIKE_FIRST]
