import numpy as np
import pytest
from support.replays import HISTORY, replay_case

import stochbid
from stochbid.scenarios.actuals import Actuals
from stochbid.scenarios.set import ScenarioSet
from stochbid.workflows.backtest.forecasts import PRICES, Forecast, day_forecasts


def test_quantiles_follow_the_weights_and_lean_neither_way():
    values, truth = np.array([[1.0], [2], [3], [10]]), np.array([4.0])
    even = Forecast.of(values, np.full(4, 0.25), truth)
    assert (even.median, even.bias, even.inside(80)) == (2.5, -1.5, 1)
    assert Forecast.of(-values, np.full(4, 0.25), -truth).bias == 1.5
    uneven = Forecast.of(values, np.array([0.6, 0.2, 0.15, 0.05]), truth)
    assert (uneven.median, uneven.bands[80].ravel().tolist(), uneven.inside(80)) == (1, [1, 3], 0)


def test_true_scenarios_have_true_bands_and_certain_periods_do_not_pad_them():
    draws = np.random.default_rng(0).normal(size=(201, 4000))
    draws[:, 2000:] = 0
    forecast = Forecast.of(draws[1:], np.full(200, 0.005), draws[0])
    assert [forecast.inside(50), forecast.inside(80)] == pytest.approx([0.5, 0.8], abs=0.03)


def test_made_up_days_are_left_out_with_their_weather():
    rows, one = np.array([[10.0], [20], [900]]), np.ones((1, 1))
    weather = rows[:, None]
    scenarios = ScenarioSet(
        rows, np.array([0.2, 0.2, 0.6]), one, weather, weather, one, None, weather, made_up=1
    )
    found = day_forecasts(scenarios, Actuals(*[np.array([900.0])] * 5))
    assert list(found) == [PRICES, "renewables_kw", "load_kw", "heat_load_kw"]
    assert all((each.median, each.inside(80)) == (15, 0) for each in found.values())


def test_a_replay_reports_what_varies_and_resumes_to_the_same(tmp_path):
    """Each day's price is its date, so the median of the last three days is 2 too low."""
    frame = HISTORY.assign(price=HISTORY.index.day.astype(float), load=100.0)
    keys = {"checkpoint": tmp_path / "days", "resume": True}
    first, again = (
        stochbid.backtest(replay_case(frame, generator=[]), "2024-06-10", "2024-06-12", **keys)
        for _ in range(2)
    )
    forecasts = first.summary["forecasts"]
    assert list(forecasts) == [PRICES, "renewables_kw"]
    assert forecasts[PRICES] == {
        "periods": 12,
        "uncertain_periods": 12,
        "mean": 11,
        "mean_absolute_error": 2,
        "bias": -2,
        "inside_50": 0,
        "inside_80": 0,
    }
    assert (again.summary["resumed_days"], again.summary["forecasts"]) == (3, forecasts)
    assert first.figures()["forecast_error"].data[0].y == (2, 2, 2)
