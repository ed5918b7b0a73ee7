"""The flow through the connection, curtailed renewables and shed load."""

from pyomo.core import Block, Var, quicksum

from stochbid.devices.building import Part, Scenario
from stochbid.devices.grid.spec import Grid


def build(grid: Grid, b: Block, scenario: Scenario) -> Part:
    periods, renewables, load = scenario.periods, scenario.renewables_kw, scenario.load_kw
    renewables, load = renewables.tolist(), load.tolist()
    b.flow_kw = Var(periods, bounds=(-grid.export_limit_kw, grid.import_limit_kw))
    b.curtailed_kw = Var(periods, bounds=lambda _, t: (0, renewables[t]))
    b.shed_kw = Var(periods, bounds=lambda _, t: (0, load[t]))
    shed_cost = grid.shed_cost_per_mwh * scenario.step_h / 1000
    return Part(
        [
            b.flow_kw[t] - b.curtailed_kw[t] + b.shed_kw[t] + (renewables[t] - load[t])
            for t in periods
        ],
        quicksum(shed_cost * b.shed_kw[t] for t in periods),
        {"curtailed_kw": b.curtailed_kw, "shed_kw": b.shed_kw},
    )
