"""What `stochbid bid` prints and writes when all goes well."""

import json
import os
import pty
import re
import subprocess
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from support.commands import case_file, command_line, stochbid, summary_in
from support.reference import reference_optimum

from stochbid import load_case
from stochbid.market.curves import BidCurves
from stochbid.problem.prepare import build_problem

CASE = case_file("decc_4x3_gamma6")
SMALL = case_file("battery_three_prices")


@pytest.fixture(scope="module")
def launch(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    run = stochbid("bid", CASE, "--gap", 0.005, ranks=2, cwd=home)
    assert run.returncode == 0, run.stderr
    return run, home / "results"


def test_only_the_results_are_left_behind(launch):
    _, out = launch
    assert [path.name for path in out.parent.iterdir()] == ["results"]
    assert {path.name for path in out.iterdir()} == {
        *("bids.csv", "summary.json", "dispatch.csv", "trace.csv", "report.html", "checkpoint.npz")
    }


def test_the_summary_is_strict_json_with_the_promised_keys(launch):
    _, out = launch
    summary = json.loads((out / "summary.json").read_bytes(), parse_constant=pytest.fail)
    stated = {"format": 1, "status": "gap_reached", "method": "ph", "scenarios": 12, "ranks": 2}
    assert summary.items() >= stated.items()
    cost, bound = summary["cost"], summary["lower_bound"]
    assert summary["gap"] == pytest.approx((cost - bound) / abs(cost))
    assert 0 <= summary["gap"] <= 0.005
    assert summary["iterations"] >= 1
    phases = summary["seconds"]
    assert phases.pop("total") >= sum(phases.values()) - 0.01 > 0
    assert summary["input_hash"] == build_problem(load_case(CASE)).fingerprint
    assert {"stochbid", "pyomo", "highspy", "mpi-sppy"} <= set(summary["versions"])
    assert "seed" in summary


def test_prices_rise_strictly_and_quantities_never(launch):
    bids = pd.read_csv(launch[1] / "bids.csv")
    assert list(bids) == ["period", "start", "price_per_mwh", "quantity_kw"]
    assert bids["period"].unique().tolist() == list(range(1, 25))
    assert bids["start"].isna().all()
    steps = bids.groupby("period")[["price_per_mwh", "quantity_kw"]].diff().dropna()
    assert (steps["price_per_mwh"] > 0).all()
    assert (steps["quantity_kw"] <= 0).all()


def test_the_expected_dispatch_balances_and_is_what_the_bids_clear(launch):
    _, out = launch
    table = pd.read_csv(out / "dispatch.csv")
    assert (table["min"] <= table["mean"]).all() and (table["mean"] <= table["max"]).all()
    kw = table.pivot_table("mean", "period", "quantity", aggfunc="sum")
    sources = ["day_ahead_kw", "imbalance_kw", "generator_kw", "discharge_kw", "renewables_kw"]
    uses = ["fixed_load_kw", "flexible_kw", "charge_kw", "curtailed_kw"]
    assert np.allclose(kw[sources].sum(axis=1) + kw["shed_kw"], kw[uses].sum(axis=1), atol=1e-4)
    prices = pd.read_csv(CASE.with_name("prices.csv"), index_col=0)
    for period, curve in pd.read_csv(out / "bids.csv").groupby("period"):
        rows = np.searchsorted(curve["price_per_mwh"], prices.loc[period]).clip(max=len(curve) - 1)
        cleared = curve["quantity_kw"].to_numpy()[rows]
        spread = table.query("period == @period and quantity == 'day_ahead_kw'").iloc[0]
        assert spread[["mean", "std", "min", "max"]].tolist() == pytest.approx(
            [cleared.mean(), cleared.std(), cleared.min(), cleared.max()], abs=1e-5
        )


def test_the_trace_only_improves_and_ends_at_the_summary(launch):
    trace, summary = pd.read_csv(launch[1] / "trace.csv"), summary_in(launch[1])
    assert trace["cost"].dropna().is_monotonic_decreasing
    assert trace["lower_bound"].dropna().is_monotonic_increasing
    last = trace.iloc[-1]
    assert last["iteration"] == summary["iterations"]
    assert [last["cost"], last["lower_bound"]] == pytest.approx(
        [summary["cost"], summary["lower_bound"]]
    )


def test_results_go_to_standard_output_and_plain_progress_to_standard_error(launch):
    run, out = launch
    labels = [line[:19].rstrip() for line in run.stdout.splitlines()]
    asked = [
        "Bids",
        "Expected cost",
        "  Day-ahead trade",
        "Highest import",
        "CVaR 95 %",
        "Proven gap",
    ]
    assert [label for label in labels if label in asked] == asked
    assert "\x1b" not in run.stdout
    assert run.stdout.count(f"Expected cost       {summary_in(out)['cost']:.2f}") == 1
    assert len(re.findall(r"iteration +seconds +cost +bound +gap", run.stderr)) == 1
    assert re.search(r"^ +\d+ +[\d.]+ +43\d\.\d\d +43\d\.\d\d +[\d.]+ %", run.stderr, re.M)
    assert "\x1b" not in run.stderr


def test_progress_is_one_changing_line_on_a_terminal(tmp_path):
    screen, terminal = pty.openpty()
    line = command_line("bid", SMALL, "--out", tmp_path, "--no-report")
    with subprocess.Popen(line, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux ends a terminal's output
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert process.returncode == 0
    lines = shown.decode().split("\r\n")
    (changing,) = [line for line in lines if "\r" in line]
    assert changing.count("\r") == changing.count("\x1b[K") > 1
    assert any(line.startswith("Expected cost") for line in lines)


def test_the_extensive_form_solves_once_under_mpiexec(tmp_path):
    """The reference then costs the file's bids: they are the optimum as written."""
    case = case_file("all_options_2")
    flags = ("--method", "ef", "--gap", 1e-6, "--no-report", "--out", tmp_path)
    counting = (
        "import sys; from stochbid.cli.main import main\n"
        "from stochbid.solver.extensive import form\n"
        "build = form.build_extensive\n"
        "form.build_extensive = lambda *a: print('built', flush=True) or build(*a)\n"
        "main()"
    )
    run = stochbid("bid", case, *flags, ranks=3, program=("-c", counting))
    assert (run.returncode, run.stdout.count("built")) == (0, 1), run.stderr
    summary = summary_in(tmp_path)
    assert (summary["method"], summary["ranks"]) == ("ef", 3)
    assert summary["cost"] == pytest.approx(1.6716, abs=2e-5)
    curves = [curve for _, curve in pd.read_csv(tmp_path / "bids.csv").groupby("period")]
    written = BidCurves(
        *(tuple(c[name].to_numpy() for c in curves) for name in ("price_per_mwh", "quantity_kw")),
        "step",
    )
    attained = reference_optimum(build_problem(load_case(case)), written)
    assert attained == pytest.approx(summary["cost"], abs=1e-5)


def test_init_writes_a_case_that_runs(tmp_path):
    assert stochbid("init", "site", cwd=tmp_path).returncode == 0
    run = stochbid(
        "bid", "site/case.toml", "--prices", 2, "--weather", 2, "--gap", 0.05, cwd=tmp_path
    )
    assert run.returncode == 0, run.stderr
    assert summary_in(tmp_path / "results")["status"] == "gap_reached"


def test_the_tuned_path_imports_no_heavy_library(tmp_path):
    arguments = ("bid", case_file("decc_20x15"), "--out", tmp_path)
    run = stochbid(*arguments, program=("-X", "importtime", "-m", "stochbid"))
    assert run.returncode == 0, run.stderr[-2000:]
    imported = set(re.findall(r"^import time:.*\| +(\w+)", run.stderr, re.M))
    assert {"highspy", "mpisppy"} <= imported
    assert not imported & {"pandas", "scipy", "pvlib", "plotly", "rich", "openpyxl"}
