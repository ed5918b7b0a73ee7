"""What gives way when a unit's initial state does not fit its day. The state is a fact."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.generator import schedule
from stochbid.devices.generator.unit import Unit
from stochbid.devices.room import Room
from stochbid.horizon import Horizon
from stochbid.readers.messages import listing

U = TypeVar("U", bound=Unit)


def giving_way(units: Sequence[U], room: Room) -> Iterator[tuple[U, str]]:
    """Each change in turn: the unit after it, and why. Units that come first keep running."""
    if not all(map(schedule.is_sound, units)):
        return
    horizon = room.horizon
    forced_kw = {
        unit.name: unit.min_kw * unit.must_run + np.zeros(horizon.periods) for unit in units
    }
    for unit in units:
        planned_kw = forced_kw[unit.name]
        while unit.initially_on and schedule.initial_wait(unit, horizon):
            forced_kw[unit.name] = np.maximum(schedule.run_down_kw(unit, horizon), planned_kw)
            taken_kw = np.maximum(_outlet_kw(unit, units, forced_kw, room), planned_kw)
            if (change := _cut_short(unit, taken_kw, horizon)) is None:
                break
            unit = change[0]
            yield change
        if change := _excused(unit, horizon):
            unit = change[0]
            yield change
        least_kw = schedule.run_down_kw(unit, horizon)
        forced_kw[unit.name] = np.maximum(least_kw, unit.min_kw * unit.must_run)


def _outlet_kw(
    unit: Unit, units: Sequence[Unit], forced_kw: Mapping[str, FloatArray], room: Room
) -> FloatArray:
    """The most output whose power and heat the site can take, beside what the others force."""
    power_kw = np.sum(list(forced_kw.values()), axis=0)
    further_kw = room.outlet_kw("power", power_kw) - power_kw
    if unit.heat_per_kw:
        heat_kw = np.sum([each.heat_per_kw * forced_kw[each.name] for each in units], axis=0)
        further_heat_kw = room.outlet_kw("heat", heat_kw) - heat_kw
        further_kw = np.minimum(further_kw, further_heat_kw / unit.heat_per_kw)
    return forced_kw[unit.name] + further_kw


def _cut_short(unit: U, taken_kw: FloatArray, horizon: Horizon) -> tuple[U, str] | None:
    """Let it fall, by no more than it must, where it first cannot give what its state forces."""
    periods = horizon.periods
    forced_kw = schedule.run_down_kw(unit, horizon)
    most_kw = np.minimum(unit.ceiling_kw, taken_kw)
    out = np.broadcast_to(unit.available, periods) == 0
    stops = out | (most_kw < unit.min_kw - schedule.TOLERANCE)
    held_on = unit.initially_on & (np.arange(periods) < schedule.initial_wait(unit, horizon))
    wrong = held_on & (stops | (forced_kw > most_kw + schedule.TOLERANCE))
    if not wrong.any():
        return None
    t = int(wrong.argmax())
    cause = f"its blocks allow only {most_kw[t]:g} kW"
    if out[t]:
        cause = "available is 0"
    elif taken_kw[t] < unit.ceiling_kw[t]:
        cause = f"the site and export_limit_kw can take only {most_kw[t]:g} kW from it"
    cause += f" in period {t + 1}"
    state = f"from initial_kw = {unit.initial_kw:g}"
    drop_kw = unit.drop_kw + np.zeros(periods)
    if not stops[t]:
        drop_kw[t] += forced_kw[t] - most_kw[t]
        why = f"{cause}. That overrides ramp_kw_per_h, which would not let it fall so fast {state}."
        return replace(unit, drop_kw=drop_kw), why
    overridden = []
    if t < horizon.periods_in(unit.min_up_h - unit.initial_state_h):
        left_h = (t - 0.5) * horizon.step_h  # it is rounded up to t periods
        unit = replace(unit, initial_state_h=unit.min_up_h - left_h)
        overridden.append("min_up_h")
    before_kw = forced_kw[t - 1] if t else unit.initial_kw
    excess_kw = before_kw - max(unit.min_kw, schedule.ramp_kw(unit, horizon))
    if excess_kw > drop_kw[t]:
        drop_kw[t] = excess_kw
        unit = replace(unit, drop_kw=drop_kw)
        overridden.append("ramp_kw_per_h")
    return (
        unit,
        f"{cause}. That overrides {' and '.join(overridden)}, which would keep it on {state}.",
    )


def _excused(unit: U, horizon: Horizon) -> tuple[U, str] | None:
    """Lift `must_run` where the initial state alone keeps the unit off."""
    if not np.any(unit.must_run) or np.any(unit.must_run > unit.available):
        return None
    rested = (schedule.dead_end(unit, horizon, on, 0) for on in (False, unit.initially_on))
    if None not in rested:
        return None  # the plans contradict each other
    wait = schedule.initial_wait(unit, horizon)
    lifted = []
    while (t := schedule.dead_end(unit, horizon, unit.initially_on, wait)) is not None:
        must_run = unit.must_run + np.zeros(horizon.periods)
        if not must_run[t]:
            return None
        must_run[t] = 0
        unit = replace(unit, must_run=must_run)
        lifted.append(t + 1)
    if not lifted:
        return None
    return unit, (
        f"min_down_h = {unit.min_down_h:g} keeps it off after the stop that its initial state "
        f"brings. That overrides must_run in period {listing(lifted)}."
    )
