"""Choose the breakpoints of the curves before the solver chooses their quantities."""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.case.terms import MarketRules
from stochbid.market.isotonic import falling_mean
from stochbid.market.segments import best_corners, best_steps
from stochbid.market.space import CurveSpace
from stochbid.market.ticks import nearest_tick, tick_above, tick_below
from stochbid.shaping.merit import Response

_UNFORESEEN = 0.1
"""The share of the site's swing that is spread evenly over a period's price scenarios.

It stands for what the mean weather hides, and places the points that the demand cannot use.
"""

_WORTH_A_POINT = 0.05
"""A point is kept back for a tail that holds more than this share of the site's swing."""


def design_curves(
    rules: MarketRules | None,
    prices_per_mwh: FloatArray,
    probabilities: FloatArray,
    limits_kw: tuple[FloatArray, FloatArray],
    response: Response,
    made_up: int = 0,
) -> CurveSpace:
    """The curves to choose from, within each period's limits. The prices are (P, T).

    Every price that the rules can tell apart gets its own point, if `max_points` allows.
    If not, the points go where the site's demand changes most, and up to two are kept back for
    `finish_curves`. The last `made_up` scenarios stand for all prices beyond the others', so there
    they weigh as much as another scenario. Sharing a step, they would hold up the whole tail.
    """
    if rules is None:
        breakpoints = tuple(np.unique(column) + 0.0 for column in prices_per_mwh.T)
        return CurveSpace(prices_per_mwh, breakpoints, *limits_kw)
    place = _step_prices if rules.interpolation == "step" else _linear_prices
    ordinary = prices_per_mwh[: len(probabilities) - made_up]
    beyond = (prices_per_mwh < ordinary.min(axis=0)) | (prices_per_mwh > ordinary.max(axis=0))
    weights = np.maximum(probabilities[:, None], beyond / (len(ordinary) + 1)).T
    periods = (
        _Period(t, each, weights[t], beyond[:, t], response)
        for t, each in enumerate(prices_per_mwh.T)
    )
    tick = rules.quantity_tick_kw
    return CurveSpace(
        prices_per_mwh,
        tuple(place(period, rules) for period in periods),
        tick_above(limits_kw[0], tick),
        tick_below(limits_kw[1], tick),
        rules.interpolation,
        tick,
    )


@dataclass(frozen=True, eq=False)
class _Period:
    """One period's price scenarios, and what the site would buy in each."""

    t: int
    prices: FloatArray
    probabilities: FloatArray
    extreme: BoolArray
    response: Response

    @property
    def demand_kw(self) -> FloatArray:
        return self.response.demand_kw[:, self.t]

    @property
    def swing_kw(self) -> float:
        least, most = self.response.reach_kw
        return float(most[self.t] - least[self.t])

    def outline(self, group: IntArray) -> tuple[FloatArray, FloatArray]:
        """The strictly falling demand of rising price groups, and their probabilities."""
        mass = np.bincount(group, self.probabilities).astype(float)
        levels = falling_mean(np.bincount(group, self.probabilities * self.demand_kw) / mass, mass)
        return levels - _UNFORESEEN * (self.swing_kw or 1.0) * (np.cumsum(mass) - mass / 2), mass

    def kept_back(self, first: BoolArray, last: BoolArray, room: int) -> int:
        """How many of `room` points go to the tails, if these scenarios set the curve's ends."""
        return min(len(self._tails_kw(first, last)), (room - 1) // 2)

    def within_sides(self, group: IntArray, steps: int) -> int:
        """How many points the solver gets, if a side takes `steps`. They might all be on one side.

        A point is kept back only for a tail on a side that is expected to be full.
        """
        if steps < 3:
            return steps
        step = np.searchsorted(best_steps(*self.outline(group), steps), group)
        tails = self._tails_kw(step == 0, step == step.max())
        sides = np.sign(np.r_[np.bincount(step, self.probabilities * self.demand_kw), tails])
        fuller = max(int((sides > 0).sum()), int((sides < 0).sum()))
        return steps - min(max(fuller - steps, 0), (steps - 1) // 2)

    def _tails_kw(self, first: BoolArray, last: BoolArray) -> list[float]:
        """Where each tail that is worth a point ends. Beyond an extreme price, none is."""
        least, most = (kw[self.t] for kw in self.response.reach_kw)
        return [
            kw
            for kw, end in ((most, first), (least, last))
            if not self.extreme[end].any()
            and abs(kw - np.average(self.demand_kw[end], weights=self.probabilities[end]))
            > _WORTH_A_POINT * self.swing_kw
        ]


def _within_limits(prices: FloatArray, rules: MarketRules) -> FloatArray:
    return np.clip(prices, *rules.price_range)


def _required(rules: MarketRules) -> FloatArray:
    return np.array([rules.price_floor, rules.price_cap] if rules.points_at_limits else [], float)


def _step_prices(period: _Period, rules: MarketRules) -> FloatArray:
    """A step ends at the first valid price that is not below any of its scenario prices."""
    ends = tick_above(_within_limits(period.prices, rules), rules.price_tick)
    ends, group = np.unique(ends, return_inverse=True)
    required = _required(rules)
    # The last step can end at the cap for nothing, but a point at the floor is a step of its own.
    room = (rules.max_points or len(ends) + 1) - rules.points_at_limits
    if room == 1 and not rules.points_at_limits:
        return ends[-1:]
    at_floor, count = ends[0] in required[:1], len(ends)
    if count > room + at_floor:
        count, lasts = room, best_steps(*period.outline(group), room)
        if room > 2:
            count -= period.kept_back(group <= lasts[0], group > lasts[-2], room)
    if rules.max_steps_per_side and count > (steps := rules.max_steps_per_side - at_floor):
        count = period.within_sides(group, steps)
    if count < len(ends):
        ends = ends[best_steps(*period.outline(group), count)]
    if rules.points_at_limits and ends[-1] != rules.price_floor:
        ends = ends[:-1]
    return np.union1d(ends, required)


def _linear_prices(period: _Period, rules: MarketRules) -> FloatArray:
    """Corners at scenario prices, the outermost rounded outward so that tails can start there."""
    prices, tick = _within_limits(period.prices, rules), rules.price_tick
    required, budget = _required(rules), rules.max_points or np.inf
    below, above = tick_below(prices, tick), tick_above(prices, tick)
    # A point on each side frees a price that lies between ticks. With a quantity tick the pair
    # would clear part of a lot, at a price that the exchange never sets.
    around = np.union1d(np.r_[below, above], required)
    if len(around) <= budget and not rules.quantity_tick_kw:
        return around
    corners, group = np.unique(nearest_tick(prices, tick), return_inverse=True)
    corners[0] = below.min()
    corners = np.r_[corners[: max(len(corners) - 1, 1)], above.max()]
    if len(everything := np.union1d(corners, required)) <= budget:
        return everything
    room = int(budget) - len(np.setdiff1d(required, corners))
    if room < 2 or group.max() == 0:
        middle = nearest_tick(
            _within_limits(np.array(np.average(prices, weights=period.probabilities)), rules), tick
        )
        return np.union1d(required, [middle] if budget > len(required) else [])
    room -= period.kept_back(group == 0, group == group.max(), room)
    return np.union1d(corners[best_corners(corners, *period.outline(group), room)], required)
