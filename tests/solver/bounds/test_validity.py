"""Hedging's cost and bound are true statements about the optimum, on both back ends."""

import pytest
from support.checks import assert_brackets, slack
from support.random_cases import random_problem
from support.reference import reference_optimum

from stochbid.solver.options import Options
from stochbid.workflows.bid.run import make_bid

RUNS = [("compiled", seed) for seed in range(5, 28)] + [("pyomo", seed) for seed in range(5, 9)]


@pytest.mark.parametrize(("subproblems", "seed"), RUNS)
def test_hedging_brackets_the_optimum(subproblems, seed):
    problem = random_problem(seed)
    optimum = reference_optimum(problem)
    bid = make_bid(problem, Options(subproblems=subproblems))
    # A last exact step would hide a false bound behind a true one, so check every line.
    for line in (*bid.solution.trace, bid):
        assert_brackets(line, optimum)
    assert bid.solution.status == "gap_reached"
    assert bid.cost - bid.lower_bound <= 1e-3 * abs(bid.cost) + slack(0)


@pytest.mark.parametrize("method", ["ph", "ef"])
@pytest.mark.parametrize("seed", range(40, 44))
def test_the_cost_is_attained_by_the_bids_as_written(method, seed):
    """A wide gap stops the solve far from the optimum, where cost and bids could part."""
    problem = random_problem(seed, prices=3, weather=2)
    bid = make_bid(problem, Options(method, gap=0.3))
    least = reference_optimum(problem, bid.curves)
    assert least - slack(least) <= bid.cost <= least + 0.3 * abs(bid.cost) + slack(least)
    assert sum(bid.cost_by_kind.values()) == pytest.approx(bid.cost, abs=1e-6)
