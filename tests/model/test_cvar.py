"""The mean-CVaR objective, in both methods."""

import numpy as np
import pytest
from support.checks import assert_brackets, equals
from support.random_cases import random_problem
from support.reference import reference_optimum

import stochbid
from stochbid.solver.options import Options
from stochbid.workflows.bid.run import make_bid


@pytest.mark.parametrize("method", ["ef", "ph"])
@pytest.mark.parametrize(("weight", "bid_kw", "cost"), [(0, 10, 2.5), (0.5, 50, 4.25), (1, 50, 5)])
def test_weighing_the_tail_moves_the_bid_toward_the_bad_day(method, weight, bid_kw, cost):
    """One day in four needs 50 kW, not 10. Each kWh costs 0.1, and 0.05 more if it is imbalance.

    A bid of 10 costs 1 or 7, and a bid of 50 costs 3 or 5. The worst 20 % are the bad day.
    """
    case = stochbid.build_case(
        grid={"import_limit_kw": 100, "export_limit_kw": 100},
        scenarios={"prices": [[100]], "load": [[10, 50]], "weather_probabilities": [0.75, 0.25]},
        real_time={"deviation_fraction": 0.5},
        risk={"cvar_weight": weight, "cvar_level": 0.8},
    )
    result = stochbid.solve(case, method, gap=1e-6)
    assert result.bids["quantity_kw"].tolist() == pytest.approx([bid_kw], abs=0.01)
    assert result.cost == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize("seed", range(200, 208))
def test_both_methods_agree_with_the_reference(seed):
    risk = {"cvar_weight": (0.3, 0.7, 1)[seed % 3], "cvar_level": (0.5, 0.9)[seed % 2]}
    problem = random_problem(seed, prices=3, weather=2, periods=4, risk=risk)
    optimum = reference_optimum(problem)
    exact = make_bid(problem, Options("ef", gap=1e-8))
    assert (exact.cost, exact.lower_bound) == (equals(optimum), equals(optimum))
    hedged = make_bid(problem, Options(subproblems="pyomo" if seed % 4 == 0 else "compiled"))
    assert_brackets(hedged, optimum)
    assert hedged.cost - hedged.lower_bound <= 1e-3 * abs(hedged.cost) + 1e-5
    assert hedged.solution.status == "gap_reached"
    assert hedged.cost >= hedged.expected_cost - 1e-9


@pytest.mark.parametrize("method", ["ef", "ph"])
def test_weight_zero_is_the_papers_model(method):
    plain, weightless = (
        make_bid(random_problem(200, prices=3, weather=2, **tables), Options(method))
        for tables in ({}, {"risk": {"cvar_weight": 0, "cvar_level": 0.5}})
    )
    assert (weightless.cost, weightless.lower_bound) == (plain.cost, plain.lower_bound)
    assert weightless.cost == pytest.approx(weightless.expected_cost)
    assert np.array_equal(*(np.hstack(bid.curves.quantities_kw) for bid in (plain, weightless)))
