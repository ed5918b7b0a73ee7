import json
import shutil

import pandas as pd
import pytest
from support.commands import CASES, case_file
from support.commands import stochbid as command
from support.foreseeable import FRAME, fitted_case, whole_site

import stochbid
from stochbid.problem.prepare import build_problem


def test_a_case_reads_the_files_back(tmp_path):
    flags = {"prices": 4, "weather": 3, "seed": 5}
    summary = stochbid.make_scenarios(**flags, out=tmp_path, no_report=True).summary
    files = {name: tmp_path / f"{name}.csv" for name in ("prices", "renewables", "load")}
    weights = {key: summary[key] for key in ("price_probabilities", "weather_probabilities")}
    grid = {"import_limit_kw": 500, "export_limit_kw": 500}
    read = build_problem(stochbid.build_case(grid=grid, scenarios=files | weights)).scenarios
    used = build_problem(stochbid.load_case(), **flags).scenarios
    for name in ("prices_per_mwh", "renewables_kw", "load_kw", "probabilities"):
        assert getattr(read, name) == pytest.approx(getattr(used, name), rel=1e-12)


@pytest.mark.parametrize("model", ["past_days", "forecast"])
def test_linked_weather_has_a_column_for_each_row_of_the_probabilities(model, tmp_path):
    keys = {"price_count": 5, "weather_count": 2, "extreme_probability": 0.01}
    case = fitted_case(**whole_site(FRAME), price_model=model, **keys)
    result, used = stochbid.make_scenarios(case, out=tmp_path), build_problem(case).scenarios
    prices = pd.read_csv(tmp_path / "prices.csv", index_col="period")
    assert prices.equals(result.prices) and (prices.T.to_numpy() == used.prices_per_mwh).all()
    assert list(prices)[4:6] == ["price_5", "made_up_6"]
    wind = pd.read_csv(tmp_path / "renewables.csv", index_col="period")
    assert wind["price_3_weather_2"].to_numpy() == pytest.approx(used.renewables_kw[2, 1])
    rows = pd.read_csv(tmp_path / "probabilities.csv")
    assert len(rows) == len(wind.columns) == len(used)
    assert rows.groupby("made_up")["probability"].sum().tolist() == pytest.approx([0.99, 0.01])
    assert {"prices", "paths", "link", "renewables", "load"} <= set(result.figures())


@pytest.mark.parametrize("name", ["chp", "whole_site_1", "decc_4x3_gamma6", "peak_charge"])
def test_every_kind_of_case_is_drawn(name):
    result = stochbid.make_scenarios(case_file(name))
    assert "prices" in result.figures()
    assert result.probabilities["probability"].sum() == pytest.approx(1)


def test_the_command_writes_what_bid_uses_and_keeps_a_bids_report(tmp_path):
    flags = ("--prices", 2, "--weather", 2, "--seed", 3, "--out", tmp_path)
    bid = stochbid.solve(None, prices=2, weather=2, seed=3, out=tmp_path)
    run = command("scenarios", *flags)
    assert run.stdout.startswith("A bid would use 2 price scenarios, each with 2 of weather.")
    summary = json.loads((tmp_path / "scenarios.json").read_text())
    assert summary["input_hash"] == bid.summary["input_hash"]
    assert (tmp_path / "scenarios.html").exists() and (tmp_path / "report.html").exists()


def test_it_replaces_its_own_files_and_never_a_users(tmp_path):
    own = shutil.copytree(CASES / "decc_4x3_gamma6", tmp_path / "case")
    before = {path: path.read_bytes() for path in own.iterdir()}
    with pytest.raises(stochbid.InputError, match="may be your own data"):
        stochbid.make_scenarios(own / "case.toml", prices=2, out=own)
    assert {path: path.read_bytes() for path in own.iterdir()} == before

    out = tmp_path / "out"
    for case in (own / "case.toml", case_file("battery_three_prices")):
        stochbid.make_scenarios(case, out=out, no_report=True)
    assert not (out / "renewables.csv").exists()
    (out / "prices.csv").write_text("period,edited\n1,5\n")
    with pytest.raises(stochbid.InputError, match=r"prices\.csv is not as"):
        stochbid.make_scenarios(own / "case.toml", out=out)
