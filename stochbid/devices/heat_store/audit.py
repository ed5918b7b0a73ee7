"""A heat store's limits, from its flow and energy alone."""

from stochbid.devices.checking import Audit, Check, Run
from stochbid.devices.heat_store.spec import HeatStore


def audit(store: HeatStore, run: Run) -> Audit:
    heat, energy, kwh = run["heat_kw"], run["energy_kwh"], store.capacity_kwh
    left = run.before("energy_kwh", store.initial_kwh) * (1 - store.loss_per_h) ** run.step_h
    drift = energy - left + heat * run.step_h
    checks = (
        Check("charging is above charge_kw", -heat - store.charge_kw, heat),
        Check("discharging is above discharge_kw", heat - store.discharge_kw, heat),
        Check("the energy differs from what the flow leaves", abs(drift), kwh, "kWh"),
        Check("the energy is negative", -energy, kwh, "kWh"),
        Check("the energy is above capacity_kwh", energy - kwh, kwh, "kWh"),
    )
    return Audit(0 * heat, {}, checks)
