"""A limit that changes inside a period holds at its strictest there. Flows are averaged."""

from pathlib import Path

import pandas as pd
import pytest
from support.case_tables import BATTERY, ZONE, small_case

import stochbid

DAY = {"horizon": {"day": "2025-06-10", "timezone": ZONE}, "scenarios": {"prices": [[50]] * 24}}
HALVES = [20.0] * 14 + [30.0, 10.0] + [20.0] * 32
TIMES = pd.date_range("2025-06-10", periods=48, freq="30min", tz=ZONE)
RULES = [{"hours": [7, 7.5], "value": 30}, {"hours": [7.5, 8], "value": 10}]


@pytest.fixture(params=["daily", "rules", "nested", "pandas", "file", "scaled", "files"])
def series(request, tmp_path):
    """20, but 30 from 07:00 and 10 from 07:30, in each form that a series can have."""
    values = pd.Series(HALVES, TIMES, name="value").rename_axis("time")
    values.to_csv(tmp_path / "plain.csv")
    (-values).to_csv(tmp_path / "turned.csv")
    return {
        "daily": {"daily": HALVES},
        "rules": {"rules": RULES, "otherwise": 20},
        "nested": {"rules": [], "otherwise": {"daily": HALVES}},
        "pandas": values,
        "file": {"file": tmp_path / "plain.csv"},
        "scaled": {"file": tmp_path / "turned.csv", "scale": -1},
        "files": {"file": str(tmp_path / "pl*.csv")},
    }[request.param]


def test_every_limit_is_strict_in_every_form(series):
    low = BATTERY | {"min_kwh": series, "charge_kw": series}
    high = BATTERY | {"name": "high", "max_kwh": series}
    unit = {"name": "unit", "max_kw": 20, "blocks": [{"kw": series, "cost_per_mwh": series}]}
    case = small_case(
        **DAY,
        grid={"import_limit_kw": series, "export_limit_kw": series},
        battery=[low, high],
        generator=[unit],
        reserve={"up_kw": series, "down_kw": series},
    )
    unit, low, high, reserve = case.site.devices
    largest = [low.min_kwh, reserve.up_kw, reserve.down_kw]
    smallest = [high.max_kwh, unit.block_kw[0], *case.site.grid.power()]
    assert [kw[6:9].tolist() for kw in largest] == [[20, 30, 20]] * 3
    assert [kw[6:9].tolist() for kw in smallest] == [[20, 10, 20]] * 4
    assert (low.charge_kw, unit.block_cost_per_mwh[0, 7]) == (20, 20)
    assert sum("changes inside period 8, and holds" in note for note in case.notes) == 7


def test_a_limit_that_changes_between_periods_gets_no_note():
    case = small_case(**DAY, battery=[BATTERY | {"min_kwh": {"daily": [0.1, 0.7] * 12}}])
    assert not any("changes inside" in note for note in case.notes)


def test_the_reported_van_leaves_with_its_charge():
    case = stochbid.load_case(Path(__file__).parents[1] / "faults/bids/departure_mid_period")
    assert stochbid.solve(case).cost == pytest.approx(4.0)
    assert any("min_kwh changes inside period 8" in note for note in case.notes)


def test_a_vehicle_holds_no_reserve_in_the_period_in_which_it_leaves():
    plugged_in = {"rules": [{"hours": [7.5, 24], "value": 0}], "otherwise": 10}
    van = BATTERY | {"charge_kw": plugged_in, "discharge_kw": plugged_in}
    owed = [0] * 6 + [2, 2] + [0] * 16
    case = small_case(**DAY, battery=[van], reserve={"up_kw": owed, "down_kw": owed})
    costs = stochbid.solve(case).summary["cost_by_kind"]
    assert costs["reserve_shortfall"] == pytest.approx(2 * 2 * 10)
