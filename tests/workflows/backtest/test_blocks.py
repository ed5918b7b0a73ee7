"""Blocks in a backtest. The groups are made by hand, so that each day's outcome is known."""

import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from support.case_tables import BATTERY
from support.replays import HISTORY, replay_case

import stochbid
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.workflows.backtest import run
from stochbid.workflows.backtest.day import Bids
from stochbid.workflows.backtest.plan import make_plan

SPAN = "2024-06-10", "2024-06-13"
PROFILES = np.array([[10.0, -10, 0, 0], [0, 0, 10, -10], [0, 0, 5, -5]])
PRICES = {10: [20, 80, 50, 50], 11: [50, 50, 20, 90], 12: [50, 50, 50, 50], 13: [50, 50, 20, 60]}


def store_case(load=False, deviation=40, **market):
    """A lossless battery, for which imbalance is by default too dear to trade."""
    frame = HISTORY.copy()
    for day, prices in PRICES.items():
        frame.loc[f"2024-06-{day}", "price"] = np.repeat(prices, 6)
    history = {"day_ahead": frame["price"], "price_count": 3, "extreme_probability": 0}
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1, "capacity_kwh": 80}
    return replay_case(
        generator=[],
        battery=[BATTERY | lossless],
        history=history | ({"load": frame["load"] * 0 + 30} if load else {}),
        real_time={"deviation_per_mwh": deviation, "deviation_fraction": 0},
        market={"orders": "blocks"} | market,
    )


@pytest.fixture(autouse=True)
def by_hand(monkeypatch):
    def place_bids(known, *_):
        load_kw = known.problem.scenarios.mean_weather["load_kw"]
        group = BlockGroup(PROFILES, np.full(3, -0.1), 6.0)
        return Bids(
            replace(BidCurves.flat(load_kw), blocks=group), load_kw + PROFILES[0], 0, 0, True
        )

    monkeypatch.setattr(run, "place_bids", place_bids)


def test_each_days_block_is_in_the_files_and_on_the_page(tmp_path):
    result = stochbid.backtest(store_case(), *SPAN, out=tmp_path)
    daily = pd.read_csv(tmp_path / "daily.csv")
    assert daily["curve"].tolist() == pytest.approx([-3.6, -4.2, 0, -2.4])
    assert daily["block"].fillna(0).tolist() == [1, 2, 0, 2]
    assert daily["block_outcome"].tolist() == ["cleared", "cleared", "none_in_the_money", "cleared"]
    assert list(result.daily) == list(daily)
    blocks = json.loads((tmp_path / "backtest.json").read_text())["blocks"]
    assert [blocks[key] for key in ("cleared", "none_in_the_money", "rejected")] == [3, 1, 0]
    assert blocks["by_day"][1] == {
        "day": "2024-06-11",
        "outcome": "cleared",
        "block": 2,
        "offered": 3,
    }
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "the blocks cost 6.6000 less than a fixed bid" in page
    assert "A block cleared on 3 of 4 days" in page and "None in the money" in page


@pytest.mark.parametrize("load", [False, True])
def test_on_a_rejected_day_no_block_clears_the_curves_do_and_the_store_rests(load):
    result = stochbid.backtest(store_case(load), *SPAN, reject_blocks=1)
    assert result.daily["block_outcome"].tolist().count("rejected") == 3
    assert result.daily["block_outcome"][2] == "none_in_the_money"
    assert result.periods["curve_cleared_kw"].tolist() == [30 * load] * 16
    assert result.periods["curve_imbalance_kw"].abs().max() < 1e-6
    assert result.figures()["cumulative_cost"].data[0].name == "Blocks" + " and curves" * load
    others = ["fixed", "no_bid", "perfect_foresight"]
    assert result.daily[others].equals(stochbid.backtest(store_case(load), *SPAN).daily[others])


@pytest.mark.parametrize("deviation", [0, 10])
def test_a_rejected_store_does_not_trade_its_profile_as_imbalance(deviation):
    result = stochbid.backtest(
        store_case(deviation=deviation), SPAN[0], "2024-06-11", reject_blocks=1
    )
    assert (result.daily["no_bid"] < -2).all()  # it would have paid
    assert result.periods["curve_imbalance_kw"].abs().max() < 1e-6


def test_a_rejected_store_still_delivers_what_its_curves_sold(monkeypatch):
    orders = replace(BidCurves.flat(PROFILES[1]), blocks=BlockGroup(PROFILES[:1], np.zeros(1), 6.0))
    monkeypatch.setattr(run, "place_bids", lambda *_: Bids(orders, np.zeros(4), 0, 0, True))
    periods = stochbid.backtest(store_case(deviation=5), SPAN[0], SPAN[0], reject_blocks=1).periods
    assert periods["curve_cleared_kw"].tolist() == PROFILES[1].tolist()
    assert periods["curve_imbalance_kw"].abs().max() < 1e-6


def test_days_with_an_empty_group_are_not_said_to_have_bid_blocks(monkeypatch, tmp_path):
    orders = replace(BidCurves.flat(PROFILES[1]), blocks=BlockGroup(PROFILES[:0], np.zeros(0), 6.0))
    monkeypatch.setattr(run, "place_bids", lambda *_: Bids(orders, np.zeros(4), 0, 0, True))
    stochbid.backtest(store_case(), SPAN[0], SPAN[0], out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "On 1 none was offered" in page and "the curves cost" in page
    assert "one was in the money" not in page and "None in the money" not in page


def test_the_solvers_own_blocks_are_replayed(monkeypatch):
    monkeypatch.undo()
    case = store_case(max_blocks=3)
    result = stochbid.backtest(case, "2024-06-12", "2024-06-13")
    assert result.daily["block_outcome"][1] == "cleared"
    assert result.daily["curve"][1] <= -2.4 + 1e-6


def test_rejections_rest_on_the_seed_and_the_date_alone():
    days = [date(2020, 1, 1) + timedelta(k) for k in range(4000)]

    def rejected(share, seed=0, first="2020-01-01"):
        plan = make_plan(first, "2024-01-01", "band", 0.01, None, share, seed)
        return set(filter(plan.rejects, days))

    some = rejected(0.05)
    in_each_year = np.convolve([day in some for day in days[:730]], np.ones(365), "valid")
    assert in_each_year == pytest.approx(18.25, abs=3)
    assert rejected(0) == set() and rejected(1) == set(days)
    assert rejected(0.05) == rejected(0.05, first="2022-02-02") < rejected(0.1)
    assert len(set.union(*(rejected(0.05, seed) for seed in range(5)))) > 3 * len(some)


def test_rejections_resume_only_under_their_own_flags(tmp_path):
    keys = {"reject_blocks": 0.5, "checkpoint": tmp_path / "days", "resume": True}
    whole = stochbid.backtest(store_case(), *SPAN, reject_blocks=0.5)
    assert {"cleared", "rejected"} <= set(whole.daily["block_outcome"])
    stochbid.backtest(store_case(), SPAN[0], "2024-06-12", **keys)
    resumed = stochbid.backtest(store_case(), *SPAN, **keys)
    assert resumed.summary["resumed_days"] == 3
    assert resumed.daily.equals(whole.daily)
    for other in ({"reject_blocks": 0}, {"reject_blocks": 0.4}, {"reject_seed": 1}):
        with pytest.raises(stochbid.InputError, match="other flags"):
            stochbid.backtest(store_case(), *SPAN, **keys | other)


@pytest.mark.parametrize(
    ("orders", "keys", "words"),
    [
        ("curves", {"reject_blocks": 0.05}, "this case bids only curves"),
        ("blocks", {"reject_blocks": 5}, "Write 5 % as 0.05"),
        ("blocks", {"reject_blocks": float("nan")}, "from 0 to 1"),
        ("blocks", {"reject_blocks": 0.1, "reject_seed": -1}, "whole number"),
        ("blocks", {"reject_seed": 3}, "no effect alone"),
    ],
)
def test_bad_rejections_are_refused(orders, keys, words):
    with pytest.raises(stochbid.InputError, match=words):
        stochbid.backtest(store_case(orders=orders), *SPAN, **keys)


def test_only_a_site_without_load_has_a_share_of_profit():
    alone, loaded = (stochbid.backtest(store_case(load), *SPAN) for load in (False, True))
    profit = -alone.cost["perfect_foresight"]
    assert profit > 10.2
    assert alone.summary["share_of_profit"] == pytest.approx(
        {"curve": 10.2 / profit, "fixed": 3.6 / profit, "no_bid": 0, "perfect_foresight": 1}
    )
    assert loaded.summary["share_of_profit"] is None
    cost = loaded.cost
    assert loaded.summary["share_of_gain"]["curve"] == pytest.approx(
        (cost["no_bid"] - cost["curve"]) / (cost["no_bid"] - cost["perfect_foresight"])
    )
