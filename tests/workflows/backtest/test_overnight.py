"""A replay keeps its site operable across midnight, and keeps its days when one fails."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.case_tables import ZONE
from support.replays import ENGINE, HISTORY, replay_case, replayed

import stochbid
from stochbid.solver.recourse.operator import Operator
from stochbid.workflows.backtest.settlement import POLICIES

FLAT = HISTORY.assign(price=20.0, real_time=20.0, wind=0.0, load=100.0)
STORE = {
    "name": "store",
    "capacity_kwh": 120,
    "charge_kw": 10,
    "discharge_kw": 5,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "initial_kwh": 20,
}


def late_price(price):
    return FLAT.assign(price=np.where(FLAT.index.hour >= 18, price, 20.0))


def on_day(day, values, otherwise):
    """A series with these four values on one day of June."""
    index = pd.date_range("2024-06-01", "2024-06-30", freq="6h", tz=ZONE)
    series = pd.Series(float(otherwise), index)
    series.loc[f"2024-06-{day}"] = values
    return series


def ends(result, table, key):
    """Each day's last state, which must be that of every policy."""
    found = np.array([[d.runs[p].state[table][0][key] for p in POLICIES] for d in result.days])
    assert np.ptp(found, axis=1).max() < 1e-6
    return found[:, 0].tolist()


def test_the_reported_case_is_replayed_whole():
    case = Path(__file__).parents[2] / "faults/bids/carry_over"
    summary = stochbid.backtest(case, "2025-06-08", "2025-06-10").summary
    assert (summary["days"], summary["skipped"], summary["failure"]) == (3, [], None)
    assert not any("moved" in warning for warning in summary["warnings"])


def test_tomorrows_window_limits_tonights_charge():
    store = STORE | {"max_kwh": [30, 120, 120, 120]}
    result = replayed(
        replay_case(late_price(-500), battery=[store], generator=[]), last="2024-06-11"
    )
    assert ends(result, "battery", "initial_kwh") == pytest.approx([60, 60])


def test_a_van_is_charged_every_night():
    van = STORE | {"charge_kw": [0, 0, 0, 10], "usage_kw": [4, 4, 0, 0], "discharge_kw": 0}
    van |= {"initial_kwh": 50, "final_kwh": 0}
    result = replayed(replay_case(late_price(300), battery=[van], generator=[]), last="2024-06-12")
    assert ends(result, "battery", "initial_kwh") == pytest.approx([48] * 3)
    assert result.days[1].runs["curve"].cleared_kw == pytest.approx([100, 100, 100, 108])


def test_a_trip_that_the_cases_initial_charge_cannot_cover_is_prepared_for():
    van = STORE | {"usage_kw": on_day(11, [15, 0, 0, 0], 0), "charge_kw": [0, 10, 10, 10]}
    result = replayed(replay_case(FLAT, battery=[van], generator=[]), last="2024-06-11")
    assert ends(result, "battery", "initial_kwh") == pytest.approx([90, 20])
    assert not result.skipped


@pytest.mark.parametrize(
    ("keys", "price", "last_kw"),
    [
        ({"available": on_day(11, [0, 1, 1, 1], 1), "min_up_h": 0}, 900, 24),  # one ramp
        ({"available": on_day(11, [0, 1, 1, 1], 1), "min_up_h": 30, "min_down_h": 0}, 100, 0),
        ({"must_run": on_day(11, [1, 0, 0, 0], 0), "min_down_h": 30, "initial_kw": 10}, 20, 10),
    ],
)
def test_a_unit_ends_the_day_ready_for_tomorrows_outage_or_duty(keys, price, last_kw):
    keys = keys | ({"min_up_h": 24, "initial_state_h": 6} if "must_run" in keys else {})
    case = replay_case(late_price(price), generator=[ENGINE | keys], battery=[])
    result = replayed(case, last="2024-06-11")
    assert ends(result, "generator", "initial_kw")[0] == pytest.approx(last_kw)
    assert len(result.days) == 2
    assert not any("moved" in warning for warning in result.warnings)


def test_a_state_that_a_skipped_day_has_made_unfit_is_moved_with_a_warning():
    frame = FLAT.copy()
    frame.loc["2024-06-11", "load"] = np.nan
    store = STORE | {"min_kwh": on_day(12, [100, 0, 0, 0], 0)}
    result = replayed(replay_case(frame, battery=[store], generator=[]), last="2024-06-12")
    assert [day.day.day for day in result.days] == [10, 12]
    assert any('"store" could not begin' in w and "2024-06-12" in w for w in result.warnings)


def test_the_days_before_a_failure_are_written(monkeypatch, tmp_path):
    operate = Operator.operate

    def fail(self, *arguments):
        if self._day.site.horizon.day.day == 12:
            raise stochbid.SolveError("no dispatch is feasible.")
        return operate(self, *arguments)

    monkeypatch.setattr(Operator, "operate", fail)
    with pytest.raises(stochbid.SolveError, match=r"(?s)2024-06-12, operating.*2 days before it"):
        stochbid.backtest(replay_case(), "2024-06-10", "2024-06-14", gap=0.01, out=tmp_path)
    summary = json.loads((tmp_path / "backtest.json").read_text())
    assert summary["days"] == 2
    assert summary["failure"] in summary["warnings"][0]
    assert len((tmp_path / "daily.csv").read_text().splitlines()) == 3
