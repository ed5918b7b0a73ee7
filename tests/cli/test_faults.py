"""Deadlines, signals and killed ranks. With --gap 0 these runs would go on for many minutes."""

import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest
from support.commands import case_file, command_line, stochbid, summary_in
from support.running import WITH_A_COST, running, sabotaged

LARGE = case_file("decc_20x15")
OPTIMUM_AT_LEAST, OPTIMUM_AT_MOST = 434.7292, 434.7903
ENDLESS = {
    "ph": ("bid", LARGE, "--gap", 0, "--no-report"),
    "ef": ("bid", "--prices", 8, "--weather", 2, "--method", "ef", "--gap", 0, "--no-report"),
}


@pytest.mark.parametrize(
    ("method", "ranks", "stop"),
    [
        ("ph", None, signal.SIGTERM),
        ("ph", None, signal.SIGINT),
        ("ph", 2, signal.SIGTERM),
        ("ph", 2, signal.SIGINT),
        ("ef", None, signal.SIGINT),
        ("ef", 2, signal.SIGTERM),
    ],
)
def test_a_signal_writes_the_best_bids_and_a_checkpoint(method, ranks, stop, tmp_path):
    with running(*ENDLESS[method], "--out", tmp_path, ranks=ranks) as run:
        # Hedging has bids to give from its first iteration, before it has costed any.
        shown = run.wait_for(WITH_A_COST if method == "ef" else r"^ +1 +[\d.]+ +(\S+)")[1]
        run.process.send_signal(stop)
        assert run.finish() == 0, run.stderr
    summary = summary_in(tmp_path)
    assert summary["status"] == "interrupted"
    assert shown == "-" or summary["cost"] <= float(shown) + 0.01
    assert run.stderr.count("warning: The run was interrupted") == 1
    assert "Traceback" not in run.stderr
    assert (tmp_path / "bids.csv").exists()
    assert "quantities_kw" in stored(tmp_path)


def test_a_signal_before_there_are_bids_says_so(tmp_path):
    with running("bid", LARGE, "--method", "ef", "--out", tmp_path, ranks=2) as run:
        run.wait_for("ef on 2 ranks")
        run.process.terminate()
        status = run.finish()
    assert run.stderr.count("interrupted before there were any valid bids") == 1
    assert not (tmp_path / "bids.csv").exists()
    assert status == 1


def stored(folder):
    with np.load(folder / "checkpoint.npz", allow_pickle=False) as archive:
        return dict(archive) | json.loads(str(archive["header"]))


@pytest.mark.parametrize(("killed", "ranks"), [(1, 3), (0, None)])
def test_a_run_resumes_on_other_ranks_after_one_is_killed(killed, ranks, tmp_path):
    with running(*ENDLESS["ph"], "--out", tmp_path, ranks=2, program=sabotaged("announce")) as run:
        processes = run.wait_for(r"^processes (\d+) (\d+)").groups()
        while not ((tmp_path / "checkpoint.npz").exists() and "rows.cost" in stored(tmp_path)):
            assert run.process.poll() is None
            time.sleep(0.05)
        os.kill(int(processes[killed]), signal.SIGKILL)
        assert run.finish() != 0
    assert not (tmp_path / "bids.csv").exists()
    before = stored(tmp_path)

    resumed = stochbid("bid", LARGE, "--resume", "--no-report", "--out", tmp_path, ranks=ranks)
    assert resumed.returncode == 0, resumed.stderr
    after = summary_in(tmp_path)
    assert (after["status"], after["ranks"]) == ("gap_reached", ranks or 1)
    assert OPTIMUM_AT_LEAST <= after["cost"] <= before["rows.cost"].mean() + 1e-6
    assert (before["lower_bound"] or 0) <= after["lower_bound"] <= OPTIMUM_AT_MOST
    assert after["iterations"] >= max(before["iteration"], 1)
    assert not list(tmp_path.glob(".*")), "a killed writer's draft is still there"


@pytest.mark.parametrize(("method", "ranks"), [("ph", 2), ("ef", None)])
def test_the_time_limit_holds_with_the_best_bids_written(method, ranks, tmp_path):
    """A loaded machine may need a longer limit to have any bids, and may be late by chance."""
    for limit_s in (4, 12, 36):
        began = time.monotonic()
        run = stochbid(*ENDLESS[method], "--time-limit", limit_s, "--out", tmp_path, ranks=ranks)
        late_s = time.monotonic() - began - limit_s
        if run.returncode == 0 and late_s <= max(0.1 * limit_s, 3):
            break
    else:
        pytest.fail(f"{late_s:.1f} s late:\n{run.stderr}")
    assert summary_in(tmp_path)["status"] == "time_limit"
    assert "warning: The time limit ran out" in run.stderr


@pytest.mark.parametrize("method", ["ph", "ef"])
def test_a_time_limit_without_bids_says_so_and_exits_1(method, tmp_path):
    run = stochbid(
        "bid", LARGE, "--method", method, "--time-limit", 0.01, "--out", tmp_path, ranks=2
    )
    assert (run.returncode, run.stdout) == (1, "")
    assert run.stderr.count("time limit ran out before there were any valid bids") == 1
    assert not (tmp_path / "bids.csv").exists()


def test_every_rank_tells_the_launcher_that_it_has_finished(tmp_path):
    """One that does not is taken for dead, and the launcher then kills the rest now and again."""
    line = command_line("bid", case_file("battery_three_prices"), "--out", tmp_path, ranks=2)
    line.insert(1, "-verbose")
    run = subprocess.run(
        line, capture_output=True, text=True, timeout=120, stdin=subprocess.DEVNULL
    )
    assert (run.returncode, run.stdout.count("cmd=finalize_ack")) == (0, 2)
