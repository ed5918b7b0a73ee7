"""A battery: (8)-(12)."""

import math

from pyomo.core import Binary, Block, Constraint, ConstraintList, Var, VarList, quicksum

from stochbid.arrays import by_period
from stochbid.devices.battery.spec import Battery
from stochbid.devices.building import Part, Scenario, Shares, Term


def build(battery: Battery, b: Block, scenario: Scenario) -> Part:
    periods, step_h = scenario.periods, scenario.step_h
    lowest, highest = battery.min_kwh.tolist(), battery.max_kwh.tolist()
    most_in, most_out, usage = (
        by_period(kw, len(periods))
        for kw in (battery.charge_kw, battery.discharge_kw, battery.usage_kw)
    )
    kept = (1 - battery.loss_per_h) ** step_h
    b.charge_kw = Var(periods, bounds=lambda _, t: (0, most_in[t]))
    b.discharge_kw = Var(periods, bounds=lambda _, t: (0, most_out[t]))
    b.energy_kwh = Var(periods, bounds=lambda _, t: (lowest[t], highest[t]))
    b.charging = Var(periods, within=Binary)
    b.either_or = [(b.charging[t], b.charge_kw[t], b.discharge_kw[t]) for t in periods]

    b.charge_limit = Constraint(
        periods, rule=lambda _, t: b.charge_kw[t] <= most_in[t] * b.charging[t]
    )
    b.discharge_limit = Constraint(
        periods, rule=lambda _, t: b.discharge_kw[t] <= most_out[t] * (1 - b.charging[t])
    )

    def energy_balance(_: Block, t: int) -> Term:
        before = b.energy_kwh[t - 1] if t else battery.initial_kwh
        stored = step_h * battery.charge_efficiency * b.charge_kw[t]
        drawn = step_h / battery.discharge_efficiency * b.discharge_kw[t]
        return b.energy_kwh[t] == kept * before + stored - drawn - step_h * usage[t]

    b.energy_balance = Constraint(periods, rule=energy_balance)
    if battery.max_cycles_per_day is not None:
        days = max(round(scenario.horizon.hours / 24), 1)
        drawn_kwh = step_h / battery.discharge_efficiency * quicksum(b.discharge_kw.values())
        b.cycles = Constraint(
            expr=drawn_kwh <= battery.max_cycles_per_day * battery.capacity_kwh * days
        )
    wear = battery.wear_cost_per_mwh * step_h / 1000
    cost = quicksum(wear * b.charge_kw[t] + wear * b.discharge_kw[t] for t in periods)
    if battery.final_value_per_mwh or battery.initial_worth:
        final_worth = battery.final_value_per_mwh / 1000 * b.energy_kwh[periods[-1]]
        cost = cost + battery.initial_worth - final_worth
    return Part(
        [b.discharge_kw[t] - b.charge_kw[t] for t in periods],
        cost,
        {"charge_kw": b.charge_kw, "discharge_kw": b.discharge_kw, "energy_kwh": b.energy_kwh},
    )


def reserve(battery: Battery, b: Block, shares: Shares) -> None:
    """Its shares must last their duties' times, from the energy at both ends of the period."""
    periods = len(b.energy_kwh)
    most_out, most_in = (by_period(kw, periods) for kw in battery.power())
    caps = {
        "up": by_period(battery.most_up_kw, periods),
        "down": by_period(battery.most_down_kw, periods),
    }
    b.reserve_limits = ConstraintList()
    b.beyond_kwh, b.within = VarList(), VarList(within=Binary)
    b.held_kwh = VarList()
    for (side, t), given in shares.items():
        up = side == "up"
        sign = 1 if up else -1
        limits = (battery.min_kwh if up else battery.max_kwh).tolist()
        rating = most_out[t] if up else most_in[t]
        output = b.discharge_kw[t] - b.charge_kw[t]
        total = quicksum(kw for _, kw in given)
        b.reserve_limits.add(total <= rating - sign * output)
        if caps[side][t] < math.inf:
            b.reserve_limits.add(total <= caps[side][t])
        if not (longest_h := max(duty.hold_h for duty, _ in given)):
            continue
        stored = 1 / battery.discharge_efficiency if up else battery.charge_efficiency
        held = quicksum(stored * duty.hold_h * kw for duty, kw in given)
        b.reserve_limits.add(held <= sign * (b.energy_kwh[t] - limits[t]))
        if not t:
            b.reserve_limits.add(held <= max(sign * (battery.initial_kwh - limits[0]), 0))
            continue
        room = sign * (b.energy_kwh[t - 1] - limits[t])
        if (step := sign * (limits[t] - limits[t - 1])) > 0:
            # The limit tightens, so the period may begin beyond it. It then holds no energy.
            most_kwh = stored * longest_h * (most_in[t] + most_out[t])
            room += _excuse(b, held, most_kwh, step)
        b.reserve_limits.add(held <= room)


def _excuse(b: Block, held: Term, most_kwh: float, step_kwh: float) -> Term:
    """A variable that may rise to `step_kwh`, but only while `held` is 0."""
    beyond = b.beyond_kwh.add()
    beyond.bounds = 0, step_kwh
    held_kwh = b.held_kwh.add()
    held_kwh.bounds = 0, most_kwh
    within = b.within.add()
    b.reserve_limits.add(held_kwh == held)
    b.reserve_limits.add(held_kwh <= most_kwh * within)
    b.reserve_limits.add(beyond <= step_kwh * (1 - within))
    b.either_or.append((within, held_kwh, beyond))
    return beyond
