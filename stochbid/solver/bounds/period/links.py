"""The rows that tie a scenario's periods together, over the quantities that a period decides."""

from collections.abc import Iterable, Mapping

import numpy as np
from pyomo.core import ConcreteModel, Constraint
from pyomo.repn.standard_repn import generate_standard_repn

from stochbid.arrays import FloatArray, IntArray
from stochbid.devices.building import Term
from stochbid.devices.period_form import Entries, PeriodForm, Values
from stochbid.devices.site import Site
from stochbid.model.inputs import Inputs
from stochbid.solver.bounds.period.sparse import Sparse


class Links:
    """Rows `matrix @ quantities` against `sides`, with duals between `least` and `most`.

    The devices' forms declare them, through the methods of `period_form.Links`.
    """

    def __init__(self, model: ConcreteModel, site: Site, inputs: Inputs) -> None:
        assert site.has_period_form
        self.horizon, self.grid = site.horizon, site.grid
        self.renewables_kw = inputs.series("renewables_kw")
        self.load_kw = inputs.series("load_kw")
        self._entries: list[tuple[int, int, float]] = []
        self._rows: list[tuple[float, float, float]] = []
        self._costs: list[float] = []
        self._ranges: list[float] = []
        self._events: list[int] = []
        self._copies: dict[int, int] = {}
        rows = model.component_data_objects(Constraint, active=True)
        self._position = {id(row): k for k, row in enumerate(rows)}
        self.sources: list[int] = []
        """The model's rows whose LP duals `starting_duals` takes."""
        self.forms: list[PeriodForm] = [
            device.module("periods").Form(device, model.contents.blocks[device.name], self)
            for device in (*site.built_in, site.grid)
        ]
        self.budgeted = model.component("risk_cover") is not None
        self._covers = self.watch(model.risk_cover.values() if self.budgeted else [])

        row, column, entry = np.array(self._entries).reshape(-1, 3).T
        shape = len(self._rows), len(self._costs)
        self.matrix = matrix = Sparse(shape, row.astype(np.int64), column.astype(np.int64), entry)
        self.by_column = matrix.transposed()
        self.sides, self.least, self.most = np.array(self._rows).reshape(-1, 3).T.copy()
        self.costs = np.array(self._costs)
        self.shared_events = self._absorb_lone_events()
        self.scale = np.full(len(self.sides), 1e-9)
        """How far one quantity can move each row."""
        effect = np.abs(matrix.entry) * np.array(self._ranges)[matrix.column]
        np.maximum.at(self.scale, matrix.row, effect)

    def starting_duals(self, lp_duals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Duals for these rows, and each period's share of Γ, that price them as the LP does."""
        duals = np.zeros((len(lp_duals), len(self.sides)))
        duals[:, list(self._copies)] = lp_duals[:, list(self._copies.values())]
        for form in self.forms:
            form.start(duals, lp_duals)
        shares = np.abs(lp_duals[:, self._covers]) if self.budgeted else np.ones(self.load_kw.shape)
        return np.clip(duals, self.least, self.most), shares

    def quantities(self, costs: FloatArray, ranges: Values) -> IntArray:
        places = len(self._costs) + np.arange(costs.size).reshape(costs.shape)
        self._costs += costs.ravel().tolist()
        self._ranges += np.broadcast_to(ranges, costs.shape).ravel().tolist()
        return places

    def events(self, costs: FloatArray) -> IntArray:
        places = self.quantities(costs, 1.0)
        self._events += places.tolist()
        return places

    def row(self, entries: Entries, lower: float | None, upper: float | None) -> int:
        side = lower if lower is not None else upper
        assert side is not None
        self._entries += [(len(self._rows), place, entry) for place, entry in entries]
        self._rows.append((side, 0 if upper is None else -np.inf, 0 if lower is None else np.inf))
        return len(self._rows) - 1

    def copy(self, constraint: Term, meaning: Mapping[int, Entries]) -> None:
        form = generate_standard_repn(constraint.body, quadratic=False)
        entries = [
            (place, coefficient * entry)
            for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True)
            for place, entry in meaning[id(variable)]
        ]
        sides = (None if s is None else s - form.constant for s in (constraint.lb, constraint.ub))
        self._copies[self.row(entries, *sides)] = int(self.watch([constraint])[0])

    def watch(self, constraints: Iterable[Term]) -> IntArray:
        first = len(self.sources)
        self.sources += [self._position[id(row)] for row in constraints]
        return np.arange(first, len(self.sources))

    def _absorb_lone_events(self) -> IntArray:
        """An event in one row only bounds that row's dual. Return the other events."""
        by_column, shared = self.by_column, []
        for place in self._events:
            first, last = by_column.start[place : place + 2]
            if last - first != 1:
                shared.append(place)
                continue
            row, entry = by_column.column[first], by_column.entry[first]
            if entry > 0:
                self.most[row] = min(self.most[row], self.costs[place] / entry)
            else:
                self.least[row] = max(self.least[row], self.costs[place] / entry)
        return np.array(shared, dtype=np.int64)
