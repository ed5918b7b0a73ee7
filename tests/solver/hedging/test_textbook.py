"""Textbook PH: the user's ρ, whole commitments, an iteration limit, and nothing after."""

import pytest
from support.checks import assert_brackets
from support.extensions import BACK_ENDS, doing, small_case, state
from support.random_cases import random_problem
from support.reference import reference_optimum

import stochbid
from stochbid.solver.options import Options
from stochbid.workflows.bid.run import make_bid


@pytest.mark.parametrize("subproblems", BACK_ENDS)
def test_it_keeps_rho_and_stops_at_its_limit(subproblems):
    how = {"subproblems": subproblems, "rho": 2e-4, "max_iterations": 4}
    result = stochbid.solve(small_case(), "textbook", 0, **how)
    assert (result.status, result.summary["method"]) == ("iteration_limit", "textbook")
    assert result.trace["stage"].tolist() == ["hedge"] * 4
    assert result.trace["rho"].tolist() == pytest.approx([2e-4] * 4)
    assert "iteration limit" in result.warnings[0]
    assert {"primal_residual", "dual_residual", "rho"} <= set(result.figures())


def test_both_back_ends_solve_whole_subproblems_and_begin_with_each_on_its_own():
    seen = {}

    def look(opt):
        assert not state(opt)["W"].any()
        seen[name] = opt.Eobjective()

    for name in BACK_ENDS:
        how = {"subproblems": name, "rho": 1, "max_iterations": 1}
        stochbid.solve(small_case(), "textbook", 0, extensions=[doing(post_iter0=look)], **how)
    foresight = stochbid.study(small_case(), "ef", 0, gammas=[0]).summary["wait_and_see_cost"]
    assert list(seen.values()) == pytest.approx([foresight] * 2, abs=1e-5)


@pytest.mark.parametrize("seed", range(5, 13))
def test_it_brackets_the_optimum(seed):
    problem = random_problem(seed)
    options = Options("textbook", BACK_ENDS[seed % 2], rho=10.0 ** -(seed % 5), max_iterations=6)
    optimum = reference_optimum(problem)
    for line in make_bid(problem, options).solution.trace:
        assert_brackets(line, optimum)


def test_compare_runs_it_and_gives_rho_to_it_alone():
    how = {"rho": 1e-5, "max_iterations": 2}
    table = stochbid.compare(small_case(), "3x2", "ph,textbook", **how).table
    assert table["status"].tolist() == ["gap_reached", "iteration_limit"]
    assert table["iterations"][1] == 2 < table["iterations"][0]
    with pytest.raises(stochbid.InputError, match="--rho is for the method textbook"):
        stochbid.compare(small_case(), "3x2", "ph", **how)
