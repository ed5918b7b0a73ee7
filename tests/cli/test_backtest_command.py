import json
import signal
import subprocess

import pandas as pd
import pytest
from support.commands import command_line, stochbid
from support.replays import HISTORY, replay_case
from support.running import running

import stochbid as package

CASE = """
name = "<b>site</b>"
horizon = { timezone = "Europe/Berlin", step_minutes = 360 }
grid = { import_limit_kw = 200, export_limit_kw = 100 }
flexible_load = [{ name = "pump", blocks = [{ kw = 30, benefit_per_mwh = 70 }] }]

[history]
day_ahead = { file = "history.csv", column = "price" }
real_time = { file = "history.csv", column = "real_time" }
load = { file = "history.csv", column = "load" }
price_count = 3
weather_count = 2

[[battery]]
name = "store"
capacity_kwh = 100
charge_kw = 20
discharge_kw = 20
charge_efficiency = 0.9
discharge_efficiency = 0.9
initial_kwh = 50
"""
SPAN = ("--from", "2024-06-17", "--to", "2024-07-01", "--settlement", "dual")
POLICIES = ["curve", "fixed", "no_bid", "perfect_foresight"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    (folder / "case.toml").write_text(CASE)
    HISTORY.to_csv(folder / "history.csv", index_label="time")
    return folder


@pytest.fixture(scope="module")
def alone(folder):
    run = stochbid("backtest", folder / "case.toml", *SPAN, "--out", folder / "alone")
    assert run.returncode == 0, run.stderr
    return run


def test_the_files_agree_with_each_other(folder, alone):
    summary = json.loads((folder / "alone" / "backtest.json").read_text())
    daily, periods = (pd.read_csv(folder / "alone" / name) for name in ("daily.csv", "periods.csv"))
    assert summary["cost"] == summary["settlements"]["dual"]["cost"]
    assert summary["cost"] == pytest.approx(daily[POLICIES].sum().to_dict())
    assert (summary["days"], [skip["day"] for skip in summary["skipped"]]) == (14, ["2024-07-01"])
    prices = periods[["dual_shortage_per_mwh", "dual_surplus_per_mwh"]]
    for policy in POLICIES:
        imbalance = periods[f"{policy}_imbalance_kw"]
        paid = prices.mul(imbalance, axis=0).max(axis=1)
        paid += periods.day_ahead_per_mwh * periods[f"{policy}_cleared_kw"]
        cost = paid.sum() * 6 / 1000 + daily[f"{policy}_site_cost"].sum()
        assert cost == pytest.approx(summary["cost"][policy])
    assert "Skipped    2024-07-01: [history] lacks day_ahead" in alone.stdout
    assert "day 15 of 15" in alone.stderr
    report = (folder / "alone" / "report.html").read_text(encoding="utf-8")
    assert "Cumulative cost" in report and "<b>site" not in report


def test_a_stopped_run_resumes_on_two_ranks_to_the_same_files(folder, alone):
    arguments = ("backtest", folder / "case.toml", *SPAN, "--out", folder / "two", "--no-report")
    with subprocess.Popen(command_line(*arguments), stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "day 1 of" in line)
        process.send_signal(signal.SIGTERM)
        assert "--resume goes on" in process.stderr.read()
    assert process.returncode == 1
    run = stochbid(*arguments, "--resume", ranks=2)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("of them resumed") == 1
    for name in ("daily.csv", "periods.csv"):
        assert (folder / "two" / name).read_text() == (folder / "alone" / name).read_text()


def test_ctrl_c_ends_two_ranks_without_a_traceback(folder):
    with running("backtest", folder / "case.toml", *SPAN, "--out", folder / "c", ranks=2) as run:
        run.wait_for("replaying")
        run.process.send_signal(signal.SIGINT)
        assert run.finish() == 1, run.stderr
    assert run.stderr.count("The backtest was interrupted") == 1
    assert "Traceback" not in run.stderr


def test_every_bad_flag_is_named_at_once(folder):
    flags = ("--from", "17.6.2024", "--to", "2024-06-01", "--settlement", "net", "--gap", "5")
    run = stochbid("backtest", folder / "nothing.toml", *flags, "--out", folder / "bad")
    assert run.returncode == 2
    assert [line.split()[1].rstrip(":") for line in run.stderr.splitlines()] == [
        "--from",
        "--settlement",
        "--gap",
        str(folder / "nothing.toml"),
    ]
    assert not (folder / "bad").exists()


def test_from_python(tmp_path):
    result = package.backtest(replay_case(), "2024-06-10", pd.Timestamp("2024-06-11"), "single")
    assert result.cost == pytest.approx(result.daily[POLICIES].sum().to_dict())
    assert len(result.periods) == 8
    curve = result.figures()["cumulative_cost"].data[8]
    assert (curve.name, curve.y[-1]) == ("Curves", pytest.approx(result.cost["curve"], abs=1e-3))
    result.write(tmp_path, report=False)
    assert json.loads((tmp_path / "backtest.json").read_text())["cost"] == result.cost
    (tmp_path / "summary.json").write_text("{}")
    result.write(tmp_path)
    assert [path.name for path in tmp_path.glob("*.html")] == ["backtest.html"]
    with pytest.raises(package.InputError, match=r"needs a \[history\] table"):
        package.backtest(package.load_case(), "2024-06-10", "2024-06-11")
    with pytest.raises(package.InputError, match="is before --from"):
        package.backtest(replay_case(), "2024-06-11", "2024-06-10")
