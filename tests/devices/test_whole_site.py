"""Random sites with every key, against the independent reference."""

from dataclasses import replace

import numpy as np
import pytest
from support.case_tables import small_case
from support.checks import assert_brackets, equals
from support.random_cases import random_tables
from support.random_sites import whole_problem
from support.reference import reference_optimum, reference_solution
from support.solving import audit, subproblems_of

import stochbid
from stochbid.case.terms import MarketRules, Risk
from stochbid.problem.prepare import build_problem
from stochbid.solver.bounds.period.ascent import ASCENTS, Ascent
from stochbid.solver.bounds.period.proof import prove
from stochbid.solver.bounds.period.relaxation import Relaxation
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.options import Options
from stochbid.workflows.bid.run import make_bid

TERMS = (
    {},
    {"risk": Risk(0.5, 0.7)},
    {"rules": MarketRules(max_points=4, quantity_tick_kw=5.0, price_floor=-500, price_cap=4000)},
)


@pytest.mark.parametrize("seed", range(24))
def test_the_extensive_form_equals_the_reference(seed):
    problem = replace(whole_problem(seed), **TERMS[seed % 3])
    optimum, curves, dispatch = reference_solution(problem)
    bid = make_bid(problem, Options("ef", gap=1e-8))
    assert (bid.cost, bid.lower_bound) == (equals(optimum), equals(optimum))
    assert bid.solution.status == "gap_reached"
    if not problem.rules:
        assert audit(problem, curves, dispatch).costs == pytest.approx(dispatch.cost, abs=1e-4)


@pytest.mark.parametrize("seed", range(24, 36))
def test_hedging_brackets_the_reference_on_both_back_ends(seed):
    problem = replace(whole_problem(seed), **TERMS[seed % 3])
    optimum = reference_optimum(problem)
    bid = make_bid(problem, Options(subproblems="compiled" if seed % 4 else "pyomo", abs_gap=1e-3))
    for line in (*bid.solution.trace, bid):
        assert_brackets(line, optimum)
    assert bid.solution.status == "gap_reached"


@pytest.mark.parametrize("seed", range(8))
def test_the_period_bound_accounts_for_the_keys_that_it_accepts(seed):
    tables, random = (
        random_tables(seed, periods=4, prices=2, weather=2),
        np.random.default_rng(seed),
    )
    fee = random.integers(-30, 60, 4)
    tables["grid"] |= {
        "import_limit_kw": random.integers(40, 90, 4),
        "export_limit_kw": random.integers(60, 120, 4) * [0, 1, 1, 1],
        "import_fee_per_mwh": fee,
        "export_fee_per_mwh": -fee * [5, 1, 1, 1],
        "curtailable_fraction": [1, 0.5, 0.8, 0.6],
        "curtail_cost_per_mwh": random.integers(0, 60, 4),
    }
    unit = {"name": "unit", "min_kw": 10, "max_kw": 30, "blocks": [{"kw": 20, "cost_per_mwh": 70}]}
    unit |= {"available": [1, 0, 1, 1], "must_run": [0, 0, 1, 0], "cost_at_min_per_h": [1, 2, 3, 0]}
    tables["generator"] = [unit]
    for battery in tables["battery"]:
        battery["final_value_per_mwh"] = 90
    problem = build_problem(stochbid.build_case(**tables))
    hedging = Hedging(subproblems_of(problem, gap=1e-6))
    for _ in range(25):
        hedging.solve()
        hedging.project()
        hedging.update_multipliers()
    relaxation, optimum = Relaxation(hedging), reference_optimum(problem)
    first = prove(relaxation, 512)[0]
    Ascent(relaxation, hedging).ascend(ASCENTS[0])
    bound = max(first, prove(relaxation, 512)[0])
    assert optimum - 0.03 * abs(optimum) - 0.1 <= bound <= optimum + 1e-6


STORE = {"name": "b", "capacity_kwh": 9, "charge_kw": 3, "discharge_kw": 3, "initial_kwh": 5}
STORE |= {"charge_efficiency": 1, "discharge_efficiency": 1}


@pytest.mark.parametrize(
    "tables",
    [
        {"grid": {"import_limit_kw": 9, "export_limit_kw": 9, "import_fee_per_mwh": 5}},
        {"battery": [STORE | {"charge_kw": [1, 2, 3, 4]}]},
        {"battery": [STORE | {"usage_kw": 1}]},
        {"battery": [STORE | {"loss_per_h": 0.1}]},
        {"battery": [STORE | {"max_cycles_per_day": 1}]},
        {"peak_charge": [{"name": "peak", "cost_per_kw": 1}]},
        {"shiftable_load": [{"name": "load", "energy_kwh": 1, "max_kw": 1}]},
        {"heat": {"load_kw": 1}},
        {"reserve": {"up_kw": 1}},
    ],
)
def test_the_period_bound_declines_the_other_keys(tables):
    assert small_case(battery=[STORE]).site.has_period_form
    assert not small_case(**tables).site.has_period_form


def test_a_units_schedule_is_refused_exactly_when_no_dispatch_keeps_it():
    random, refusals = np.random.default_rng(0), 0
    unit = {"name": "u", "min_kw": 10, "max_kw": 40, "blocks": [{"kw": 30, "cost_per_mwh": 70}]}
    for _ in range(60):
        keys = {
            key: int(random.integers(4)) for key in ("min_up_h", "min_down_h", "initial_state_h")
        }
        keys |= {"initial_kw": random.choice([0, 10, 40]), "ramp_kw_per_h": random.choice([12, 50])}
        duty = random.choice([-1, 0, 0, 1], 4)
        series = {"available": 1.0 * (duty >= 0), "must_run": 1.0 * (duty > 0)}
        problem = build_problem(
            small_case(generator=[unit | keys], scenarios={"prices": [[9]] * 4})
        )
        site = replace(problem.site, devices=(replace(problem.site.devices[0], **series),))
        if list(site.conflicts(np.zeros((1, 4)), np.zeros((1, 4)))):
            refusals += 1
            with pytest.raises(AssertionError, match="Infeasible"):
                reference_optimum(replace(problem, site=site))
        else:
            reference_optimum(replace(problem, site=site))
    assert 10 < refusals < 50
