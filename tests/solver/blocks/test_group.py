"""The group's cost and bound against the reference MILP, and the days that it is made for."""

from dataclasses import replace

import numpy as np
import pytest
from support.blocks import BLOCKS, block_problem, store_case, with_known_prices
from support.case_tables import BATTERY, GRID, history_case, past, small_case
from support.checks import equals, slack
from support.commands import case_file
from support.own_parts import fuel_cap, site
from support.reference import reference_optimum

import stochbid
from stochbid.case.terms import Risk
from stochbid.market.block_prices import writable
from stochbid.problem.prepare import build_problem
from stochbid.solver.blocks.choice import select
from stochbid.solver.options import Options
from stochbid.workflows.bid.run import make_bid


def bid_for(case, **options):
    return make_bid(build_problem(case), Options(**options))


def three_prices(most):
    case = stochbid.load_case(case_file("battery_three_prices"))
    return replace(case, market=replace(BLOCKS, max_blocks=most))


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 7, 8, 10, 11, 12, 14, 15, 20, 27, 62, 98])
def test_the_cost_is_that_of_the_orders_and_the_bound_holds(seed):
    problem = block_problem(seed)
    bid = make_bid(problem, Options(method="ef" if seed % 7 == 6 else "ph"))
    group, least = bid.curves.blocks, reference_optimum(problem, bid.curves)
    assert least - slack(least) <= bid.cost <= least + 1e-3 * abs(least) + slack(least)
    ideal = least if problem.risk.cvar_weight else with_known_prices(problem)
    assert -np.inf < bid.lower_bound <= ideal + slack(ideal)
    assert len(group) <= problem.rules.max_blocks
    assert group.quantities_kw.any(axis=1).all()
    assert writable(group, problem.rules).values == pytest.approx(group.values, abs=1e-9)


@pytest.mark.parametrize("method", ["ph", "ef"])
def test_a_block_for_each_price_earns_as_much_as_foresight(method):
    bid = bid_for(three_prices(3), method=method, gap=1e-6)
    assert (bid.solution.status, len(bid.curves.blocks)) == ("gap_reached", 3)
    assert bid.cost == pytest.approx(-472.0367, abs=1e-3)
    assert not any(kw.any() for kw in bid.curves.quantities_kw)


def test_a_larger_group_costs_less_and_a_small_one_is_no_fault():
    one, two, three = (bid_for(three_prices(most)) for most in (1, 2, 3))
    assert round(one.cost) == -358  # the case's figure for one fixed schedule
    assert one.cost > two.cost + 1 > three.cost + 2
    assert one.lower_bound == pytest.approx(three.cost, rel=1e-3)
    assert (one.solution.status, one.outcome, one.warnings) == ("stalled", "group chosen", ())


def test_a_block_is_made_for_the_mean_of_the_days_that_it_serves():
    # Each day alone would buy in its own cheap hour. The second hour is cheapest on average.
    days = [[0, 10, 50, 200], [50, 10, 0, 200]]
    bid = bid_for(store_case(days, max_blocks=1))
    assert bid.curves.blocks.quantities_kw.tolist() == [[0, 10, 0, -10]]


def test_a_blocks_value_is_what_it_costs_the_site():
    bid = bid_for(store_case([[0, 200], [90, 80]], wear_cost_per_mwh=7))
    group = bid.curves.blocks
    assert (group.quantities_kw.tolist(), group.values.tolist()) == ([[10, -10]], [-0.14])
    assert bid.curves.clear(np.array([[50, 63.9], [50, 64.1]])).tolist() == [[0, 0], [10, -10]]


def test_an_engines_start_is_paid_for_by_the_whole_block():
    engine = {"name": "engine", "min_kw": 50, "max_kw": 50, "cost_at_min_per_h": 2.5}
    tables = {
        "generator": [engine | {"start_cost": 3}],
        "real_time": {"deviation_per_mwh": 500},
        # A curve that sold the first hour of the last day would have to sell the others' too.
        "scenarios": {"prices": np.array([[90, 0, 0], [0, 0, 90], [80, 80, 80]]).T},
    }
    blocks = bid_for(small_case(market={"orders": "blocks"}, **tables))
    assert blocks.curves.blocks.quantities_kw.tolist() == [[-50, -50, -50]]
    assert blocks.curves.blocks.values == equals(-(3 * 2.5 + 3))
    assert blocks.cost == equals(-0.5)
    assert bid_for(small_case(**tables)).cost == equals(0)


def test_the_curves_buy_what_every_schedule_needs_and_a_block_always_adds_the_rest():
    case = store_case([[0, 200, 90], [200, 0, 90]], tables={"load": {"fixed_kw": [30, 40, 50]}})
    orders = bid_for(case).curves
    assert orders.ends_kw.tolist() == [[30, 30, 40]] * 2
    level_days = np.array([[-500.0] * 3, [50.0] * 3, [3000.0] * 3])
    assert orders.clear(level_days).tolist() == [[30, 40, 50]] * 3


def test_with_many_prices_the_engine_bids_by_curves_and_the_store_by_blocks():
    days = np.random.default_rng(0).uniform(0, 100, (30, 6))
    engine = {"name": "engine", "min_kw": 0, "max_kw": 60, "quadratic_cost": [0, 0.05, 0]}
    tables = {"generator": [engine], "load": {"fixed_kw": 80}}
    bid = bid_for(store_case(days, max_blocks=2, tables=tables))
    assert bid.solution.trace[-1].stage == "curves beside the group"
    most, least = bid.curves.ends_kw
    assert (most - least).tolist() == [60] * 6
    assert len(bid.curves.blocks) == 2
    assert bid.cost == pytest.approx(reference_optimum(bid.problem, bid.curves), rel=1e-3)


def test_curves_and_blocks_together_never_pass_the_connection():
    days = np.random.default_rng(0).uniform(0, 100, (30, 6))
    engine = {"name": "engine", "min_kw": 0, "max_kw": 60, "quadratic_cost": [0, 0.05, 0]}
    tables = {"generator": [engine], "grid": GRID | {"export_limit_kw": 64}}
    orders = bid_for(store_case(days, max_blocks=2, tables=tables)).curves
    assert orders.clear(np.random.default_rng(1).uniform(-50, 300, (2000, 6))).min() == -64


def engine_beside(market, **tables):
    """One block for many prices, so that the engine is better bid by curves."""
    engine = {"name": "engine", "min_kw": 0, "max_kw": 60, "quadratic_cost": [0, 0.05, 0.0003]}
    return small_case(
        generator=[engine],
        real_time={"deviation_per_mwh": 100},
        scenarios={"prices": np.random.default_rng(0).uniform(0, 100, (30, 6)).T},
        market={"orders": "blocks", "max_blocks": 1} | market,
        **tables,
    )


def test_parts_that_are_rounded_apart_stay_within_the_whole_sites_reach():
    oven = {"name": "oven", "energy_kwh": 54, "max_kw": 9}
    bid = bid_for(engine_beside({"quantity_tick_kw": 20}, shiftable_load=[oven]))
    assert bid.curves.ends_kw.tolist() == [[0] * 6, [-40] * 6]  # it can sell 51 kW
    assert not bid.solution.warnings


def test_what_the_stores_buy_never_moves_the_curves_out_of_the_rules():
    oven = {"name": "oven", "energy_kwh": 240, "max_kw": 40}
    case = engine_beside({"max_steps_per_side": 2}, shiftable_load=[oven], load={"fixed_kw": 25})
    assert max(len(set(kw[kw > 0])) for kw in bid_for(case).curves.quantities_kw) <= 2


def test_blocks_that_would_raise_the_tariffs_are_not_bid():
    tariffs = {"grid": GRID | {"import_fee_per_mwh": 40}}
    tariffs["peak_charge"] = [{"name": "peak", "cost_per_kw": 0.1}]
    bid = bid_for(engine_beside({}, battery=[BATTERY], load={"fixed_kw": 30}, **tariffs))
    assert bid.cost <= reference_optimum(bid.problem, bid.curves.alone) * 1.001


def test_the_extensive_form_bounds_the_cvar_and_not_only_the_mean():
    case = store_case([[0, 200], [90, 80]], tables={"load": {"fixed_kw": 30}})
    bid = bid_for(replace(case, risk=Risk(1.0, 0.5)), method="ef")
    assert (bid.lower_bound, bid.cost) == (equals(5.1), equals(5.1))  # the mean is 4.56


def test_no_points_are_designed_for_curves_that_stay_level(monkeypatch):
    monkeypatch.delattr("stochbid.shaping.points._linear_prices")
    case = store_case([[0, 200], [90, 80]])
    rules = replace(case.market, interpolation="linear")
    assert len(stochbid.solve(replace(case, market=rules)).blocks)


def test_a_windy_days_plan_does_not_clear_on_calm_days():
    case = history_case(past(), tables={"load": {"fixed_kw": 70}, "market": {"orders": "blocks"}})
    problem = build_problem(case)
    fixed = replace(problem, rules=replace(problem.rules, orders="curves", max_points=1))
    assert problem.scenarios.linked
    assert make_bid(problem).cost <= make_bid(fixed).cost * 1.002


def test_with_no_charge_for_imbalance_the_blocks_are_still_the_flows():
    bid = bid_for(store_case([[0, 200], [90, 80]], tables={"real_time": {"gamma": 0}}))
    assert bid.curves.blocks.quantities_kw.tolist() == [[10, -10]]


def test_lots_are_rounded_so_that_the_store_does_not_run_over():
    bid = bid_for(store_case([[0, 200]], capacity_kwh=7.9, quantity_tick_kw=2))
    assert bid.curves.blocks.quantities_kw.tolist() == [[6, -6]]


def test_an_addition_holds_in_every_block():
    capped, free = (
        stochbid.solve(site(*additions, market={"orders": "blocks"}))
        for additions in ([fuel_cap(1)], [])
    )
    assert capped.cost > free.cost + 0.01


def test_swaps_mend_the_greedy_choice():
    costs = -np.array([[0, 6, 10, 0], [0, 6, 0, 10.0]])
    assert sorted(select(costs, np.full(2, 0.5), 2).tolist()) == [2, 3]
    assert select(costs, np.full(2, 0.5), 1).tolist() == [1]
