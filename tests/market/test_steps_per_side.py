"""ERCOT's ten points a side, joined by straight lines, must clear as the curve that was costed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.case_tables import BATTERY, small_case
from support.markets import random_problem, random_rules

import stochbid
from stochbid.case.presets import market_rules
from stochbid.horizon import Horizon
from stochbid.market.check import rule_faults, side_steps
from stochbid.market.curves import BidCurves
from stochbid.market.export import segment_rows
from stochbid.shaping.design import design_orders

RULES = market_rules(preset="ercot")
MARKET = np.arange(-249.995, 5000, 1.37)  # never on a tick, where a step may clear in part


def cleared_mw(points, side):
    """Walk along the straight segments, and take the part of each that is in the money."""
    if not len(points):
        return 0.0
    mw, price = np.array(points, float).T
    price, market = (-price, -MARKET) if side == "buy" else (price, MARKET)
    assert len(mw) <= 10 and mw[0] == 0
    assert (np.diff(mw) >= 0).all() and (np.diff(price) >= 0).all()
    assert (mw[2:] > mw[:-2]).all() and (price[2:] > price[:-2]).all()  # no three alike
    shares = (market[:, None] - price[:-1]) / np.maximum(np.diff(price), 1e-9)
    return np.clip(shares, 0, 1) @ np.diff(mw)


@pytest.mark.parametrize("seed", range(6))
def test_the_written_segments_clear_as_the_bids_do(seed, tmp_path):
    rng = np.random.default_rng(seed)
    blocks = [{"kw": 12, "cost_per_mwh": cost} for cost in np.sort(rng.uniform(5, 300, 14))]
    case = small_case(
        load={"fixed_kw": rng.uniform(0, 170, 3).round()},
        grid={"import_limit_kw": 200, "export_limit_kw": 200},
        generator=[{"name": "plant", "max_kw": 168, "blocks": blocks}],
        battery=[BATTERY],
        scenarios={"prices": rng.uniform(0, rng.choice([60, 200]), (3, 12)).round(2)},
        market={"preset": "ercot", "quantity_tick_kw": 1},
    )
    bids = stochbid.solve(case, gap=0.05, abs_gap=0.5, out=tmp_path, no_report=True).bids
    points = pd.read_csv(tmp_path / "bids_segments.csv")
    assert bids.groupby("period").size().max() > 5
    for period, curve in bids.groupby("period"):
        own = points[points["period"] == period]
        bought, sold = (
            cleared_mw(own[own["side"] == side][["quantity_mw", "price_per_mwh"]], side)
            for side in ("buy", "sell")
        )
        step = np.minimum(np.searchsorted(curve["price_per_mwh"], MARKET), len(curve) - 1)
        np.testing.assert_allclose(
            1000 * (bought - sold), curve["quantity_kw"].to_numpy()[step], atol=1e-6
        )


def test_two_offers_at_the_floor_become_one():
    curves = BidCurves((np.array([-250.0, 5000]),), (np.array([-100.0, -300]),))
    rows = [row[2:] for row in segment_rows(curves, Horizon(1), RULES)]
    assert rows == [("sell", "0", "-250"), ("sell", "0.3", "-250")]


def test_a_sixth_step_on_one_side_is_a_fault():
    quantities = 100.0 * np.arange(6, -6, -1)
    assert side_steps(quantities) == (6, 5)
    (fault,) = rule_faults(np.arange(12.0), quantities, RULES)
    assert fault.text == "6 buy steps are more than max_steps_per_side = 5"


@pytest.mark.parametrize("seed", range(40))
def test_whatever_the_solver_chooses_is_finished_within_the_sides(seed):
    rng = np.random.default_rng(seed)
    rules = replace(random_rules(rng), interpolation="step", max_steps_per_side=2 + seed % 4)
    problem = random_problem(seed, rules, prices=9, weather=1)
    prices = problem.scenarios.prices_per_mwh
    wanted = rng.uniform(-100, 150) - rng.uniform(0, 1) * prices
    solved = design_orders(problem).space.nearest(wanted, np.ones(prices.shape))
    finished = design_orders(problem).with_tails(solved)
    np.testing.assert_array_equal(finished.clear(prices), solved.clear(prices))
    for curve in zip(finished.prices_per_mwh, finished.quantities_kw, strict=True):
        assert list(rule_faults(*curve, rules)) == []
