"""A generator's limits and costs, from its state and power alone."""

from collections.abc import Iterator, Sequence

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.checking import Audit, Check, Run, previous
from stochbid.devices.duty import Duty, Side
from stochbid.devices.generator.spec import Generator
from stochbid.devices.offers.audit import filled_cost, switched_checks
from stochbid.horizon import Horizon


def audit(unit: Generator, run: Run) -> Audit:
    state, power = run["generator_on"], run["generator_kw"]
    on = np.round(state)
    blocks = filled_cost(power - on * unit.min_kw, unit.block_kw, unit.block_cost_per_mwh)
    change = on - previous(on, unit.initially_on)
    costs = {
        "generation": (on * unit.cost_at_min_per_h + blocks / 1000) * run.step_h,
        "starts_and_stops": unit.start_cost * (change > 0) + unit.stop_cost * (change < 0),
    }
    checks = list(_checks(unit, run.horizon, state, power))
    if unit.heat_per_kw:
        error = abs(run["heat_kw"] - unit.heat_per_kw * power)
        checks.append(Check("the heat differs from what heat_per_kw gives", error, run["heat_kw"]))
    return Audit(power, costs, checks)


def reserve(
    unit: Generator, run: Run, side: Side, shares: Sequence[tuple[Duty, FloatArray]]
) -> Iterator[Check]:
    on, power = np.round(run["generator_on"]), run["generator_kw"]
    top = np.minimum(unit.min_kw + unit.block_kw.sum(axis=0), unit.max_kw)
    free = on * (top - power if side == "up" else power - unit.min_kw)
    yield Check("is above what its output leaves free", sum(kw for _, kw in shares) - free)
    if unit.ramp_kw_per_h is None:
        return
    due = np.zeros(power.shape)
    for duty, kw in sorted(shares, key=lambda share: share[0].response_h):
        due = due + kw
        reached = unit.ramp_kw_per_h * duty.response_h
        yield Check("is above its ramp in response_minutes", due - reached)


def _checks(
    unit: Generator, horizon: Horizon, state: FloatArray, power: FloatArray
) -> Iterator[Check]:
    most = np.minimum(unit.min_kw + unit.block_kw.sum(axis=0), unit.max_kw)
    yield from switched_checks(state, power, unit.min_kw, most)
    on = state > 0.5
    yield Check("the state is above available", state - unit.available, 0.0, "")
    yield Check("the state is below must_run", unit.must_run - state, 0.0, "")
    was_on = previous(on, unit.initially_on) > 0
    starts, stops = on & ~was_on, was_on & ~on
    if unit.min_up_h or unit.min_down_h:
        for fault, hours, begins, ends, initially in (
            ("it stops before min_up_h", unit.min_up_h, starts, stops, unit.initially_on),
            ("it starts before min_down_h", unit.min_down_h, stops, starts, not unit.initially_on),
        ):
            # The first period in which the state may end, given every spell begun so far.
            t = np.arange(horizon.periods)
            free = np.maximum.accumulate(begins * (t + horizon.periods_in(hours)), axis=1)
            if initially:
                free = np.maximum(free, horizon.periods_in(hours - unit.initial_state_h))
            yield Check(fault, np.where(ends, free - t, 0.0) * horizon.step_h, 0.0, "h")
    if unit.ramp_kw_per_h is not None:
        ramp = unit.ramp_kw_per_h * horizon.step_h
        edge, before, size = max(unit.min_kw, ramp), previous(power, unit.initial_kw), unit.max_kw
        change = np.maximum(power - before, before - power - unit.drop_kw)
        yield Check("the ramp is too steep", (change - ramp) * (on & was_on), size)
        yield Check("the output on starting is too high", (power - edge) * starts, size)
        abrupt = before - edge - unit.drop_kw
        yield Check("the output before stopping is too high", abrupt * stops, size)
