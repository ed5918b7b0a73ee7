"""What the five public functions have in common."""

import json
import logging

import numpy as np
import pytest
from support.commands import case_file
from support.commands import stochbid as command
from support.surface import STORED

import stochbid

SMALL, HISTORY = case_file("battery_three_prices"), STORED / "history"
FEW = {"prices": 2, "weather": 1}
JOBS = {
    "summary.json": lambda **k: stochbid.solve(SMALL, **k),
    "study.json": lambda **k: stochbid.study(str(SMALL), gammas=[0], **k),
    "evaluation.json": lambda **k: stochbid.evaluate(
        HISTORY, HISTORY / "bids-format-1.csv", fresh=0, **FEW, **k
    ),
    "compare.json": lambda **k: stochbid.compare(SMALL, "3x1", "ph", **k),
    "backtest.json": lambda **k: stochbid.backtest(HISTORY, "2024-10-12", "2024-10-12", **FEW, **k),
}


@pytest.mark.parametrize("name", JOBS)
def test_each_takes_a_path_tells_its_progress_and_writes_out(name, tmp_path, capfd):
    lines = []
    result = JOBS[name](out=tmp_path, no_report=True, progress=lines.append)
    assert json.loads((tmp_path / name).read_bytes())["name"] == result.summary["name"]
    assert not list(tmp_path.glob("*.html"))
    assert lines and all(isinstance(line, stochbid.Progress) for line in lines)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", JOBS)
def test_a_bad_folder_is_refused_before_any_work(name, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(stochbid.InputError, match="it is a file"):
        JOBS[name](out=tmp_path / "file", progress=pytest.fail)


def test_progress_is_the_trace_and_nothing_is_written(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    lines = []
    with caplog.at_level(logging.INFO, "stochbid"):
        trace = stochbid.solve(gap=0.05, **FEW, progress=lines.append).trace
    for column in ("iteration", "stage", "cost", "lower_bound", "gap"):
        assert [getattr(line, column) for line in lines] == trace[column].tolist()
    assert "2 prices x 1 weather" in caplog.text
    assert not list(tmp_path.iterdir())


def test_out_holds_the_checkpoint(tmp_path):
    stochbid.solve(SMALL, out=tmp_path)
    assert (tmp_path / "report.html").exists()
    assert "resumed" in set(stochbid.solve(SMALL, out=tmp_path, resume=True).trace["stage"])


def test_day_moves_a_path_and_a_case_alike():
    one, other = (
        stochbid.solve(case, gap=0.5, day="2024-10-13", **FEW).summary
        for case in (HISTORY, stochbid.load_case(HISTORY))
    )
    assert (one["day"], one["input_hash"]) == ("2024-10-13", other["input_hash"])


def test_wrong_types_are_refused_by_name():
    with pytest.raises(stochbid.InputError) as refusal:
        stochbid.solve({}, gap="1%", seed=np.int64(1), day=3, resume="no", out=5, progress="bar")
    names = [line.split(":")[0] for line in refusal.value.problems]
    assert names == ["case", "gap", "day", "resume", "out", "progress"]
    assert 'gap: "1%" is of the wrong type. Give a number.' in refusal.value.problems


def test_the_faults_of_a_path_and_of_keywords_come_together():
    with pytest.raises(stochbid.InputError, match=r"(?s)--gammas.*no such file.*--gap"):
        stochbid.study("missing.toml", gap=3, gammas=[-1])


def test_ranks_that_call_with_different_cases_are_refused():
    script = (
        "import os, stochbid\n"
        f"try: stochbid.solve({str(SMALL)!r}, gamma=int(os.environ['PMI_RANK']))\n"
        "except stochbid.InputError as error: print(error)"
    )
    run = command(ranks=2, program=("-c", script), timeout=60)
    assert run.stdout.count("The ranks read different inputs") == 2, run.stderr
