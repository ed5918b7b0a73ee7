"""One (price, weather) scenario: the site, its trades and its term of (15)."""

from pyomo.core import (
    ConcreteModel,
    Constraint,
    Expression,
    Objective,
    quicksum,
)

from stochbid.arrays import FloatArray
from stochbid.devices.site import Site
from stochbid.model.inputs import DEVIATION, PRICES, Inputs
from stochbid.model.price_risk import add_price_risk
from stochbid.model.site import add_targets, site_model


def scenario_model(
    site: Site,
    row: Inputs,
    limits_kw: FloatArray | None = None,
    *,
    every_period: bool = True,
    mutable: bool = False,
    with_targets: bool = True,
) -> ConcreteModel:
    """The model for a row of inputs, whose `nonants` are its first-stage variables.

    `limits_kw` bound `day_ahead_kw` by period. `every_period` says that Γ covers the whole horizon.
    See `site_model` for `mutable`.
    """
    m = site_model(site, row, mutable=mutable)
    if with_targets:
        add_targets(m, site)
    periods = range(site.horizon.periods)
    mwh = site.horizon.step_h / 1000
    inputs = m.contents.inputs
    price, real_time, deviation = (
        [mwh * term for term in inputs.series(name).tolist()] for name in (*PRICES, DEVIATION)
    )
    if limits_kw is not None:
        for t in periods:
            m.day_ahead_kw[t].bounds = float(limits_kw[0][t]), float(limits_kw[1][t])
    declared = (variable for each in m.contents.declared for variable in each.variables)
    m.nonants = [*m.day_ahead_kw.values(), *declared]
    m.settlement = Constraint(
        periods, rule=lambda _, t: m.grid.flow_kw[t] == m.day_ahead_kw[t] + m.imbalance_kw[t]
    )
    add_price_risk(m, deviation, None if every_period else inputs.budget)
    m.day_ahead_cost = Expression(expr=quicksum(price[t] * m.day_ahead_kw[t] for t in periods))
    m.site_cost = Expression(expr=quicksum(part.cost for part in m.contents.parts.values()))
    m.cost = Expression(
        expr=m.day_ahead_cost
        + m.site_cost
        + quicksum(real_time[t] * m.imbalance_kw[t] for t in periods)
        + m.price_risk
    )
    m.objective = Objective(expr=m.cost)
    return m
