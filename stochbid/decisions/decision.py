"""What the solvers ask of a first-stage decision, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.building import Block, Term


class Value(Protocol):
    """What a decision came to, as it is written."""

    def clear(self, market_per_mwh: FloatArray) -> FloatArray:
        """The decision's quantities at each row of day-ahead prices."""


class Decision(ABC):
    """Some variables of every scenario, with the rule that ties them between scenarios.

    All scenarios with the same day-ahead prices share their values. So the solvers hold a
    decision as a table of *quantities*, with a row for each of the P price scenarios and a column
    for each of its n variables. The kind says which tables are valid.
    """

    lowest: FloatArray
    highest: FloatArray
    """(n,): the limits of its variables in a scenario's model."""
    tick: float | None = None
    """If it has one, the values that it writes are multiples of this."""
    is_open: bool = True
    """False if it has been taken already, so that no scenario may stray from it."""
    knows_prices: bool = True
    """False if all price scenarios share one row of quantities."""

    @property
    def ticks(self) -> FloatArray:
        """For each variable, the step of the values that are written. 0 if it has none."""
        return np.full(len(self.lowest), self.tick or 0.0)

    @property
    def largest(self) -> float:
        return float(np.abs([self.lowest, self.highest]).max())

    @abstractmethod
    def project(self, target: FloatArray, weights: FloatArray) -> FloatArray:
        """The valid quantities nearest to the target, ticks aside. All three are (P, n)."""

    @abstractmethod
    def nearest(self, target: FloatArray, weights: FloatArray) -> Value:
        """The value, ready to be written, that clears nearest to the target."""

    @abstractmethod
    def most_earned(self, rates: FloatArray) -> float:
        """The largest sum of `rates` times valid quantities. Hedging's bound subtracts it."""

    def surplus_multipliers(self, means: FloatArray, weights: FloatArray) -> FloatArray:
        """The part of each price's mean multipliers that only weakens the bound."""
        return np.zeros_like(means)

    @abstractmethod
    def state(self, block: Block, by_price: Mapping[int, Sequence[Term]]) -> None:
        """State the rule in a MILP, for the variables of these price scenarios.

        The block gets the variables `quantity`, which hold the whole decision.
        """

    @abstractmethod
    def read(self, quantity: FloatArray) -> Value:
        """The value, ready to be written, that a solution's `quantity` stands for."""

    def whole_quantity(self, value: Value) -> FloatArray | float:
        """What `quantity` must be held at to be whole. NaN where it need not be held."""
        return np.nan

    @abstractmethod
    def stored(self, value: Value) -> dict[str, FloatArray]:
        """The arrays in which a checkpoint keeps a value."""

    @abstractmethod
    def restored(self, arrays: Mapping[str, FloatArray]) -> Value:
        """The reverse of `stored`."""
