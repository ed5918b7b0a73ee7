"""The worst case of real-time prices: the last term of (14), as (16)-(20)."""

from pyomo.core import Block, Constraint, Expression, NonNegativeReals, Var, quicksum

from stochbid.devices.building import Term, Terms


def add_price_risk(b: Block, deviation: Terms, budget: Term | None) -> None:
    """Add `price_risk`: δ times the size of the imbalance, in the worst `budget` periods.

    The paper's y is `bought_kw + sold_kw`. With no budget, every period counts: Z = 0 and
    q = δy solve (16)-(20), and are substituted.
    """
    periods = range(len(deviation))
    exposure = [deviation[t] * b.bought_kw[t] + deviation[t] * b.sold_kw[t] for t in periods]
    if budget is None:
        b.price_risk = Expression(expr=quicksum(exposure))
        return
    b.risk_threshold = Var(within=NonNegativeReals)
    b.risk_excess = Var(periods, within=NonNegativeReals)
    b.risk_cover = Constraint(
        periods, rule=lambda _, t: b.risk_threshold + b.risk_excess[t] >= exposure[t]
    )
    b.price_risk = Expression(expr=budget * b.risk_threshold + quicksum(b.risk_excess.values()))
