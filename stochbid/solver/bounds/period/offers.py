"""Each period of each scenario as blocks of supply, once the links between periods are priced.

Every device starts from its greatest draw on the grid: loads full, batteries charging, renewables
curtailed. Each block then lowers that draw at a cost.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from pyomo.core import ConcreteModel

from stochbid.arrays import FloatArray
from stochbid.case.site import Site
from stochbid.model.flexible_load import flexible_offer
from stochbid.model.generator import generator_offer
from stochbid.model.inputs import Inputs
from stochbid.solver.bounds.period.links import Links
from stochbid.solver.bounds.period.storage import Storage

NEVER = 1e30
"""The cost of a commitment that is not allowed. It is finite, so that sums stay numbers."""


@dataclass(frozen=True, eq=False)
class Offers:
    """One item for each scenario and period. A pattern is one choice of devices that are on."""

    block_kw: FloatArray  # (items, blocks)
    block_cost: FloatArray  # (items, blocks)
    draw_kw: FloatArray  # (items, patterns)
    base_cost: FloatArray  # (items, patterns)
    real_time_price: FloatArray  # (items,)
    day_ahead_price: FloatArray  # (items,)
    deviation: FloatArray  # (items,): δ times the period's share of Γ
    usable: FloatArray  # (patterns, blocks): 1 where the block's device is on

    def part(self, items: slice) -> "Offers":
        by_item = {name: values[items] for name, values in vars(self).items() if name != "usable"}
        return replace(self, **by_item)


class Pricing:
    """From duals to offers, and from what the offers supply back to the links' quantities."""

    def __init__(self, model: ConcreteModel, site: Site, links: Links, inputs: FloatArray) -> None:
        self.site, self.links = site, links
        self.inputs = Inputs(*(np.transpose(part) for part in Inputs.of(inputs.T)))
        self._generators = [generator_offer(unit, site.horizon) for unit in site.generators]
        self._loads = [flexible_offer(load, site.horizon) for load in site.flexible_loads]
        self._pooled = [
            offer.switched and len(offer.block_kw) > 1 and unit.ramp_kw_per_h is not None
            for offer, unit in zip(self._generators, site.generators, strict=True)
        ]
        offers = [*self._generators, *self._loads]
        states = [(0.0, 1.0) if offer.switched else (1.0,) for offer in offers]
        self.patterns = np.array(list(product(*states)))
        """(patterns, devices)"""
        owners = np.repeat(np.arange(len(offers)), [len(offer.block_kw) for offer in offers])
        others = np.ones((len(self.patterns), 2 * len(site.batteries) + 2))
        self._usable = np.hstack([self.patterns[:, owners], others])
        self._barred = np.zeros((site.horizon.periods, len(self.patterns)))
        for i, b in enumerate(model.generator.values()):
            if self._generators[i].switched:
                lower, upper = np.array([on.bounds for on in b.on.values()]).T[..., None]
                self._barred[(self.patterns[:, i] < lower) | (self.patterns[:, i] > upper)] = NEVER

    def reduced_costs(self, duals: FloatArray) -> FloatArray:
        return self.links.costs - (self.links.matrix.T @ duals.T).T

    def constant(self, duals: FloatArray, reduced: FloatArray) -> FloatArray:
        """Each scenario's part of the Lagrangian that belongs to no period."""
        return duals @ self.links.sides + np.minimum(reduced[:, self.links.events], 0).sum(axis=1)

    def offers(self, reduced: FloatArray, shares: FloatArray) -> Offers:
        inputs, shape = self.inputs, shares.shape
        widths: list[FloatArray | float] = []
        costs: list[FloatArray | float] = []
        on_cost, on_kw = np.zeros((2, *shape, self.patterns.shape[1]))
        draw = np.add(inputs.net_load_kw, inputs.curtailable_kw)
        base = np.zeros(shape)
        for i, (offer, places) in enumerate(
            zip(self._generators, self.links.generators, strict=True)
        ):
            on_cost[..., i], on_kw[..., i] = reduced[:, places.on], -offer.min_kw
            widths += list(offer.block_kw)
            costs += list(self._block_costs(i, reduced))
        for j, offer in enumerate(self._loads, len(self._generators)):
            on_cost[..., j] = offer.cost_at_min + (offer.block_kw * offer.block_cost).sum(axis=0)
            on_kw[..., j] = offer.min_kw + offer.block_kw.sum(axis=0)
            widths += list(offer.block_kw)
            costs += list(-offer.block_cost)
        for storage in self._storages(reduced):
            draw, base = draw + storage.charge_kw, base + storage.base_cost
            widths += storage.block_kw
            costs += storage.block_cost
        widths += [inputs.curtailable_kw, inputs.sheddable_kw]
        costs += [0.0, self.site.grid.shed_cost_per_mwh * self.site.horizon.step_h / 1000]

        def by_item(columns: list[FloatArray | float]) -> FloatArray:
            return np.stack([np.broadcast_to(c, shape).ravel() for c in columns], axis=1)

        count = len(self.patterns)
        return Offers(
            by_item(widths),
            by_item(costs),
            (draw[..., None] + on_kw @ self.patterns.T).reshape(-1, count),
            (base[..., None] + on_cost @ self.patterns.T + self._barred).reshape(-1, count),
            np.ravel(inputs.real_time_price),
            np.ravel(inputs.day_ahead_price),
            (shares * inputs.deviation).ravel(),
            self._usable,
        )

    def quantities(
        self,
        reduced: FloatArray,
        chances: FloatArray,
        supplied_kw: FloatArray,
        softness: FloatArray,
    ) -> FloatArray:
        """The links' quantities, from each item's chance of each pattern and kW of each block."""
        shape, values = (len(reduced), self.site.horizon.periods), np.zeros_like(reduced)
        on = (chances @ self.patterns).reshape(*shape, self.patterns.shape[1])
        blocks = iter(supplied_kw.T.reshape(supplied_kw.shape[1], *shape))
        for i, places in enumerate(self.links.generators):
            values[:, places.on] = on[..., i]
            filled = [next(blocks) for _ in places.blocks]
            if self._pooled[i]:  # blocks of one pool fill together
                costs, widths = self._block_costs(i, reduced), self._generators[i].block_kw[:, None]
                mates = costs[:, None] == costs
                room = np.maximum((mates * widths).sum(axis=1), 1e-12)
                filled = list(widths * (mates * np.array(filled)).sum(axis=1) / room)
            for block, kw in zip(places.blocks, filled, strict=True):
                values[:, block] = kw
        for _ in range(sum(len(offer.block_kw) for offer in self._loads)):
            next(blocks)
        for storage, ends in zip(self._storages(reduced), self.links.batteries, strict=True):
            values[:, ends.before], values[:, ends.after] = storage.energies(
                next(blocks), next(blocks)
            )
        events = self.links.events
        values[:, events] = 0.5 - 0.5 * np.tanh(reduced[:, events] / (2 * softness))
        return values

    def _block_costs(self, i: int, reduced: FloatArray) -> FloatArray:
        """(blocks, scenarios, T). The duals of ramps can make a block cheaper than the one below
        it, which it cannot jump: such blocks are pooled at their mean cost."""
        costs = reduced[:, self.links.generators[i].blocks].transpose(1, 0, 2)
        if not self._pooled[i]:
            return costs
        widths = np.maximum(self._generators[i].block_kw[:, None], 1e-12)
        pooled = np.full_like(costs, -np.inf)
        for first in range(len(costs)):
            means = np.cumsum((costs * widths)[first:], axis=0) / np.cumsum(widths[first:], axis=0)
            least_ahead = np.minimum.accumulate(means[::-1], axis=0)[::-1]
            pooled[first:] = np.maximum(pooled[first:], least_ahead)
        return pooled

    def _storages(self, reduced: FloatArray) -> list[Storage]:
        pairs = zip(self.site.batteries, self.links.batteries, strict=True)
        return [Storage(b, places, reduced, self.site.horizon.step_h) for b, places in pairs]
