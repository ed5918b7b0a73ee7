"""Block orders through the commands: their files, pages, ranks, checkpoints and audit."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.blocks import store_case
from support.case_tables import GENERATOR, history_case, past, problems_of
from support.commands import CASES, summary_in
from support.commands import stochbid as run
from support.extensions import doing
from support.solving import audit

import stochbid
from stochbid.cli.bid import _blocks_fact
from stochbid.problem.prepare import prepare
from stochbid.report.formatting import money
from stochbid.report.page import render
from stochbid.solver.runtime.deadline import Clock

DAYS = [[0, 200, 90], [200, 0, 90], [50, 50, 50]]
WINDY = {"prices": np.array(DAYS, float).T, "renewables": [[0, 9], [3, 0], [8, 1]]}
SITE = {"load": {"fixed_kw": 30}, "scenarios": WINDY}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    out, case = tmp_path_factory.mktemp("blocks"), store_case(DAYS, tables=SITE)
    return case, stochbid.solve(case, out=out), out


def test_the_files_clear_to_the_reported_trade(solved):
    _, result, out = solved
    blocks, bids = (pd.read_csv(out / f"{name}.csv") for name in ("blocks", "bids"))
    assert list(blocks) == ["block", "period", "start", "quantity_kw", "value"]
    pd.testing.assert_frame_equal(
        blocks.drop(columns="start"), result.blocks.drop(columns="start"), check_dtype=False
    )
    kw = blocks.pivot(index="block", columns="period", values="quantity_kw").to_numpy()
    paid = 0.0
    for prices in np.array(DAYS):
        surplus = blocks.groupby("block").value.first().to_numpy() - kw @ prices / 1000
        paid += prices @ (bids.quantity_kw + kw[surplus.argmax()] * (surplus.max() >= 0)) / 1000
    assert result.summary["cost_by_kind"]["day_ahead"] == pytest.approx(paid / 3)


def test_the_summary_and_the_page_say_what_clears_and_what_is_bounded(solved):
    result = solved[1]
    about, page = result.summary["blocks"], render(result._page())
    assert sum(about["clearing_probabilities"]) + about["probability_of_none"] == pytest.approx(1)
    assert len(about["clearing_probabilities"]) == about["count"] > 1
    assert about["lower_bound_is"].replace("'", "&#x27;") in page
    assert {"block", "block_map", "curves"} <= set(result.figures())
    assert "If no block clears" in page


def test_evaluate_finds_the_blocks_by_either_file_or_takes_frames(solved):
    case, result, out = solved
    for bids, keys in (
        (out / "bids.csv", {}),
        (out / "blocks.csv", {}),
        (result.bids, {"blocks": result.blocks}),
    ):
        found = stochbid.evaluate(case, bids, **keys).summary
        assert found["in_sample"]["mean_cost"] == pytest.approx(result.cost, rel=1e-3)
        assert found["blocks"]["count"] == result.summary["blocks"]["count"]


def test_the_curves_alone_cost_what_a_rejection_does_and_evaluate_says_so(solved):
    case, result, _ = solved
    alone = stochbid.evaluate(case, result.bids)
    rejected = result.summary["blocks"]["cost_if_rejected"]
    assert alone.summary["in_sample"]["mean_cost"] == pytest.approx(rejected, rel=1e-3)
    assert rejected > result.cost + 0.1
    assert any("these are the curves alone" in warning for warning in alone.warnings)


def test_evaluate_says_on_which_scenarios_no_block_clears(solved):
    case, result, out = solved
    page = render(stochbid.evaluate(case, out / "bids.csv")._page())
    assert "in sample, with only the curves" in page and "Mean cost if no block clears" in page
    assert page.count(f">{money(result.summary['blocks']['cost_if_rejected'])}<") == 2


def test_evaluate_asks_for_the_curves_that_go_with_blocks(solved, tmp_path):
    lone = shutil.copy(solved[2] / "blocks.csv", tmp_path)
    assert "Put bids.csv beside it" in problems_of(stochbid.evaluate, solved[0], lone)[0]


def test_a_failed_stress_test_says_that_rejection_was_not_tried_either(solved, monkeypatch):
    def fail(*_):
        raise stochbid.SolveError("HiGHS gave up.")

    monkeypatch.setattr("stochbid.workflows.bid.stress._dispatched", fail)
    assert any("or with no block clearing" in text for text in stochbid.solve(solved[0]).warnings)


def test_an_empty_group_resumes_and_a_study_calls_it_curves(tmp_path):
    case = store_case(DAYS, tables={"battery": [], "load": {"fixed_kw": 30}})
    first = stochbid.solve(case, out=tmp_path, no_report=True)
    again = stochbid.solve(case, out=tmp_path, no_report=True, resume=True)
    assert (again.cost, again.summary["blocks"]["count"]) == (first.cost, 0)
    page = render(stochbid.study(case, gammas=[0])._page())
    assert "Curves over fixed quantities" in page and "Blocks and curves" not in page


def test_evaluate_warns_of_a_group_that_the_exchange_would_refuse(solved):
    case, _, out = solved
    strict = replace(case, market=replace(case.market, max_blocks=1))
    warnings = stochbid.evaluate(strict, out / "bids.csv").warnings
    assert any("more than max_blocks = 1" in warning for warning in warnings)


def test_curves_leave_no_earlier_blocks_behind_and_hear_that_blocks_would_suit(solved, tmp_path):
    case, _, out = solved
    shutil.copytree(out, tmp_path, dirs_exist_ok=True)
    result = stochbid.solve(replace(case, market=None), out=tmp_path, no_report=True)
    assert not (tmp_path / "blocks.csv").exists()
    assert (result.blocks.empty, result.summary["blocks"]) == (True, None)
    assert any('orders = "blocks"' in note for note in result.summary["notes"])
    engine = replace(store_case(DAYS, tables={"generator": [GENERATOR]}), market=None)
    assert not any("blocks" in note for note in stochbid.solve(engine).summary["notes"])


def test_a_study_writes_its_blocks(solved, tmp_path):
    case, result, _ = solved
    found = stochbid.study(case, gammas=[0], out=tmp_path).summary
    assert found["cost"] == pytest.approx(result.cost, rel=1e-3)
    assert found["wait_and_see_cost"] <= found["cost"] < found["best_fixed_cost"]
    again = stochbid.evaluate(case, tmp_path / "study_bids.csv").summary["in_sample"]
    assert again["mean_cost"] == pytest.approx(found["cost"], rel=1e-3)


def test_compare_refuses_blocks(solved):
    assert 'Set orders = "curves"' in problems_of(stochbid.compare, solved[0])[0]


def test_a_checkpoint_keeps_the_group(solved):
    case, result, out = solved
    again = stochbid.solve(case, checkpoint=out / "checkpoint.npz", resume=True)
    assert again.trace.stage.iloc[-1] == "resumed"
    pd.testing.assert_frame_equal(again.blocks, result.blocks)


def test_extensions_watch_the_run_on_the_cases_own_scenarios(solved):
    seen = set()
    watch = doing(enditer=lambda opt: seen.add(len(opt.all_scenario_names)))
    stochbid.solve(solved[0], extensions=[watch])
    assert seen == {6}


@pytest.mark.parametrize("stage", ["first bids", "hedge"])
def test_a_run_that_is_stopped_has_valid_orders(solved, monkeypatch, stage):
    def stop(line):
        if line.stage == stage:
            monkeypatch.setattr(Clock, "late", lambda _: True)

    result = stochbid.solve(solved[0], progress=stop)
    assert result.status == "time_limit"
    assert result.cost >= solved[1].cost
    (fact,) = _blocks_fact(result, solved[2])
    assert fact.note == "(none: the run stopped early)"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda g: replace(g, values=g.values - 1e6), "differs from what the curve clears"),
        (lambda g: replace(g, quantities_kw=g.quantities_kw + 90), "beyond import_limit_kw"),
    ],
)
def test_the_audit_clears_the_blocks_itself(solved, change, words):
    bid = solved[1]._bid
    orders = replace(bid.curves, blocks=change(bid.curves.blocks))
    with pytest.raises(stochbid.SolveError, match=words):
        audit(bid.problem, orders, bid.solution.dispatch)


def test_any_number_of_ranks_shares_the_work(tmp_path):
    shutil.copytree(CASES / "decc_4x3_gamma6", tmp_path, dirs_exist_ok=True)
    with (case := tmp_path / "case.toml").open("a", encoding="utf-8") as file:
        file.write('\n[market]\norders = "blocks"\nmax_blocks = 2\n')
    done = run("bid", case, "--out", tmp_path / "out", "--no-report", ranks=4)
    assert done.returncode == 0, done.stderr
    assert "blocks.csv (an exclusive group of 2)" in done.stdout
    alone, shared = stochbid.solve(case), summary_in(tmp_path / "out")
    assert shared["cost"] == pytest.approx(alone.cost, rel=1e-3)
    assert shared["lower_bound"] == pytest.approx(alone.lower_bound, rel=1e-3)


def test_a_curve_response_that_blocks_ignore_is_warned_of():
    case = history_case(past(), tables={"market": {"orders": "blocks"}}, curve_response="flat")
    assert any('"flat" has no effect' in warning for warning in prepare(case).warnings)
