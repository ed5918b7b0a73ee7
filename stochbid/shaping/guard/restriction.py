"""Curves with few steps: where they may step, the bids to start from, and their tails."""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.sources import CurveResponse
from stochbid.market.ticks import WATT, nearest_tick
from stochbid.scenarios.set import ScenarioSet
from stochbid.shaping.merit import Merit, MeritOrder

ABOVE, STEEP = 2.5, 4.0
"""In mean prices above a period's highest price: where a store stops buying, and sells."""

BELOW, DEEP = 0.5, 2.75
"""In mean prices below 0 and a period's lowest price: where a store stops selling, and buys.

Real spikes and dips last for hours, so a store that bid its full power in each would run empty
or overflow.
"""


def borders(scenarios: ScenarioSet) -> FloatArray:
    """(4, T): the prices at which a deep dip, a dip, a spike and a steep spike begin."""
    prices, _ = scenarios.ordinary_prices
    ends = np.repeat([np.minimum(prices.min(axis=0), 0), prices.max(axis=0)], 2, axis=0)
    return ends + scenarios.price_scale * np.array([[-DEEP], [-BELOW], [ABOVE], [STEEP]])


def demand_kw(orders: list[MeritOrder], prices_per_mwh: FloatArray) -> FloatArray:
    """What one order a period buys at (days, T) prices."""
    columns = zip(orders, prices_per_mwh.T, strict=True)
    return np.array([order.demand_kw(prices) for order, prices in columns]).T


@dataclass(frozen=True, eq=False)
class Restriction:
    kind: CurveResponse
    scenarios: ScenarioSet
    orders: list[MeritOrder]
    """Each period's response to prices that are neither a spike nor a dip."""
    idle_kw: FloatArray
    """(2, T): the flows on level days, when a store idles: with power free, and very dear."""

    def step_prices(self, linear: bool) -> FloatArray:
        """The scenarios' prices, each moved to the top of its step or to its line's nearer end.

        Scenarios share a step if `orders` give them one flow, but a made-up spike or dip does not.
        """
        prices = self.scenarios.prices_per_mwh
        moved, level_kw, side = np.empty_like(prices), demand_kw(self.orders, prices), self._side
        for t, own in enumerate(prices.T):
            step = (
                3 * np.unique(level_kw[:, t], return_inverse=True)[1] + side[:, t].astype(int) + 1
            )
            low, high = np.full((2, step.max() + 1), [[np.inf], [-np.inf]])
            np.minimum.at(low, step, own)
            np.maximum.at(high, step, own)
            lower = linear & (own - low[step] < high[step] - own)
            moved[:, t] = np.where(lower, low[step], high[step])
        return moved

    def with_tails(self, merits: list[Merit]) -> list[MeritOrder]:
        """`orders`, but `merits` in a spike or a dip: in a lesser one, no further than idling."""
        joined, mean = [], self.scenarios.mean_prices
        for t, edges in enumerate(borders(self.scenarios).T):
            three = merits[t].usual, self.orders[t], merits[t].dear
            at = np.unique(np.r_[edges, *(each.prices_per_mwh for each in three)])
            tops = np.r_[at, np.inf]
            below, within, above = (each.demand_kw(tops) for each in three)
            dip = np.maximum(within, np.minimum(below, self.idle_kw[0, t]))
            spike = np.minimum(within, np.maximum(above, self.idle_kw[1, t]))
            kw = np.choose(np.searchsorted(edges, tops), [below, dip, within, spike, above])
            joined.append(MeritOrder.of(at, nearest_tick(kw, WATT), mean[t]))
        return joined

    def in_words(self) -> str:
        level_kw = demand_kw(self.orders, self.scenarios.ordinary_prices[0])
        if stepping := int((np.ptp(level_kw, axis=0) > 0).sum()):
            return (
                f"At the usual prices they step in {stepping} of {len(self.orders)} periods, and "
                "only where the site would answer a rise or fall of the whole day's prices."
            )
        return "At the usual prices they are level, and they answer only prices beyond those."

    @property
    def _side(self) -> FloatArray:
        """1 in a made-up spike, -1 in a made-up dip, and 0 at every other price."""
        prices, (ordinary, _) = self.scenarios.prices_per_mwh, self.scenarios.ordinary_prices
        return np.sign(prices - prices.clip(ordinary.min(axis=0), ordinary.max(axis=0)))
