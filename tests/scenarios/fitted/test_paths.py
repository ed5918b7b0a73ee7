"""What the fitted scenarios look like, and how well they foretell."""

import numpy as np
import pandas as pd
import pytest
from support.foreseeable import FRAME, fitted_case, foreseeable, whole_site

from stochbid.problem.prepare import build_problem, fresh_scenarios
from stochbid.scenarios.actuals import actuals

DAYS = pd.date_range("2024-05-02", "2024-06-30", freq="2D").date


def drawn(case, **flags):
    return build_problem(case, **flags).scenarios


def skill(case, series="prices_per_mwh", truth="day_ahead_per_mwh", **flags):
    """The median's mean absolute error, and the share of periods within the 80 % band."""
    errors, inside = [], []
    for day in map(case.on_day, DAYS):
        paths, real = getattr(drawn(day, **flags), series), getattr(actuals(day), truth)
        low, median, high = np.quantile(paths.reshape(-1, 24), [0.1, 0.5, 0.9], axis=0)
        errors.append(np.abs(median - real))
        inside.append((low <= real) & (real <= high))
    return np.mean(errors), np.mean(inside)


def test_prices_beat_past_days_and_an_input_beats_both_with_an_honest_band():
    past, _ = skill(fitted_case(price_model="past_days"))
    alone, held = skill(fitted_case())
    helped, held_helped = skill(fitted_case(price_inputs=[FRAME["wind_forecast"]]))
    assert alone < 0.85 * past and helped < 0.6 * alone
    assert [held, held_helped] == pytest.approx([0.8, 0.8], abs=0.1)


def test_wind_beats_past_days_and_its_own_forecast_beats_both():
    def error(wind, **keys):
        case = fitted_case(renewables=[wind], **keys)
        return skill(case, "renewables_kw", "renewables_kw")[0]

    alone = error(FRAME["wind"])
    assert alone < 0.85 * error(FRAME["wind"], price_model="past_days")
    assert error(whole_site(FRAME)["renewables"][0]) < 0.3 * alone


def test_tomorrows_wind_follows_this_mornings():
    def night(kw):
        wind = FRAME["wind"].copy()
        wind["2024-06-17 06:00":"2024-06-17 11:00"] = kw
        return drawn(fitted_case(renewables=[wind])).renewables_kw[..., :6].mean()

    assert night(55.0) > night(5.0) + 5


def test_a_tuesdays_load_has_no_weekend_in_it_and_a_sundays_no_working_day():
    tuesday, sunday = (
        drawn(fitted_case(day=day, load=FRAME["load"]), prices=100).load_kw[..., 12]
        for day in ("2024-06-18", "2024-06-23")
    )
    assert tuesday.min() > 95 and sunday.max() < 75  # the truth is near 110 and 60


def test_paths_keep_the_errors_shape_and_their_link_to_the_weather():
    s = drawn(fitted_case(renewables=[FRAME["wind"]]), prices=200)
    hours = np.corrcoef(s.prices_per_mwh.T)
    assert hours[10, 11] > 0.9 > hours[0, 23] + 0.1
    link = np.corrcoef(s.prices_per_mwh.mean(axis=1), s.renewables_kw.mean(axis=(1, 2)))[0, 1]
    assert link < -0.8


def test_the_first_paths_are_a_fair_sample():
    days = drawn(fitted_case(), prices=400).prices_per_mwh.mean(axis=1)
    assert abs(days[:100].mean() - days.mean()) < 0.3 * days.std()


def test_a_plant_gives_nothing_at_night_and_no_more_than_it_ever_has():
    kw = drawn(fitted_case(renewables=[FRAME["pv"]]), prices=300).renewables_kw
    assert not kw[..., :6].any() and kw.min() == 0 and 30 < kw.max() <= 40


@pytest.mark.parametrize("count", [1, 7, 3000])
def test_any_number_of_distinct_paths_have_the_same_median(count):
    case = fitted_case(load=FRAME["load"])
    s, usual = drawn(case, prices=count, weather=2), drawn(case, prices=101)
    assert len(np.unique(s.prices_per_mwh, axis=0)) == count and s.load_kw.shape == (count, 2, 24)
    medians = [np.median(each.prices_per_mwh, axis=0) for each in (s, usual)]
    assert medians[0] == pytest.approx(medians[1], abs=0.3)


def test_the_seed_sets_the_paths_and_fresh_ones_repeat_none():
    case = fitted_case(**whole_site(FRAME))
    first, again, other = (build_problem(case, seed=seed) for seed in (None, 0, 1))
    assert first.fingerprint == again.fingerprint
    assert (first.scenarios.prices_per_mwh != other.scenarios.prices_per_mwh).any()
    used, fresh = first.scenarios, fresh_scenarios(case, first, prices=500, weather=1).scenarios
    assert len(np.unique(np.vstack([used.prices_per_mwh, fresh.prices_per_mwh]), axis=0)) == 550
    assert fresh.mean_prices == pytest.approx(used.mean_prices, abs=1)
    assert fresh.renewables_kw.std(axis=0)[0] == pytest.approx(
        used.renewables_kw.std(axis=(0, 1)), rel=0.2
    )


def test_made_up_days_join_unless_the_count_is_asked_for():
    case = fitted_case(extreme_probability=None, load=FRAME["load"])
    s = drawn(case)
    assert s.made_up >= 2 and s.load_kw.shape == (50 + s.made_up, 2, 24)
    assert s.probabilities.sum() == pytest.approx(1)
    assert drawn(case, prices=9).price_count == 9


@pytest.mark.parametrize(
    ("day", "step_minutes", "periods"),
    [
        ("2024-10-27", 60, 25),
        ("2024-10-27", 15, 100),
        ("2024-10-28", 60, 24),
        ("2024-10-9", 1440, 1),
    ],
)
def test_any_step_and_a_clock_change(day, step_minutes, periods):
    frame = foreseeable("2024-09-01", "2024-10-31")
    case = fitted_case(frame, pd.Timestamp(day).date(), step_minutes, **whole_site(frame))
    s = drawn(case)
    assert s.periods == periods
    assert np.abs(s.mean_prices - actuals(case).day_ahead_per_mwh).mean() < 15
    if step_minutes == 15:  # the market has one price an hour, and so has each path
        assert (s.prices_per_mwh[:, ::4].repeat(4, axis=1) == s.prices_per_mwh).all()


def test_a_short_day():
    assert drawn(fitted_case(day="2024-03-31", **whole_site(FRAME))).periods == 23


def test_a_spike_moves_the_median_little_and_prices_stay_within_the_markets_limits():
    frame = FRAME.copy()
    frame.loc["2024-06-17 18:00":"2024-06-17 19:00", "price"] = 5000
    frame.loc["2024-06-10 12:00":"2024-06-10 15:00", "price"] = -900
    calm = drawn(fitted_case(), prices=500).prices_per_mwh
    wild = drawn(fitted_case(frame, market={"price_floor": -20, "price_cap": 3000}), prices=500)
    assert np.abs(np.median(wild.prices_per_mwh - calm, axis=0)).max() < 100
    assert wild.prices_per_mwh.min() == -20 and calm.max() * 3 < wild.prices_per_mwh.max() <= 3000


@pytest.mark.filterwarnings("error")
def test_series_that_never_change_stay_as_they_are():
    frame = FRAME.assign(price=50.0, pv=0.0, wind=0.0, wind_forecast=0.0, load=20.0)
    s = drawn(fitted_case(frame, **whole_site(frame)))
    assert (s.prices_per_mwh == 50).all() and (s.load_kw == 20).all() and not s.renewables_kw.any()
