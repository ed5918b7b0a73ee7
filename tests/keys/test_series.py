import numpy as np
import pandas as pd
import pytest
from support.case_tables import PRICES, ZONE, history_case, past, problems_of, small_case

from stochbid.problem.prepare import build_problem

HOURS = list(range(24))
FLAT = {"scenarios": {}, "forecast": {"prices": {"per_mwh": 50}}}


def load_of(case):
    return build_problem(case).scenarios.load_kw[0, 0].tolist()


@pytest.mark.parametrize(
    "series",
    [
        (1, 2, 3, 4),
        range(1, 5),
        np.arange(1, 5, dtype=np.float32),
        pd.Series([1, 2, 3, 4]),
        pd.Series([4, 3, 2, 1], index=[4, 3, 2, 1]),
        pd.DataFrame({"period": [1, 2, 3, 4], "load": [1, 2, 3, 4]}),
        {"file": pd.DataFrame({"a": 0, "b": [2, 4, 6, 8]}), "column": "b", "scale": 0.5},
    ],
    ids=lambda series: type(series).__name__,
)
def test_a_series_in_code(series):
    assert load_of(small_case(load={"fixed_kw": series})) == [1, 2, 3, 4]


def test_a_series_from_a_file_is_converted_then_scaled(tmp_path):
    path = tmp_path / "load.csv"
    path.write_text("period;other (MW);load (MW)\n1;0;0,5\n2;0;1,0\n3;0;1,5\n4;0;2,0\n")
    case = small_case(load={"fixed_kw": {"file": path, "column": "load", "scale": 0.002}})
    assert load_of(case) == pytest.approx([1, 2, 3, 4])
    assert "Choose one with column" in problems_of(load={"fixed_kw": {"file": path}})[0]


def test_a_period_column_of_a_dataframe_is_not_a_scenario():
    frame = pd.DataFrame(PRICES, columns=["a", "b"])
    frame.insert(0, "period", [1, 2, 3, 4])
    assert small_case(scenarios={"prices": frame}).scenarios.prices.per_mwh.T.tolist() == PRICES
    assert "period column" in small_case(scenarios={"prices": frame.to_numpy()}).warnings[0]


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (np.array([[1, 2], [np.nan, 4], [5, 6], [7, 8]]), "scenario 1, period 2: nan"),
        (np.array(PRICES).T, "one column a scenario"),
        ([[1, 2], [3]], "not a table of numbers"),
        ([[1, True]] * 4, "not a table of numbers"),
        (pd.DataFrame({"a": list("wxyz")}), 'column "a" holds'),
    ],
)
def test_bad_scenarios_in_code(prices, message):
    tables = {"load": {"fixed_kw": [1] * 4}, "real_time": {"premium_per_mwh": [1] * 4}}
    (problem,) = problems_of(scenarios={"prices": prices}, **tables)
    assert message in problem


def test_inputs_are_copied():
    load = pd.Series(np.ones(24))
    case = history_case(past(), tables={"load": {"fixed_kw": load}})
    load.iloc[:] = 2
    assert load_of(case.on_day("2024-06-20")) == [1] * 24


def test_a_series_with_times_is_aligned_to_the_day():
    times = pd.date_range("2024-05-31 12:00", periods=96, freq="30min", tz="UTC")
    tables = {"horizon": {"day": "2024-06-01", "timezone": ZONE}, **FLAT}
    load = {"fixed_kw": pd.Series(range(96), times)}
    assert load_of(small_case(load=load, **tables))[:2] == [20.5, 22.5]
    tables["horizon"]["day"] = "2024-06-02"
    assert "no value for period 15" in problems_of(load=load, **tables)[0]


@pytest.mark.parametrize(
    ("horizon", "start"),
    [
        ({}, [0, 1, 2, 3]),
        ({"step_minutes": 30}, [0, 0, 1, 1]),
        ({"step_minutes": 120}, [0.5, 2.5, 4.5, 6.5]),
        ({"day": "2024-03-31", "timezone": ZONE}, [0, 1, 3, 4]),
        ({"day": "2024-10-27", "timezone": ZONE}, [0, 1, 2, 2]),
    ],
)
def test_a_daily_profile_follows_the_clock(horizon, start):
    case = small_case(horizon=horizon, load={"fixed_kw": {"daily": HOURS}}, **FLAT)
    assert load_of(case)[:4] == start


def test_a_plain_list_fits_a_long_day_only_in_a_history_case(tmp_path):
    horizon = {"day": "2024-10-27", "timezone": ZONE}
    assert "daily" in problems_of(horizon=horizon, load={"fixed_kw": HOURS}, **FLAT)[0]
    path = tmp_path / "load.csv"
    path.write_text("period,load\n" + "".join(f"{h + 1},{h}\n" for h in HOURS))
    for series in (HOURS, {"file": path, "column": "load"}):
        case = history_case(past(), tables={"load": {"fixed_kw": series}}).on_day("2024-10-27")
        assert load_of(case) == [0, 1, 2, *HOURS[2:]]
        assert "25 hours" in case.notes[0]


def test_the_periods_of_a_long_day_carry_their_offsets():
    horizon = {"day": "2024-10-27", "timezone": ZONE, "step_minutes": 15}
    starts = small_case(horizon=horizon, **FLAT).site.horizon.starts
    assert len(starts) == 100
    assert [starts[i].isoformat()[11:] for i in (8, 12)] == ["02:00:00+02:00", "02:00:00+01:00"]
    horizon["step_minutes"] = 120
    assert "does not divide the 25 hours" in problems_of(horizon=horizon, **FLAT)[0]
