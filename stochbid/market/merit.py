"""What the site would buy at any price, one period at a time, and the most that it can.

The merit order only steers where points go, and what the curves bid at prices that no scenario has.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stochbid.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """In one period the site buys `most_kw`, less each `drop_kw` whose price is passed."""

    most_kw: float
    prices_per_mwh: FloatArray  # rising
    drop_kw: FloatArray

    def demand_kw(self, market_per_mwh: FloatArray) -> FloatArray:
        levels = self.most_kw - np.r_[0.0, np.cumsum(self.drop_kw)]
        return levels[np.searchsorted(self.prices_per_mwh, market_per_mwh)]


class Response(Protocol):
    """How the site answers prices. Its model is asked, and only for what is needed."""

    @property
    def reach_kw(self) -> tuple[FloatArray, FloatArray]:
        """The least and the greatest flow that it can have in each period."""

    @property
    def merit_orders(self) -> list[MeritOrder]: ...

    @property
    def demand_kw(self) -> FloatArray:
        """The (P, T) flows that each price scenario would choose if it had the curves to itself."""
