"""A scenario's trades: the day-ahead quantities, and the imbalance that is left to real time."""

from collections.abc import Iterator

from pyomo.core import Binary, ConcreteModel, Constraint, Expression, NonNegativeReals, Var
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn.standard_repn import generate_standard_repn

from stochbid.devices.building import Block, Part, Term
from stochbid.devices.site import Site


def add_trades(m: ConcreteModel, periods: range) -> None:
    m.day_ahead_kw = Var(periods)
    m.bought_kw = Var(periods, within=NonNegativeReals)
    m.sold_kw = Var(periods, within=NonNegativeReals)
    m.imbalance_kw = Expression(periods, rule=lambda _, t: m.bought_kw[t] - m.sold_kw[t])


def trade_variables(m: ConcreteModel) -> list[Term]:
    return [*m.day_ahead_kw.values(), *m.bought_kw.values(), *m.sold_kw.values()]


def needs_one_way(m: ConcreteModel, block: Block, part: Part) -> bool:
    """Whether any of an addition's terms holds a shortage or a surplus other than as imbalance."""
    rows = block.component_data_objects(Constraint, active=True)
    for term in (part.cost, *(row.body for row in rows)):
        form = generate_standard_repn(term, compute_values=False, quadratic=False)
        factors = dict(zip(map(id, form.linear_vars), form.linear_coefs, strict=True))
        for bought, sold in zip(m.bought_kw.values(), m.sold_kw.values(), strict=True):
            both = factors.get(id(bought), 0) + factors.get(id(sold), 0)
            if not (isinstance(both, int | float) and both == 0):
                return True
    return False


def keep_one_way(m: ConcreteModel, site: Site) -> list[tuple[Term, Term, Term]]:
    """Forbid a shortage and a surplus in one period. Returns the either-or binaries.

    The built-in costs never gain by both, but an addition that prices them apart might.
    """
    periods = range(site.horizon.periods)
    span_kw = [sum(site.grid.limits(t)) for t in periods]
    m.is_short = Var(periods, within=Binary)
    m.shortage_limit = Constraint(
        periods, rule=lambda _, t: m.bought_kw[t] <= span_kw[t] * m.is_short[t]
    )
    m.surplus_limit = Constraint(
        periods, rule=lambda _, t: m.sold_kw[t] <= span_kw[t] * (1 - m.is_short[t])
    )
    return [(m.is_short[t], m.bought_kw[t], m.sold_kw[t]) for t in periods]


def rows_on_trades(m: ConcreteModel, site: Site) -> Iterator[Term]:
    """The additions' constraints that hold the bid or the imbalance."""
    trades = {id(variable) for variable in trade_variables(m)}
    for device in site.added:
        for row in m.device[device.name].component_data_objects(Constraint, active=True):
            if any(id(variable) in trades for variable in identify_variables(row.expr)):
                yield row
