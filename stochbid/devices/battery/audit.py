"""A battery's limits and wear, from its flows and energy alone."""

from collections.abc import Iterator, Sequence

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.battery.spec import Battery
from stochbid.devices.checking import Audit, Check, Run
from stochbid.devices.duty import Duty, Side


def audit(battery: Battery, run: Run) -> Audit:
    charge, discharge = run["charge_kw"], run["discharge_kw"]
    wear = battery.wear_cost_per_mwh * (charge + discharge) * run.step_h / 1000
    costs = {"battery_wear": wear}
    if battery.final_value_per_mwh or battery.initial_worth:
        final_worth = battery.final_value_per_mwh * run["energy_kwh"][:, -1] / 1000
        costs["stored_energy"] = run.at_end(battery.initial_worth - final_worth)
    return Audit(discharge - charge, costs, _checks(battery, run))


def reserve(
    battery: Battery, run: Run, side: Side, shares: Sequence[tuple[Duty, FloatArray]]
) -> Iterator[Check]:
    output = run["discharge_kw"] - run["charge_kw"]
    ends = np.array([run.before("energy_kwh", battery.initial_kwh), run["energy_kwh"]])
    if side == "up":
        free_kw = np.minimum(battery.discharge_kw - output, battery.most_up_kw)
        free_kwh = (ends.min(axis=0) - battery.min_kwh) * battery.discharge_efficiency
    else:
        free_kw = np.minimum(battery.charge_kw + output, battery.most_down_kw)
        free_kwh = (battery.max_kwh - ends.max(axis=0)) / battery.charge_efficiency
    yield Check("is above what its power leaves free", sum(kw for _, kw in shares) - free_kw)
    held_kwh = sum(duty.hold_h * kw for duty, kw in shares)
    lacking_kwh = held_kwh - np.maximum(free_kwh, 0)
    yield Check("cannot last for hold_minutes", lacking_kwh, battery.capacity_kwh, "kWh")


def _checks(battery: Battery, run: Run) -> Iterator[Check]:
    """(8)-(12)."""
    charge, discharge, energy = run["charge_kw"], run["discharge_kw"], run["energy_kwh"]
    kw, kwh = np.max(np.maximum(*battery.power())), battery.capacity_kwh
    yield Check("charging is negative", -charge, kw)
    yield Check("discharging is negative", -discharge, kw)
    yield Check("charging is above charge_kw", charge - battery.charge_kw, kw)
    yield Check("discharging is above discharge_kw", discharge - battery.discharge_kw, kw)
    yield Check("it charges and discharges at once,", np.minimum(charge, discharge), kw)
    stored = charge * battery.charge_efficiency - discharge / battery.discharge_efficiency
    left = run.before("energy_kwh", battery.initial_kwh) * (1 - battery.loss_per_h) ** run.step_h
    drift = energy - left - (stored - battery.usage_kw) * run.step_h
    if battery.max_cycles_per_day is not None:
        allowed = battery.max_cycles_per_day * kwh * max(1, round(run.horizon.hours / 24))
        drawn = discharge.sum(axis=1) * run.step_h / battery.discharge_efficiency
        yield Check("it discharges beyond max_cycles_per_day", drawn - allowed, allowed, "kWh")
    for fault, excess in (
        ("the energy differs from what the flows leave", abs(drift)),
        ("the energy is below min_kwh", battery.min_kwh - energy),
        ("the energy is above max_kwh", energy - np.minimum(battery.max_kwh, kwh)),
    ):
        yield Check(fault, excess, kwh, "kWh")
