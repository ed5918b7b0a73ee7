"""The additions of additions.npz. Every later release must resume that file: change nothing."""

from dataclasses import dataclass

import pyomo.core as pyo

import stochbid


@dataclass(frozen=True)
class Press(stochbid.Device):
    table = "press"

    kw: float
    runs: int

    def build(self, block, scenario):
        block.busy = pyo.Var(scenario.periods, within=pyo.Binary)
        block.done = pyo.Constraint(expr=sum(block.busy.values()) >= self.runs)
        drawn = [-self.kw * block.busy[t] for t in scenario.periods]
        return stochbid.Part(drawn, outputs={"busy": block.busy})


def fuel_cap(block, scenario):
    power = scenario.device("diesel").power_kw
    block.spare = pyo.Var(within=pyo.NonNegativeReals)
    block.cap = pyo.Constraint(expr=sum(power.values()) + block.spare == 70)
    return sum(scenario.price_per_mwh[t] * power[t] for t in scenario.periods) / 9000


ADDITIONS = [Press, fuel_cap]
