"""A battery: (8)-(12)."""

from pyomo.core import Binary, Block, Constraint, Expression, Var, quicksum

from stochbid.case.site import Battery
from stochbid.horizon import Horizon
from stochbid.model.inputs import Term


def add_battery(b: Block, battery: Battery, horizon: Horizon) -> None:
    """Add `charge_kw`, `discharge_kw`, `energy_kwh` and `total_cost`."""
    periods, step_h = range(horizon.periods), horizon.step_h
    lowest, highest = battery.min_kwh.tolist(), battery.max_kwh.tolist()
    lowest[-1] = max(lowest[-1], battery.final_kwh)
    b.charge_kw = Var(periods, bounds=(0, battery.charge_kw))
    b.discharge_kw = Var(periods, bounds=(0, battery.discharge_kw))
    b.energy_kwh = Var(periods, bounds=lambda _, t: (lowest[t], highest[t]))
    b.charging = Var(periods, within=Binary)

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
    b.total_cost = Expression(
        expr=quicksum(wear * b.charge_kw[t] + wear * b.discharge_kw[t] for t in periods)
    )
