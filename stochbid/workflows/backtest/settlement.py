"""The money of a backtest: each policy's days under each rule for settling imbalance."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.horizon import Horizon
from stochbid.workflows.backtest.day import SPECULATOR, Run

POLICIES = ("curve", "fixed", "no_bid", "perfect_foresight")
SETTLEMENTS = ("band", "dual", "single")
PARTS = ("day_ahead", "imbalance", "site")

_RESAMPLES = 2000
_BLOCK_DAYS = 7
LEAST_DAYS_FOR_INTERVAL = 4 * _BLOCK_DAYS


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
            "dual": (np.maximum(day_ahead, real_time), np.minimum(day_ahead, real_time)),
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

    @classmethod
    def of(cls, days: list[Replayed], settlement: str) -> "Account | None":
        if not (days := [day for day in days if day.settles(settlement)]):
            return None
        return cls(days, {p: np.array([d.parts(p, settlement) for d in days]) for p in POLICIES})

    def daily(self, policy: str) -> FloatArray:
        return self.parts[policy].sum(axis=1)

    def excess(self, policy: str) -> FloatArray:
        """Each day's cost over perfect foresight's."""
        return self.daily(policy) - self.daily("perfect_foresight")

    @property
    def cost(self) -> dict[str, float]:
        return {policy: float(self.daily(policy).sum()) for policy in POLICIES}

    @property
    def excess_removed(self) -> float | None:
        """The share of the fixed bid's excess that the curves save, if it has any to speak of."""
        turnover = np.abs(self.parts["fixed"]).sum()
        if (excess := self.excess("fixed").sum()) <= 1e-6 * turnover + 1e-6:
            return None
        return float(1 - self.excess("curve").sum() / excess)

    @property
    def excess_removed_interval(self) -> tuple[float, float] | None:
        """Its 90 % interval, from resampling runs of seven days (a circular block bootstrap)."""
        count = len(self.days)
        if count < LEAST_DAYS_FOR_INTERVAL or self.excess_removed is None:
            return None
        firsts = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count // _BLOCK_DAYS))
        blocks = (np.arange(count)[:, None] + np.arange(_BLOCK_DAYS)) % count
        curve, fixed = (
            self.excess(policy)[blocks].sum(axis=1)[firsts].sum(axis=1)
            for policy in ("curve", "fixed")
        )
        if (fixed <= 0).any():
            return None
        low, high = np.quantile(1 - curve / fixed, [0.05, 0.95])
        return float(low), float(high)
