"""Each kind of rule through both methods, against the independent reference model."""

from dataclasses import replace
from functools import cache

import pytest
from support.markets import random_problem
from support.reference import reference_optimum
from support.solving import audit, optimize

from stochbid.case.presets import market_rules
from stochbid.case.terms import Risk
from stochbid.market.bidfile import read_bids
from stochbid.market.export import MW_COLUMNS, mw_rows
from stochbid.scenarios.risk import objective
from stochbid.shaping.design import design_orders
from stochbid.solver.options import Options

RULES = {
    "one point": {"max_points": 1},
    "few steps": {"max_points": 3},
    "few corners": {"max_points": 3, "interpolation": "linear"},
    "price tick": {"price_tick": 25},
    "price tick, linear": {"price_tick": 25, "interpolation": "linear"},
    "floor and cap": {"price_floor": 40, "price_cap": 90},
    "quantity tick": {"quantity_tick_kw": 20},
    "nordpool": {"preset": "nordpool"},
    "ercot": {"preset": "ercot"},
    "averse to risk": {"max_points": 2},
}
MONEY = 1e-4


@cache
def ruled(name):
    problem = random_problem(list(RULES).index(name), market_rules(**RULES[name]), 4, 2, 3)
    if name == "averse to risk":
        problem = replace(problem, risk=Risk(0.5, 0.7))
    return problem, reference_optimum(problem)


@pytest.mark.parametrize("method", ["ef", "ph"])
@pytest.mark.parametrize("name", RULES)
def test_the_exported_curves_cost_what_is_reported_and_the_bound_holds(name, method, tmp_path):
    problem, optimum = ruled(name)
    site, scenarios = problem.site, problem.scenarios
    solution = optimize(problem, Options(method=method, gap=1e-7 if method == "ef" else 1e-2))
    assert solution.lower_bound - MONEY <= optimum <= solution.cost + MONEY
    assert solution.cost <= optimum + (MONEY if method == "ef" else 0.01 * abs(optimum))
    assert solution.status == "gap_reached"

    curves = design_orders(problem).with_tails(solution.curves)
    path = tmp_path / "bids_mw.csv"
    path.write_text("\n".join(map(",".join, [MW_COLUMNS, *mw_rows(curves, site.horizon)])))
    exported = read_bids(path, site.horizon, site.grid, problem.rules.interpolation)
    costs = audit(problem, exported, solution.dispatch).costs
    recomputed = objective(costs, scenarios.probabilities, problem.risk)
    assert recomputed == pytest.approx(solution.cost, abs=MONEY)
    assert reference_optimum(problem, exported) <= solution.cost + MONEY
