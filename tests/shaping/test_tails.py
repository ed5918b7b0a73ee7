from dataclasses import replace

import numpy as np
import pytest
from support.markets import battery, full_site, generator, problem_for, random_problem, random_rules
from support.reference import reference_solution

from stochbid.case.presets import market_rules
from stochbid.devices.grid.spec import Grid
from stochbid.devices.site import Site
from stochbid.horizon import Horizon
from stochbid.market.check import rule_faults, shape_faults
from stochbid.shaping.design import design_orders


def solved(problem):
    return design_orders(problem).with_tails(reference_solution(problem).curves)


def bought(curves, *prices, period=0):
    market = np.array(prices, float)[:, None] * np.ones(len(curves.prices_per_mwh))
    return curves.clear(market)[:, period].tolist()


def site_with(*devices, periods=1):
    return Site(Horizon(periods), Grid(500, 500), devices)


def test_finishing_keeps_the_rules_and_what_every_scenario_clears():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        problem = random_problem(seed, random_rules(rng), prices=rng.integers(1, 16), periods=2)
        prices = problem.scenarios.prices_per_mwh
        target = rng.normal(100 - prices * rng.choice([0, 1, 4]), rng.choice([0, 10, 90]))
        before = design_orders(problem).space.nearest(target, np.ones(prices.shape))
        after = design_orders(problem).with_tails(before)
        assert after.clear(prices).tolist() == before.clear(prices).tolist(), seed
        for curve in zip(after.prices_per_mwh, after.quantities_kw, strict=True):
            assert not [*shape_faults(*curve, problem.site.grid.limits(0))], seed
            assert not [*rule_faults(*curve, problem.rules)], seed


def test_without_rules_the_curves_stay_as_they_are():
    problem = random_problem(0, prices=2, weather=1)
    curves = reference_solution(problem).curves
    assert design_orders(problem).with_tails(curves) is curves


@pytest.mark.parametrize("keys", [{}, {"preset": "ercot"}, {"preset": "nordpool"}], ids=str)
def test_each_generator_sells_from_its_own_cost_and_renewables_stop_below_zero(keys):
    site = site_with(generator(1, 150.0, 100.0), generator(1, 400.0, 200.0))
    problem = problem_for(site, [[30], [50]], 100.0, 200.0, rules=market_rules(**keys))
    quantities = bought(solved(problem), -200, -1, 1, 149, 151, 399, 401, 9000)
    assert quantities == [100, 100, -100, -100, -200, -200, -400, -400]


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
    prices, site = np.random.default_rng(0).uniform(20, 120, (20, 1)), full_site(1)
    problem = problem_for(
        replace(site, devices=site.generators + site.flexible_loads),
        prices,
        80.0,
        30.0,
        rules=rules,
    )
    space = design_orders(problem).space
    curves = design_orders(problem).with_tails(space.nearest(120 - prices, np.ones(prices.shape)))
    # The diesel can ramp to 25 kW, the peaker gives 50 kW and the pump takes 35 kW.
    assert bought(curves, -400, 1000) == [80 + 35, 80 - 30 - 25 - 50]


def test_a_battery_bids_its_full_power_for_an_unusual_hour():
    problem = problem_for(site_with(battery(8), periods=8), [[40] * 8], rules=market_rules())
    assert bought(solved(problem), -300, 30, 50, 900) == [40, 0, 0, -30]


def test_a_unit_that_must_stay_off_is_not_offered():
    unit = generator(3, 150.0, 100.0, min_down_h=3.0, initial_state_h=1.0)
    curves = solved(problem_for(site_with(unit, periods=3), [[50] * 3], rules=market_rules()))
    assert [bought(curves, 900, period=t)[0] for t in range(3)] == [0, 0, -100]
