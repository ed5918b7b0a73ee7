"""Bid curves: (13) and the market's rules tie the price scenarios together."""

from collections.abc import Mapping, Sequence

import numpy as np
from pyomo.core import Block, Constraint, Expression, Integers, Reals, Var

from stochbid.arrays import FloatArray
from stochbid.decisions.decision import Decision, Value
from stochbid.devices.building import Term
from stochbid.market.curves import BidCurves, Interpolation
from stochbid.market.space import CurveSpace


class Curves(Decision):
    def __init__(self, space: CurveSpace) -> None:
        self.space = space
        self.lowest = space.lowest_kw
        self.highest = space.highest_kw
        self.tick = space.tick_kw

    def project(self, target: FloatArray, weights: FloatArray) -> FloatArray:
        return self.space.project(target, weights)

    def nearest(self, target: FloatArray, weights: FloatArray) -> BidCurves:
        return self.space.nearest(target, weights)

    def most_earned(self, rates: FloatArray) -> float:
        return self.space.most_earned(rates)

    def state(self, block: Block, by_price: Mapping[int, Sequence[Term]]) -> None:
        """`quantity[t, k]` is point k of period t, in ticks or else in kW."""
        curves = self.space.breakpoints
        points = [(t, k) for t, prices in enumerate(curves) for k in range(len(prices))]
        unit_kw = self.tick or 1.0
        limits = np.column_stack([self.lowest, self.highest]) / unit_kw
        bounds = (limits.round() if self.tick else limits).tolist()
        domain = Integers if self.tick else Reals
        block.quantity = Var(points, within=domain, bounds=lambda _, t, k: tuple(bounds[t]))
        block.quantity_kw = Expression(points, rule=lambda b, t, k: unit_kw * b.quantity[t, k])
        block.never_rises = Constraint(
            [(t, k) for t, k in points if k],
            rule=lambda b, t, k: b.quantity[t, k] <= b.quantity[t, k - 1],
        )
        block.clearing = Constraint(
            list(by_price),
            range(len(curves)),
            rule=lambda b, p, t: by_price[p][t] == self._cleared(b, p, t),
        )

    def read(self, quantity: FloatArray) -> BidCurves:
        ends = np.cumsum([len(prices) for prices in self.space.breakpoints])
        return self.space.curves(np.split((self.tick or 1.0) * quantity, ends[:-1]))

    def whole_quantity(self, value: Value) -> FloatArray | float:
        if not self.tick:
            return np.nan
        assert isinstance(value, BidCurves)
        known = self.space.breakpoints, value.prices_per_mwh, value.quantities_kw
        return np.round(np.hstack(list(map(np.interp, *known))) / self.tick)

    def stored(self, value: Value) -> dict[str, FloatArray]:
        assert isinstance(value, BidCurves)
        return stored_curves(value)

    def restored(self, arrays: Mapping[str, FloatArray]) -> BidCurves:
        return restored_curves(arrays, self.space.interpolation)

    def _cleared(self, block: Block, p: int, t: int) -> Term:
        """What the curve of period t clears in price scenario p. Equal prices share a point."""
        k = int(self.space.point[p, t])
        share = float(self.space.share[p, t])
        if not share:
            return block.quantity_kw[t, k]
        return (1 - share) * block.quantity_kw[t, k] + share * block.quantity_kw[t, k + 1]


def stored_curves(curves: BidCurves) -> dict[str, FloatArray]:
    return {
        "prices_per_mwh": np.concatenate(curves.prices_per_mwh),
        "quantities_kw": np.concatenate(curves.quantities_kw),
        "curve_ends": np.cumsum([len(prices) for prices in curves.prices_per_mwh]),
    }


def restored_curves(arrays: Mapping[str, FloatArray], interpolation: Interpolation) -> BidCurves:
    cuts = arrays["curve_ends"][:-1].tolist()
    prices = tuple(np.split(arrays["prices_per_mwh"], cuts))
    return BidCurves(prices, tuple(np.split(arrays["quantities_kw"], cuts)), interpolation)
