"""A result says what its bound holds for, where a profit needs imbalance, and how the run ended."""

from dataclasses import replace
from html import escape

import pytest
from support.blocks import store_case
from support.case_tables import BATTERY, history_case, past, small_case
from support.submissions import case_for

import stochbid
from stochbid.cli import backtest as backtest_command
from stochbid.cli import study as study_command
from stochbid.report.page import render
from stochbid.solver.blocks.stages import EveryPlan
from stochbid.solver.runtime.deadline import StepFailed
from stochbid.workflows.bid.headlines import risk_facts, solver_facts
from stochbid.workflows.labels import NO_BID, NO_BLOCK

DAYS = [[0, 200, 90], [200, 0, 90], [90, 200, 0]]


def restricted():
    tables = {"battery": [BATTERY], "real_time": {"deviation_per_mwh": 10}}
    sizes = {"price_count": 5, "weather_count": 1}
    frame = past("2024-05-20", "2024-06-16")
    return history_case(frame, step_minutes=240, tables=tables, curve_response="flat", **sizes)


def three_prices(market):
    return small_case(scenarios={"prices": [[40, 50, 60]]}, load={"fixed_kw": 10}, market=market)


SCOPES = {
    "curves, on these scenarios": small_case,
    "curves within the market's rules": lambda: three_prices({"max_points": 3}),
    "curves with these price points": lambda: three_prices({"max_points": 2}),
    "flat curves with these steps": restricted,
    "orders of any kind": lambda: store_case(DAYS),
}


@pytest.mark.parametrize("words", SCOPES)
def test_a_bid_says_what_its_bound_holds_for(words):
    result = stochbid.solve(SCOPES[words]())
    scope = result.summary["lower_bound_holds_for"]
    assert scope.startswith(words)
    assert solver_facts(result._bid, "")[0].note == f"for {scope}"
    assert f"That holds for {escape(scope)}." in render(result._page())


def test_a_study_says_what_its_bound_and_no_bid_stand_for():
    result = stochbid.study(restricted(), gammas=[0])
    scope = result.summary["lower_bound_holds_for"]
    assert scope.startswith("flat curves with these steps")
    assert result.summary["no_bid_cost_is"] == NO_BID
    page = render(result._page())
    printed = " ".join(" ".join(study_command._tables(result._findings, "")).split())
    for words in (scope, NO_BID):
        assert escape(words) in page
        assert words in printed


def test_a_comparison_says_what_its_bounds_hold_for():
    result = stochbid.compare(restricted(), "5x1", methods=["ef"])
    (run,) = result.summary["runs"]
    scope = run["lower_bound_holds_for"]
    assert scope.startswith("flat curves with these steps")
    assert scope in repr(result)
    assert escape(scope) in render(result._page())


def test_a_backtest_says_what_its_bounds_and_no_bid_stand_for(tmp_path):
    result = stochbid.backtest(restricted(), "2024-06-15", "2024-06-15", "band")
    assert "steps and price points" in result.summary["bid_lower_bound_holds_for"]
    assert result.summary["no_bid_is"] == NO_BID
    assert escape(NO_BID) in render(result._page())
    assert NO_BID in " ".join(backtest_command._text(result._result, tmp_path, None).split())


def test_a_profit_with_no_block_is_said_to_be_deliberate_imbalance(tmp_path):
    case = store_case(DAYS, tables={"real_time": {"deviation_per_mwh": 5}})
    result = stochbid.solve(case, out=tmp_path, no_report=True)
    assert not result._bid.curves.trade
    assert result.summary["blocks"]["cost_if_rejected"] < 0
    (fact,) = (fact for fact in risk_facts(result._bid, "") if fact.label == "If no block clears")
    assert "deliberate imbalance" in fact.note
    assert escape(NO_BID) in render(result._page())
    evaluation = stochbid.evaluate(case, tmp_path / "bids.csv", fresh=0)
    assert escape(NO_BLOCK) in render(evaluation._page())
    for summary in (result.summary, evaluation.summary):
        assert summary["blocks"]["cost_if_rejected_is"] == NO_BLOCK
    assert "these bids" in evaluation.summary["in_sample"]["mean_cost_bound_holds_for"]


def ending(case, **options):
    summary = stochbid.solve(case, **options).summary
    return summary["status"], summary["outcome"], summary["healthy"]


def test_a_small_group_is_healthy_though_its_status_is_stalled():
    assert ending(store_case(DAYS)) == ("gap_reached", "gap_reached", True)
    assert ending(store_case(DAYS, max_blocks=1)) == ("stalled", "group_chosen", True)


def test_a_group_is_not_healthy_if_a_stage_failed(monkeypatch):
    def fail(*_):
        raise StepFailed("HiGHS gave up.")

    monkeypatch.setattr(EveryPlan, "run", fail)
    assert ending(store_case(DAYS, max_blocks=1)) == ("stalled", "stalled", False)


def test_a_group_is_not_healthy_if_stages_were_left_out():
    stages = ["first bids", "each price"]
    assert ending(store_case(DAYS, max_blocks=1), stages=stages) == ("stalled", "stalled", False)


def small_load_at_ercot(**keys):
    tables = {"battery": [], "load": {"fixed_kw": 200}, "forecast": {}}
    tables |= {"scenarios": {"prices": [[30, 50]] * 24}, "real_time": {"deviation_per_mwh": 20}}
    return case_for("ercot", tables=tables, **keys)


def test_a_run_whose_files_are_withheld_is_not_healthy():
    assert ending(small_load_at_ercot()) == ("stalled", "fitted_to_the_minimum", True)
    refused = small_load_at_ercot(below_minimum="refuse")
    assert ending(refused) == ("gap_reached", "gap_reached", False)


def test_fitting_the_curves_does_not_hide_a_solve_that_stalled(monkeypatch):
    optimize = stochbid.workflows.bid.run.optimize

    def stalled(*given, **keys):
        found = optimize(*given, **keys)
        return replace(found, status="stalled", lower_bound=found.cost - 20)

    monkeypatch.setattr("stochbid.workflows.bid.run.optimize", stalled)
    assert ending(small_load_at_ercot()) == ("stalled", "stalled", False)
