"""Two hosts that share the case and Python, but not the folder of the results."""

import json
import os
import shutil
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.commands import case_file, command_line, stochbid, summary_in
from support.hosts import can_make_hosts, two_hosts

pytestmark = pytest.mark.skipif(
    not can_make_hosts(), reason="it needs iproute2 and the right to make namespaces"
)

PATIENCE_S = 120
HISTORY = Path(__file__).parents[2] / "stored" / "history" / "case.toml"
LOST = "rank 0 on first has had no answer from the other ranks"


@pytest.fixture
def hosts(tmp_path):
    (tmp_path / "own").mkdir()
    with two_hosts(tmp_path / "own") as made:
        yield made
        assert made.run(1, "ls", "-A", tmp_path / "own") == ""


@pytest.fixture
def out(tmp_path):
    return tmp_path / "own" / "out"


def across(hosts, *arguments, **environment):
    return subprocess.Popen(
        [*hosts.launcher, *command_line(*arguments, "--no-report")],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
    )


def finish(process, status):
    timer = threading.Timer(PATIENCE_S, process.kill)
    timer.start()
    log = process.communicate()[1]
    timer.cancel()
    assert process.returncode == status, log
    return log


def cut(hosts, process):
    """Cut the link, see that the job ends on both hosts and says why, and mend the link."""
    assert hosts.processes(1)
    hosts.link(up=False)
    log = finish(process, 1)
    assert log.count(LOST) == 1 and "--resume" in log and "Traceback" not in log
    deadline = time.monotonic() + 60
    while left := hosts.processes(0) + hosts.processes(1):
        assert time.monotonic() < deadline, left
        time.sleep(0.1)
    hosts.link(up=True)


def has_bids(out):
    if not (out / "checkpoint.npz").exists():
        return False
    with np.load(out / "checkpoint.npz") as archive:
        return "quantities_kw" in archive


def test_a_bid_that_loses_its_link_is_ended_by_its_time_limit_and_resumes(hosts, out):
    """A loaded machine may need a longer limit to have saved any bids."""
    bid = "bid", case_file("decc_20x15"), "--prices", 6, "--weather", 4, "--out", out
    for limit_s in (10, 40):
        process = across(hosts, *bid, "--gap", 0, "--time-limit", limit_s, STOCHBID_SILENCE_S="inf")
        deadline = time.monotonic() + limit_s - 2
        while not has_bids(out) and time.monotonic() < deadline:
            time.sleep(0.02)
        if has_bids(out):
            break
        process.communicate(timeout=PATIENCE_S)
        shutil.rmtree(out, ignore_errors=True)
    cut(hosts, process)
    assert not (out / "bids.csv").exists()
    finish(across(hosts, *bid, "--gap", 0.005, "--resume"), 0)
    summary = summary_in(out)
    assert (summary["status"], summary["ranks"]) == ("gap_reached", 2)
    (resumed,) = pd.read_csv(out / "trace.csv").query("stage == 'resumed'")["cost"]
    assert summary["lower_bound"] <= summary["cost"] <= resumed + 1e-6 < np.inf


def test_a_backtest_that_loses_its_link_ends_and_resumes(hosts, out, tmp_path):
    days = "backtest", HISTORY, "--from", "2024-09-30", "--to", "2024-10-16", "--gap", 0.1, "--out"
    process = across(hosts, *days, out, STOCHBID_SILENCE_S="3")
    while not (out / "backtest_checkpoint.jsonl").exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    cut(hosts, process)
    assert not (out / "daily.csv").exists()
    finish(across(hosts, *days, out, "--resume"), 0)
    summary, daily = (
        json.loads((out / "backtest.json").read_bytes()),
        pd.read_csv(out / "daily.csv"),
    )
    assert summary["ranks"] == 2
    assert 0 < summary["resumed_days"] < len(daily)
    assert stochbid(*days, tmp_path / "alone", "--no-report").returncode == 0
    pd.testing.assert_frame_equal(daily, pd.read_csv(tmp_path / "alone" / "daily.csv"))
