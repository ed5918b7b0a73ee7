"""A device of your own: an electrolyser with a hydrogen tank and a daily quota.

python runs/examples/electrolyser.py
stochbid bid runs/examples/electrolyser.toml --additions runs/examples/electrolyser.py
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo

import stochbid


@dataclass(frozen=True)
class Electrolyser(stochbid.Device):
    """Each field is a key of the case file's [[electrolyser]] tables."""

    table = "electrolyser"

    min_kw: float  # while it is on
    max_kw: float
    kwh_per_kg: float
    tank_kg: float
    initial_kg: float
    quota_kg: float  # to be delivered over the day
    offtake_kg_per_h: stochbid.Series  # the most that the customer can take
    reserve_kg: float = 0.0  # to be left in the tank at the day's end
    cost_per_kg: float = 0.0  # water and wear

    def faults(self) -> Iterator[str]:
        if max(self.initial_kg, self.reserve_kg) > self.tank_kg:
            yield f"initial_kg and reserve_kg must fit in tank_kg = {self.tank_kg:g}."
        if not 0 <= self.min_kw <= self.max_kw:
            yield "min_kw must lie from 0 to max_kw."

    def build(self, b: pyo.Block, scenario: stochbid.Scenario) -> stochbid.Part:
        periods, hours = scenario.periods, scenario.step_h
        b.on = pyo.Var(periods, within=pyo.Binary)
        b.power_kw = pyo.Var(periods, bounds=(0, self.max_kw))
        b.tank_kg = pyo.Var(periods, bounds=(0, self.tank_kg))
        b.sold_kg = pyo.Var(periods, bounds=lambda _, t: (0, self.offtake_kg_per_h[t] * hours))
        made_kg = [b.power_kw[t] * hours / self.kwh_per_kg for t in periods]
        b.rows = pyo.ConstraintList()
        for t in periods:
            before = b.tank_kg[t - 1] if t else self.initial_kg
            b.rows.add(b.tank_kg[t] == before + made_kg[t] - b.sold_kg[t])
            b.rows.add(b.power_kw[t] >= self.min_kw * b.on[t])
            b.rows.add(b.power_kw[t] <= self.max_kw * b.on[t])
        b.quota = pyo.Constraint(expr=sum(b.sold_kg.values()) == self.quota_kg)
        return stochbid.Part(
            injection_kw=[-b.power_kw[t] for t in periods],
            cost=self.cost_per_kg * sum(made_kg),
            outputs={"power_kw": b.power_kw, "tank_kg": b.tank_kg, "sold_kg": b.sold_kg},
        )

    def targets(self) -> dict[str, float]:
        return {"tank_kg": self.reserve_kg}

    def state_after(self, outputs: Mapping[str, Any], horizon: object) -> dict[str, float]:
        """A backtest begins each day with what the day before left in the tank."""
        return {"initial_kg": outputs["tank_kg"][-1]}

    def audit(self, run: stochbid.Run) -> stochbid.Audit:
        """Optional: the same physics again, in arrays of (scenarios, periods)."""
        power, tank, sold = run["power_kw"], run["tank_kg"], run["sold_kg"]
        made = power * run.step_h / self.kwh_per_kg
        drift = tank - run.before("tank_kg", self.initial_kg) - made + sold
        between = np.minimum(np.abs(power), self.min_kw - power)
        too_much = np.maximum(sold - self.offtake_kg_per_h * run.step_h, -sold)
        missed = np.abs(sold.sum(axis=1) - self.quota_kg)
        checks = [
            stochbid.Check("the power is neither 0 nor min_kw", between, self.max_kw),
            stochbid.Check("the power is above max_kw", power - self.max_kw, self.max_kw),
            stochbid.Check("the tank's balance is off", np.abs(drift), self.tank_kg, "kg"),
            stochbid.Check("the tank is overfull", tank - self.tank_kg, self.tank_kg, "kg"),
            stochbid.Check("the tank is overdrawn", -tank, self.tank_kg, "kg"),
            stochbid.Check("the delivery is out of range", too_much, self.quota_kg, "kg"),
            stochbid.Check("the quota is missed", missed, self.quota_kg, "kg"),
        ]
        return stochbid.Audit(-power, self.cost_per_kg * made, checks)


ADDITIONS = [Electrolyser]

if __name__ == "__main__":
    case = stochbid.load_case(Path(__file__).with_suffix(".toml"), additions=ADDITIONS)
    result = stochbid.solve(case)
    print(result)
    print(result.scenario_dispatch((1, 1))[["price_per_mwh", "stack.power_kw", "stack.tank_kg"]])
