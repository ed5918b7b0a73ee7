"""The terms of trade: real-time prices, the exchange's rules and the attitude to risk."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stochbid.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class RealTime:
    """How real-time prices relate to day-ahead prices. Each array is (periods,)."""

    premium_per_mwh: FloatArray
    deviation_per_mwh: FloatArray
    deviation_fraction: FloatArray

    def expected(self, day_ahead_per_mwh: FloatArray) -> FloatArray:
        """The expected real-time price, λ̄ in (15), for prices of shape (..., periods)."""
        return day_ahead_per_mwh + self.premium_per_mwh

    def deviation(self, day_ahead_per_mwh: FloatArray) -> FloatArray:
        """How far the real-time price may move either way: δ in (16)."""
        expected = self.expected(day_ahead_per_mwh)
        return self.deviation_per_mwh + self.deviation_fraction * np.abs(expected)


@dataclass(frozen=True)
class Risk:
    """Minimise (1 - weight) x mean + weight x CVaR of the scenarios' costs.

    CVaR is the mean cost of the worst (1 - `cvar_level`) of the probability.
    """

    cvar_weight: float = 0.0
    cvar_level: float = 0.95


@dataclass(frozen=True)
class MarketRules:
    """What the exchange accepts. None means that there is no such rule."""

    preset: str | None = None
    max_points: int | None = None
    price_tick: float | None = None
    quantity_tick_kw: float | None = None
    price_floor: float | None = None
    price_cap: float | None = None
    interpolation: Literal["step", "linear"] = "step"
    points_at_limits: bool = False
    """Every curve starts at `price_floor` and ends at `price_cap`."""
    min_quantity_kw: float | None = None
    """The least that a buy curve or a sell curve may reach, unless it is empty."""
    max_steps_per_side: int | None = None
    """The most quantities above 0 that a step curve may buy, and the most that it may sell."""
    orders: Literal["curves", "blocks"] = "curves"
    max_blocks: int = 24
    """With `orders = "blocks"`, the most blocks in the exclusive group."""
    unconfirmed: tuple[str, ...] = ()
    """The keys whose values come from `preset` and could not be confirmed with the exchange."""

    @property
    def price_range(self) -> tuple[float, float]:
        """The floor and the cap. One that is not set is infinite."""
        floor, cap = self.price_floor, self.price_cap
        return -np.inf if floor is None else floor, np.inf if cap is None else cap
