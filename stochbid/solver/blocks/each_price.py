"""The problem in which every price scenario buys what it likes: no curve ties one to another.

No orders of any kind can do better, since all that an auction tells the site is its prices.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.market.curves import BidCurves
from stochbid.market.space import DECIMALS_KW, CurveSpace
from stochbid.market.ticks import nearest_tick, tick_above, tick_below
from stochbid.problem.problem import Problem
from stochbid.scenarios.set import ScenarioSet


@dataclass(frozen=True, eq=False)
class Profiles(BidCurves):
    """A row of `kw` for each price scenario. The solver can cost them, but nobody can bid them."""

    kw: FloatArray = field(kw_only=True)

    def clear(self, market_per_mwh: FloatArray) -> FloatArray:
        return self.kw


@dataclass(frozen=True, eq=False)
class FreeSpace(CurveSpace):
    """Serves hedging, its bound and its polish. Steps that need a curve's points cannot use it."""

    def project(self, target_kw: FloatArray, weights: FloatArray) -> FloatArray:
        return np.clip(target_kw, self.lowest_kw, self.highest_kw)

    def nearest(self, target_kw: FloatArray, weights: FloatArray) -> BidCurves:
        return Profiles((), (), kw=self.written(target_kw))

    def most_earned(self, rates: FloatArray) -> float:
        return float(np.maximum(rates * self.lowest_kw, rates * self.highest_kw).sum())

    @property
    def lot_kw(self) -> float:
        return self.tick_kw or 10.0**-DECIMALS_KW

    def written(self, kw: FloatArray) -> FloatArray:
        """The nearest quantities that can be bid."""
        lot = self.lot_kw
        limits = tick_above(self.lowest_kw, lot), tick_below(self.highest_kw, lot)
        return np.clip(nearest_tick(kw, lot), *limits)


@dataclass(frozen=True, eq=False)
class EachPrice(Problem):
    """Its variations keep `allowed_kw`, so that one model serves them all.

    Those limits are not rounded to lots, so its bounds hold for any quantities.
    """

    allowed_kw: FloatArray = field(kw_only=True)

    @classmethod
    def of(cls, problem: Problem) -> "EachPrice":
        terms = problem.real_time, problem.scenarios, problem.rules, problem.risk
        return cls(problem.site, *terms, allowed_kw=problem.limits_kw)

    @cached_property
    def curves(self) -> FreeSpace:
        tick = self.rules.quantity_tick_kw if self.rules else None
        least, most = self.allowed_kw
        return FreeSpace(self.scenarios.prices_per_mwh, (), least, most, tick_kw=tick)

    def on_days(
        self, prices_per_mwh: FloatArray, probabilities: FloatArray, weather: ScenarioSet
    ) -> "EachPrice":
        """With these prices, each followed by `weather`'s, which must not depend on the price."""
        days = replace(
            weather, prices_per_mwh=prices_per_mwh, price_probabilities=probabilities, made_up=0
        )
        return replace(self, scenarios=days)
