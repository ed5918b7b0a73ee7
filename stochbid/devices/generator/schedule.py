"""Whether a unit's outages, duties, minimum times and ramps fit together, by day and overnight."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray, by_period
from stochbid.devices.built_in import Handover
from stochbid.devices.generator.unit import Unit
from stochbid.devices.room import Room
from stochbid.horizon import Horizon

TOLERANCE = 1e-7


def is_sound(unit: Unit) -> bool:
    """Whether no key failed its own check."""
    times = unit.min_up_h + unit.min_down_h + unit.initial_state_h
    powers = unit.min_kw + unit.initial_kw + (unit.ramp_kw_per_h or 0.0)
    return not np.isnan(times + powers + unit.available + unit.must_run).any()


def conflicts(units: Sequence[Unit], room: Room) -> Iterator[str]:
    horizon, forced = room.horizon, {}
    for unit in units:
        if not is_sound(unit):
            continue
        if fault := _fault(unit, horizon):
            yield f'generator "{unit.name}": {fault}'
        forced[unit] = np.maximum(run_down_kw(unit, horizon), unit.min_kw * unit.must_run)
    total = sum(forced.values(), np.zeros(horizon.periods))
    taken = room.power(units[0])[1].min(axis=0)
    if (over := total > taken + TOLERANCE).any():
        t = int(over.argmax())
        names = ", ".join(f'"{unit.name}"' for unit, kw in forced.items() if kw[t] > 0)
        duty = any(by_period(unit.must_run, horizon.periods)[t] for unit in forced)
        cause = "must_run" if duty else "initial_kw with min_up_h or ramp_kw_per_h"
        yield (
            f"generator {names}: {cause} forces {total[t]:g} kW in period {t + 1}, but the site "
            f"and export_limit_kw can take only {taken[t]:g}. Raise export_limit_kw or change "
            f"{'must_run' if duty else 'the initial state'}."
        )
    if any(part.table == "heat" for part in room.parts):
        yield from _heat_conflicts({u: kw for u, kw in forced.items() if u.heat_per_kw}, room)


def _heat_conflicts(forced: dict[Unit, FloatArray], room: Room) -> Iterator[str]:
    if not forced:
        return
    made = np.sum([unit.heat_per_kw * kw for unit, kw in forced.items()], axis=0)
    taken = room.heat(next(iter(forced)))[1][0]
    for t in np.flatnonzero(made > taken + TOLERANCE)[:1]:
        names = ", ".join(f'"{unit.name}"' for unit, kw in forced.items() if kw[t] > 0)
        yield (
            f"generator {names}: must_run or the initial state forces {made[t]:g} kW of heat in "
            f"period {t + 1}, but only {taken[t]:g} can be used or stored. Set dump = true in "
            "[heat], or let it stop."
        )


def handover(tomorrow: Unit, today: Horizon, horizon: Horizon) -> Iterator[Handover]:
    """Bar the late starts and stops, and the last output, that `tomorrow` could not live with."""
    last, size = today.periods - 1, max(tomorrow.max_kw, 1.0)
    for on, hours in ((True, tomorrow.min_up_h), (False, tomorrow.min_down_h)):
        wait, sign = _longest_wait(tomorrow, horizon, on), -size if on else size
        if wait < 0:
            yield Handover([("generator_on", last, sign)], 0.0 if on else size)
        elif wait < horizon.periods:
            first = today.periods + wait + 1 - math.ceil(hours / today.step_h - 1e-9)
            for t in range(max(first, 1), today.periods):
                yield Handover([("generator_on", t, sign), ("generator_on", t - 1, -sign)], 0.0)
    if (most_kw := _highest_start_kw(tomorrow, horizon)) < tomorrow.max_kw:
        yield Handover([("generator_kw", last, -1.0)], -most_kw)


def nearest_state(unit: Unit, horizon: Horizon) -> dict[str, Any]:
    """An initial state from which the day can be run, or nothing if the unit's own will do."""
    if not _fault(unit, horizon):
        return {}
    on = unit.initially_on == (_longest_wait(unit, horizon, unit.initially_on) >= 0)
    kw = max(min(unit.initial_kw, _highest_start_kw(unit, horizon)), unit.min_kw) if on else 0.0
    return {"initial_kw": kw, "initial_state_h": math.inf, "on_at_zero": on and kw <= 0}


def sure_kw(unit: Unit, room: Room) -> FloatArray | float:
    """What it can give in each period for certain: nothing, unless it is free to run all day."""
    horizon = room.horizon
    lowest_kw = np.maximum(run_down_kw(unit, horizon), unit.min_kw)
    outlet_kw = room.parts[0].sure_power(room).draw_kw
    has_outlet = bool(np.all(lowest_kw <= outlet_kw))
    if unit.heat_per_kw and any(part.table == "heat" for part in room.parts):
        has_outlet &= bool(np.isinf(room.heat(unit)[1]).all())
    waits = not unit.initially_on and initial_wait(unit, horizon) > 0
    if waits or not has_outlet or not np.all(unit.available):
        return 0.0
    if unit.ramp_kw_per_h is None:
        return unit.ceiling_kw
    # It must be able to ramp down again, with nothing but the connection and the load to feed.
    ramp = ramp_kw(unit, horizon)
    first_kw = unit.initial_kw + ramp if unit.initially_on else max(unit.min_kw, ramp)
    top_kw = min(unit.ceiling_kw.min(), np.min(outlet_kw) + ramp)
    return np.minimum(first_kw + ramp * np.arange(horizon.periods), top_kw)


def _fault(unit: Unit, horizon: Horizon) -> str | None:
    if (both := np.atleast_1d(unit.must_run > unit.available)).any():
        return f"must_run is 1 in period {both.argmax() + 1}, where available is 0. Change one."
    forced = run_down_kw(unit, horizon)
    if (short := forced > unit.ceiling_kw + TOLERANCE).any():
        t = int(short.argmax())
        return (
            f"from initial_kw = {unit.initial_kw:g} it must give {forced[t]:g} kW in period "
            f"{t + 1}, but min_kw and its blocks add up to {unit.ceiling_kw[t]:g}. Widen the "
            "blocks or lower initial_kw."
        )
    wait = initial_wait(unit, horizon)
    if (end := dead_end(unit, horizon, unit.initially_on, wait)) is None:
        return None
    if by_period(unit.must_run, horizon.periods)[end]:
        return (
            f"must_run is 1 in period {end + 1}, but min_down_h = {unit.min_down_h:g} keeps it "
            "off until later. Change must_run, available, min_down_h or the initial state."
        )
    cause = f"min_up_h = {unit.min_up_h:g}"
    if end < wait and end >= horizon.periods_in(unit.min_up_h - unit.initial_state_h):
        cause = f"ramp_kw_per_h = {unit.ramp_kw_per_h:g} from initial_kw = {unit.initial_kw:g}"
    return (
        f"available is 0 in period {end + 1}, but {cause} keeps it on until later. Change that, "
        "available, must_run or the initial state."
    )


def dead_end(unit: Unit, horizon: Horizon, on: bool, wait: int) -> int | None:
    """The first period with no allowed state, if the initial one is held for `wait` periods."""
    up, down = horizon.periods_in(unit.min_up_h), horizon.periods_in(unit.min_down_h)
    # For the schedules that are on, and those that are off, when the first of them may switch.
    stop, start = (wait, math.inf) if on else (math.inf, wait)
    series = (by_period(each, horizon.periods) for each in (unit.available, unit.must_run))
    for t, (available, must_run) in enumerate(zip(*series, strict=True)):
        stop, start = (
            min(stop, t + up if start <= t else math.inf) if available else math.inf,
            math.inf if must_run else min(start, t + down if stop <= t else math.inf),
        )
        if stop == start == math.inf:
            return t
    return None


def _longest_wait(unit: Unit, horizon: Horizon, on: bool) -> int:
    """For how many periods this initial state may be held. It is -1 if the state never serves."""
    waits = range(horizon.periods, -1, -1)
    return next((wait for wait in waits if dead_end(unit, horizon, on, wait) is None), -1)


def _highest_start_kw(unit: Unit, horizon: Horizon) -> float:
    """The most output before the horizon from which it can ramp down in time."""
    if unit.ramp_kw_per_h is None:
        return math.inf
    ramp = ramp_kw(unit, horizon)
    most_kw = float((unit.ceiling_kw + ramp * np.arange(1, horizon.periods + 1)).min())
    if (wait := _longest_wait(unit, horizon, True)) < horizon.periods:
        most_kw = min(most_kw, max(unit.min_kw, ramp) + ramp * max(wait, 0))
    return most_kw


def ramp_kw(unit: Unit, horizon: Horizon) -> float:
    return math.inf if unit.ramp_kw_per_h is None else unit.ramp_kw_per_h * horizon.step_h


def initial_wait(unit: Unit, horizon: Horizon) -> int:
    """The periods for which the initial state must last."""
    if not unit.initially_on:
        return horizon.periods_in(unit.min_down_h - unit.initial_state_h)
    return len(_run_down(unit, horizon))


def run_down_kw(unit: Unit, horizon: Horizon) -> FloatArray:
    """The least that a unit can give in each period, stopping as soon as it may."""
    least_kw = _run_down(unit, horizon)
    return np.array(least_kw + [0.0] * (horizon.periods - len(least_kw)))


def _run_down(unit: Unit, horizon: Horizon) -> list[float]:
    """Its least output in each of the periods for which its initial state keeps it on."""
    if not unit.initially_on:
        return []
    ramp = ramp_kw(unit, horizon)
    stop_from_kw = max(unit.min_kw, ramp) + TOLERANCE
    held = horizon.periods_in(unit.min_up_h - unit.initial_state_h)
    kw, least_kw = unit.initial_kw, []
    for t, drop_kw in enumerate(by_period(unit.drop_kw, horizon.periods)):
        if t >= held and kw - drop_kw <= stop_from_kw:
            break
        kw = max(kw - ramp - drop_kw, unit.min_kw)
        least_kw.append(kw)
    return least_kw
