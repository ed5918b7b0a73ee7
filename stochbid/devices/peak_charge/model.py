"""A peak charge. The peak is no output: it stays open until the day's last period."""

from pyomo.core import Block, Constraint, Var

from stochbid.devices.building import Part, Scenario
from stochbid.devices.peak_charge.spec import PeakCharge


def build(charge: PeakCharge, b: Block, scenario: Scenario) -> Part:
    flow_kw, so_far = scenario.grid.flow_kw, charge.peak_so_far_kw
    billed = [t for t in scenario.periods if charge.applies[t]]
    b.rise_kw = Var(bounds=(0, max([0.0, *(flow_kw[t].ub - so_far for t in billed)])))
    b.cover = Constraint(billed, rule=lambda _, t: flow_kw[t] <= so_far + b.rise_kw)
    return Part(cost=charge.cost_per_kw * b.rise_kw, outputs={"flow_kw": flow_kw})
