"""`stochbid study` and `stochbid evaluate`, as real processes."""

import json
import signal

import pytest
from support.commands import case_file, stochbid
from support.running import running

from stochbid.cli.main import run

BATTERY = case_file("battery_three_prices")
SAMPLED = """format = 1
grid = { import_limit_kw = 100, export_limit_kw = 100 }
load = { fixed_kw = 50 }
generator = [{ name = "unit", max_kw = 30, blocks = [{ kw = 30, cost_per_mwh = 95 }] }]
scenarios = { price_count = 2, weather_count = 1 }
forecast.prices = { per_mwh = [100, 80], error_fraction = 0.2 }
forecast.renewables = { kw = [30, 10], error_kw = 5 }
"""


def written(folder, name):
    return json.loads((folder / name).read_text(encoding="utf-8"))


def figures(content, path=""):
    """Every number in nested JSON, by its path."""
    if isinstance(content, dict | list):
        items = content.items() if isinstance(content, dict) else enumerate(content)
        return {k: v for key, item in items for k, v in figures(item, f"{path}/{key}").items()}
    return {path: content} if isinstance(content, float) else {}


def test_the_battery_example_at_default_flags(tmp_path, capsys):
    assert run(["study", str(BATTERY), "--out", str(tmp_path)]) == 0
    study, text = written(tmp_path, "study.json"), capsys.readouterr().out
    known = {"wait_and_see_cost": -472.04, "mean_price_cost": -357.52, "cost": -406.08}
    known |= {"no_bid_cost": 0, "mean_weather_cost": -406.08}
    known |= {"vss_price": 48.56, "vss_weather": 0, "evpi": 65.95}
    assert {key: round(study[key], 2) for key in known} == known
    assert all(figure in text for figure in ("-472.04", "-357.52", "-406.08"))
    assert [point["gamma_h"] for point in study["gamma_sweep"]] == [0, 1, 2, 4, 8, 12, 24]
    assert (tmp_path / "report.html").exists()

    bids = str(tmp_path / "study_bids.csv")
    assert run(["evaluate", str(BATTERY), bids, "--out", str(tmp_path), "--no-report"]) == 0
    inside = written(tmp_path, "evaluation.json")["in_sample"]
    assert (inside["mean_cost"], inside["mean_regret"]) == pytest.approx(
        (-406.08, 65.95), abs=0.005
    )
    assert "no out-of-sample test" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "flags", "name"),
    [
        ("study", ["--gammas", "0,1", "--weather", "2", "--prices", "2"], "study.json"),
        ("evaluate", ["bids.csv", "--fresh", "25"], "evaluation.json"),
    ],
)
def test_three_ranks_find_what_one_does(command, flags, name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(SAMPLED)
    (tmp_path / "bids.csv").write_text("period,price_per_mwh,quantity_kw\n1,0,20\n2,0,30\n")
    line = [command, "case.toml", *flags, "--no-report", "--out", "out"]
    assert run(line) == 0
    alone = figures(written(tmp_path / "out", name))
    shared = stochbid(*line, ranks=3)
    assert (shared.returncode, shared.stdout) == (0, capsys.readouterr().out), shared.stderr
    assert len(alone) > 40
    assert figures(written(tmp_path / "out", name)) == pytest.approx(alone, abs=1e-6)


@pytest.mark.parametrize(
    ("command", "ranks", "stop"),
    [("study", 2, signal.SIGINT), ("evaluate", 2, signal.SIGINT), ("study", None, signal.SIGTERM)],
)
def test_a_signal_ends_every_rank_with_one_line(command, ranks, stop, tmp_path):
    rows = "".join(f"{t},0,0\n" for t in range(1, 25))
    (bids := tmp_path / "bids.csv").write_text(f"period,price_per_mwh,quantity_kw\n{rows}")
    flags = {"study": ["--gap", 0], "evaluate": [bids, "--fresh", 20_000]}[command]
    with running(command, *flags, "--out", tmp_path / "out", ranks=ranks) as process:
        process.wait_for("^solving|^in sample")
        process.process.send_signal(stop)
        assert process.finish() == 1, process.stderr
    assert process.stderr.count("was interrupted. Nothing was written.") == 1
    assert "Traceback" not in process.stderr
    assert not list((tmp_path / "out").iterdir())


def test_every_fault_is_named_at_once_and_nothing_is_written(tmp_path, capsys):
    out, bids = str(tmp_path / "out"), tmp_path / "bids.csv"
    assert run(["study", "missing.toml", "--gammas", "1,-2", "--gap", "7", "--out", out]) == 2
    errors = capsys.readouterr().err
    assert all(part in errors for part in ("missing.toml", "--gammas: -2", "--gap"))

    bids.write_text("period,price_per_mwh,quantity_kw\n1,10,5\n1,20,6\n")
    assert run(["evaluate", str(BATTERY), str(bids), "--fresh", "-1", "--out", out]) == 2
    errors = capsys.readouterr().err
    assert all(part in errors for part in ("line 3: period 1", "no row for period 2", "--fresh"))

    assert run(["evaluate", str(BATTERY), "--out", out]) == 2
    assert "one bid file" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
