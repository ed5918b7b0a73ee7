"""A two-stage scenario whose first stage is the whole of the bid curves.

Stock mpi-sppy can only average its nonanticipative variables. So every scenario carries every
point of every curve, with (13) and the market's rules, and clears its own prices against them.
"""

import numpy as np
from mpisppy.utils.sputils import attach_root_node
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import ConcreteModel

from stochbid.decisions.first_stage import Decided
from stochbid.errors import InputError
from stochbid.model.cvar import add_cvar
from stochbid.model.inputs import DEVIATION, PRICES, Inputs
from stochbid.model.site import site_model
from stochbid.shaping.design import Design


def whole_curve_scenario(
    design: Design, number: int, costs: tuple[float, float] | None
) -> ConcreteModel:
    """`costs` is the `cost_range`, which is needed if the case weighs CVaR."""
    problem = design.problem
    m = problem.model(number, design.first_stage.limits_kw)
    price = number // problem.scenarios.weather_count
    m.first_stage = design.first_stage.state(m, {price: m.nonants})
    first_stage = [block.quantity for block in m.first_stage]
    if problem.risk.cvar_weight:
        add_cvar(m, problem.risk)
        m.value_at_risk.bounds = costs  # free, it would make Lagrangian subproblems unbounded
        first_stage.append(m.value_at_risk)
    attach_root_node(m, 0, first_stage)  # what the bids cost depends on the price: second stage
    m._mpisppy_probability = float(problem.scenarios.probabilities[number])
    return m


def cost_range(design: Design) -> tuple[float, float]:
    """Between these lies the least cost of every scenario, whatever the bids."""
    problem = design.problem
    site, rows = problem.site, problem.inputs(np.arange(len(problem.scenarios)))
    largest = Inputs(rows.names, np.abs(rows.values).max(axis=0))
    # The largest load covers the built-in costs of every scenario. An addition may read anything.
    models = (site_model(site, row) for row in (rows if site.added else [largest]))
    bid_kw = design.space.largest_kw
    imbalance_kw = bid_kw + max(map(np.max, site.grid.power()))

    def site_range(m: ConcreteModel) -> tuple[float, float]:
        m.day_ahead_kw.setlb(-bid_kw)
        m.day_ahead_kw.setub(bid_kw)
        m.bought_kw.setub(imbalance_kw)
        m.sold_kw.setub(imbalance_kw)
        return compute_bounds_on_expr(sum(part.cost for part in m.contents.parts.values()))

    ranges = np.array([site_range(m) for m in models], dtype=float)
    if not np.isfinite(ranges).all():
        raise InputError("with CVaR, an addition's cost needs bounds on all its variables.")
    price, real_time, deviation = (largest.series(name).sum() for name in (*PRICES, DEVIATION))
    trade = (bid_kw * price + imbalance_kw * (real_time + deviation)) * site.horizon.step_h / 1000
    return float(ranges.min() - trade), float(ranges.max() + trade)


def decided_in(design: Design, scenario: ConcreteModel) -> Decided:
    """What a solved scenario holds. The curves get their tails, as those of `stochbid bid` do."""
    quantities = [np.array([x() for x in b.quantity.values()]) for b in scenario.first_stage]
    decided = design.first_stage.read(quantities)
    return decided.with_curves(design.with_tails(decided.curves))
