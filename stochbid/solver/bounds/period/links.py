"""The rows that tie a scenario's periods together, over the quantities that a period decides."""

from dataclasses import dataclass

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint, Var
from pyomo.repn.standard_repn import generate_standard_repn
from scipy import sparse

from stochbid.arrays import FloatArray, IntArray
from stochbid.case.site import Battery, Site
from stochbid.model.generator import generator_offer
from stochbid.model.inputs import Term
from stochbid.model.offer import Offer


@dataclass(frozen=True, eq=False)
class GeneratorPlaces:
    """Where a generator's state (T,) and block outputs (blocks, T) stand among the quantities."""

    on: IntArray
    blocks: IntArray


@dataclass(frozen=True, eq=False)
class BatteryPlaces:
    """Where a battery's energy before and after each period stands, and the range of both."""

    before: IntArray
    after: IntArray
    lowest_kwh: float
    highest_kwh: float


class Links:
    """Rows `matrix @ quantities` against `sides`, with duals between `least` and `most`.

    A generator's rows are read from its Pyomo block. A battery's are restated with a copy of its
    energy on each side of each period, so that a period sees that an empty battery cannot help.
    """

    def __init__(self, model: ConcreteModel, site: Site) -> None:
        self._entries: list[tuple[int, int, float]] = []
        self._rows: list[tuple[float, float, float]] = []
        self._costs: list[float] = []
        self._ranges: list[float] = []
        self._events: list[int] = []
        self._position = {
            id(row): k
            for k, row in enumerate(model.component_data_objects(Constraint, active=True))
        }
        self._periods = site.horizon.periods
        sources: list[Term] = []
        self.generators = [
            self._add_generator(
                b, generator_offer(unit, site.horizon), (unit.start_cost, unit.stop_cost), sources
            )
            for b, unit in zip(model.generator.values(), site.generators, strict=True)
        ]
        self._copied = len(sources)
        self._battery_rows: list[tuple[IntArray, IntArray, IntArray]] = []
        self._battery_signs: list[float] = []
        self.batteries = []
        for b, battery in zip(model.battery.values(), site.batteries, strict=True):
            self.batteries.append(self._add_battery(battery))
            sources += b.energy_balance.values()
            self._battery_signs.append(_coefficient(b.energy_balance[0], b.energy_kwh[0]))
        self.budgeted = model.component("risk_cover") is not None
        sources += model.risk_cover.values() if self.budgeted else []
        self.sources = np.array([self._position[id(row)] for row in sources], dtype=np.int64)
        """The model's rows whose LP duals `starting_duals` takes."""

        row, column, entry = np.array(self._entries).reshape(-1, 3).T
        shape = len(self._rows), len(self._costs)
        self.matrix = sparse.csr_array((entry, (row.astype(int), column.astype(int))), shape)
        self.sides, self.least, self.most = np.array(self._rows).reshape(-1, 3).T.copy()
        self.costs = np.array(self._costs)
        self.events = self._absorb_lone_events()
        """Starts and stops: quantities between 0 and 1 that no period's balance sees."""
        reach = abs(self.matrix) @ sparse.diags_array(np.array(self._ranges))
        self.scale = np.maximum(reach.max(axis=1).toarray().ravel(), 1e-9) if reach.nnz else 1.0
        """How far one quantity can move each row."""

    def starting_duals(self, lp_duals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Duals for these rows, and each period's share of Γ, that price them as the LP does."""
        duals, periods = np.zeros((len(lp_duals), len(self.sides))), self._periods
        duals[:, : self._copied] = lp_duals[:, : self._copied]
        for k, (ties, floors, ceilings) in enumerate(self._battery_rows):
            first = self._copied + k * periods
            value = -self._battery_signs[k] * lp_duals[:, first : first + periods]
            following = np.pad(value[:, 1:], ((0, 0), (0, 1)))
            fall = value - following
            held = np.where(fall > 0, floors >= 0, ceilings >= 0)
            duals[:, floors[floors >= 0]] = np.maximum(fall, 0)[:, floors >= 0]
            duals[:, ceilings[ceilings >= 0]] = np.minimum(fall, 0)[:, ceilings >= 0]
            duals[:, ties[0]] = value[:, 0]
            duals[:, ties[1:]] = np.where(held, following, following + fall / 2)[:, :-1]
        shares = np.abs(lp_duals[:, -periods:]) if self.budgeted else np.ones((len(duals), periods))
        return np.clip(duals, self.least, self.most), shares

    def _quantities(self, costs: FloatArray, ranges: FloatArray | float) -> IntArray:
        places = len(self._costs) + np.arange(costs.size).reshape(costs.shape)
        self._costs += costs.ravel().tolist()
        self._ranges += np.broadcast_to(ranges, costs.shape).ravel().tolist()
        return places

    def _row(self, terms: list[tuple[int, float]], lower: float | None, upper: float | None) -> int:
        """An equation, or an inequality with one side."""
        side = lower if lower is not None else upper
        assert side is not None
        self._entries += [(len(self._rows), place, entry) for place, entry in terms]
        self._rows.append((side, 0 if upper is None else -np.inf, 0 if lower is None else np.inf))
        return len(self._rows) - 1

    def _add_generator(
        self, b: Block, offer: Offer, event_costs: tuple[float, float], sources: list[Term]
    ) -> GeneratorPlaces:
        on = self._quantities(offer.cost_at_min, 1.0)
        blocks = self._quantities(offer.block_cost, offer.block_kw)
        meaning: dict[int, list[tuple[int, float]]] = {}
        if offer.switched:
            per_kw = np.divide(1, offer.block_kw, where=offer.block_kw > 0, out=0 * offer.block_kw)
            for t in b.on:
                meaning[id(b.on[t])] = [(on[t], 1.0)]
                # A corner's weight is the filled share of the block before it, less the next's.
                shares = [(on[t], 1.0), *zip(blocks[:, t], per_kw[:, t], strict=True)]
                for k, share in enumerate(shares):
                    later = [(place, -entry) for place, entry in shares[k + 1 : k + 2]]
                    meaning[id(b.corner[t, k])] = [share, *later]
            for events, cost in zip((b.start, b.stop), event_costs, strict=True):
                places = self._quantities(np.full(self._periods, cost), 1.0).tolist()
                meaning |= {id(events[t]): [(place, 1.0)] for t, place in enumerate(places)}
                self._events += places
        else:
            meaning |= {id(v): [(blocks[k, t], 1.0)] for (t, k), v in b.block_kw.items()}
        assert len(meaning) == sum(1 for _ in b.component_data_objects(Var))
        for row in b.component_data_objects(Constraint, active=True):
            if row.parent_component().local_name != "corners_when_on":
                form = generate_standard_repn(row.body, quadratic=False)
                terms = [
                    (place, coefficient * entry)
                    for variable, coefficient in zip(
                        form.linear_vars, form.linear_coefs, strict=True
                    )
                    for place, entry in meaning[id(variable)]
                ]
                self._row(
                    terms, *(None if s is None else s - form.constant for s in (row.lb, row.ub))
                )
                sources.append(row)
        return GeneratorPlaces(on, blocks)

    def _add_battery(self, battery: Battery) -> BatteryPlaces:
        floors, ceilings = battery.min_kwh.astype(float), battery.max_kwh
        floors[-1] = max(floors[-1], battery.final_kwh)
        lowest, highest = float(floors.min()), float(ceilings.max())
        lowest, highest = min(lowest, battery.initial_kwh), max(highest, battery.initial_kwh)
        before, after = self._quantities(np.zeros((2, self._periods)), (highest - lowest) / 2)
        ties = [self._row([(before[0], -1.0)], -battery.initial_kwh, -battery.initial_kwh)]
        for t in range(1, self._periods):
            ties.append(self._row([(after[t - 1], 1.0), (before[t], -1.0)], 0.0, 0.0))
        floor_rows = [
            self._row([(place, 1.0)], kwh, None) if kwh > lowest else -1
            for place, kwh in zip(after, floors, strict=True)
        ]
        ceiling_rows = [
            self._row([(place, 1.0)], None, kwh) if kwh < highest else -1
            for place, kwh in zip(after, ceilings, strict=True)
        ]
        self._battery_rows.append((np.array(ties), np.array(floor_rows), np.array(ceiling_rows)))
        return BatteryPlaces(before, after, lowest, highest)

    def _absorb_lone_events(self) -> IntArray:
        """An event in one row only bounds that row's dual. Return the other events."""
        by_column, shared = self.matrix.tocsc(), []
        for place in self._events:
            first, last = by_column.indptr[place : place + 2]
            if last - first != 1:
                shared.append(place)
                continue
            row, entry = by_column.indices[first], by_column.data[first]
            if entry > 0:
                self.most[row] = min(self.most[row], self.costs[place] / entry)
            else:
                self.least[row] = max(self.least[row], self.costs[place] / entry)
        return np.array(shared, dtype=np.int64)


def _coefficient(row: Term, variable: Term) -> float:
    form = generate_standard_repn(row.body, quadratic=False)
    return next(
        c for v, c in zip(form.linear_vars, form.linear_coefs, strict=True) if v is variable
    )
