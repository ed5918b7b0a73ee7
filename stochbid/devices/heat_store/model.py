"""A store of heat."""

from pyomo.core import Block, Constraint, Var

from stochbid.devices.building import Part, Scenario, Term
from stochbid.devices.heat_store.spec import HeatStore


def build(store: HeatStore, b: Block, scenario: Scenario) -> Part:
    periods, step_h = scenario.periods, scenario.step_h
    kept, emptying_kw = (1 - store.loss_per_h) ** step_h, store.capacity_kwh / step_h
    limits = -min(store.charge_kw, emptying_kw), min(store.discharge_kw, emptying_kw)
    b.heat_kw = Var(periods, bounds=limits)
    b.energy_kwh = Var(periods, bounds=(0, store.capacity_kwh))

    def energy_balance(_: Block, t: int) -> Term:
        before = b.energy_kwh[t - 1] if t else store.initial_kwh
        return b.energy_kwh[t] == kept * before - step_h * b.heat_kw[t]

    b.energy_balance = Constraint(periods, rule=energy_balance)
    return Part(outputs={"heat_kw": b.heat_kw, "energy_kwh": b.energy_kwh})
