"""Orders that can clear together never buy and sell one period, nor pass what the site can do."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.blocks import block_problem, store_case
from support.case_tables import small_case
from support.solving import audit

import stochbid
from stochbid.decisions.blocks import Blocks
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.problem.prepare import build_problem
from stochbid.shaping.response import SiteResponse
from stochbid.solver.blocks.choice import Schedules
from stochbid.solver.blocks.orders import as_orders
from stochbid.solver.blocks.sides import giving_way, room_beside
from stochbid.workflows.bid.run import make_bid

SHARED = Path(__file__).parents[4] / "shared" / "faults" / "bids" / "trades_with_itself"
ENGINE = {"name": "engine", "min_kw": 0, "max_kw": 30, "quadratic_cost": [0, 0.05, 0]}


def assert_safe(orders, least_kw, most_kw):
    """Every point of every curve is tried with every block, and with none."""
    for t, points_kw in enumerate(orders.quantities_kw):
        for curve_kw in points_kw:
            for block_kw in (0.0, *orders.blocks.quantities_kw[:, t]):
                assert curve_kw * block_kw >= 0
                for kw in (curve_kw, block_kw, curve_kw + block_kw):
                    assert least_kw[t] - 1e-3 <= kw <= most_kw[t] + 1e-3


def random_store(seed):
    """It ends with another charge than it began with, at times beside a load or an engine."""
    rng = np.random.default_rng(seed)
    tables = {"load": {"fixed_kw": rng.choice([0, 0, 6, 20, 50]) * rng.uniform(0.5, 1, 6)}}
    tables["generator"] = [ENGINE] * (seed % 2)
    tables["real_time"] = {"deviation_per_mwh": rng.choice([15, 500])}
    days = rng.uniform(-20, 120, (rng.choice([3, 12]), 6))
    initial, final = rng.uniform(0, 10, 2)
    most, tick = rng.choice([1, 2, 4, 24]), rng.choice([0, 1, 4])
    return build_problem(store_case(days, most, tick, tables, initial_kwh=initial, final_kwh=final))


@pytest.mark.parametrize(
    ("make", "seed"),
    [*((random_store, k) for k in range(24)), *((block_problem, k) for k in range(200, 206))],
)
def test_random_sites_get_safe_orders(make, seed):
    problem = make(seed)
    orders = make_bid(problem).curves
    limits_kw = SiteResponse(problem).deliverable_kw
    assert_safe(orders, *np.where(problem.speculative, problem.site.flow_limits_kw, limits_kw))
    assert len(orders.blocks) <= problem.rules.max_blocks


@pytest.mark.parametrize("seed", range(60))
def test_any_curves_and_schedules_become_safe_orders_that_clear_their_sum(seed):
    rng = np.random.default_rng(seed)
    problem = build_problem(store_case(rng.uniform(0, 100, (5, 6)), quantity_tick_kw=1))
    points_kw = -np.sort(rng.integers(-15, 16, (6, 3)) + rng.integers(-25, 26, (6, 1))) + 0.0
    curves = BidCurves((np.array([20.0, 50, 80]),) * 6, tuple(points_kw))
    count = rng.integers(1, 5)
    schedules = Schedules(rng.integers(-10, 11, (count, 6)) + 0.0, rng.normal(0, 1, count))
    limits_kw = np.outer([-40.0, 40.0], np.ones(6))
    cut = giving_way(curves, schedules, Blocks(limits_kw, problem.rules, 1.0), problem.scenarios)
    orders = as_orders(problem, cut, schedules)
    assert_safe(orders, *limits_kw)
    days = rng.uniform(-500, 4000, (50, 6))
    best = (schedules.values - days @ schedules.quantities_kw.T / 1000).argmax(axis=1)
    assert orders.clear(days) == pytest.approx(cut.clear(days) + schedules.quantities_kw[best])


def test_schedules_within_the_room_leave_the_curves_as_they_are():
    problem = build_problem(store_case([[0, 50, 100, 50]]))
    points_kw = np.array([[30, 5], [-5, -30], [8, -8], [3, 3]], dtype=float)
    curves = BidCurves((np.array([20.0, 80]),) * 4, tuple(points_kw))
    lowest, highest = room_beside(curves)
    assert lowest.tolist() == [-5, -np.inf, 0, -np.inf]
    assert highest.tolist() == [np.inf, 5, 0, np.inf]
    schedules = Schedules(np.clip([lowest, highest], -10, 10), np.zeros(2))
    allowed = Blocks(np.outer([-100.0, 100.0], np.ones(4)), problem.rules, 1.0)
    cut = giving_way(curves, schedules, allowed, problem.scenarios)
    assert np.array_equal(cut.quantities_kw, points_kw)


def test_a_sum_of_parts_that_passes_the_sites_reach_is_not_bid(monkeypatch):
    def further_in_a_spike(curves, *others):
        """It costs the same, as no scenario has such a price."""
        cut = giving_way(curves, *others)
        prices = tuple(np.r_[points, 1e6, 2e6] for points in cut.prices_per_mwh)
        quantities = tuple(np.r_[kw, kw[-1], -90.0] for kw in cut.quantities_kw)
        return BidCurves(prices, quantities, cut.interpolation)

    monkeypatch.setattr("stochbid.solver.blocks.apart.giving_way", further_in_a_spike)
    days = np.random.default_rng(0).uniform(0, 100, (30, 6))
    problem = build_problem(store_case(days, max_blocks=1, tables={"generator": [ENGINE]}))
    assert_safe(make_bid(problem).curves, np.full(6, -40), np.full(6, 10))


def test_a_store_that_must_end_fuller_is_filled_at_any_prices_and_loses_nothing():
    days = [[0, 200, 90], [200, 0, 90], [90, 200, 0]]
    bid = make_bid(build_problem(store_case(days, final_kwh=7)))
    assert bid.solution.status == "gap_reached"
    assert not bid.curves.trade
    cleared = bid.curves.clear(np.random.default_rng(0).uniform(0, 4000, (200, 3)))
    assert cleared.sum(axis=1).min() == pytest.approx(7)


def test_a_group_of_one_keeps_the_best_schedule_and_not_the_level_days():
    case = store_case(
        [[0, 200, 90], [10, 190, 90]], max_blocks=1, tables={"load": {"fixed_kw": 30}}
    )
    orders = make_bid(build_problem(case)).curves
    assert orders.clear(np.array([5.0, 195, 90])).tolist() == [40, 20, 30]


@pytest.mark.parametrize(
    ("curve_kw", "block_kw", "fault"),
    [
        ([10, 0], [-10, 0], "block 1: it sells in period 1, in which the curve may buy"),
        ([0, -3], [0, 5], "block 1: it buys in period 2, in which the curve may sell"),
        ([0, 0], [0, -20], "period 2: they may sell 20 kW, and the site can sell 10"),
        ([6, 0], [6, 0], "period 1: they may buy 12 kW, and the site can buy 10"),
        ([11, 0], [0, 0], "period 1: they may buy 11 kW, and the site can buy 10"),
    ],
)
def test_the_audit_refuses_unsafe_orders(curve_kw, block_kw, fault):
    bid = make_bid(build_problem(store_case([[0, 200], [90, 80]])))
    group = BlockGroup(np.array([block_kw], dtype=float), np.zeros(1), 1.0)
    orders = replace(BidCurves.flat(np.array(curve_kw, dtype=float)), blocks=group)
    with pytest.raises(stochbid.SolveError, match=fault):
        audit(bid.problem, orders, bid.solution.dispatch)


def test_the_audit_lets_a_case_ask_for_trade_between_the_markets():
    case = small_case(real_time={"premium_per_mwh": 30}, market={"orders": "blocks"})
    assert make_bid(build_problem(case)).curves.joint_ends_kw[0].tolist() == [100] * 4


@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared German prices")
def test_a_real_battery_that_must_end_fuller_does_not_trade_with_itself(tmp_path):
    result = stochbid.solve(SHARED / "case.toml", day="2026-04-21", out=tmp_path, no_report=True)
    assert_safe(result._bid.curves, np.full(96, -10_000), np.full(96, 10_000))
    blocks = json.loads((tmp_path / "nordpool_linkedegorders.json").read_bytes())["blocks"]
    assert any(block["linkedTo"] for block in blocks)
    assert {block["exclusiveGroup"] for block in blocks} == {"stochbid"}
