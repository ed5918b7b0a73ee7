"""Orders as an exchange reads them from the files, and how it clears them.

This and the two readers share no code with the writers or with our own clearing.
"""

from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from stochbid.arrays import FloatArray

NOISE = 1e-6
"""In money, or in kW."""


class RefusedError(Exception):
    """The files break a rule of the exchange's, or do not clear as the bids do."""


def require(holds: object, fault: str) -> None:
    if not holds:
        raise RefusedError(fault)


@dataclass(frozen=True)
class Terms:
    """What the exchange knows apart from the files."""

    starts: list[int]
    """Of the day's periods, in seconds since 1970 UTC."""
    step_s: int
    floor: float
    cap: float

    def price(self, number: Decimal | int, where: str) -> float:
        require(number % Decimal("0.01") == 0, f"{where}: price {number} is not in whole cents")
        require(self.floor <= float(number) <= self.cap, f"{where}: {number} is beyond the limits")
        return float(number)

    def kw(self, mw: Decimal | int, where: str) -> float:
        require(mw % Decimal("0.1") == 0, f"{where}: {mw} MW is not a multiple of 0.1 MW")
        return float(mw * 1000)

    def period(self, start: float, where: str) -> int:
        require(start in self.starts, f"{where} does not start a period of the delivery day")
        return self.starts.index(int(start))


@dataclass(frozen=True, eq=False)
class Line:
    """Points by rising price, joined by straight lines. Buying is positive.

    Where two share a price, any quantity between them may clear at it.
    """

    period: int
    prices: FloatArray
    kw: FloatArray

    def clear(self, market: FloatArray, side: str) -> FloatArray:
        """The most that may be bought if `side` is "left", and the least if it is "right"."""
        after = np.searchsorted(self.prices, market, "left" if side == "left" else "right")
        a, b = np.maximum(after - 1, 0), np.minimum(after, len(self.prices) - 1)
        width = self.prices[b] - self.prices[a]
        share = (market - self.prices[a]) / np.where(width > 0, width, np.inf)
        return self.kw[a] + share * (self.kw[b] - self.kw[a])


@dataclass(frozen=True, eq=False)
class Block:
    """All or nothing, at one price. It buys or it sells."""

    price: float
    kw: FloatArray
    hours: float
    """A period's length."""

    def surplus(self, market: FloatArray) -> FloatArray:
        """Its price against the volume-weighted mean of its periods' prices, times its energy."""
        mean = market @ self.kw / self.kw.sum()
        return (self.price - mean) * self.kw.sum() * self.hours / 1000


@dataclass
class Book:
    lines: list[Line] = field(default_factory=list)
    families: list[tuple[Block, ...]] = field(default_factory=list)
    """The members of the exclusive group: each a block, and its child if it has one."""

    def check_volumes(self, least_kw: float, most_kw: float) -> None:
        for line in self.lines:
            require(
                least_kw - NOISE <= line.kw.min() and line.kw.max() <= most_kw + NOISE,
                f"the curve of period {line.period + 1} is beyond the portfolio's volume limits",
            )

    def clear_curves(self, market: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The least and the most kW that may be bought at prices of shape (paths, periods)."""
        least, most = np.zeros(market.shape), np.zeros(market.shape)
        for line in self.lines:
            least[:, line.period] += line.clear(market[:, line.period], "right")
            most[:, line.period] += line.clear(market[:, line.period], "left")
        return least, most

    def clear_blocks(self, market: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The kW and the surplus of what adds most welfare.

        A parent may clear alone. A child needs its parent, and may carry it but not be carried.
        """
        kw, best = np.zeros(market.shape), np.zeros(len(market))
        for family in self.families:
            together, profile = np.zeros(len(market)), np.zeros(market.shape[1])
            for k, block in enumerate(family):
                own = block.surplus(market)
                together, profile = together + own, profile + block.kw
                better = (together > best) & ((own >= 0) | (k == 0))
                kw[better], best[better] = profile, together[better]
        return kw, best
