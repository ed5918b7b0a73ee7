"""Each period of each scenario as blocks of supply, once the links between periods are priced.

Every device starts from its greatest draw on the grid: loads full, batteries charging, renewables
curtailed. Each block then lowers that draw at a cost.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from pyomo.core import ConcreteModel

from stochbid.arrays import FloatArray
from stochbid.case.site import Battery, Site
from stochbid.model.flexible_load import flexible_offer
from stochbid.model.generator import generator_offer
from stochbid.model.inputs import Inputs
from stochbid.solver.periods.links import BatteryPlaces, Links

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
        *by_item, usable = vars(self).values()
        return Offers(*(values[items] for values in by_item), usable=usable)


def switch_count(site: Site) -> int:
    offers = [generator_offer(unit, site.horizon) for unit in site.generators]
    offers += [flexible_offer(load, site.horizon) for load in site.flexible_loads]
    return sum(offer.switched for offer in offers)


class Pricing:
    """From duals to offers, and from what the offers supply back to the links' quantities."""

    def __init__(self, model: ConcreteModel, site: Site, links: Links, inputs: FloatArray) -> None:
        self.site, self.links = site, links
        self.inputs = Inputs(*(np.transpose(part) for part in Inputs.of(inputs.T)))
        self._generators = [generator_offer(unit, site.horizon) for unit in site.generators]
        self._loads = [flexible_offer(load, site.horizon) for load in site.flexible_loads]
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
            costs += [reduced[:, block] for block in places.blocks]
        for j, offer in enumerate(self._loads, len(self._generators)):
            on_cost[..., j] = offer.cost_at_min + (offer.block_kw * offer.block_cost).sum(axis=0)
            on_kw[..., j] = offer.min_kw + offer.block_kw.sum(axis=0)
            widths += list(offer.block_kw)
            costs += list(-offer.block_cost)
        for storage in self._storages(reduced):
            draw, base = draw + storage.charge_kw, base + storage.base_cost
            widths += storage.block_kw
            costs += storage.block_cost
        widths += [np.asarray(inputs.curtailable_kw), np.asarray(inputs.sheddable_kw)]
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
            for block in places.blocks:
                values[:, block] = next(blocks)
        for _ in range(sum(len(offer.block_kw) for offer in self._loads)):
            next(blocks)
        for storage, ends in zip(self._storages(reduced), self.links.batteries, strict=True):
            values[:, ends.before], values[:, ends.after] = storage.energies(
                next(blocks), next(blocks)
            )
        events = self.links.events
        values[:, events] = 0.5 - 0.5 * np.tanh(reduced[:, events] / (2 * softness))
        return values

    def _storages(self, reduced: FloatArray) -> list["_Storage"]:
        pairs = zip(self.site.batteries, self.links.batteries, strict=True)
        return [_Storage(b, places, reduced, self.site.horizon.step_h) for b, places in pairs]


class _Storage:
    """A battery in one period, with prices on its energy before and after."""

    def __init__(
        self, battery: Battery, places: BatteryPlaces, reduced: FloatArray, step_h: float
    ) -> None:
        self.places = places
        self.stored, self.drawn = (
            step_h * battery.charge_efficiency,
            step_h / battery.discharge_efficiency,
        )
        room = places.highest_kwh - places.lowest_kwh
        self.charge_kw = min(battery.charge_kw, room / self.stored)
        self.discharge_kw = min(battery.discharge_kw, room / self.drawn)
        before, after = reduced[:, places.before], reduced[:, places.after]
        # The energy lies as low as the period's flow allows, or as high.
        self.low = before + after >= 0
        wear = battery.wear_cost_per_mwh * step_h / 1000
        charging = wear + self.stored * np.where(self.low, after, -before)
        discharging = wear + self.drawn * np.where(self.low, before, -after)
        idle = (before + after) * np.where(self.low, places.lowest_kwh, places.highest_kwh)
        self.base_cost = idle + charging * self.charge_kw
        # Where burning energy pays, the hull of the two modes is one chord across both.
        self.burning = charging + discharging < 0
        self.span_kw = max(self.charge_kw + self.discharge_kw, 1e-12)
        chord = (discharging * self.discharge_kw - charging * self.charge_kw) / self.span_kw
        self.block_cost = [np.where(self.burning, chord, -charging), discharging]
        self.block_kw = [
            np.where(self.burning, self.span_kw, self.charge_kw),
            np.where(self.burning, 0.0, self.discharge_kw),
        ]

    def energies(
        self, first_kw: FloatArray, second_kw: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        along = first_kw / self.span_kw
        charge = np.where(self.burning, (1 - along) * self.charge_kw, self.charge_kw - first_kw)
        discharge = np.where(self.burning, along * self.discharge_kw, second_kw)
        gain, loss = self.stored * charge, self.drawn * discharge
        before = np.where(self.low, self.places.lowest_kwh + loss, self.places.highest_kwh - gain)
        return before, before + gain - loss
