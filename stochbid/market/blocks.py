"""An exclusive group of block orders, and the one block of it that clears."""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.horizon import Horizon

NONE = -1
"""In place of a block's number, when no block clears."""


@dataclass(frozen=True, eq=False)
class BlockGroup:
    """Whole-day profiles, of which the exchange takes one in full, or none."""

    quantities_kw: FloatArray
    """(blocks, periods). Buying is positive."""
    values: FloatArray
    """The most money that the site would pay for each whole block."""
    step_h: float

    @classmethod
    def empty(cls, horizon: Horizon) -> "BlockGroup":
        return cls(np.zeros((0, horizon.periods)), np.zeros(0), horizon.step_h)

    def __len__(self) -> int:
        return len(self.values)

    def surplus(self, market_per_mwh: FloatArray) -> FloatArray:
        """Each block's value less its cost at prices of shape (..., periods), as (..., blocks)."""
        return self.values - market_per_mwh @ self.quantities_kw.T * (self.step_h / 1000)

    def winner(self, market_per_mwh: FloatArray, rejected: BoolArray | None = None) -> IntArray:
        """The block with the greatest surplus, counted from 0, or NONE if that is negative.

        Of equals the first wins. The blocks marked `rejected` are passed over.
        """
        if not len(self):
            return np.full(market_per_mwh.shape[:-1], NONE)
        surplus = self.surplus(market_per_mwh)
        if rejected is not None:
            surplus = np.where(rejected, -np.inf, surplus)
        return np.where(surplus.max(axis=-1) >= 0, surplus.argmax(axis=-1), NONE)

    def profile_kw(self, winner: IntArray) -> FloatArray:
        """What these blocks buy in each period."""
        nothing = np.zeros((1, self.quantities_kw.shape[1]))
        return np.concatenate([self.quantities_kw, nothing])[winner]

    def clear(self, market_per_mwh: FloatArray) -> FloatArray:
        return self.profile_kw(self.winner(market_per_mwh))
