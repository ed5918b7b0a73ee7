"""Runs that must end without bids, and leave an earlier run's files set aside."""

import os
import shutil

import pytest
from support.commands import case_file, stochbid
from support.running import contents, sabotaged

CASE = case_file("decc_4x3_gamma6")
BAD_CASE = """
format = 1
[grid]
import_limit_kw = 100
export_limit_kw = nan
[load]
fixed_kw = [1, 2, 3]
[[generator]]
name = "diesel"
max_kw = 20
min_kW = 5
blocks = [{ kw = 10, cost_per_mwh = 90 }, { kw = 10, cost_per_mwh = 50 }]
[[battery]]
name = "percent"
capacity_kwh = 50
charge_kw = 10
discharge_kw = 10
charge_efficiency = 90
discharge_efficiency = 0.9
initial_kwh = 0
[[battery]]
name = "slow"
capacity_kwh = 50
charge_kw = 1
discharge_kw = 10
charge_efficiency = 0.9
discharge_efficiency = 0.9
initial_kwh = 0
final_kwh = 50
[scenarios]
prices = "prices.csv"
renewables = "missing.csv"
price_probabilities = [0.5, 0.6]
"""


@pytest.fixture(scope="module")
def earlier_results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    assert stochbid("bid", case_file("islanded_min_up"), "--out", folder).returncode == 0
    return folder


@pytest.fixture
def out(earlier_results, tmp_path):
    return shutil.copytree(earlier_results, tmp_path / "out")


def assert_set_aside(out, earlier_results):
    earlier = contents(earlier_results)
    del earlier["checkpoint.npz"]
    assert contents(out / "previous") == earlier
    assert {path.name for path in out.glob("[!.]*")} == {"previous", "checkpoint.npz"}


def test_bad_input_is_reported_all_at_once_and_once_under_mpiexec(tmp_path, out, earlier_results):
    (tmp_path / "case.toml").write_text(BAD_CASE)
    (tmp_path / "prices.csv").write_text("period,a,b\n1,10,20\n2,30,40\n3,50,60\n4,70,80\n")
    run = stochbid(
        "bid", "case.toml", "--gap", 5, "--prices", 0, "--out", out, ranks=3, cwd=tmp_path
    )
    assert (run.returncode, run.stdout) == (2, "")
    lines = run.stderr.splitlines()
    assert all(line.startswith("error: ") for line in lines), run.stderr
    for words in (
        ("case.toml", "min_kW", 'Did you mean "min_kw"'),
        ("case.toml", "fixed_kw has 3 values", "one value a period"),
        ("case.toml", "export_limit_kw", "nan"),
        ("case.toml", "renewables", "missing.csv"),
        ("case.toml", "price_probabilities sum to 1.1", "Mend"),
        ("case.toml", "charge_efficiency = 90", "write 0.9"),
        ("case.toml", "final_kwh = 50 cannot be reached", "Lower final_kwh"),
        ("case.toml", "diesel", "cost_per_mwh"),
        ("--gap", "0.001"),
        ("--prices",),
    ):
        assert sum(all(word in line for word in words) for line in lines) == 1, (words, lines)
    assert_set_aside(out, earlier_results)


def test_an_unknown_flag_is_reported_once_under_mpiexec(tmp_path):
    run = stochbid("bid", "--gapp", 1, ranks=2, cwd=tmp_path)
    assert (run.returncode, run.stderr.count("--gapp")) == (2, 1)
    assert not contents(tmp_path)


@pytest.mark.parametrize("ranks", [None, 2])
def test_bids_that_fail_the_audit_are_not_written(ranks, out, earlier_results):
    flags = ("--gap", 0.5, "--out", out)
    run = stochbid("bid", CASE, *flags, ranks=ranks, program=sabotaged("wrong_dispatch"))
    assert (run.returncode, run.stdout, run.stderr.count("failed its audit")) == (1, "", 1)
    assert_set_aside(out, earlier_results)


@pytest.mark.parametrize(
    ("fault", "method", "cause"),
    [
        ("exception", "ph", "division by zero"),
        ("failed_solve", "ph", "kIterationLimit"),
        ("exception", "ef", "division by zero"),
    ],
)
def test_a_fault_on_one_rank_ends_them_all_and_names_the_scenario(
    fault, method, cause, out, earlier_results
):
    flags = ("--method", method, "--out", out)
    run = stochbid("bid", case_file("all_options_2"), *flags, ranks=2, program=sabotaged(fault))
    assert run.returncode == 1
    (line,) = [line for line in run.stderr.splitlines() if line.startswith("error")]
    assert cause in line and "price 3, weather 2" in line
    assert_set_aside(out, earlier_results)


def assert_refused_before_the_solve(run):
    assert run.returncode == 2
    (line,) = run.stderr.splitlines()
    assert line.startswith("error: --out")


def test_a_folder_that_cannot_be_made_is_found_before_the_solve(out):
    assert_refused_before_the_solve(stochbid("bid", CASE, "--out", out / "bids.csv/x", ranks=2))


def test_a_folder_in_place_of_a_result_is_found_before_the_solve(tmp_path):
    (tmp_path / "bids.csv").mkdir()
    assert_refused_before_the_solve(stochbid("bid", CASE, "--out", tmp_path))


@pytest.mark.skipif(os.geteuid() == 0, reason="root ignores permission bits")
def test_a_read_only_folder_is_found_before_the_solve(tmp_path):
    tmp_path.chmod(0o555)
    assert_refused_before_the_solve(stochbid("bid", CASE, "--out", tmp_path))


def on_a_full_disk(room, out):
    environment = os.environ | {"ROOM": str(room), "PYTHONDONTWRITEBYTECODE": "1"}
    case = case_file("battery_three_prices")
    return stochbid("bid", case, "--out", out, program=sabotaged("full_disk"), env=environment)


def test_a_full_disk_is_found_before_the_solve(out):
    assert_refused_before_the_solve(on_a_full_disk(0, out))


def test_a_disk_that_fills_costs_the_report_and_not_the_bids(out):
    run = on_a_full_disk(100_000, out)  # all but the report fit
    assert run.returncode == 0, run.stderr
    assert f"warning: {out / 'report.html'} was not written: File too large." in run.stderr
    assert (out / "bids.csv").read_bytes() != (out / "previous" / "bids.csv").read_bytes()
    assert not (out / "report.html").exists()
