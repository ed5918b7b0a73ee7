"""The flow through the connection with its fees, curtailed renewables and shed load."""

import numpy as np
from pyomo.core import Binary, Block, Constraint, ConstraintList, Var, quicksum

from stochbid.arrays import by_period
from stochbid.devices.building import Part, Scenario, Term
from stochbid.devices.grid.spec import Grid


def build(grid: Grid, b: Block, scenario: Scenario) -> Part:
    periods, renewables, load = scenario.periods, scenario.renewables_kw, scenario.load_kw
    renewables, load = renewables.tolist(), load.tolist()
    imports, exports, share, curtail_cost = (
        by_period(level, len(periods))
        for level in (*grid.power(), grid.curtailable_fraction, grid.curtail_cost_per_mwh)
    )
    b.flow_kw = Var(periods, bounds=lambda _, t: (-exports[t], imports[t]))
    b.curtailed_kw = Var(periods, bounds=lambda _, t: (0, share[t] * renewables[t]))
    b.shed_kw = Var(periods, bounds=lambda _, t: (0, load[t]))
    mwh = scenario.step_h / 1000
    shed_cost = grid.shed_cost_per_mwh * scenario.step_h / 1000
    costs = [shed_cost * b.shed_kw[t] for t in periods]
    costs += [mwh * curtail_cost[t] * b.curtailed_kw[t] for t in periods if curtail_cost[t]]
    if np.any(grid.import_fee_per_mwh) or np.any(grid.export_fee_per_mwh):
        costs.append(mwh * _add_fees(grid, b, scenario))
    return Part(
        [
            b.flow_kw[t] - b.curtailed_kw[t] + b.shed_kw[t] + (renewables[t] - load[t])
            for t in periods
        ],
        quicksum(costs),
        {"curtailed_kw": b.curtailed_kw, "shed_kw": b.shed_kw},
    )


def _add_fees(grid: Grid, b: Block, scenario: Scenario) -> Term:
    """The fees times their kW. The flow is split only where they bend at 0."""
    periods, fees = scenario.periods, (grid.import_fee_per_mwh, grid.export_fee_per_mwh)
    import_fee, export_fee, straight, bend = (
        by_period(level, len(periods)) for level in (*fees, grid.flow_fee_per_mwh, grid.fees_bend)
    )
    split = [t for t in periods if bend[t]]
    b.import_kw = Var(split, bounds=lambda _, t: (0, grid.limits(t)[0]))
    b.export_kw = Var(split, bounds=lambda _, t: (0, grid.limits(t)[1]))
    b.split = Constraint(split, rule=lambda _, t: b.flow_kw[t] == b.import_kw[t] - b.export_kw[t])
    _keep_one_way(grid, b, scenario, [t for t in split if bend[t] < 0])
    return quicksum(
        import_fee[t] * b.import_kw[t] + export_fee[t] * b.export_kw[t]
        if bend[t]
        else straight[t] * b.flow_kw[t]
        for t in periods
    )


def _keep_one_way(grid: Grid, b: Block, scenario: Scenario, periods: list[int]) -> None:
    """In these periods, importing and exporting at once would earn a subsidy."""
    b.importing = Var(periods, within=Binary)
    b.either_or = [(b.importing[t], b.import_kw[t], b.export_kw[t]) for t in periods]
    b.one_way = ConstraintList()
    supply_kw, draw_kw = (kw[0].tolist() for kw in scenario._ratings)
    load, renewables = scenario.load_kw.tolist(), scenario.renewables_kw.tolist()
    for t in periods:
        (imports, exports), importing = grid.limits(t), b.importing[t]
        # A limit may stand for "unlimited", and so large a factor would mislead the solver.
        most_in = draw_kw[t] + load[t] if draw_kw[t] < imports else imports
        most_out = supply_kw[t] + renewables[t] if supply_kw[t] < exports else exports
        b.one_way.add(b.import_kw[t] <= most_in * importing)
        b.one_way.add(b.export_kw[t] <= most_out * (1 - importing))
