"""One (price, weather) scenario: the devices, the balance (6) and its term of (15)."""

import numpy as np
from pyomo.core import (
    Block,
    ConcreteModel,
    Constraint,
    Expression,
    NonNegativeReals,
    Objective,
    Var,
    quicksum,
)

from stochbid.case.site import Site
from stochbid.model.battery import add_battery
from stochbid.model.flexible_load import add_flexible_load
from stochbid.model.generator import add_generator
from stochbid.model.inputs import Inputs, Term, add_parameters, input_rows
from stochbid.model.price_risk import add_price_risk
from stochbid.problem.problem import Problem


def scenario_model(problem: Problem, number: int, *, mutable: bool = False) -> ConcreteModel:
    """The model of one scenario, whose `day_ahead_kw` are its nonanticipative variables.

    With `mutable`, the scenario's data are the parameter `inputs`, and any other row of
    `input_rows` turns the model into that scenario's.
    """
    site, curves = problem.site, problem.curves
    m = ConcreteModel(problem.scenarios.name(number))
    row = input_rows(problem, np.array([number]))[0]
    inputs = Inputs.of(add_parameters(m, "inputs", row) if mutable else row.tolist())
    periods = range(site.horizon.periods)
    m.day_ahead_kw = Var(periods, bounds=(curves.lowest_kw, curves.highest_kw))
    devices = add_devices(m, site)
    add_balance(m, site, inputs)
    add_price_risk(m, inputs, guards_every_period(problem))
    shed_cost = site.grid.shed_cost_per_mwh * site.horizon.step_h / 1000
    m.day_ahead_cost = Expression(
        expr=quicksum(inputs.day_ahead_price[t] * m.day_ahead_kw[t] for t in periods)
    )
    m.cost = Expression(
        expr=m.day_ahead_cost
        + quicksum(device.total_cost for device in devices)
        + quicksum(shed_cost * m.shed_kw[t] for t in periods)
        + quicksum(inputs.real_time_price[t] * m.imbalance_kw[t] for t in periods)
        + m.price_risk
    )
    m.objective = Objective(expr=m.cost)
    return m


def guards_every_period(problem: Problem) -> bool:
    """Whether Γ covers the whole horizon in every scenario."""
    return bool(problem.scenarios.gamma_h.min() >= problem.site.horizon.hours - 1e-12)


def add_devices(m: Block, site: Site) -> list[Block]:
    m.generator = Block(range(len(site.generators)))
    m.battery = Block(range(len(site.batteries)))
    m.flexible_load = Block(range(len(site.flexible_loads)))
    for i, unit in enumerate(site.generators):
        add_generator(m.generator[i], unit, site.horizon)
    for k, battery in enumerate(site.batteries):
        add_battery(m.battery[k], battery, site.horizon)
    for j, load in enumerate(site.flexible_loads):
        add_flexible_load(m.flexible_load[j], load, site.horizon)
    return [*m.generator.values(), *m.battery.values(), *m.flexible_load.values()]


def add_balance(m: Block, site: Site, inputs: Inputs) -> None:
    """Supply meets demand, and what the bid did not cover is traded in real time: (6)."""
    periods = range(site.horizon.periods)
    m.flow_kw = Var(periods, bounds=(-site.grid.export_limit_kw, site.grid.import_limit_kw))
    m.curtailed_kw = Var(periods, bounds=lambda _, t: (0, inputs.curtailable_kw[t]))
    m.shed_kw = Var(periods, bounds=lambda _, t: (0, inputs.sheddable_kw[t]))
    m.bought_kw = Var(periods, within=NonNegativeReals)
    m.sold_kw = Var(periods, within=NonNegativeReals)
    m.imbalance_kw = Expression(periods, rule=lambda _, t: m.bought_kw[t] - m.sold_kw[t])

    def balance(_: Block, t: int) -> Term:
        generated = quicksum(unit.power_kw[t] for unit in m.generator.values())
        stored = quicksum(b.charge_kw[t] - b.discharge_kw[t] for b in m.battery.values())
        consumed = quicksum(load.power_kw[t] for load in m.flexible_load.values())
        supply = m.flow_kw[t] + generated - m.curtailed_kw[t]
        return supply - stored - consumed + m.shed_kw[t] == inputs.net_load_kw[t]

    m.balance = Constraint(periods, rule=balance)
    m.settlement = Constraint(
        periods, rule=lambda _, t: m.flow_kw[t] == m.day_ahead_kw[t] + m.imbalance_kw[t]
    )


def dispatch_terms(m: Block) -> dict[str, list[list[Term]] | list[Term]]:
    """The model's term behind each field of a dispatch: by period, or by device and period."""
    terms: dict[str, list[list[Term]] | list[Term]] = {
        name: list(m.component(name).values())
        for name in ("day_ahead_kw", "imbalance_kw", "curtailed_kw", "shed_kw")
    }
    for name, devices, part in (
        ("generator_on", m.generator, "on"),
        ("generator_kw", m.generator, "power_kw"),
        ("charge_kw", m.battery, "charge_kw"),
        ("discharge_kw", m.battery, "discharge_kw"),
        ("energy_kwh", m.battery, "energy_kwh"),
        ("flexible_on", m.flexible_load, "on"),
        ("flexible_kw", m.flexible_load, "power_kw"),
    ):
        terms[name] = [list(device.component(part).values()) for device in devices.values()]
    return terms


def switch_variables(m: Block) -> list[Var]:
    """The on/off variables, device by device. Devices that need none are left out."""
    devices = [*m.generator.values(), *m.flexible_load.values()]
    return [on for device in devices if device.on.ctype is Var for on in device.on.values()]
