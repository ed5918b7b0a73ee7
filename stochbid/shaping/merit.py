"""What the site would buy at any price, one period at a time, and the most that it can.

A merit order only steers what the curves bid at prices that no scenario has.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from stochbid.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """In one period the site buys `most_kw`, less each `drop_kw` whose price is passed."""

    most_kw: float
    prices_per_mwh: FloatArray  # rising
    drop_kw: FloatArray

    @classmethod
    def of(cls, prices: FloatArray, flows_kw: FloatArray, centre: float) -> "MeritOrder":
        """From the flows before the first of these rising prices and after each.

        Going out from the price `centre`, a flow that turns back is held level instead.
        """
        k, flows_kw = int(np.searchsorted(prices, centre)), flows_kw.round(4)
        below = np.maximum.accumulate(flows_kw[k::-1])[:0:-1]
        levels = np.r_[below, np.minimum.accumulate(flows_kw[k:])]
        drop_kw = -np.diff(levels)
        return cls(float(levels[0]), prices[drop_kw > 0].round(6), drop_kw[drop_kw > 0])

    def demand_kw(self, market_per_mwh: FloatArray) -> FloatArray:
        levels = self.most_kw - np.r_[0.0, np.cumsum(self.drop_kw)]
        return levels[np.searchsorted(self.prices_per_mwh, market_per_mwh)]


class Merit(NamedTuple):
    """Dear days have other shapes and other weather, so one falling order cannot serve both."""

    usual: MeritOrder
    """Up to the highest ordinary price."""
    dear: MeritOrder


class Response(Protocol):
    """How the site answers prices. Its model is asked, and only for what is needed."""

    @property
    def reach_kw(self) -> tuple[FloatArray, FloatArray]:
        """The least and the greatest flow that it can have in each period."""

    def merit_orders(self, out_of_time: Callable[[], bool] = ...) -> list[Merit]:
        """One for each period. The first call finds them, more roughly once `out_of_time`."""

    @property
    def demand_kw(self) -> FloatArray:
        """The (P, T) flows that each price scenario would choose if it had the curves to itself."""
