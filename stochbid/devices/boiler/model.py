"""A boiler."""

from pyomo.core import Block, Var, quicksum

from stochbid.devices.boiler.spec import Boiler
from stochbid.devices.building import Part, Scenario


def build(boiler: Boiler, b: Block, scenario: Scenario) -> Part:
    b.heat_kw = Var(scenario.periods, bounds=(0, boiler.max_kw))
    rates = (boiler.cost_per_mwh * scenario.step_h / 1000).tolist()
    cost = quicksum(rates[t] * b.heat_kw[t] for t in scenario.periods)
    return Part(cost=cost, outputs={"heat_kw": b.heat_kw})
