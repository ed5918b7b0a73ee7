"""Refuse sites that no dispatch can operate.

Load can be shed and renewables curtailed, so only stored energy and units that cannot stop can
make a scenario infeasible. Each check gives every other device its best case: what it refuses is
infeasible, though devices that compete for the same supply may still pass.
"""

import math
from collections.abc import Iterator

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.site import Battery, Generator, Site
from stochbid.horizon import Horizon

_TOLERANCE = 1e-7


def infeasibilities(site: Site, renewables_kw: FloatArray, load_kw: FloatArray) -> Iterator[str]:
    """Why the site cannot operate. The arrays are (1 or W, T), infinite where not yet known."""
    horizon, grid = site.horizon, site.grid
    supply = grid.import_limit_kw + renewables_kw + sum(map(_ceiling, site.generators))
    demand = grid.export_limit_kw + load_kw
    demand = demand + sum(load.min_kw + load.block_kw.sum(axis=0) for load in site.flexible_loads)
    for battery in site.batteries:
        others = [other for other in site.batteries if other is not battery]
        fault = _battery_fault(
            battery,
            horizon,
            _at_best(supply + sum(other.discharge_kw for other in others), horizon),
            _at_best(demand + sum(other.charge_kw for other in others), horizon),
        )
        if fault:
            yield f'battery "{battery.name}": {fault}'
    forced = {unit.name: _forced_output(unit, horizon) for unit in site.generators}
    for unit in site.generators:
        if (short := forced[unit.name] > _ceiling(unit) + _TOLERANCE).any():
            t = int(short.argmax())
            yield (
                f'generator "{unit.name}": from initial_kw = {unit.initial_kw:g} it must give '
                f"{forced[unit.name][t]:g} kW in period {t + 1}, but min_kw and its blocks add up "
                f"to {_ceiling(unit)[t]:g}. Widen the blocks or lower initial_kw."
            )
    total = sum(forced.values(), np.zeros(horizon.periods))
    room = _at_best(demand + sum(b.charge_kw for b in site.batteries), horizon).min(axis=0)
    if (over := total > room + _TOLERANCE).any():
        t = int(over.argmax())
        names = ", ".join(f'"{name}"' for name, kw in forced.items() if kw[t] > 0)
        yield (
            f"generator {names}: initial_kw with min_up_h or ramp_kw_per_h forces {total[t]:g} kW "
            f"in period {t + 1}, but load, batteries and export_limit_kw can take only "
            f"{room[t]:g}. Raise export_limit_kw or change the initial state."
        )


def _at_best(kw: FloatArray, horizon: Horizon) -> FloatArray:
    """A value that failed its own check sets no limit, so it cannot hide another's fault."""
    return np.where(np.isnan(kw), np.inf, kw) + np.zeros(horizon.periods)


def _ceiling(unit: Generator) -> FloatArray:
    return np.minimum(unit.max_kw, unit.min_kw + unit.block_kw.sum(axis=0))


def _forced_output(unit: Generator, horizon: Horizon) -> FloatArray:
    """The least that a unit can give in each period, stopping as soon as it may."""
    output = np.zeros(horizon.periods)
    ramp = math.inf if unit.ramp_kw_per_h is None else unit.ramp_kw_per_h * horizon.step_h
    remaining_h = unit.min_up_h - unit.initial_state_h
    if not unit.initially_on or math.isnan(remaining_h) or math.isnan(ramp + unit.min_kw):
        return output
    level = unit.initial_kw
    for t in range(horizon.periods):
        if t >= horizon.periods_in(remaining_h) and level <= max(unit.min_kw, ramp) + _TOLERANCE:
            break
        output[t] = level = max(unit.min_kw, level - ramp)
    return output


def _battery_fault(
    battery: Battery, horizon: Horizon, supply_kw: FloatArray, demand_kw: FloatArray
) -> str | None:
    """Follow the highest and the lowest energy that the battery can reach."""
    gain = np.minimum(battery.charge_kw, supply_kw) * battery.charge_efficiency * horizon.step_h
    loss = np.minimum(battery.discharge_kw, demand_kw) / battery.discharge_efficiency
    loss = loss * horizon.step_h
    # Each recursion x[t] = min(x[t-1] + gain[t], bound[t]) is a running minimum in closed form.
    gained, lost = gain.cumsum(axis=1), loss.cumsum(axis=1)
    headroom = np.minimum.accumulate(battery.max_kwh - gained, axis=1)
    footroom = np.maximum.accumulate(battery.min_kwh + lost, axis=1)
    highest = (gained + np.minimum(battery.initial_kwh, headroom)).min(axis=0)
    lowest = (np.maximum(battery.initial_kwh, footroom) - lost).max(axis=0)

    starved = (supply_kw < battery.charge_kw).any()
    faster = "import_limit_kw" if starved else "charge_kw"
    start = f"from initial_kwh = {battery.initial_kwh:g}"
    too_low, too_high = (
        highest < battery.min_kwh - _TOLERANCE,
        lowest > battery.max_kwh + _TOLERANCE,
    )
    if (too_low | too_high).any():
        t = int((too_low | too_high).argmax())
        if too_low[t]:
            return (
                f"min_kwh = {battery.min_kwh[t]:g} cannot be reached by the end of period {t + 1}: "
                f"{start} it gets to {highest[t]:g} kWh. Lower min_kwh there (it takes one value "
                f"a period), or raise initial_kwh or {faster}."
            )
        emptier = "export_limit_kw" if (demand_kw < battery.discharge_kw).any() else "discharge_kw"
        return (
            f"max_kwh = {battery.max_kwh[t]:g} cannot be met by the end of period {t + 1}: "
            f"{start} it gets down to {lowest[t]:g} kWh. Raise max_kwh there, or {emptier}."
        )
    final = f"final_kwh = {battery.final_kwh:g}"
    if battery.final_kwh == battery.initial_kwh:
        final += " (by default, initial_kwh)"
    if battery.final_kwh > battery.max_kwh[-1]:
        return f"{final} is above the last max_kwh, {battery.max_kwh[-1]:g}. Lower final_kwh."
    if battery.final_kwh > highest[-1] + _TOLERANCE:
        return (
            f"{final} cannot be reached: {start} it gets to {highest[-1]:g} kWh at most. "
            f"Lower final_kwh, or raise {faster}."
        )
    return None
