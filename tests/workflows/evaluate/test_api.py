import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support.case_tables import history_case, past, problems_of, small_case

import stochbid
from stochbid.market.curves import BidCurves
from stochbid.problem.prepare import build_problem
from stochbid.workflows.evaluate.samples import own_trial, unseen_trial

LOAD = {"fixed_kw": 50}


def flat(kw, periods=1):
    return pd.DataFrame({"period": range(1, periods + 1), "price_per_mwh": 0, "quantity_kw": kw})


def given(prices=(40, 140), wind=(0, 30), **tables):
    scenarios = {"prices": [list(prices)], "renewables": [list(wind)]}
    return small_case(load=LOAD, scenarios=scenarios, **tables)


def forecast():
    """50 kW of load less N(30, 5) of wind, at a price of N(100, 10), in one period."""
    sources = {
        "prices": {"per_mwh": [100], "error_fraction": 0.1},
        "renewables": {"kw": [30], "error_kw": 5},
    }
    return small_case(load=LOAD, scenarios={}, forecast=sources)


TRUE_COST = 2 + 0.015 * 5 * 2 * norm.pdf(0)
"""Of bidding 20 kW in `forecast`: the energy, and 15 % of the price on the mean imbalance."""


def test_a_traders_curve_by_hand():
    bids = pd.DataFrame({"period": 1, "price_per_mwh": [200, 100], "quantity_kw": [20, 50]})
    result = stochbid.evaluate(given(), bids)
    # 50 kW clear at 40 and 20 kW at 140. Imbalance costs 15 % of the price more.
    assert result.scenarios.cost.tolist() == pytest.approx([2, 0.98, 7.63, 2.8])
    assert result.scenarios.regret.tolist() == pytest.approx([0, 0.18, 0.63, 0])
    inside = result.summary["in_sample"]
    assert inside["mean_cost"] == pytest.approx(3.3525)
    assert list(inside["quantiles"].values()) == pytest.approx([0.98, 0.98, 2, 2.8, 7.63])
    assert inside["cvar"] == inside["worst_cost"] == pytest.approx(7.63)
    assert (inside["imbalance_mean_kwh"], inside["imbalance_std_kwh"]) == pytest.approx((15, 15))


def test_files_give_no_out_of_sample_result():
    summary = stochbid.evaluate(given(), flat(50)).summary
    assert summary["out_of_sample"] is None
    assert "--test-case" in summary["warnings"][0]
    assert "independent draws" in summary["in_sample"]["meaning"]


def test_our_own_bids_cost_what_was_reported_and_more_out_of_sample():
    sizes = {"prices": 6, "weather": 2}
    bid = stochbid.solve(forecast(), "ef", **sizes)
    summary = stochbid.evaluate(forecast(), bid.bids, fresh=300, **sizes).summary
    assert summary["in_sample"]["mean_cost"] == pytest.approx(bid.cost)
    assert summary["out_of_sample"]["title"] == "Out of sample"
    assert summary["out_of_sample"]["regret_interval"][0] > summary["in_sample"]["mean_regret"]


def test_fresh_draws_find_the_true_cost():
    outside = stochbid.evaluate(forecast(), flat(20), prices=2, weather=2).summary["out_of_sample"]
    low, high = outside["confidence_interval"]
    assert (outside["scenarios"], outside["source"]) == (1000, "fresh")
    assert low < TRUE_COST < high < low + 0.08


def test_both_intervals_cover_the_true_cost_on_sampled_scenarios():
    case, curves, hits = forecast(), BidCurves.flat(np.array([20.0])), []
    for seed in range(400):
        problem = build_problem(case, prices=10, weather=8, seed=seed)
        for trial in own_trial(case, problem), unseen_trial(case, problem, curves, 40, None):
            s = trial.problem.scenarios
            net_kw = 50 - s.renewables_kw[..., 0]
            costs = s.prices_per_mwh * (net_kw + 0.15 * abs(net_kw - 20)) / 1000
            low, high = trial.interval(costs.ravel())
            hits.append(low < TRUE_COST < high)
    assert np.reshape(hits, (-1, 2)).mean(axis=0) == pytest.approx([0.95, 0.95], abs=0.035)


def test_one_draw_from_a_forecast_has_no_interval():
    summary = stochbid.evaluate(forecast(), flat(20), weather=1, fresh=0).summary
    assert summary["in_sample"]["confidence_interval"] is None
    assert (summary["out_of_sample"], summary["warnings"]) == (None, [])


@pytest.mark.parametrize(
    ("prices", "wind", "title", "mean"),
    [
        ((60, 100), (10, 20), "Out of sample", 0.08 * (35 + 0.15 * 15)),
        ((60, 100), (0, 30), "New prices only", 0.08 * (35 + 0.15 * 15)),
        ((40, 140), (10, 20), "New weather only", 0.09 * (35 + 0.15 * 15)),
    ],
)
def test_a_test_case_lends_its_scenarios_alone(prices, wind, title, mean):
    other = given(prices, wind, real_time={"gamma": 0, "premium_per_mwh": 500})
    outside = stochbid.evaluate(given(), flat(50), test_case=other).summary["out_of_sample"]
    assert (outside["title"], outside["mean_cost"]) == (title, pytest.approx(mean))


@pytest.mark.parametrize(
    ("other", "fault"),
    [
        (given, "repeats scenarios"),
        (lambda: given((60, 140), (5, 6)), "price scenario 2 is in the case"),
        (small_case, "has 4 periods"),
    ],
)
def test_a_test_case_that_cannot_test_is_refused(other, fault):
    assert fault in problems_of(stochbid.evaluate, given(), flat(50), test_case=other())[0]


def test_history_is_tested_on_unused_days_unless_the_bids_saw_them():
    frame = past("2024-03-01", "2024-06-30")
    case = history_case(frame, tables={"load": LOAD}, curve_response="free")
    few = {"prices": 3, "weather": 1, "fresh": 14}
    summary = stochbid.evaluate(case, flat(20, 24), **few).summary
    assert summary["in_sample"]["confidence_interval"] is None
    assert summary["out_of_sample"]["source"] == "history"
    assert summary["out_of_sample"]["confidence_interval"] is not None
    wider = stochbid.solve(case, prices=6, weather=1).bids
    summary = stochbid.evaluate(case, wider, **few).summary
    assert summary["out_of_sample"]["title"] == "Partly in sample"


def test_a_rising_or_incomplete_frame_is_refused_by_row():
    columns = {"period": [1, 1, 2, 3], "price_per_mwh": [5, 9, 5, 5], "quantity_kw": [1, 2, 0, 0]}
    bids = pd.DataFrame(columns, index=[10, 20, 30, 40])
    rising, missing = problems_of(stochbid.evaluate, small_case(), bids)
    assert rising.startswith("bids: row 20: period 1: the quantity rises")
    assert missing.startswith("bids: has no row for period 4")
    assert "neither a path" in problems_of(stochbid.evaluate, small_case(), [1, 2])[0]


def test_the_markets_rules_clear_the_curve_and_breaches_are_named():
    market = {"interpolation": "linear", "quantity_tick_kw": 25}
    bids = pd.DataFrame({"period": 1, "price_per_mwh": [0, 200], "quantity_kw": [60, 0]})
    result = stochbid.evaluate(given(market=market), bids)
    assert result.scenarios.imbalance_kwh.tolist() == pytest.approx([2, 28, 32, 2])
    assert "60 is not a multiple of quantity_tick_kw" in result.summary["warnings"][0]


def test_shed_load_is_a_warning():
    case = given(grid={"import_limit_kw": 40, "export_limit_kw": 0})
    warning = stochbid.evaluate(case, flat(40)).summary["warnings"][-1]
    assert "probability of 50 %, and up to 10.0 kWh" in warning


@pytest.mark.parametrize(("made", "cleared"), [("linear", "step"), ("step", "linear")])
def test_bids_cleared_as_another_kind_of_curve_are_noticed(tmp_path, made, cleared):
    stochbid.solve(given(market={"interpolation": made}), "ef").write(tmp_path, report=False)
    same, other = (
        " ".join(stochbid.evaluate(given(market=market), tmp_path / "bids.csv").warnings)
        for market in ({"interpolation": made, "max_points": 9}, {"interpolation": cleared})
    )
    assert "set interpolation" not in same
    assert (
        f'as {cleared} curves. To clear them as they were made, set interpolation = "{made}"'
        in other
    )


def test_bids_made_with_other_flags_are_noticed(tmp_path):
    stochbid.solve(forecast(), "ef", prices=2, weather=2, seed=5).write(tmp_path, report=False)
    same, other = (
        stochbid.evaluate(forecast(), tmp_path / "bids.csv", prices=2, weather=2, fresh=0, seed=n)
        for n in (5, 6)
    )
    assert same.summary["warnings"] == []
    assert "is for other inputs" in other.summary["warnings"][0]
    same.write(tmp_path, report=False)
    written = json.loads((tmp_path / "evaluation.json").read_text(encoding="utf-8"))
    assert written == same.summary
