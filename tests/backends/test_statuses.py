"""A solve that went wrong never passes for an answer."""

import math
from dataclasses import replace

import highspy
import numpy as np
import pytest
from support.case_tables import BATTERY, GENERATOR, small_case
from support.commands import case_file, stochbid
from support.random_cases import random_problem
from support.solving import optimize

from stochbid import SolveError, solve
from stochbid.backends import compiled
from stochbid.solver.best_so_far import Ledger, relative_gap
from stochbid.solver.options import Options
from stochbid.solver.runtime.deadline import Clock


@pytest.mark.parametrize(
    "how", [{"method": "ef"}, {"subproblems": "compiled"}, {"subproblems": "pyomo"}], ids=str
)
def test_an_infeasible_scenario_is_an_error_that_names_the_devices(how):
    """Either battery alone could fill from the 10 kW of wind, so the case passes its checks."""
    hungry = BATTERY | {"initial_kwh": 0, "final_kwh": 30}
    case = small_case(
        grid={"import_limit_kw": 0, "export_limit_kw": 0},
        battery=[hungry, hungry | {"name": "cellar"}],
        scenarios={"prices": np.full((4, 1), 50), "renewables": np.tile([30, 10], (4, 1))},
    )
    with pytest.raises(SolveError, match=r'feasible.*"garage" and battery "cellar"') as caught:
        solve(case, **how)
    assert "price 1, weather 2" in str(caught.value)


@pytest.mark.parametrize("method", ["ph", "ef"])
def test_an_lp_that_ends_early_is_an_error(monkeypatch, method):
    monkeypatch.setenv("STOCHBID_KERNEL", "off")
    monkeypatch.setitem(compiled.LP_OPTIONS, "simplex_iteration_limit", 0)
    with pytest.raises(SolveError, match="kIterationLimit"):
        solve(small_case(generator=[GENERATOR], battery=[BATTERY]), method)


@pytest.mark.parametrize("method", ["ph", "ef"])
@pytest.mark.parametrize("status", ["kSolveError", "kUnknown", "kUnbounded", "kMemoryLimit"])
def test_a_failed_status_is_an_error_though_values_are_at_hand(monkeypatch, method, status):
    monkeypatch.setenv("STOCHBID_KERNEL", "off")
    failed = getattr(highspy.HighsModelStatus, status)
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: failed)
    with pytest.raises(SolveError, match=status):
        solve(small_case(generator=[GENERATOR]), method)


def test_a_bound_above_the_cost_of_valid_bids_is_an_error():
    ledger = Ledger(Options(), Clock())
    best = optimize(random_problem(0))
    ledger.offer(replace(best, cost=10.0))
    ledger.prove(10 + 1e-7)
    assert ledger.bound == 10
    with pytest.raises(SolveError, match="above the cost"):
        ledger.prove(10.1)


def test_the_gap_is_relative_to_the_size_of_the_cost():
    assert relative_gap(200, 199) == relative_gap(-200, -201) == 0.005
    assert relative_gap(0, 0) == 0
    assert relative_gap(0, -1) == relative_gap(math.inf, 1) == math.inf


def test_highs_may_have_run_before_with_other_threads():
    script = (
        "import sys, highspy, stochbid\n"
        "highs = highspy.Highs(); highs.silent(); highs.setOptionValue('threads', 2)\n"
        "highs.minimize(highs.addVariable())\n"
        "case = stochbid.load_case(sys.argv[1])\n"
        "for how in ({}, {'method': 'ef'}):\n"
        "    print(round(stochbid.solve(case, **how).cost))\n"
    )
    run = stochbid(case_file("battery_three_prices"), program=("-c", script))
    assert run.stdout.split() == ["-406"] * 2, run.stderr
