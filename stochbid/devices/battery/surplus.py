"""Store power that a solved dispatch curtails, without changing the grid flow."""

from collections.abc import Mapping

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.battery.storage import Storage
from stochbid.devices.built_in import Obligations


def absorb(
    battery: Storage,
    outputs: Mapping[str, FloatArray],
    spare_kw: FloatArray,
    obligations: Obligations,
) -> tuple[dict[str, FloatArray], FloatArray]:
    """As early as it can, discharge less and then charge more. The energy stays until the end."""
    names, step_h = ("charge_kw", "discharge_kw", "energy_kwh"), obligations.horizon.step_h
    charge, discharge, energy = (outputs[name].copy() for name in names)
    kept = (1 - battery.loss_per_h) ** step_h
    gained, spared = step_h * battery.charge_efficiency, step_h / battery.discharge_efficiency
    down_kw = sum(duty.most_kw for duty in obligations.duties if duty.side == "down")
    wanted_kw = np.minimum(battery.charge_kw - charge + discharge - down_kw, spare_kw).clip(min=0)
    room = _ceiling_kwh(battery, obligations) - energy
    for t in reversed(range(room.shape[1] - 1)):
        room[:, t] = np.minimum(room[:, t], room[:, t + 1].clip(0, battery.capacity_kwh) / kept)
    taken_kw, extra = np.zeros(charge.shape), np.zeros(len(charge))
    for t in range(room.shape[1]):
        extra *= kept
        free = (room[:, t] - extra).clip(min=0)
        less = np.minimum(np.minimum(wanted_kw[:, t], discharge[:, t]), free / spared).clip(min=0)
        more = np.minimum(wanted_kw[:, t] - less, (free - less * spared) / gained).clip(min=0)
        extra += less * spared + more * gained
        charge[:, t] += more
        discharge[:, t] -= less
        energy[:, t] += extra
        taken_kw[:, t] = less + more
    return dict(zip(names, (charge, discharge, energy), strict=True)), taken_kw


def _ceiling_kwh(battery: Storage, obligations: Obligations) -> FloatArray:
    """It leaves room for all the downward reserve, and for what the next day asks."""
    ceiling = battery.max_kwh.astype(float)
    if downward := [duty for duty in obligations.duties if duty.side == "down"]:
        held_kwh = np.sum([duty.most_kw * duty.hold_h for duty in downward], axis=0)
        ceiling -= held_kwh * battery.charge_efficiency
        owed = np.any([duty.most_kw for duty in downward], axis=0)
        at_start = np.where(owed, ceiling, np.inf)
        ceiling[:-1] = np.minimum(ceiling[:-1], at_start[1:])
    for ((_, t, factor),), least in obligations.handover:
        if factor < 0:
            ceiling[t] = min(ceiling[t], least / factor)
    return ceiling
