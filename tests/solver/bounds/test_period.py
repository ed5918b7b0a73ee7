"""The period bound and the price bundles, each on its own, against an independent MILP."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support.random_cases import random_problem
from support.reference import reference_optimum
from support.solving import optimize, subproblems_of

import stochbid
from stochbid.case.terms import MarketRules, Risk
from stochbid.problem.prepare import build_problem
from stochbid.solver.best_so_far import Ledger
from stochbid.solver.bounds.period.ascent import ASCENTS, Ascent
from stochbid.solver.bounds.period.chain import SoftChain, cheapest_chain
from stochbid.solver.bounds.period.proof import prove
from stochbid.solver.bounds.period.relaxation import Relaxation
from stochbid.solver.bounds.price_bundles import Bundles
from stochbid.solver.hedging.polish import Polisher
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.options import Options
from stochbid.solver.recourse.cost_bids import cost_bids
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team

VARIATIONS = (
    {},
    {"rules": MarketRules(quantity_tick_kw=20.0)},
    {"rules": MarketRules(max_points=2, interpolation="linear")},
    {"risk": Risk(0.5, 0.7)},
)


def hedged(problem, steps=25):
    hedging = Hedging(subproblems_of(problem, gap=1e-6))
    for _ in range(steps):
        hedging.solve()
        hedging.project()
        hedging.update_multipliers()
    return hedging


def relaxed_bound(hedging):
    multipliers, subproblems = hedging.bound_multipliers(), hedging.subproblems
    return hedging.bound(multipliers, subproblems.bounds(subproblems.everyone, multipliers))


def lumpy_problem():
    """The unit makes 0 or 40 kW, at the market's price. The weather leaves 0 or 20 kW to cover.

    A fractional unit would follow the weather, at a cost of 1.00. A whole one leaves a mean
    imbalance of 10 kW whatever the bid, and so 0.50 more.
    """
    case = stochbid.build_case(
        grid={"import_limit_kw": 100, "export_limit_kw": 100},
        load={"fixed_kw": 20},
        generator=[
            {"name": "unit", "min_kw": 40, "max_kw": 40, "quadratic_cost": [4.0, 0, 0]},
        ],
        real_time={"deviation_per_mwh": 50, "deviation_fraction": 0},
        scenarios={"prices": np.array([[100.0]]), "renewables": np.array([[0.0, 20.0]])},
    )
    return build_problem(case)


def test_the_period_bound_sees_what_the_relaxation_hides():
    hedging = hedged(lumpy_problem())
    assert relaxed_bound(hedging) == pytest.approx(1.0, abs=1e-3)
    assert prove(Relaxation(hedging), 2048)[0] == pytest.approx(1.5, abs=2e-3)


@pytest.mark.parametrize("seed", range(24))
def test_the_period_bound_lies_between_the_relaxation_and_the_optimum(seed):
    problem = replace(random_problem(seed), **VARIATIONS[seed % 4])
    optimum, hedging = reference_optimum(problem), hedged(problem)
    ceiling = optimum + 1e-6 * (1 + abs(optimum))
    relaxation = Relaxation(hedging)
    assert relaxed_bound(hedging) - 0.02 <= prove(relaxation, 4096)[0] <= ceiling
    Ascent(relaxation, hedging).ascend(ASCENTS[0])
    assert max(prove(relaxation, marks)[0] for marks in (3, 17, 1024)) <= ceiling


def test_without_links_the_period_bound_is_the_optimum():
    units = [
        {"name": "a", "min_kw": 20, "max_kw": 60, "quadratic_cost": [1.3, 0.03, 0.001]},
        {"name": "b", "min_kw": 10, "max_kw": 30, "quadratic_cost": [0.4, 0.04, 0.0005]},
    ]
    for seed in range(4):
        real_time = {"deviation_per_mwh": 30}
        problem = random_problem(seed, generator=units, battery=[], real_time=real_time)
        bound = prove(Relaxation(hedged(problem)), 8192)[0]
        assert bound == pytest.approx(reference_optimum(problem), abs=0.01)


def test_the_ascent_raises_the_bound():
    problem = build_problem(stochbid.load_case(), prices=2, weather=6)
    hedging = hedged(problem)
    relaxation = Relaxation(hedging)
    first = prove(relaxation, 1024)[0]
    Ascent(relaxation, hedging).ascend(ASCENTS[2])
    assert relaxed_bound(hedging) < first < prove(relaxation, 1024)[0] - 0.005


@pytest.mark.parametrize("seed", range(100, 108))
def test_bundles_bracket_the_optimum_and_are_exact_for_one_price(seed):
    problem = replace(random_problem(seed, prices=1 + seed % 2), **VARIATIONS[seed // 2 % 2])
    optimum, hedging = reference_optimum(problem), hedged(problem)
    ledger = Ledger(hedging.subproblems.options, Clock())
    ledger.offer(cost_bids(hedging.subproblems, hedging.nearest()))
    ledger.prove(relaxed_bound(hedging))
    Bundles(hedging, ledger, Polisher(hedging, ledger)).solve()
    assert ledger.bound - 1e-6 <= optimum <= ledger.cost + 1e-6
    if problem.scenarios.price_count == 1:
        assert ledger.bound == pytest.approx(optimum, abs=0.01)


def test_a_tight_gap_is_closed_by_the_dearer_steps():
    problem = build_problem(stochbid.load_case(), prices=6, weather=5)
    solution = optimize(problem, Options(gap=1.5e-4), Team.alone())
    assert solution.status == "gap_reached"
    assert "period bound" in {line.stage for line in solution.trace}


def test_chains_agree_with_enumeration():
    costs = np.random.default_rng(0).normal(size=(4, 5))
    falling = [c for c in product(range(5), repeat=4) if sorted(c, reverse=True) == list(c)]
    totals = np.array([costs[range(4), chain].sum() for chain in falling])
    least, marks = cheapest_chain(costs)
    assert (least, tuple(marks)) == (pytest.approx(totals.min()), falling[totals.argmin()])

    centres, steps = np.array([[3], [2], [2], [0]]), np.array([-3, -1, 0, 1, 3])
    expected = np.zeros((4, 5))
    for chain in product(range(5), repeat=4):
        if (np.diff(centres[:, 0] + steps[list(chain)]) <= 0).all():
            expected[range(4), chain] += np.exp(-costs[range(4), chain].sum())
    chances = SoftChain(centres, steps).chances(-costs[:, None, :])[:, 0]
    assert chances == pytest.approx(expected / expected.sum(axis=1, keepdims=True), abs=1e-12)
