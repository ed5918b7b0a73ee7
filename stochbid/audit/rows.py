"""Audit the additions that have no audit of their own, against their Pyomo rows.

The rows are evaluated as they were written, apart from the compiled matrix and from any solver.
This finds a wrong solution, but not a wrong row.
"""

from collections.abc import Iterator

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var, value

from stochbid.arrays import FloatArray
from stochbid.devices.additions import Addition
from stochbid.devices.building import Term
from stochbid.devices.checking import Audit, Check
from stochbid.devices.device import Device
from stochbid.devices.dispatch import Dispatch
from stochbid.model.additions import INJECTION
from stochbid.model.inputs import Inputs
from stochbid.model.site import site_model
from stochbid.model.templates import Templates
from stochbid.model.trades import rows_on_trades, trade_variables
from stochbid.problem.problem import Problem


class RowAudit:
    def __init__(self, problem: Problem, with_rows_on_trades: bool = True) -> None:
        """The operator of a real day may have had to break those."""
        self.problem = problem
        self._with_rows_on_trades = with_rows_on_trades
        self._templates = Templates(self._build, lambda m: m)

    def _build(self, row: Inputs) -> ConcreteModel:
        m = site_model(self.problem.site, row, mutable=True)
        if not self._with_rows_on_trades:
            for constraint in list(rows_on_trades(m, self.problem.site)):
                constraint.deactivate()
        return m

    def of(self, device: Device, dispatch: Dispatch) -> Audit:
        """The cost of the whole horizon stands in the last period."""
        rows, cost = self.problem.inputs(dispatch.numbers), np.zeros(dispatch.flow_kw.shape)
        models = [self._templates.at(row) for row in rows]
        checks = []
        for m in {id(m): m for m in models}.values():
            mine = np.array([model is m for model in models])
            values = _Values(m, rows, dispatch)
            cost[mine, -1] = values.of(m.contents.parts[device.name].cost)[0][mine]
            for fault, excess, size in _excesses(m, device, values, dispatch):
                checks.append(Check(fault, np.where(mine, excess, 0.0), size, ""))
        kind = device.name if isinstance(device, Addition) else device.table
        return Audit(dispatch.of(device.name).get(INJECTION, 0 * cost), {kind: cost}, checks)


class _Values:
    """The value of any term of a model in each scenario, and the size of its largest part."""

    def __init__(self, m: ConcreteModel, rows: Inputs, dispatch: Dispatch) -> None:
        imbalance_kw = dispatch.imbalance_kw
        trades = dispatch.day_ahead_kw, np.maximum(imbalance_kw, 0), np.maximum(-imbalance_kw, 0)
        leaves = *m.inputs.values(), *m.contents.variables, *trade_variables(m)
        columns = *rows.values.T, *dispatch.variables.T, *np.hstack(trades).T
        self._known = dict(zip(map(id, leaves), columns, strict=True))
        self._zero = np.zeros(len(rows))

    def of(self, term: Term) -> tuple[FloatArray, FloatArray]:
        if id(term) in self._known:
            return self._known[id(term)], np.abs(self._known[id(term)])
        if not (hasattr(term, "is_expression_type") and term.is_expression_type()) or (
            term.is_fixed() and not any(map(self._varies, term.args))
        ):
            return self._zero + value(term), self._zero
        parts = [self.of(argument) for argument in term.args]
        result = self._zero + term._apply_operation([part for part, _ in parts])
        return result, np.max([np.abs(result), *(size for _, size in parts)], axis=0)

    def _varies(self, term: Term) -> bool:
        return id(term) in self._known or any(map(self._varies, getattr(term, "args", ())))


def _excesses(
    m: ConcreteModel, device: Device, values: _Values, dispatch: Dispatch
) -> Iterator[tuple[str, FloatArray, FloatArray]]:
    block = m.contents.blocks[device.name]
    bounded = [
        (c, *c.to_bounded_expression()) for c in block.component_data_objects(Constraint, True)
    ]
    bounded += [(v, v.lower, v, v.upper) for v in block.component_data_objects(Var)]
    for item, lower, body, upper in bounded:
        name, (level, size) = item.getname(True, relative_to=block), values.of(body)
        if lower is not None:
            yield f'"{name}" is below its bound', values.of(lower)[0] - level, size
        if upper is not None:
            yield f'"{name}" is above its bound', level - values.of(upper)[0], size
        if item is body and not item.is_continuous():
            yield f'"{name}" misses a whole number', np.abs(level - level.round()), 0 * size
    # The rows must speak of the same dispatch as the other audits do.
    for (owner, output), series in dispatch.outputs.items():
        terms = m.contents.parts[owner].outputs[output]
        levels = np.transpose([values.of(terms[t])[0] for t in range(series.shape[1])])
        fault = f"{output} of {owner or 'the grid'} differs from the model's"
        yield fault, np.abs(levels - series).max(axis=1), np.abs(series).max(axis=1)
    flow_kw = np.transpose([values.of(flow)[0] for flow in m.grid.flow_kw.values()])
    excess, size = (np.abs(kw).max(axis=1) for kw in (flow_kw - dispatch.flow_kw, flow_kw))
    yield "the flow differs from the model's", excess, size
