"""A battery: (8)-(12)."""

from pyomo.core import Binary, Block, Constraint, Var, quicksum

from stochbid.devices.battery.spec import Battery
from stochbid.devices.building import Part, Scenario, Term


def build(battery: Battery, b: Block, scenario: Scenario) -> Part:
    periods, step_h = scenario.periods, scenario.step_h
    lowest, highest = battery.min_kwh.tolist(), battery.max_kwh.tolist()
    b.charge_kw = Var(periods, bounds=(0, battery.charge_kw))
    b.discharge_kw = Var(periods, bounds=(0, battery.discharge_kw))
    b.energy_kwh = Var(periods, bounds=lambda _, t: (lowest[t], highest[t]))
    b.charging = Var(periods, within=Binary)
    b.either_or = [(b.charging[t], b.charge_kw[t], b.discharge_kw[t]) for t in periods]

    b.charge_limit = Constraint(
        periods, rule=lambda _, t: b.charge_kw[t] <= battery.charge_kw * b.charging[t]
    )
    b.discharge_limit = Constraint(
        periods, rule=lambda _, t: b.discharge_kw[t] <= battery.discharge_kw * (1 - b.charging[t])
    )

    def energy_balance(_: Block, t: int) -> Term:
        before = b.energy_kwh[t - 1] if t else battery.initial_kwh
        stored = step_h * battery.charge_efficiency * b.charge_kw[t]
        drawn = step_h / battery.discharge_efficiency * b.discharge_kw[t]
        return b.energy_kwh[t] == before + stored - drawn

    b.energy_balance = Constraint(periods, rule=energy_balance)
    wear = battery.wear_cost_per_mwh * step_h / 1000
    return Part(
        [b.discharge_kw[t] - b.charge_kw[t] for t in periods],
        quicksum(wear * b.charge_kw[t] + wear * b.discharge_kw[t] for t in periods),
        {"charge_kw": b.charge_kw, "discharge_kw": b.discharge_kw, "energy_kwh": b.energy_kwh},
    )
