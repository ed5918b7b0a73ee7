"""How a battery that is outside its bounds returns: as fast as the site can surely let it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stochbid.arrays import BoolArray, FloatArray
from stochbid.devices.battery.storage import Storage
from stochbid.devices.room import Room
from stochbid.devices.stores.energy_limits import TOLERANCE
from stochbid.horizon import Horizon

S = TypeVar("S", bound=Storage)


def giving_way(
    batteries: Sequence[S], room: Room, has_fault: Callable[[S], bool]
) -> Iterator[tuple[S, str]]:
    """Those that return the same way share what the site can spare, by their ratings."""
    low = [each for each in batteries if _is_low(each, room.horizon)]
    high = [each for each in batteries if each.initial_kwh > each.max_kwh[0] + TOLERANCE]
    if not (low or high):
        return
    supply_kw, draw_kw = room.spare()
    charge_kw = np.maximum(sum(each.charge_kw for each in low), 1e-12)
    discharge_kw = np.maximum(sum(each.discharge_kw for each in high), 1e-12)
    for battery in low:
        kw = battery.charge_kw * np.minimum(supply_kw / charge_kw, 1)
        yield _refilled(battery, kw, room.horizon, has_fault)
    for battery in high:
        kw = battery.discharge_kw * np.minimum(draw_kw / discharge_kw, 1)
        yield _emptied(battery, kw, room.horizon, has_fault)


def _is_low(battery: Storage, horizon: Horizon) -> bool:
    """Whether it begins below `min_kwh`, or leaks below it before it can first charge."""
    if battery.initial_kwh < battery.min_kwh[0] - TOLERANCE:
        return True
    idle = int((np.cumsum(battery.charge_kw + np.zeros(horizon.periods)) == 0).sum())
    left_kwh = battery.initial_kwh * (1 - battery.loss_per_h) ** (idle * horizon.step_h)
    return idle > 0 and bool(left_kwh < battery.min_kwh[:idle].min() - TOLERANCE)


def _refilled(
    battery: S, charge_kw: FloatArray, horizon: Horizon, has_fault: Callable[[S], bool]
) -> tuple[S, str]:
    fullest = _path(battery, charge_kw * battery.charge_efficiency, horizon, None, battery.max_kwh)
    below = fullest < battery.min_kwh - TOLERANCE
    # If its plans would hold had it begun inside, whatever else it misses is owed to its state.
    inside = replace(
        battery, initial_kwh=max(battery.initial_kwh, battery.min_kwh[0]), loss_per_h=0
    )
    excused = not has_fault(inside)
    outside = below if excused else _first_spell(below)
    floor = np.where(outside, fullest.clip(min=0), battery.min_kwh)
    why = f"initial_kwh = {battery.initial_kwh:g} leaves it below min_kwh. {_returns(outside)}"
    final_kwh = battery.final_kwh
    if (excused or outside[-1]) and 0 <= fullest[-1] < final_kwh <= battery.max_kwh[-1]:
        final_kwh = float(fullest[-1])
        why += f" It ends with {final_kwh:g} kWh, short of final_kwh = {battery.final_kwh:g}."
    most_up_kw = np.where(outside, 0.0, battery.most_up_kw) if outside.any() else battery.most_up_kw
    return replace(battery, min_kwh=floor, final_kwh=final_kwh, most_up_kw=most_up_kw), why


def _emptied(
    battery: S, discharge_kw: FloatArray, horizon: Horizon, has_fault: Callable[[S], bool]
) -> tuple[S, str]:
    drawn_kw = discharge_kw / battery.discharge_efficiency
    if battery.max_cycles_per_day is not None:
        days = max(round(horizon.hours / 24), 1)
        allowed_kwh = battery.max_cycles_per_day * battery.capacity_kwh * days
        drawn_kw = np.diff(np.minimum(drawn_kw.cumsum(), allowed_kwh / horizon.step_h), prepend=0)
    emptiest = _path(battery, -drawn_kw, horizon, battery.min_kwh, None)
    above = emptiest > battery.max_kwh + TOLERANCE
    excused = not has_fault(replace(battery, initial_kwh=battery.max_kwh[0]))
    outside = above if excused else _first_spell(above)
    why = f"initial_kwh = {battery.initial_kwh:g} is above max_kwh. {_returns(outside)}"
    if not outside.any():
        return battery, why
    ceiling = np.where(outside, emptiest, battery.max_kwh)
    most_down_kw = np.where(outside, 0.0, battery.most_down_kw)
    return replace(battery, max_kwh=ceiling, most_down_kw=most_down_kw), why


def _path(
    battery: Storage,
    stored_kw: FloatArray,
    horizon: Horizon,
    floor_kwh: FloatArray | None,
    ceiling_kwh: FloatArray | None,
) -> FloatArray:
    """The energy at each period's end, if it stores this much until it meets the one bound."""
    kept = (1 - battery.loss_per_h) ** horizon.step_h
    gains_kwh = (stored_kw - battery.usage_kw) * horizon.step_h
    path = np.empty(horizon.periods)
    kwh = battery.initial_kwh
    for t, gain_kwh in enumerate(gains_kwh):
        kwh = kept * kwh + gain_kwh
        if floor_kwh is not None:
            kwh = max(kwh, floor_kwh[t])
        if ceiling_kwh is not None:
            kwh = min(kwh, ceiling_kwh[t])
        path[t] = kwh
    return path


def _first_spell(outside: BoolArray) -> BoolArray:
    """The periods from the start until it is first inside."""
    return np.logical_and.accumulate(outside)


def _returns(outside: BoolArray) -> str:
    if outside[-1]:
        return "It returns as fast as it can, but is still outside when the day ends."
    period = np.flatnonzero(outside).max(initial=-1) + 2
    return f"It returns as fast as it can, and is back by the end of period {period}."
