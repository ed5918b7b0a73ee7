"""A heat pump."""

from pyomo.core import Block, Expression, Var

from stochbid.devices.building import Part, Scenario
from stochbid.devices.heat_pump.spec import HeatPump


def build(pump: HeatPump, b: Block, scenario: Scenario) -> Part:
    periods, cop = scenario.periods, pump.cop.tolist()
    b.power_kw = Var(periods, bounds=(0, pump.max_kw))
    b.heat_kw = Expression(periods, rule=lambda _, t: cop[t] * b.power_kw[t])
    outputs = {"power_kw": b.power_kw, "heat_kw": b.heat_kw}
    return Part([-b.power_kw[t] for t in periods], outputs=outputs)
