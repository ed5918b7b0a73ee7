"""Sun and wind are matched across days by UTC, and loads by the clock."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.case_tables import ZONE, history_case, past

import stochbid
from stochbid.problem.prepare import build_problem, prepare

SUN_KW = [20, 50, 80, 100, 100, 80, 50, 20]


def sun_at(times):
    by_utc_hour = np.r_[np.zeros(7), SUN_KW, np.zeros(9)]
    return by_utc_hour[times.tz_convert("UTC").hour]


def sunny(first="2024-01-01"):
    frame = past(first)
    return frame.assign(wind=sun_at(frame.index), load=100.0 + frame.index.hour)


def test_the_reported_plant_is_bid_when_the_sun_shines():
    case = stochbid.load_case(
        Path(__file__).parents[1] / "faults/bids/pv_after_clock_change", day="2025-03-31"
    )
    assert (build_problem(case).scenarios.renewables_kw == [0] * 9 + SUN_KW + [0] * 7).all()
    assert stochbid.solve(case).cost == pytest.approx(-50)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-04-02", "2024-10-27", "2024-10-29"])
@pytest.mark.parametrize("model", ["past_days", "forecast"])
@pytest.mark.parametrize("has_forecast", [False, True])
def test_the_sun_follows_utc_and_the_load_the_clock(day, model, has_forecast):
    frame = sunny()
    plant = {"file": frame["wind"]} | ({"forecast": 0.8 * frame["wind"]} if has_forecast else {})
    keys = {"renewables": [plant], "load": frame["load"], "price_model": model, "price_count": 5}
    problem = build_problem(history_case(frame, day, lookback_days=60, **keys))
    times = pd.DatetimeIndex(problem.site.horizon.starts)
    weather = problem.scenarios.mean_weather
    assert weather["renewables_kw"] == pytest.approx(sun_at(times), abs=1)
    assert weather["load_kw"][5:] == pytest.approx(100 + times.hour.to_numpy()[5:], abs=0.3)


def test_the_first_day_of_a_record_counts_although_utc_reaches_before_it():
    frame = sunny("2024-03-28")
    assert frame.index[0] == pd.Timestamp("2024-03-28", tz=ZONE)
    prepared = prepare(history_case(frame, "2024-04-02", price_count=5, weather_count=4))
    assert prepared.problem.scenarios.weather_count == 4
    assert not any("incomplete" in text for text in prepared.warnings)
