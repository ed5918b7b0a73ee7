"""Choose the breakpoints of the curves before the solver chooses their quantities."""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.case.site import Site
from stochbid.case.terms import MarketRules
from stochbid.market.isotonic import falling_mean
from stochbid.market.merit import load_floor_kw, merit_order, scenario_demand_kw
from stochbid.market.segments import best_corners, best_steps
from stochbid.market.space import CurveSpace
from stochbid.market.ticks import nearest_tick, tick_above, tick_below

_UNFORESEEN = 0.1
"""The share of the site's swing that is spread evenly over a period's price scenarios.

It stands for what the merit order misses, and places the points that the merit order cannot use.
"""

_WORTH_A_POINT = 0.05
"""A point is kept back for a tail that holds more than this share of the site's swing."""


def design_curves(
    site: Site,
    rules: MarketRules | None,
    prices_per_mwh: FloatArray,
    probabilities: FloatArray,
    net_load_kw: FloatArray,
    load_kw: FloatArray | None = None,
) -> CurveSpace:
    """The curves to choose from. `probabilities` is (P,) and the other arrays are (P, T).

    Every price that the rules can tell apart gets its own point, if `max_points` allows.
    If not, the points go where the site's estimated demand changes most, and up to two are
    kept back for `finish_curves`. `load_kw` is the fixed load, before renewables.
    """
    grid = site.grid
    if rules is None:
        breakpoints = tuple(np.unique(column) + 0.0 for column in prices_per_mwh.T)
        return CurveSpace(prices_per_mwh, breakpoints, -grid.export_limit_kw, grid.import_limit_kw)
    load = load_floor_kw(net_load_kw, load_kw)
    demand = scenario_demand_kw(site, prices_per_mwh, net_load_kw, load)
    lowest, highest = -grid.export_limit_kw, grid.import_limit_kw
    devices = merit_order(site)
    storage = sum(battery.charge_kw + battery.discharge_kw for battery in site.batteries)
    mean_load, mean_net_load = probabilities @ load, probabilities @ net_load_kw
    least = devices.most_kw - devices.drop_kw.sum(axis=0) + mean_net_load
    most = devices.most_kw + mean_load
    swing = np.minimum(most - least + storage, highest - lowest)
    plain = np.where(prices_per_mwh < 0, mean_load, mean_net_load)
    plain = np.clip(plain + devices.demand_kw(prices_per_mwh), lowest, highest)
    unbought = np.clip(most, lowest, highest) - np.array([plain, demand])
    unsold = np.array([plain, demand]) - np.clip(least, lowest, highest)
    place = _step_prices if rules.interpolation == "step" else _linear_prices
    periods = (
        _Period(prices, probabilities, demand[:, t], unbought[..., t], unsold[..., t], swing[t])
        for t, prices in enumerate(prices_per_mwh.T)
    )
    tick = rules.quantity_tick_kw
    return CurveSpace(
        prices_per_mwh,
        tuple(place(period, rules) for period in periods),
        float(tick_above(lowest, tick)),
        float(tick_below(highest, tick)),
        rules.interpolation,
        tick,
    )


@dataclass(frozen=True, eq=False)
class _Period:
    """One period's price scenarios, with the estimated demand in each.

    `unbought_kw` and `unsold_kw` are how much more the site would buy far below zero and sell in
    a spike. Each is (2, P): for the merit order alone, and for the whole estimate.
    """

    prices: FloatArray
    probabilities: FloatArray
    demand_kw: FloatArray
    unbought_kw: FloatArray
    unsold_kw: FloatArray
    swing_kw: float

    def outline(self, group: IntArray) -> tuple[FloatArray, FloatArray]:
        """The strictly falling demand of rising price groups, and their probabilities."""
        mass = np.bincount(group, self.probabilities).astype(float)
        levels = falling_mean(np.bincount(group, self.probabilities * self.demand_kw) / mass, mass)
        return levels - _UNFORESEEN * (self.swing_kw or 1.0) * (np.cumsum(mass) - mass / 2), mass

    def kept_back(self, first: BoolArray, last: BoolArray, room: int) -> int:
        """How many of `room` points go to the tails, if these scenarios set the curve's ends."""
        tails = (
            np.average(left[:, end], axis=1, weights=self.probabilities[end]).max()
            for left, end in ((self.unbought_kw, first), (self.unsold_kw, last))
        )
        return min(sum(int(kw > _WORTH_A_POINT * self.swing_kw) for kw in tails), (room - 1) // 2)


def _within_limits(prices: FloatArray, rules: MarketRules) -> FloatArray:
    floor = -np.inf if rules.price_floor is None else rules.price_floor
    return np.clip(prices, floor, np.inf if rules.price_cap is None else rules.price_cap)


def _required(rules: MarketRules) -> FloatArray:
    return np.array([rules.price_floor, rules.price_cap] if rules.points_at_limits else [], float)


def _step_prices(period: _Period, rules: MarketRules) -> FloatArray:
    """A step ends at the first valid price that is not below any of its scenario prices."""
    ends = tick_above(_within_limits(period.prices, rules), rules.price_tick)
    ends, group = np.unique(ends, return_inverse=True)
    required = _required(rules)
    # The last step can end at the cap for nothing, but a point at the floor is a step of its own.
    room = (rules.max_points or len(ends) + 1) - rules.points_at_limits
    if len(ends) > room + (ends[0] in required[:1]):
        outline = period.outline(group)
        lasts = best_steps(*outline, room)
        if room > 2 and (kept := period.kept_back(group <= lasts[0], group > lasts[-2], room)):
            lasts = best_steps(*outline, room - kept)
        ends = ends[lasts]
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
        middle = nearest_tick(_within_limits(prices @ period.probabilities, rules), tick)
        return np.union1d(required, [middle] if budget > len(required) else [])
    room -= period.kept_back(group == 0, group == group.max(), room)
    return np.union1d(corners[best_corners(corners, *period.outline(group), room)], required)
