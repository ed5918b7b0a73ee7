"""Additions as users would write them, and a small site to add them to."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyomo.core as pyo
from support.case_tables import BATTERY, small_case

import stochbid

EXAMPLES = Path(__file__).parents[2] / "runs" / "examples"
ENGINE = {
    "name": "engine",
    "min_kw": 10,
    "max_kw": 40,
    "cost_at_min_per_h": 0.5,
    "blocks": [{"kw": 30, "cost_per_mwh": 45}],
    "start_cost": 0.2,
}
STACK = {
    "name": "stack",
    "min_kw": 10,
    "max_kw": 50,
    "kwh_per_kg": 50,
    "tank_kg": 12,
    "initial_kg": 1,
    "quota_kg": 2,
    "offtake_kg_per_h": 1,
    "cost_per_kg": 0.1,
}
SCENARIOS = {
    "prices": [[10, 90, -30], [30, 40, 120], [110, 60, 20], [70, 80, 55]],
    "renewables": [[0, 30], [5, 20], [40, 0], [10, 10]],
}


def site(*additions, **tables):
    keys = {"generator": [ENGINE], "battery": [BATTERY], "load": {"fixed_kw": 35}}
    return small_case(**keys | {"scenarios": SCENARIOS} | tables, additions=additions)


def fuel_cap(kwh):
    def cap(b, scenario):
        b.cap = pyo.Constraint(expr=sum(scenario.device("engine").power_kw.values()) <= kwh)

    return cap


@dataclass(frozen=True)
class Presses(stochbid.Device):
    """Whole numbers of presses, with no audit. Its power follows the weather."""

    table = "presses"

    runs: int
    kw: stochbid.Series = 7.0
    most: int = 3

    def build(self, b, scenario):
        b.busy = pyo.Var(scenario.periods, within=pyo.NonNegativeIntegers)
        b.few = pyo.Constraint(scenario.periods, rule=lambda _, t: b.busy[t] <= self.most)
        b.all_done = pyo.Constraint(expr=2 * sum(b.busy.values()) >= 2 * self.runs - 1)
        kw = self.kw + 0.1 * scenario.renewables_kw
        return stochbid.Part([-kw[t] * b.busy[t] for t in scenario.periods], 0.0, {"busy": b.busy})


def tax(b, scenario):
    """Linear in the price, so one model serves all scenarios."""
    power = scenario.device("engine").power_kw
    return sum(scenario.price_per_mwh[t] * power[t] for t in scenario.periods) / 5000


def absolute_tax(b, scenario):
    """It looks linear in the price wherever that is positive."""
    return (
        sum(abs(scenario.price_per_mwh[t]) * scenario.grid.flow_kw[t] for t in scenario.periods)
        / 5000
    )


def off_when_dear(b, scenario):
    for t in scenario.periods:
        if pyo.value(scenario.price_per_mwh[t]) > 100:
            scenario.device("engine").on[t].fix(0)


def no_export_in_wind_or_slump(b, scenario):
    for t in np.flatnonzero((scenario.renewables_kw > 25) | (scenario.price_per_mwh < 0)):
        scenario.grid.flow_kw[t].setlb(0)


def stays_charging(b, scenario):
    """It uses a binary whose value the solver otherwise infers from the flows."""
    b.rule = pyo.Constraint(expr=2 * sum(scenario.device("garage").charging.values()) >= 5)
