"""A first-stage variable of the user's: one value for all scenarios, or one for each price."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.core import Block, Constraint, Integers, Reals, Var

from stochbid.arrays import FloatArray
from stochbid.decisions.decision import Decision, Value
from stochbid.devices.building import Term
from stochbid.model.survey import Declared

DECIMALS = 9
"""Values are written, and therefore costed, with this many decimals."""

_BALANCED = 1e-10
"""Rates that sum to less than this share of their size sum to 0, but for rounding."""


@dataclass(frozen=True, eq=False)
class Taken:
    """A variable's values: one row, or a row for each price scenario if it knows the prices."""

    declared: Declared
    rows: FloatArray

    def clear(self, market_per_mwh: FloatArray) -> FloatArray:
        return np.broadcast_to(self.rows, (len(market_per_mwh), self.rows.shape[1]))


class Variables(Decision):
    """The price scenarios that it cannot tell apart form a group, which has one row of values.

    Two pairs may have the same prices, and must not be told apart by their weather.
    """

    def __init__(self, declared: Declared, prices_per_mwh: FloatArray) -> None:
        self.declared = declared
        self.lowest, self.highest = declared.limits
        self.knows_prices = declared.knows_prices
        seen = prices_per_mwh if declared.knows_prices else np.zeros((len(prices_per_mwh), 1))
        _, self._firsts, group = np.unique(seen, axis=0, return_index=True, return_inverse=True)
        self._group = group.ravel()
        self._key = f"decision_{declared.columns[0]}"

    @property
    def ticks(self) -> FloatArray:
        return self.declared.integer.astype(float)

    def project(self, target: FloatArray, weights: FloatArray) -> FloatArray:
        return np.clip(self._shared(target, weights), self.lowest, self.highest)

    def nearest(self, target: FloatArray, weights: FloatArray) -> Taken:
        return self.read(self.project(target, weights)[self._firsts])

    def surplus_multipliers(self, means: FloatArray, weights: FloatArray) -> FloatArray:
        return self._shared(means, weights)

    def most_earned(self, rates: FloatArray) -> float:
        noise = _BALANCED * (1 + np.abs(rates).sum())
        rates = self._sums(rates)
        limits = np.where(rates > 0, self.highest, self.lowest)
        counts = np.isfinite(limits) | (np.abs(rates) > noise)
        return float(rates[counts] @ limits[counts])

    def state(self, block: Block, by_price: Mapping[int, Sequence[Term]]) -> None:
        """`quantity[g, k]` is member k in group g."""
        members = range(len(self.lowest))
        block.quantity = Var(
            range(len(self._firsts)),
            members,
            within=lambda _, g, k: Integers if self.declared.integer[k] else Reals,
            bounds=lambda _, g, k: tuple(self.declared.limits[:, k].tolist()),
            # mpi-sppy needs a value for those of other prices, which no row of a scenario holds.
            initialize=lambda _, g, k: float(np.clip(0, self.lowest[k], self.highest[k])),
        )
        block.clearing = Constraint(
            list(by_price),
            members,
            rule=lambda b, p, k: by_price[p][k] == b.quantity[int(self._group[p]), k],
        )

    def read(self, quantity: FloatArray) -> Taken:
        rows = np.clip(quantity.reshape(len(self._firsts), -1), self.lowest, self.highest)
        whole = np.clip(rows.round(), np.ceil(self.lowest), np.floor(self.highest))
        written = np.where(self.declared.integer, whole, rows.round(DECIMALS))
        return Taken(self.declared, (written[self._group] if self.knows_prices else written) + 0.0)

    def whole_quantity(self, value: Value) -> FloatArray:
        assert isinstance(value, Taken)
        return np.where(self.declared.integer, value.rows[self._firsts], np.nan).ravel()

    def stored(self, value: Value) -> dict[str, FloatArray]:
        assert isinstance(value, Taken)
        return {self._key: value.rows}

    def restored(self, arrays: Mapping[str, FloatArray]) -> Taken:
        return Taken(self.declared, arrays[self._key])

    def _sums(self, table: FloatArray) -> FloatArray:
        """A row for each group."""
        sums = np.zeros((len(self._firsts), table.shape[1]))
        np.add.at(sums, self._group, table)
        return sums

    def _shared(self, table: FloatArray, weights: FloatArray) -> FloatArray:
        """Each row becomes the mean of its group."""
        return (self._sums(weights * table) / self._sums(weights))[self._group]
