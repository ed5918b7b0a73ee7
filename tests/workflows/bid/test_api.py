"""`import stochbid`, `stochbid.solve` and its result."""

import json
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from support.case_tables import BATTERY, GENERATOR, GRID, problems_of, small_case
from support.commands import case_file
from support.commands import stochbid as run_python
from support.running import contents

import stochbid
from stochbid.solver.best_so_far import Ledger

CASE = small_case(generator=[GENERATOR], battery=[BATTERY], load={"fixed_kw": 30})


def test_importing_is_silent_and_starts_nothing(tmp_path):
    script = (
        "import sys, stochbid\n"
        "assert not {'numpy', 'pyomo'} & set(sys.modules)\n"
        "[getattr(stochbid, name) for name in stochbid.__all__]\n"
        "stochbid.load_case()\n"
        "assert not {'mpi4py.MPI', 'mpisppy'} & set(sys.modules)\n"
    )
    run = run_python(program=("-c", script), cwd=tmp_path)
    assert (run.returncode, run.stdout, run.stderr, contents(tmp_path)) == (0, "", "", {})


def test_solving_prints_and_writes_nothing_and_every_rank_gets_the_result(tmp_path):
    script = (
        "import sys, stochbid\n"
        "result = stochbid.solve(stochbid.load_case(sys.argv[1]))\n"
        "assert abs(result.cost + 406.08) < 0.5 and len(result.bids) >= 24\n"
    )
    case = case_file("battery_three_prices")
    run = run_python(case, program=("-c", script), ranks=2, cwd=tmp_path)
    assert (run.returncode, run.stdout, run.stderr, contents(tmp_path)) == (0, "", "", {})


def test_the_result_holds_what_the_files_hold(tmp_path):
    result = stochbid.solve(CASE, method="ph", gap=1e-3)
    result.write(tmp_path, report=False)
    assert json.loads((tmp_path / "summary.json").read_bytes()) == result.summary
    written = pd.read_csv(tmp_path / "bids.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(written, result.bids, check_dtype=False, rtol=1e-12)
    assert pd.read_csv(tmp_path / "dispatch.csv")["mean"].tolist() == list(result.dispatch["mean"])
    assert list(pd.read_csv(tmp_path / "trace.csv")) == list(result.trace)


def test_an_earlier_runs_report_does_not_stay_beside_new_bids(tmp_path):
    (tmp_path / "report.html").write_text("yesterday")
    (tmp_path / "notes.txt").write_text("mine")
    stochbid.solve(CASE).write(tmp_path, report=False)
    assert not (tmp_path / "report.html").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_starts_carry_the_offset_through_a_change_of_clocks():
    case = stochbid.build_case(
        grid=GRID,
        horizon={"day": "2024-10-27", "timezone": "Europe/Berlin"},
        scenarios={"prices": np.full((25, 1), 50)},
    )
    starts = stochbid.solve(case).bids["start"].unique().tolist()
    assert starts[2:4] == ["2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00"]
    assert len(starts) == 25


def test_a_devices_name_is_no_formula_in_a_spreadsheet(tmp_path):
    stochbid.solve(small_case(battery=[BATTERY | {"name": "=1+1"}])).write(tmp_path, report=False)
    assert set(pd.read_csv(tmp_path / "dispatch.csv")["device"].dropna()) == {"'=1+1"}


def test_shed_load_and_curtailment_are_reported():
    scenarios = {"prices": [[50], [50]], "load": [[130], [0]], "renewables": [[0], [120]]}
    result = stochbid.solve(small_case(scenarios=scenarios))
    assert (result.summary["expected_shed_kwh"], result.summary["expected_curtailed_kwh"]) == (
        30,
        20,
    )
    shed, curtailed = result.warnings
    assert "30.00 kWh expected, and up to 30.0 kW in 1 of 2 periods" in shed
    assert "curtailed in some scenarios: 20.00 kWh expected" in curtailed


def test_bad_arguments_are_refused_together():
    problems = problems_of(stochbid.solve, CASE, "benders", 2, time_limit=-1, gamma=-1, prices=0)
    flags = {problem.split()[0].rstrip(":") for problem in problems}
    assert flags == {"--method", "--gap", "--time-limit", "--gamma", "--prices"}


def test_ctrl_c_returns_the_best_bids_and_gives_the_handler_back(monkeypatch):
    offer, handler = Ledger.offer, signal.getsignal(signal.SIGINT)

    def interrupted(ledger, candidate):
        offer(ledger, candidate)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Ledger, "offer", interrupted)
    result = stochbid.solve(stochbid.load_case(case_file("decc_4x3_gamma6")), gap=0)
    assert result.status == "interrupted"
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize("twice", [False, True])
def test_an_early_ctrl_c_costs_the_consensus_unless_another_follows(monkeypatch, tmp_path, twice):
    record = Ledger.record

    def interrupted(ledger, stage, *figures, **residuals):
        record(ledger, stage, *figures)
        if len(ledger.trace) == 2 or (twice and stage == "last dispatch"):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Ledger, "record", interrupted)
    monkeypatch.setattr("stochbid.solver.runtime.deadline.ECHO_S", 0)
    case, path = stochbid.load_case(case_file("decc_4x3_gamma6")), tmp_path / "checkpoint.npz"
    result = stochbid.solve(case, checkpoint=path)
    assert (result.status, result.summary["iterations"]) == ("interrupted", 1)
    assert 432.55 < result.cost < 440
    assert (result.cost == pytest.approx(result.trace["cost"][0], abs=1e-6)) == twice
    assert path.exists()


def test_it_solves_outside_the_main_thread():
    expected = stochbid.solve(CASE).cost
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(stochbid.solve, CASE).result().cost == expected


@pytest.mark.parametrize(("keys", "mean"), [({}, 20 + 0.15 * 45), ({"deviation_fraction": 0}, 20)])
def test_the_deviation_in_force_is_stated(keys, mean):
    result = stochbid.solve(small_case(real_time={"deviation_per_mwh": 20, **keys}))
    assert result.summary["delta_per_mwh"]["mean"] == pytest.approx(mean)
    assert any("deviation_fraction = 0" in line for line in result.warnings) == (not keys)


def test_a_signal_need_not_wait_for_the_model_to_compile(monkeypatch):
    released, waited = threading.Event(), []

    def endless(*_):
        os.kill(os.getpid(), signal.SIGINT)
        waited.append(released.wait(60))

    monkeypatch.setattr("stochbid.backends.scenario_solver.attach_to_site", endless)
    monkeypatch.setattr("stochbid.solver.runtime.stoppable.GRACE_S", 0.01)
    with pytest.raises(stochbid.SolveError, match="interrupted before"):
        stochbid.solve(CASE)
    assert not waited
    released.set()
