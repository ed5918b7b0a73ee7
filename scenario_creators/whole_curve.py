"""A two-stage scenario whose first stage is the whole of the bid curves.

Stock mpi-sppy can only average its nonanticipative variables. So every scenario carries every
point of every curve, with (13) and the market's rules, and clears its own prices against them.
"""

import numpy as np
from mpisppy.utils.sputils import attach_root_node
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import Block, ConcreteModel

from stochbid.market.curves import BidCurves
from stochbid.market.tails import finish_curves
from stochbid.model.bid_curve import add_bid_curves, add_clearing
from stochbid.model.cvar import add_cvar
from stochbid.model.inputs import Inputs, input_rows
from stochbid.model.scenario import add_devices, scenario_model
from stochbid.problem.problem import Problem


def whole_curve_scenario(
    problem: Problem, number: int, costs: tuple[float, float] | None
) -> ConcreteModel:
    """`costs` is the `cost_range`, which is needed if the case weighs CVaR."""
    m = scenario_model(problem, number)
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
    site, curves = problem.site, problem.curves
    devices = add_devices(ConcreteModel(), site)
    ranges = [compute_bounds_on_expr(device.total_cost) for device in devices]
    low, high = np.reshape(ranges, (-1, 2)).sum(axis=0)
    inputs = Inputs.of(list(np.abs(input_rows(problem, np.arange(len(problem.scenarios)))).max(0)))
    bid_kw = max(abs(curves.lowest_kw), abs(curves.highest_kw))
    imbalance_kw = bid_kw + max(site.grid.import_limit_kw, site.grid.export_limit_kw)
    trade = bid_kw * sum(inputs.day_ahead_price)
    trade += imbalance_kw * (sum(inputs.real_time_price) + sum(inputs.deviation))
    shed = site.grid.shed_cost_per_mwh * site.horizon.step_h / 1000 * sum(inputs.sheddable_kw)
    return float(low - trade), float(high + trade + shed)


def curves_in(problem: Problem, scenario: ConcreteModel) -> BidCurves:
    """The curves that a solved scenario holds, finished as `stochbid bid` finishes its own."""
    space = problem.curves
    quantities_kw = [
        np.array([scenario.bids.quantity_kw[t, k]() for k in range(len(prices))])
        for t, prices in enumerate(space.breakpoints)
    ]
    prices_per_mwh = problem.scenarios.prices_per_mwh
    curves = space.curves(quantities_kw)
    return finish_curves(curves, problem.site, problem.rules, prices_per_mwh, *problem.mean_loads)
