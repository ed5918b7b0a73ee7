"""The releases still hold. cb29492 wrote what bears its name in tests/stored, 3fe7226 the rest."""

import json
import shutil
from datetime import date, timedelta

import pandas as pd
import pytest
from support import surface
from support.surface import STORED

import stochbid

RELEASES = {
    name: json.loads((STORED / f"surface-{name}.json").read_bytes())
    for name in ("3fe7226", "cb29492")
}
HISTORY = STORED / "history"
SECOND = STORED / "cb29492"
SECOND_CASES = {
    "plain": (STORED / "case.toml", []),
    "history": (HISTORY / "case.toml", []),
    "blocks": (SECOND / "blocks.toml", []),
    "cautious": (SECOND / "cautious.toml", []),
    "additions": (SECOND / "additions.toml", [SECOND / "additions.py"]),
}
SECOND_FIGURES = json.loads((SECOND / "figures.json").read_bytes())
CORRECTED = json.loads((SECOND / "corrected.json").read_bytes())


def assert_same_days(now, then):
    """`dual` was corrected: at the real-time price's own step, imbalance can only cost more."""
    now = now[then.columns][: len(then)]
    dual = [name for name in then if name.startswith("dual_")]
    kept = now.drop(columns=dual), then.drop(columns=dual)
    pd.testing.assert_frame_equal(*kept, check_dtype=False)
    assert (now[dual] >= then[dual] - 1e-5).all(axis=None)
    assert now["dual_perfect_foresight"].tolist() == then["dual_perfect_foresight"].tolist()


@pytest.mark.parametrize(
    ("release", "name"), [(r, name) for r, kept in RELEASES.items() for name in kept["signatures"]]
)
def test_names_and_keywords_are_kept(release, name):
    then, now = RELEASES[release]["signatures"][name], surface.signatures()[name]
    if then and then[0][0] == "case":  # it may have gained a default
        now[0][2] = then[0][2]
    assert [each for each in then if each not in now] == []
    by_position = [each for each in then if "POSITIONAL_OR_KEYWORD" in each]
    assert now[: len(by_position)] == by_position


@pytest.mark.parametrize("release", RELEASES)
def test_flags_are_kept(release):
    now = surface.flags()
    for command, flags in RELEASES[release]["flags"].items():
        assert set(flags) <= set(now[command]), command


def test_result_files_keep_their_columns_and_keys(tmp_path):
    for command, result in surface.results().items():
        now = surface.shapes(result, tmp_path / command)
        for kept in RELEASES.values():
            for name, then in kept["files"].get(command, {}).items():
                if name.endswith(".csv"):
                    assert now[name][: len(then)] == then, name
                else:
                    assert set(then) <= set(now[name]), name


@pytest.mark.parametrize("name", [name for name in SECOND_CASES if name != "blocks"])
def test_a_checkpoint_of_format_2_opens_with_its_bids_and_its_bound(name, tmp_path):
    case, additions = SECOND_CASES[name]
    then = SECOND_FIGURES[name]
    path = shutil.copy(SECOND / f"{name}.npz", tmp_path)
    resumed = stochbid.solve(case, additions=additions, checkpoint=path, resume=True)
    line = resumed.trace.set_index("stage").loc["resumed"]
    assert line["cost"] == pytest.approx(then["cost"], rel=1e-6)
    assert line["lower_bound"] == pytest.approx(then["lower_bound"], rel=1e-6)
    assert not any("checkpoint" in warning for warning in resumed.warnings)
    assert resumed.cost <= then["cost"] + 1e-6


def test_a_checkpoint_whose_blocks_trade_with_its_curves_keeps_only_its_bound(tmp_path):
    path = shutil.copy(SECOND / "blocks.npz", tmp_path)
    resumed = stochbid.solve(SECOND / "blocks.toml", checkpoint=path, resume=True)
    line = resumed.trace.set_index("stage").loc["resumed"]
    assert line["lower_bound"] == pytest.approx(SECOND_FIGURES["blocks"]["lower_bound"], rel=1e-6)
    assert any("Its orders were set aside" in warning for warning in resumed.warnings)
    assert resumed.cost == pytest.approx(stochbid.solve(SECOND / "blocks.toml").cost, rel=1e-3)
    again = stochbid.solve(SECOND / "blocks.toml", checkpoint=path, resume=True)
    assert not any("checkpoint" in warning for warning in again.warnings)


def test_stored_blocks_can_be_evaluated():
    result = stochbid.evaluate(SECOND / "blocks.toml", SECOND / "bids.csv", fresh=0)
    cost = SECOND_FIGURES["blocks"]["cost"]
    assert result.summary["in_sample"]["mean_cost"] == pytest.approx(cost, rel=1e-3)
    assert any("can trade with the site's own curve" in warning for warning in result.warnings)


@pytest.mark.parametrize(("name", "case"), [("days", "history"), ("block-days", "blocks")])
def test_saved_days_of_format_2_resume_and_go_on(name, case, tmp_path):
    then = pd.read_csv(SECOND / f"{name}.csv")
    path = shutil.copy(SECOND / f"{name}.jsonl", tmp_path)
    days = SECOND_CASES[case][0], "2024-10-12", "2024-10-15"
    replay = stochbid.backtest(*days, checkpoint=path, resume=True)
    assert (replay.summary["resumed_days"], len(replay.daily)) == (3, 4)
    replay.daily.to_csv(tmp_path / "daily.csv", index=False)
    now = pd.read_csv(tmp_path / "daily.csv")
    assert_same_days(now, then)


@pytest.mark.parametrize("name", CORRECTED)
def test_a_checkpoint_of_a_corrected_problem_keeps_its_bids_but_not_its_cost(name, tmp_path):
    case = SECOND / f"{name}.toml"
    path = shutil.copy(SECOND / f"{name}.npz", tmp_path)
    with pytest.raises(stochbid.InputError, match="belongs to other inputs"):
        stochbid.solve(case, checkpoint=path, resume=True, prices=3)
    resumed, fresh = stochbid.solve(case, checkpoint=path, resume=True), stochbid.solve(case)
    trace = resumed.trace.set_index("stage")
    assert trace.loc["resumed", "lower_bound"] == -float("inf")
    assert fresh.lower_bound <= trace.loc["earlier bids", "cost"] < float("inf")
    assert any("came from an earlier release" in text for text in resumed.warnings)
    assert resumed.cost == pytest.approx(fresh.cost, rel=2e-3)
    assert resumed.cost != pytest.approx(CORRECTED[name]["cost"], rel=1e-6)
    again = stochbid.solve(case, checkpoint=path, resume=True)
    assert not any("earlier release" in text for text in again.warnings)


@pytest.mark.parametrize("name", CORRECTED)
def test_saved_days_of_a_corrected_problem_are_kept_with_a_warning(name, tmp_path):
    case, then = SECOND / f"{name}.toml", CORRECTED[name]
    first = date.fromisoformat(then["first_day"])
    days = first, first + timedelta(2)
    path = shutil.copy(SECOND / f"{name}-days.jsonl", tmp_path)
    with pytest.raises(stochbid.InputError, match="came from another case"):
        stochbid.backtest(case, *days, checkpoint=path, resume=True, prices=3)
    for resumed in (2, 3):
        replay = stochbid.backtest(case, *days, checkpoint=path, resume=True)
        assert (replay.summary["resumed_days"], len(replay.daily)) == (resumed, 3)
        assert replay.daily["curve"][:2].tolist() == pytest.approx(then["curve"])
        old = f"{first} to {first + timedelta(1)} came from an earlier release"
        assert any(old in text for text in replay.warnings)


def test_a_history_checkpoint_resumes(tmp_path):
    case = stochbid.load_case(HISTORY)
    path = shutil.copy(HISTORY / "checkpoint-format-1.npz", tmp_path)
    resumed, fresh = stochbid.solve(case, checkpoint=path, resume=True), stochbid.solve(case)
    trace = resumed.trace.set_index("stage")
    assert trace.loc["resumed", "lower_bound"] == -float("inf")
    assert trace.loc["earlier bids", "cost"] == pytest.approx(fresh.cost, rel=0.01)
    assert "came from an earlier release" in resumed.warnings[0]
    assert resumed.lower_bound <= fresh.cost
    assert resumed.cost == pytest.approx(fresh.cost, rel=2e-3)


def test_a_history_checkpoint_is_still_refused_for_other_inputs(tmp_path):
    path = shutil.copy(HISTORY / "checkpoint-format-1.npz", tmp_path)
    with pytest.raises(stochbid.InputError, match="belongs to other inputs"):
        stochbid.solve(HISTORY, checkpoint=path, resume=True, day="2024-10-14")


def test_stored_bids_can_be_evaluated():
    result = stochbid.evaluate(stochbid.load_case(HISTORY), HISTORY / "bids-format-1.csv", fresh=0)
    fresh = stochbid.solve(stochbid.load_case(HISTORY))
    assert result.summary["in_sample"]["mean_cost"] == pytest.approx(fresh.cost, rel=0.01)


def test_saved_backtest_days_resume_and_go_on(tmp_path):
    case, then = stochbid.load_case(HISTORY), pd.read_csv(HISTORY / "daily-format-1.csv")
    path = shutil.copy(HISTORY / "days-format-1.jsonl", tmp_path)
    for resumed in (3, 4):  # the second run reads the old days beside the one that the first added
        replay = stochbid.backtest(case, "2024-10-12", "2024-10-15", checkpoint=path, resume=True)
        assert (replay.summary["resumed_days"], len(replay.daily)) == (resumed, 4)
        assert_same_days(replay.daily, then)
        assert any("12 to 2024-10-14 came from an earlier release" in w for w in replay.warnings)
    whole = stochbid.backtest(case, "2024-10-12", "2024-10-15").daily
    assert replay.daily["no_bid"][3] == pytest.approx(whole["no_bid"][3], rel=1e-3)


def test_keys_that_the_release_lacked_resume_their_own_checkpoint_and_refuse_its(tmp_path):
    shutil.copy(HISTORY / "history.csv", tmp_path)
    text, fuel = (HISTORY / "case.toml").read_text(), "cost_at_min_per_h = { daily = [3, 4] }"
    (case := tmp_path / "case.toml").write_text(text.replace("cost_at_min_per_h = 3.6", fuel))
    first = stochbid.solve(case, checkpoint=tmp_path / "own.npz")
    resumed = stochbid.solve(case, checkpoint=tmp_path / "own.npz", resume=True)
    assert resumed.cost == pytest.approx(first.cost)
    path = shutil.copy(HISTORY / "checkpoint-format-1.npz", tmp_path)
    with pytest.raises(stochbid.InputError, match="belongs to other inputs"):
        stochbid.solve(case, checkpoint=path, resume=True)
    path = shutil.copy(HISTORY / "days-format-1.jsonl", tmp_path)
    with pytest.raises(stochbid.InputError, match="came from another case"):
        stochbid.backtest(case, "2024-10-12", "2024-10-13", checkpoint=path, resume=True)
