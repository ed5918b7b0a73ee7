"""The set of valid bid curves at given breakpoints: constraint (13) and the market's rules."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.market.curves import BidCurves, Interpolation
from stochbid.market.isotonic import falling_chain, falling_mean, falling_median
from stochbid.market.ticks import nearest_tick, tick_above, tick_below

DECIMALS_KW = 6
"""Quantities are written, and therefore costed, with this many decimals."""

_FLATTENING = 1e-9
"""Among linear curves that clear alike, a penalty this small on each fall picks the flattest."""

_REWEIGHTINGS = 40


@dataclass(frozen=True, eq=False)
class CurveSpace:
    """Curves with these `breakpoints` (rising, one array a period), seen from the scenarios.

    The solver works with cleared quantities: (P, T) arrays, one for each scenario price.
    `lowest_kw` and `highest_kw` bound each period's points, and are whole ticks if there is a tick.
    """

    scenario_prices: FloatArray
    breakpoints: tuple[FloatArray, ...]
    lowest_kw: FloatArray
    highest_kw: FloatArray
    interpolation: Interpolation = "step"
    tick_kw: float | None = None

    @cached_property
    def _position(self) -> tuple[IntArray, FloatArray]:
        point = np.zeros(self.scenario_prices.shape, dtype=np.int64)
        share = np.zeros(self.scenario_prices.shape)
        for t, prices in enumerate(self.breakpoints):
            market = self.scenario_prices[:, t]
            if self.interpolation == "linear":
                place = np.interp(market, prices, np.arange(len(prices)))
                point[:, t] = place
                share[:, t] = place - point[:, t]
            else:
                point[:, t] = np.minimum(np.searchsorted(prices, market), len(prices) - 1)
        return point, share

    @property
    def point(self) -> IntArray:
        """Price p clears (1 - share) of this point's quantity in period t..."""
        return self._position[0]

    @property
    def share(self) -> FloatArray:
        """...plus `share` of the next point's. It is 0 on a step curve."""
        return self._position[1]

    @property
    def limited_periods(self) -> int:
        """In how many periods curves with other breakpoints might clear what these cannot."""
        order = np.argsort(self.scenario_prices, axis=0)
        prices, first, last = (
            np.take_along_axis(values, order, axis=0)
            for values in (self.scenario_prices, self.point, self.point + (self.share > 0))
        )
        tied = (prices[1:] > prices[:-1]) & (first[1:] <= last[:-1])
        # A line between other points could clear part of a lot.
        in_lots = self.interpolation == "linear" and bool(self.tick_kw)
        return int((tied.any(axis=0) | in_lots).sum())

    @property
    def largest_kw(self) -> float:
        return float(np.abs([self.lowest_kw, self.highest_kw]).max())

    def limits(self, t: int) -> tuple[float, float]:
        return float(self.lowest_kw[t]), float(self.highest_kw[t])

    def project(self, target_kw: FloatArray, weights: FloatArray) -> FloatArray:
        """The cleared quantities nearest to the target, ticks aside. Both arrays are (P, T)."""
        cleared = np.empty_like(target_kw)
        for t in range(target_kw.shape[1]):
            cleared[:, t] = self._clear(t, self._fit(t, target_kw[:, t], weights[:, t]))
        return cleared

    def nearest(self, target_kw: FloatArray, weights: FloatArray) -> BidCurves:
        """The curves, ready to be written, that clear nearest to the target."""
        periods = range(target_kw.shape[1])
        return self.curves([self._fit(t, target_kw[:, t], weights[:, t]) for t in periods])

    def curves(self, quantities_kw: list[FloatArray]) -> BidCurves:
        """Curves from a solver's values at the breakpoints, rid of its tolerances."""
        tick = self.tick_kw or 10.0**-DECIMALS_KW
        lowest, highest = tick_above(self.lowest_kw, tick), tick_below(self.highest_kw, tick)
        written = [
            np.minimum.accumulate(np.clip(nearest_tick(values, tick), lowest[t], highest[t]))
            for t, values in enumerate(quantities_kw)
        ]
        return BidCurves(self.breakpoints, tuple(written), self.interpolation)

    def most_earned(self, rates: FloatArray) -> float:
        """The largest sum of `rates` times cleared quantities that any valid curves give.

        The extreme curves hold the upper limit up to some point and the lower limit after it.
        """
        total = 0.0
        for t in range(rates.shape[1]):
            running = np.cumsum(self._onto_points(t, rates[:, t]))
            total += self.lowest_kw[t] * running[-1]
            total += (self.highest_kw[t] - self.lowest_kw[t]) * max(running.max(), 0.0)
        return total

    def least_imbalance(self, t: int, flow_kw: FloatArray, weights: FloatArray) -> FloatArray:
        """Period t's point quantities with the least mean distance to (P, W) physical flows.

        This is exact unless prices lie between the points of a linear curve. There it is
        approached by reweighted least squares.
        """
        if self.share[:, t].any():
            pull, least = weights, 1e-6 * (np.ptp(flow_kw) or 1.0)
            for _ in range(_REWEIGHTINGS):
                levels = self._fit(t, np.average(flow_kw, 1, pull), pull.sum(axis=1))
                pull = weights / np.maximum(abs(flow_kw - self._clear(t, levels)[:, None]), least)
            return levels
        used, position = np.unique(self.point[:, t], return_inverse=True)
        levels = falling_median(flow_kw.ravel(), weights.ravel(), position.repeat(flow_kw.shape[1]))
        levels = np.clip(levels, *self.limits(t))
        return np.interp(np.arange(len(self.breakpoints[t])), used, levels)

    def _clear(self, t: int, quantities: FloatArray) -> FloatArray:
        point, share = self.point[:, t], self.share[:, t]
        following = np.minimum(point + 1, len(quantities) - 1)
        return quantities[point] + share * (quantities[following] - quantities[point])

    def _onto_points(self, t: int, values: FloatArray) -> FloatArray:
        """The transpose of `_clear`."""
        point, share, size = self.point[:, t], self.share[:, t], len(self.breakpoints[t])
        total = np.bincount(point, values * (1 - share), size + 1)
        return (total + np.bincount(point + 1, values * share, size + 1))[:size].astype(float)

    def _fit(self, t: int, target: FloatArray, weights: FloatArray) -> FloatArray:
        """Period t's point quantities. Points that no scenario touches follow their neighbours."""
        mass, pull = self._onto_points(t, weights), self._onto_points(t, weights * target)
        used, share = np.flatnonzero(mass), self.share[:, t]
        if share.any():
            overlap = np.bincount(self.point[:, t], weights * share * (1 - share), len(mass))
            coupling = overlap.astype(float) * (1 - _FLATTENING)
            diagonal = mass - coupling - np.roll(coupling, 1)
            levels = falling_chain(diagonal[used], coupling[used[:-1]], pull[used], *self.limits(t))
        else:
            levels = falling_mean(pull[used] / mass[used], mass[used])
            levels = np.clip(levels, *self.limits(t))
        return levels if len(used) == len(mass) else np.interp(np.arange(len(mass)), used, levels)
