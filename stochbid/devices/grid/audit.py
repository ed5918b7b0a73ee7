"""The connection's limits, and what may be shed and curtailed."""

from collections.abc import Iterator

import numpy as np

from stochbid.devices.checking import Audit, Check, Run
from stochbid.devices.grid.spec import Grid


def audit(grid: Grid, run: Run) -> Audit:
    injection_kw = run.flow_kw + run.renewables_kw - run["curtailed_kw"]
    injection_kw += run["shed_kw"] - run.load_kw
    costs = {"shed_load": grid.shed_cost_per_mwh * run["shed_kw"] * run.step_h / 1000}
    for kind, rate, kw in (
        ("import_fees", grid.import_fee_per_mwh, run.flow_kw),
        ("export_fees", grid.export_fee_per_mwh, -run.flow_kw),
        ("curtailment", grid.curtail_cost_per_mwh, run["curtailed_kw"]),
    ):
        if np.any(rate):
            costs[kind] = rate * np.maximum(kw, 0) * run.step_h / 1000
    return Audit(injection_kw, costs, _checks(grid, run))


def _checks(grid: Grid, run: Run) -> Iterator[Check]:
    flow, load, renewables = run.flow_kw, run.load_kw, run.renewables_kw
    yield Check("the flow is above import_limit_kw", flow - grid.import_limit_kw, flow)
    yield Check("the flow is beyond export_limit_kw", -flow - grid.export_limit_kw, flow)
    yield Check("shed load is negative", -run["shed_kw"], load)
    yield Check("shed load is above the fixed load", run["shed_kw"] - load, load)
    yield Check("curtailment is negative", -run["curtailed_kw"], renewables)
    yield Check("curtailment is above the renewables", run["curtailed_kw"] - renewables, renewables)
    if np.any(grid.curtailable_fraction < 1):
        beyond = run["curtailed_kw"] - grid.curtailable_fraction * renewables
        yield Check("curtailment is above curtailable_fraction", beyond, renewables)
