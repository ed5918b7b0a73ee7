"""A day's bid curves, and the quantities that they clear."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.market.blocks import BlockGroup

Interpolation = Literal["step", "linear"]


@dataclass(frozen=True, eq=False)
class BidCurves:
    """One curve a period. Its prices rise strictly and its quantities never rise."""

    prices_per_mwh: tuple[FloatArray, ...]
    quantities_kw: tuple[FloatArray, ...]
    interpolation: Interpolation = "step"
    blocks: BlockGroup | None = None
    """An exclusive group that is bid beside the curves, and clears in addition."""

    @classmethod
    def flat(cls, quantity_kw: FloatArray) -> "BidCurves":
        """Buy these quantities, one a period, at any price."""
        return cls(
            tuple(np.zeros(1) for _ in quantity_kw), tuple(np.array([q]) for q in quantity_kw)
        )

    @property
    def alone(self) -> "BidCurves":
        """The curves without the blocks."""
        return replace(self, blocks=None)

    @property
    def trade(self) -> bool:
        """Whether the curves alone buy or sell anything at any price."""
        return bool(self.ends_kw.any())

    @property
    def ends_kw(self) -> FloatArray:
        """(2, periods): the most and the least that the curves alone can clear."""
        return np.array([kw[[0, -1]] for kw in self.quantities_kw]).T

    @property
    def joint_ends_kw(self) -> FloatArray:
        """The same for the curves together with any one block, or with none."""
        if not self.blocks:
            return self.ends_kw
        kw = self.blocks.quantities_kw
        return self.ends_kw + np.array([kw.max(axis=0, initial=0), kw.min(axis=0, initial=0)])

    def clear(self, market_per_mwh: FloatArray) -> FloatArray:
        """The kW bought at market prices of shape (..., periods).

        A step's quantity holds above the previous step's price and up to its own. Beyond its
        ends, a curve of either kind holds its end quantity.
        """
        cleared = np.empty(market_per_mwh.shape)
        curves = zip(self.prices_per_mwh, self.quantities_kw, strict=True)
        for t, (prices, quantities) in enumerate(curves):
            market = market_per_mwh[..., t]
            if self.interpolation == "linear":
                cleared[..., t] = np.interp(market, prices, quantities)
            else:
                row = np.searchsorted(prices, market, side="left")
                cleared[..., t] = quantities[np.minimum(row, len(prices) - 1)]
        return cleared if self.blocks is None else cleared + self.blocks.clear(market_per_mwh)
