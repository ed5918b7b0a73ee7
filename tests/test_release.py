"""Release 3fe7226 still holds. Everything in tests/stored was written by it."""

import json
import shutil

import pandas as pd
import pytest
from support import surface
from support.surface import STORED

import stochbid

RELEASED = json.loads((STORED / "surface-3fe7226.json").read_bytes())
HISTORY = STORED / "history"


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_names_and_keywords_are_kept(name):
    then, now = RELEASED["signatures"][name], surface.signatures()[name]
    if then and then[0][0] == "case":  # it may have gained a default
        now[0][2] = then[0][2]
    assert [each for each in then if each not in now] == []
    by_position = [each for each in then if "POSITIONAL_OR_KEYWORD" in each]
    assert now[: len(by_position)] == by_position


def test_flags_are_kept():
    now = surface.flags()
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(now[command]), command


def test_result_files_keep_their_columns_and_keys(tmp_path):
    for command, result in surface.results().items():
        now = surface.shapes(result, tmp_path / command)
        for name, then in RELEASED["files"][command].items():
            if name.endswith(".csv"):
                assert now[name][: len(then)] == then, name
            else:
                assert set(then) <= set(now[name]), name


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
        pd.testing.assert_frame_equal(replay.daily[then.columns][:3], then)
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
