from dataclasses import replace

import numpy as np
import pytest
from support.markets import battery, full_site, generator, problem_for, random_problem, random_rules
from support.reference import reference_solution

from stochbid.case.presets import market_rules
from stochbid.case.site import Grid, Site
from stochbid.horizon import Horizon
from stochbid.market.check import rule_faults, shape_faults
from stochbid.market.design import design_curves
from stochbid.market.tails import finish_curves


def finish(problem, curves, with_load=True):
    scenarios = problem.scenarios
    prices = scenarios.prices_per_mwh
    load = scenarios.load_kw[0] + 0 * prices
    net_load = load - scenarios.renewables_kw[0].mean(axis=0)
    extra = [load] if with_load else []
    return finish_curves(curves, problem.site, problem.rules, prices, net_load, *extra)


def solved(problem, **options):
    return finish(problem, reference_solution(problem).curves, **options)


def bought(curves, *prices, period=0):
    market = np.array(prices, float)[:, None] * np.ones(len(curves.prices_per_mwh))
    return curves.clear(market)[:, period].tolist()


def site_with(*generators, batteries=(), periods=1):
    return Site(Horizon(periods), Grid(500, 500), generators, batteries)


def test_finishing_keeps_the_rules_and_what_every_scenario_clears():
    for seed in range(600):
        rng = np.random.default_rng(seed)
        problem = random_problem(seed, random_rules(rng), prices=rng.integers(1, 16), periods=2)
        prices = problem.scenarios.prices_per_mwh
        target = rng.normal(100 - prices * rng.choice([0, 1, 4]), rng.choice([0, 10, 90]))
        before = problem.curves.nearest(target, np.ones(prices.shape))
        after = finish(problem, before, with_load=seed % 2)
        assert after.clear(prices).tolist() == before.clear(prices).tolist(), seed
        for curve in zip(after.prices_per_mwh, after.quantities_kw, strict=True):
            assert not [*shape_faults(*curve, problem.site.grid)], seed
            assert not [*rule_faults(*curve, problem.rules)], seed


def test_without_rules_the_curves_stay_as_they_are():
    problem = random_problem(0, prices=2, weather=1)
    curves = reference_solution(problem).curves
    assert finish(problem, curves) is curves


@pytest.mark.parametrize("keys", [{}, {"preset": "ercot"}, {"preset": "nordpool"}], ids=str)
def test_each_generator_sells_from_its_own_cost_and_renewables_stop_below_zero(keys):
    site = site_with(generator(1, 150.0, 100.0), generator(1, 400.0, 200.0))
    problem = problem_for(site, [[30], [50]], 100.0, 200.0, rules=market_rules(**keys))
    quantities = bought(solved(problem), -200, -1, 1, 149, 151, 399, 401, 9000)
    assert quantities == [100, 100, -100, -100, -200, -200, -400, -400]


def test_without_the_load_a_net_exporter_still_stops_selling_below_zero():
    problem = problem_for(site_with(), [[30]], 100.0, 200.0, rules=market_rules())
    assert bought(solved(problem, with_load=False), -50, 30) == [0, -100]


@pytest.mark.parametrize("kind", ["step", "linear"])
def test_between_distant_scenarios_the_curve_falls_at_the_generators_costs(kind):
    site = site_with(generator(1, 150.0, 100.0), generator(1, 400.0, 200.0))
    problem = problem_for(site, [[50], [3000]], rules=market_rules(interpolation=kind))
    assert bought(solved(problem), 149, 151, 399, 401) == [0, -100, -100, -300]


@pytest.mark.parametrize("kind", ["step", "linear"])
@pytest.mark.parametrize("at_limits", [False, True])
def test_a_tight_budget_keeps_points_for_both_tails(kind, at_limits):
    keys = {"price_floor": -500, "price_cap": 4000, "points_at_limits": at_limits}
    rules = market_rules(max_points=7, interpolation=kind, **keys)
    prices = np.random.default_rng(0).uniform(20, 120, (20, 1))
    problem = problem_for(replace(full_site(1), batteries=()), prices, 80.0, 30.0, rules=rules)
    space = design_curves(
        problem.site, rules, prices, np.full(20, 0.05), 0 * prices + 50, 0 * prices + 80
    )
    curves = finish(problem, space.nearest(120 - prices, np.ones(prices.shape)))
    # The diesel can ramp to 25 kW, the peaker gives 50 kW and the pump takes 35 kW.
    assert bought(curves, -400, 1000) == [80 + 35, 80 - 30 - 25 - 50]


def test_a_battery_bids_the_power_that_it_can_keep_up():
    site = site_with(batteries=(battery(2),), periods=2)
    problem = problem_for(site, [[40, 41]], rules=market_rules(max_points=10))
    assert bought(solved(problem), -300, 30, 50, 900) == [22.222, 0, 0, -16]


def test_a_unit_that_must_stay_off_is_not_offered():
    unit = generator(3, 150.0, 100.0, min_down_h=3.0, initial_state_h=1.0)
    curves = solved(problem_for(site_with(unit, periods=3), [[50] * 3], rules=market_rules()))
    assert [bought(curves, 900, period=t)[0] for t in range(3)] == [0, 0, -100]
