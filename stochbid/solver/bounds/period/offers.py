"""Each period of each scenario as blocks of supply, once the links between periods are priced.

Every device starts from its greatest draw on the grid. Each block then lowers that draw at a cost.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.devices.period_form import Values
from stochbid.model.inputs import DEVIATION, PRICES, Inputs
from stochbid.solver.bounds.period.links import Links

NEVER = 1e30
"""The cost of a commitment that is not allowed. It is finite, so that sums stay numbers."""

EITHER = 2
"""The state of a device that may be on (1) or off (0)."""


@dataclass(frozen=True, eq=False)
class Offers:
    """One item for each scenario and period. A pattern is one choice of devices that are on."""

    block_kw: FloatArray  # (items, blocks)
    block_cost: FloatArray  # (items, blocks)
    draw_kw: FloatArray  # (items, devices)
    base_cost: FloatArray  # (items, devices)
    states: FloatArray  # (items, devices)
    real_time_price: FloatArray  # (items,)
    day_ahead_price: FloatArray  # (items,)
    deviation: FloatArray  # (items,): δ times the period's share of Γ
    import_limit_kw: FloatArray  # (items, 1)
    export_limit_kw: FloatArray  # (items, 1)
    owner: IntArray  # (blocks,): each one's device
    patterns: FloatArray  # (patterns, devices)

    def by_item(self) -> dict[str, FloatArray]:
        return {name: x for name, x in vars(self).items() if name not in ("owner", "patterns")}

    def part(self, items: slice) -> "Offers":
        rows: dict[str, Any] = {name: values[items] for name, values in self.by_item().items()}
        return replace(self, **rows)

    def pattern_costs(self) -> FloatArray:
        """(items, patterns): the cost with no block used."""
        wrong = (self.states == 0) @ self.patterns.T + (self.states == 1) @ (1 - self.patterns.T)
        return np.where(wrong > 0, NEVER, self.base_cost @ self.patterns.T)


class Pricing:
    """From duals to offers, and from what the offers supply back to the links' quantities."""

    def __init__(self, links: Links, inputs: Inputs) -> None:
        self.links, mwh = links, links.horizon.step_h / 1000
        fee = links.grid.flow_fee_per_mwh  # it falls on the bid and on the imbalance alike
        self.day_ahead_price, self.real_time_price = (
            (inputs.series(name) + fee) * mwh for name in PRICES
        )
        self.deviation = inputs.series(DEVIATION) * mwh
        self._limits = [
            np.broadcast_to(kw, self.deviation.shape).reshape(-1, 1) for kw in links.grid.power()
        ]
        states = [(1.0,) if form.states is None else (0.0, 1.0) for form in links.forms]
        self.patterns = np.array(list(product(*states)))
        """(patterns, devices)"""
        counts = [len(form.supply(links.costs[None]).block_kw) for form in links.forms]
        self._owner = np.repeat(np.arange(len(counts), dtype=np.int64), counts)
        self._ends, fixed = np.cumsum(counts), np.ones((links.horizon.periods, len(counts)))
        for device, form in enumerate(links.forms):
            if form.states is not None:
                lower, upper = form.states
                fixed[:, device] = np.where(lower < upper, EITHER, lower)
        self._states = np.tile(fixed, (len(self.deviation), 1))

    def reduced_costs(self, duals: FloatArray) -> FloatArray:
        return self.links.costs - self.links.matrix.after(duals)

    def constant(self, duals: FloatArray, reduced: FloatArray) -> FloatArray:
        """Each scenario's part of the Lagrangian that belongs to no period."""
        events = np.minimum(reduced[:, self.links.shared_events], 0)
        return duals @ self.links.sides + events.sum(axis=1)

    def offers(self, reduced: FloatArray, shares: FloatArray) -> Offers:
        def by_item(columns: list[Values]) -> FloatArray:
            table = np.empty((*shares.shape, len(columns)))
            for k, column in enumerate(columns):
                table[..., k] = column
            return table.reshape(shares.size, len(columns))

        supplies = [form.supply(reduced) for form in self.links.forms]
        return Offers(
            by_item([kw for supply in supplies for kw in supply.block_kw]),
            by_item([cost for supply in supplies for cost in supply.block_cost]),
            by_item([supply.draw_kw for supply in supplies]),
            by_item([supply.cost for supply in supplies]),
            self._states,
            self.real_time_price.ravel(),
            self.day_ahead_price.ravel(),
            (shares * self.deviation).ravel(),
            self._limits[0],
            self._limits[1],
            self._owner,
            self.patterns,
        )

    def quantities(
        self,
        reduced: FloatArray,
        chances: FloatArray,
        supplied_kw: FloatArray,
        softness: FloatArray,
    ) -> FloatArray:
        """The links' quantities, from each item's chance of each device and kW of each block."""
        shape, values = self.deviation.shape, np.zeros_like(reduced)
        states = chances.T.reshape(len(self._ends), *shape)
        blocks = np.split(supplied_kw.T.reshape(self._ends[-1], *shape), self._ends[:-1])
        for form, on, kw in zip(self.links.forms, states, blocks, strict=True):
            form.fill(values, reduced, on, kw)
        events = self.links.shared_events
        values[:, events] = 0.5 - 0.5 * np.tanh(reduced[:, events] / (2 * softness))
        return values
