"""A two-stage scenario whose first stage is the whole of the bid curves.

Stock mpi-sppy can only average its nonanticipative variables. So every scenario carries every
point of every curve, with (13) and the market's rules, and clears its own prices against them.
"""

import numpy as np
from mpisppy.utils.sputils import attach_root_node
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import Block, ConcreteModel

from stochbid.errors import InputError
from stochbid.market.curves import BidCurves
from stochbid.model.bid_curve import add_bid_curves, add_clearing
from stochbid.model.cvar import add_cvar
from stochbid.model.inputs import DEVIATION, PRICES, Inputs
from stochbid.model.site import site_model
from stochbid.problem.problem import Problem


def whole_curve_scenario(
    problem: Problem, number: int, costs: tuple[float, float] | None
) -> ConcreteModel:
    """`costs` is the `cost_range`, which is needed if the case weighs CVaR."""
    m = problem.model(number)
    m.bids = Block()
    add_bid_curves(m.bids, problem.curves)
    price = number // problem.scenarios.weather_count
    add_clearing(m.bids, problem.curves, [(price, m.day_ahead_kw)])
    first_stage = [m.bids.quantity]
    if problem.risk.cvar_weight:
        add_cvar(m, problem.risk)
        m.value_at_risk.bounds = costs  # free, it would make Lagrangian subproblems unbounded
        first_stage.append(m.value_at_risk)
    attach_root_node(m, 0, first_stage)  # what the bids cost depends on the price: second stage
    m._mpisppy_probability = float(problem.scenarios.probabilities[number])
    return m


def cost_range(problem: Problem) -> tuple[float, float]:
    """Between these lies the least cost of every scenario, whatever the bids."""
    site, rows = problem.site, problem.inputs(np.arange(len(problem.scenarios)))
    largest = Inputs(rows.names, np.abs(rows.values).max(axis=0))
    # The largest load covers the built-in costs of every scenario. An addition may read anything.
    models = (site_model(site, row) for row in (rows if site.added else [largest]))
    costs = (sum(part.cost for part in m.contents.parts.values()) for m in models)
    ranges = np.array([compute_bounds_on_expr(cost) for cost in costs], dtype=float)
    if not np.isfinite(ranges).all():
        raise InputError("with CVaR, an addition's cost needs bounds on all its variables.")
    price, real_time, deviation = (largest.series(name).sum() for name in (*PRICES, DEVIATION))
    bid_kw = problem.curves.largest_kw
    imbalance_kw = bid_kw + max(map(np.max, site.grid.power()))
    trade = (bid_kw * price + imbalance_kw * (real_time + deviation)) * site.horizon.step_h / 1000
    return float(ranges.min() - trade), float(ranges.max() + trade)


def curves_in(problem: Problem, scenario: ConcreteModel) -> BidCurves:
    """The curves that a solved scenario holds, finished as `stochbid bid` finishes its own."""
    space = problem.curves
    quantities_kw = [
        np.array([scenario.bids.quantity_kw[t, k]() for k in range(len(prices))])
        for t, prices in enumerate(space.breakpoints)
    ]
    return problem.finished(space.curves(quantities_kw))
