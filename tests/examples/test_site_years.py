"""The benchmark of runs/sites: its data line up, and its own bill is the backtest's."""

import runpy
from pathlib import Path

import pytest
from support.commands import stochbid as command

import stochbid

SCRIPT = Path(__file__).parents[2] / "runs" / "sites" / "backtest.py"


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(SCRIPT))


@pytest.fixture(scope="module")
def history(script):
    if not (folder := script["DATA"] / "history").is_dir():
        pytest.skip("the shared data are absent")
    return script["read_history"](folder)


def test_it_says_so_when_it_has_no_data(tmp_path):
    run = command("--data", tmp_path, program=[SCRIPT], cwd=tmp_path)
    assert (run.returncode, run.stdout[:8], list(tmp_path.iterdir())) == (0, "Skipped:", [])


def test_the_building_keeps_its_weekends_and_its_winter(history):
    local = history.tz_convert("Europe/Copenhagen")
    by_day = local["load_kw"].groupby(local.index.day_of_week).mean()
    by_month = local["gas_kw"].groupby(local.index.month).mean()
    assert set(by_day.nsmallest(2).index) == {5, 6}
    assert (by_month.idxmax(), by_month.idxmin()) == (1, 8)


def test_the_bill_from_the_meter_is_the_backtests_across_a_months_end(script, history):
    """With no battery, the site's whole cost is its tariffs."""
    days = "2025-01-30", "2025-02-01"
    tables = script["true_site"]("factory", history, days[0])
    del tables["battery"]
    tables["history"] |= {"price_count": 2, "weather_count": 1, "extreme_probability": 0}
    tables["peak_charge"][0] |= {"peak_so_far_kw": 600, "cost_per_kw": 2}
    case = stochbid.build_case(**tables)
    replayed = stochbid.backtest(case, *days)._result.days
    costs = [day.runs["curve"].site_cost for day in replayed]
    assert script["tariff_bills"](case, replayed) == pytest.approx(costs)
