"""A shiftable load. Taking all its energy is a target, which a backtest may have to miss."""

import math

from pyomo.core import Binary, Block, Constraint, Var, quicksum

from stochbid.devices.building import Part, Scenario, Term
from stochbid.devices.shiftable_load.spec import ShiftableLoad


def build(load: ShiftableLoad, b: Block, scenario: Scenario) -> Part:
    """Add `power_kw` and `taken_kwh`, and `on` and `start` if it is switched."""
    periods, step_h, most = scenario.periods, scenario.step_h, load.max_kw.tolist()
    b.power_kw = Var(periods, bounds=lambda _, t: (0, most[t]))
    b.taken_kwh = Var(periods, bounds=(0, load.energy_kwh))
    b.taking = Constraint(
        periods,
        rule=lambda _, t: (
            b.taken_kwh[t] == (b.taken_kwh[t - 1] if t else 0) + step_h * b.power_kw[t]
        ),
    )
    outputs, cost = {"power_kw": b.power_kw, "taken_kwh": b.taken_kwh}, 0.0
    if load.switched:
        cost += _add_switching(load, b, scenario)
        outputs["on"] = b.on
    if load.unmet_cost_per_mwh is not None:
        cost += load.unmet_cost_per_mwh / 1000 * (load.energy_kwh - b.taken_kwh[periods[-1]])
    return Part([-b.power_kw[t] for t in periods], cost, outputs)


def _add_switching(load: ShiftableLoad, b: Block, scenario: Scenario) -> Term:
    periods = scenario.periods
    most = load.max_kw.clip(max=max(load.energy_kwh / scenario.step_h, load.min_kw)).tolist()
    b.on = Var(periods, within=Binary, bounds=lambda _, t: (0, int(most[t] >= load.min_kw)))
    b.start = Var(periods, bounds=(0, 1))
    b.at_most = Constraint(periods, rule=lambda _, t: b.power_kw[t] <= most[t] * b.on[t])
    b.at_least = Constraint(periods, rule=lambda _, t: b.power_kw[t] >= load.min_kw * b.on[t])
    b.starting = Constraint(
        periods, rule=lambda _, t: b.start[t] >= b.on[t] - (b.on[t - 1] if t else 0)
    )
    if load.uninterrupted:
        b.one_start = Constraint(expr=quicksum(b.start.values()) <= 1)
    if load.uninterrupted and load.unmet_cost_per_mwh is None and max(most) and load.energy_kwh:
        # No run is shorter than at full power. Saying so tightens the LP.
        length = max(math.ceil(load.energy_kwh / (max(most) * scenario.step_h) - 1e-6), 1)
        b.shortest_run = Constraint(
            periods,
            rule=lambda _, t: quicksum(b.start[s] for s in periods[: t + 1][-length:]) <= b.on[t],
        )
    return load.start_cost * quicksum(b.start.values())
