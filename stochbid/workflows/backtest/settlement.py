"""The money of a backtest: each policy's days under each rule for settling imbalance."""

import math
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.horizon import Horizon
from stochbid.workflows.backtest.day import SPECULATOR, Run
from stochbid.workflows.backtest.forecasts import Forecast

POLICIES = ("curve", "fixed", "no_bid", "perfect_foresight")
RIVALS = ("fixed", "no_bid")
SETTLEMENTS = ("band", "dual", "single")
PARTS = ("day_ahead", "imbalance", "site")

_RESAMPLES = 2000
_BLOCK_DAYS = 7
_ENDS = (0.05, 0.95)
LEAST_DAYS_FOR_INTERVAL = 4 * _BLOCK_DAYS

Significance = Literal["gain", "loss", "unclear", "too_few_days"]
"""Whether a difference's interval tells it from 0, and on which side."""


class Saving(NamedTuple):
    """Another policy's cost less that of the case's orders, with its 90 % interval."""

    money: float
    interval: tuple[float, float] | None
    verdict: Significance


@dataclass(frozen=True, eq=False)
class Replayed:
    """A finished day. Real-time prices are NaN where the history has none."""

    horizon: Horizon
    day_ahead_per_mwh: FloatArray
    real_time_per_mwh: FloatArray
    deviation_per_mwh: FloatArray
    bid_cost: float
    bid_lower_bound: float
    gap_reached: bool
    runs: dict[str, Run]
    bid_warnings: tuple[str, ...]
    curve_response: str
    has_load: bool
    forecasts: dict[str, Forecast]
    dual_per_mwh: FloatArray
    """As in `Actuals`."""

    @property
    def day(self) -> date:
        assert self.horizon.day
        return self.horizon.day

    def settles(self, settlement: str) -> bool:
        return settlement == "band" or SPECULATOR in self.runs

    def run(self, policy: str, settlement: str) -> Run:
        speculates = (policy, settlement) == ("perfect_foresight", "single")
        return self.runs[SPECULATOR if speculates else policy]

    def imbalance_prices(self, settlement: str) -> tuple[FloatArray, FloatArray]:
        """What a shortage pays, and what a surplus earns."""
        day_ahead, real_time = self.day_ahead_per_mwh, self.real_time_per_mwh
        return {
            "single": (real_time, real_time),
            "dual": (self.dual_per_mwh[0], self.dual_per_mwh[1]),
            "band": (day_ahead + self.deviation_per_mwh, day_ahead - self.deviation_per_mwh),
        }[settlement]

    def parts(self, policy: str, settlement: str) -> tuple[float, float, float]:
        """The cost in each of `PARTS`."""
        run, mwh = self.run(policy, settlement), self.horizon.step_h / 1000
        prices = np.where(run.imbalance_kw > 0, *self.imbalance_prices(settlement))
        day_ahead = self.day_ahead_per_mwh @ run.cleared_kw
        return float(day_ahead * mwh), float(prices @ run.imbalance_kw * mwh), run.site_cost


@dataclass(frozen=True, eq=False)
class Account:
    """One settlement, over the days that have the prices for it."""

    days: list[Replayed]
    parts: dict[str, FloatArray]  # for each policy, (days, PARTS)
    settlement: str = "band"

    @classmethod
    def of(cls, days: list[Replayed], settlement: str) -> "Account | None":
        if not (days := [day for day in days if day.settles(settlement)]):
            return None
        parts = {p: np.array([day.parts(p, settlement) for day in days]) for p in POLICIES}
        return cls(days, parts, settlement)

    def daily(self, policy: str) -> FloatArray:
        return self.parts[policy].sum(axis=1)

    def excess(self, policy: str) -> FloatArray:
        """Each day's cost over perfect foresight's."""
        return self.daily(policy) - self.daily("perfect_foresight")

    @property
    def cost(self) -> dict[str, float]:
        return {policy: float(self.daily(policy).sum()) for policy in POLICIES}

    @property
    def noise(self) -> float:
        """A difference between two totals that rounding alone could make."""
        return float(1e-6 * np.abs(self.parts["fixed"]).sum() + 1e-6)

    @cached_property
    def savings(self) -> dict[str, Saving]:
        """On each of `RIVALS`."""
        return {rival: self._saving(self.daily(rival) - self.daily("curve")) for rival in RIVALS}

    def _saving(self, daily: FloatArray) -> Saving:
        """A few weeks resampled vary less than new weeks would, so their range is widened.

        The resampled variance is short by one week's share of the days, and has about
        1.5 (weeks - 1) degrees of freedom, as that of overlapping batch means does.
        """
        total, weeks = float(daily.sum()), len(daily) / _BLOCK_DAYS
        if len(daily) < LEAST_DAYS_FOR_INTERVAL:
            return Saving(total, None, "too_few_days")
        from scipy.special import stdtrit

        widening = stdtrit(1.5 * (weeks - 1), 0.95) / NormalDist().inv_cdf(0.95)
        widening *= math.sqrt(int(weeks) / (weeks - 1))
        totals = _resampled(daily) * weeks / int(weeks)
        low, high = (total + widening * (np.quantile(totals, _ENDS) - total)).tolist()
        if low <= self.noise and high >= -self.noise:
            return Saving(total, (low, high), "unclear")
        return Saving(total, (low, high), "gain" if low > 0 else "loss")

    @property
    def share_of_gain(self) -> dict[str, float] | None:
        """Each policy's share of what perfect foresight gains over not bidding."""
        return self._shares(self.cost["no_bid"])

    @property
    def share_of_profit(self) -> dict[str, float] | None:
        """Each policy's share of perfect foresight's profit, for a site that only earns.

        Such a site has no load to serve, and with foresight next to no losses. For any other, a
        cost of 0 is no natural mark, and a share measured from it would mean nothing.
        """
        daily = self.daily("perfect_foresight")
        if any(day.has_load for day in self.days) or daily[daily > 0].sum() > -0.01 * daily.sum():
            return None
        return self._shares(0.0)

    def _shares(self, origin: float) -> dict[str, float] | None:
        """None under `single`, where foresight's bets on the spread dwarf what a site can earn."""
        cost = self.cost
        gain = origin - cost["perfect_foresight"]
        if self.settlement == "single" or gain <= self.noise:
            return None
        return {policy: (origin - each) / gain for policy, each in cost.items()}

    @property
    def excess_removed(self) -> float | None:
        """The share of the fixed bid's excess that the curves save, if it has any to speak of."""
        if (excess := self.excess("fixed").sum()) <= self.noise:
            return None
        return float(1 - self.excess("curve").sum() / excess)

    @property
    def excess_removed_interval(self) -> tuple[float, float] | None:
        """Its 90 % interval, from resampling runs of seven days."""
        if len(self.days) < LEAST_DAYS_FOR_INTERVAL or self.excess_removed is None:
            return None
        curve, fixed = (_resampled(self.excess(policy)) for policy in ("curve", "fixed"))
        if (fixed <= 0).any():
            return None
        low, high = np.quantile(1 - curve / fixed, _ENDS)
        return float(low), float(high)


def _resampled(daily: FloatArray) -> FloatArray:
    """Totals of as many whole weeks as there are (a circular block bootstrap, always seeded 0)."""
    count = len(daily)
    firsts = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count // _BLOCK_DAYS))
    weeks = (np.arange(count)[:, None] + np.arange(_BLOCK_DAYS)) % count
    return daily[weeks].sum(axis=1)[firsts].sum(axis=1)
