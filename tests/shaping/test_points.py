from dataclasses import replace

import numpy as np
import pytest
from support.markets import full_site, generator, problem_for, random_problem, random_rules
from support.reference import reference_optimum

from stochbid.case.presets import PRESETS, market_rules
from stochbid.devices.grid.spec import Grid
from stochbid.devices.site import Site
from stochbid.horizon import Horizon
from stochbid.market.check import rule_faults, shape_faults
from stochbid.shaping.design import design_orders


def test_any_rules_give_a_space_of_valid_curves():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        problem = random_problem(seed, random_rules(rng), prices=rng.integers(1, 25), periods=2)
        shape = problem.scenarios.prices_per_mwh.shape
        curves = design_orders(problem).space.nearest(rng.normal(0, 300, shape), np.ones(shape))
        for curve in zip(curves.prices_per_mwh, curves.quantities_kw, strict=True):
            assert len(curve[0])
            assert not [*shape_faults(*curve, problem.site.grid.limits(0))], seed
            assert not [*rule_faults(*curve, problem.rules)], seed


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"max_points": 4},
        {"max_points": 4, "interpolation": "linear"},
        {"max_points": 4, "price_tick": 0.01, "price_floor": -500, "price_cap": 4000},
        {"preset": "nordpool", "quantity_tick_kw": 0},
        {"preset": "omie", "quantity_tick_kw": 0, "points_at_limits": True, "max_points": 5},
    ],
    ids=str,
)
def test_rules_that_do_not_bind_cost_nothing(keys):
    free = random_problem(3, prices=4, weather=1)
    ruled = replace(free, rules=market_rules(**keys))
    assert reference_optimum(ruled) == pytest.approx(reference_optimum(free), abs=1e-5)


def test_few_points_go_where_the_generators_switch():
    site = Site(Horizon(1), Grid(500, 500), (generator(1, 12.5, 80.0), generator(1, 83.5, 60.0)))
    free = problem_for(site, np.arange(1.0, 101)[:, None], load_kw=100.0)
    ruled = replace(free, rules=market_rules(max_points=3))
    assert design_orders(ruled).space.breakpoints[0].tolist() == [12, 83, 100]
    assert reference_optimum(ruled) == pytest.approx(reference_optimum(free))


def test_limits_are_rounded_inward_to_whole_ticks():
    space = design_orders(random_problem(0, market_rules(quantity_tick_kw=100))).space
    assert (*space.limits(0), space.tick_kw) == (-100, 100, 100)  # it can sell 118 and buy 178


def test_prices_that_the_rules_cannot_tell_apart_share_a_step():
    prices = np.array([[-900.0], [-600], [30.01], [30.1], [30.11], [4000], [5200]])
    rules = market_rules(price_tick=0.1, price_floor=-600, price_cap=4000)
    space = design_orders(problem_for(full_site(1), prices, rules=rules)).space
    assert space.breakpoints[0].tolist() == [-600, 30.1, 30.2, 4000]
    assert space.point[:, 0].tolist() == [0, 0, 1, 1, 2, 3, 3]


@pytest.mark.parametrize("preset", PRESETS)
def test_many_scenarios_fill_a_presets_points_the_same_way_each_time(preset):
    rules = market_rules(preset=preset)
    first, second = (
        design_orders(random_problem(0, rules, prices=1000, periods=3)).space for _ in range(2)
    )
    for prices, again in zip(first.breakpoints, second.breakpoints, strict=True):
        most = rules.max_points or rules.max_steps_per_side
        assert most - 2 <= len(prices) <= most
        assert prices.tolist() == again.tolist()
