import csv
import json
import signal
import subprocess

import pytest
from support.commands import case_file, command_line, stochbid

BATTERY = case_file("battery_three_prices")


def rows_in(folder, name="compare.csv"):
    with (folder / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_on_two_ranks_every_method_brackets_the_known_optimum(tmp_path):
    done = stochbid("compare", BATTERY, "--sizes", "3x1", "--out", tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    rows = rows_in(tmp_path)
    assert [(r["method"], r["ranks"], r["status"], r["curves_against"]) for r in rows] == [
        ("ef", "1", "gap_reached", ""),
        ("ph", "2", "gap_reached", "ef"),
        ("ph-pyomo", "2", "gap_reached", "ef"),
    ]
    for row in rows:
        assert float(row["lower_bound"]) - 1e-4 <= -406.08431 <= float(row["cost"]) + 1e-4
        ranks_worth = float(row["peak_memory_mb"]) / float(row["peak_rank_memory_mb"])
        assert ranks_worth == pytest.approx(int(row["ranks"]), rel=0.2)
    assert done.stdout.count("ph-pyomo") == 1
    assert len({row["method"] for row in rows_in(tmp_path, "convergence.csv")}) == 3
    assert json.loads((tmp_path / "compare.json").read_text())["complete"]
    assert "Peak memory" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_refusal_and_a_time_limit_are_rows(tmp_path):
    limits = "--time-limit", 0.01, "--memory-limit", 2, "--no-report"
    done = stochbid("compare", "--sizes=50x50", "--methods=ef,ph", *limits, "--out", tmp_path)
    refused, late = rows_in(tmp_path)
    assert (refused["status"], refused["peak_memory_mb"]) == ("refused", "")
    assert float(refused["estimated_memory_mb"]) > 2000
    assert (late["status"], late["cost"]) == ("time_limit", "")
    assert "needs an estimated" in done.stdout
    assert done.returncode == 1


def test_ctrl_c_keeps_the_rows_so_far(tmp_path):
    line = command_line("compare", "--sizes=1x1,10x10,11x10", "--methods=ef", "--out", tmp_path)
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if "1/3" in line)
        run.send_signal(signal.SIGINT)
        table, messages = run.communicate(timeout=60)
    assert run.returncode == 0
    assert "stops after 1 of its 3 runs" in messages
    assert "gap reached" in table
    assert [row["status"] for row in rows_in(tmp_path)] in (
        ["gap_reached"],
        ["gap_reached", "interrupted"],
    )
    assert not json.loads((tmp_path / "compare.json").read_text())["complete"]
