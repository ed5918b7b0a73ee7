"""The heat balance."""

from pyomo.core import Block, Constraint, Var, quicksum

from stochbid.devices.building import Part, Scenario
from stochbid.devices.heat.spec import Heat


def build(heat: Heat, b: Block, scenario: Scenario) -> Part:
    periods, varying = scenario.periods, scenario.heat_load_kw
    load = (varying if heat.load_kw is None else heat.load_kw).tolist()
    given = [part.outputs["heat_kw"] for _, _, part in scenario._built if "heat_kw" in part.outputs]
    b.unmet_kw = Var(periods, bounds=lambda _, t: (0, load[t]))
    b.dumped_kw = Var(periods, bounds=(0, None if heat.dump else 0))
    b.balance = Constraint(
        periods,
        rule=lambda _, t: (
            quicksum(kw[t] for kw in given) + b.unmet_kw[t] - b.dumped_kw[t] == load[t]
        ),
    )
    cost = heat.unmet_cost_per_mwh * scenario.step_h / 1000 * quicksum(b.unmet_kw.values())
    return Part(cost=cost, outputs={"unmet_kw": b.unmet_kw, "dumped_kw": b.dumped_kw})
