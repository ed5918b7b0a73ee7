"""The mean-CVaR objective, in Rockafellar and Uryasev's linear form."""

from pyomo.core import Block, Constraint, NonNegativeReals, Var

from stochbid.case.terms import Risk


def add_cvar(m: Block, risk: Risk) -> None:
    """Make a scenario's objective its term of the mean-CVaR; `value_at_risk` is first stage."""
    m.value_at_risk = Var()
    m.tail_excess = Var(within=NonNegativeReals)
    m.tail_cover = Constraint(expr=m.tail_excess >= m.cost - m.value_at_risk)
    tail = m.value_at_risk + m.tail_excess / (1 - risk.cvar_level)
    m.objective.set_value((1 - risk.cvar_weight) * m.cost + risk.cvar_weight * tail)
