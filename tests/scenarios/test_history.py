from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.case_tables import GRID, ZONE, history_case, past, problems_of

from stochbid.case.load import build_case
from stochbid.problem.prepare import build_problem, fresh_scenarios, prepare
from stochbid.scenarios.actuals import actuals
from stochbid.solver.options import Options
from stochbid.workflows.bid.run import make_bid

PAST = past()
DK1 = Path(__file__).parents[3] / "shared" / "data" / "history" / "dk1_2024_2025.csv"


def on(day, column, frame=PAST):
    return frame.loc[day, column].tolist()


def at(text):
    return pd.Timestamp(text, tz=ZONE)


def test_the_default_set_is_modest():
    prepared = prepare(history_case(PAST))
    scenarios = prepared.problem.scenarios
    assert (scenarios.price_count, scenarios.weather_count, prepared.warnings) == (25, 4, ())
    assert scenarios.probabilities.sum() == pytest.approx(1)


def test_flags_give_the_last_days_prices_times_the_last_days_weather():
    scenarios = build_problem(history_case(PAST), prices=14, weather=15).scenarios
    days = [str(date(2024, 6, 14) - timedelta(back)) for back in range(16)]
    assert scenarios.prices_per_mwh.tolist() == [on(day, "price") for day in days[:14]]
    assert scenarios.renewables_kw.tolist() == [[on(day, "wind") for day in days[1:]]]
    assert scenarios.probabilities == pytest.approx(1 / 210)


@pytest.mark.parametrize("step_minutes", [60, 15])
@pytest.mark.parametrize(
    ("day", "keys", "gate", "published"),
    [
        ("2024-06-15", {}, "2024-06-14 12:00", "2024-06-15"),
        ("2024-10-28", {"gate_closure": "9:30"}, "2024-10-27 09:00", "2024-10-28"),
        ("2024-04-01", {"lookback_days": 60}, "2024-03-31 12:00", "2024-04-01"),
        ("2024-06-17", {"gate_closure_days_before": 3}, "2024-06-14 12:00", "2024-06-15"),
    ],
)
def test_nothing_after_gate_closure_changes_the_problem(day, keys, gate, published, step_minutes):
    def fingerprint(frame):
        wind = {"file": frame, "column": "wind", "forecast": "wind_forecast"}
        records = {"real_time": frame["real_time"], "load": frame["load"], "renewables": [wind]}
        case = history_case(frame, day, step_minutes, deviation_quantile=1, **records, **keys)
        return build_problem(case).fingerprint

    for junk in (9999.0, -9999.0, np.nan):
        changed = PAST.copy()
        changed.loc[at(gate) :, ["real_time", "wind", "load"]] = junk
        changed.loc[at(published) :, "price"] = junk
        changed.loc[at(day) + pd.Timedelta("1D") :, "wind_forecast"] = junk
        assert fingerprint(changed) == fingerprint(PAST)
    for column, limit in (("real_time", gate), ("price", published)):
        changed = PAST.copy()
        changed.loc[at(limit) - pd.Timedelta("1h"), column] = 9999.0
        assert fingerprint(changed) != fingerprint(PAST)


def test_cheap_days_are_windy_and_each_keeps_its_own_weather():
    scenarios = build_problem(history_case(PAST), prices=21).scenarios
    wind = scenarios.renewables_kw.mean(axis=(1, 2))
    assert np.corrcoef(scenarios.prices_per_mwh.mean(axis=1), wind)[0, 1] < -0.9
    assert scenarios.renewables_kw[1, 0].tolist() == on("2024-06-13", "wind")


def test_a_forecast_takes_its_past_errors():
    def record(name):
        return {"file": PAST, "column": name, "forecast": f"{name}_forecast", "scale": 2}

    def expected(name, day):
        today, then = on("2024-06-15", f"{name}_forecast"), on(day, f"{name}_forecast")
        return 2 * (np.array(today) + on(day, name) - np.array(then))

    case = history_case(PAST, day_ahead=record("price"), renewables=[record("wind")])
    scenarios = build_problem(case, prices=5, weather=1).scenarios
    assert scenarios.prices_per_mwh[2] == pytest.approx(expected("price", "2024-06-12"))
    assert scenarios.renewables_kw[2, 0] == pytest.approx(expected("wind", "2024-06-12"))
    (problem,) = problems_of(
        build_problem, history_case(PAST, "2024-12-01", day_ahead=record("price"))
    )
    assert "forecast has no value for 24 periods" in problem


def test_a_forecast_in_other_units_is_a_warning():
    wind = {"file": PAST["wind"], "scale": 1000, "forecast": PAST["wind_forecast"]}
    assert "unit and scale" in prepare(history_case(PAST, renewables=[wind])).warnings[-1]


@pytest.mark.parametrize(
    ("day", "before", "order"),
    [
        ("2024-03-31", "2024-03-30", [0, 1, *range(3, 24)]),
        ("2024-04-01", "2024-03-31", [0, 1, 2, *range(2, 23)]),
        ("2024-10-27", "2024-10-26", [0, 1, 2, *range(2, 24)]),
        ("2024-10-28", "2024-10-27", [0, 1, 2, *range(4, 25)]),
    ],
)
@pytest.mark.parametrize("repeat", [1, 4])
def test_days_are_matched_by_the_clock(day, before, order, repeat):
    prices = build_problem(history_case(PAST, day, 60 // repeat)).scenarios.prices_per_mwh
    assert prices[0].tolist() == np.array(on(before, "price"))[order].repeat(repeat).tolist()


def test_quarter_hours_are_averaged_to_hours():
    frame = past("2024-06-01", "2024-06-14", "15min")
    prices = build_problem(history_case(frame), prices=3).scenarios.prices_per_mwh
    assert prices[0] == pytest.approx(np.reshape(on("2024-06-14", "price", frame), (24, 4)).mean(1))


def test_a_day_with_a_gap_is_skipped_and_named():
    frame = PAST.drop(at("2024-06-13 05:00"))
    prepared = prepare(history_case(frame), prices=3)
    assert prepared.problem.scenarios.prices_per_mwh[1].tolist() == on("2024-06-12", "price")
    assert "day_ahead is incomplete on 2024-06-13" in prepared.warnings[0]


def test_too_little_history():
    case = history_case(PAST, "2024-01-08")
    assert "only 7 of the 21 days" in prepare(case).warnings[0]
    assert "Ask for at most 7" in problems_of(build_problem, case, prices=8)[0]
    assert "no day from" in problems_of(build_problem, case.on_day("2026-01-01"))[0]
    assert "incomplete on 9 days" in prepare(case.on_day("2024-12-10")).warnings[0]


def test_a_long_look_back_is_reduced():
    prepared = prepare(history_case(PAST, lookback_days=90), prices=10)
    shares = prepared.problem.scenarios.price_probabilities * 90
    assert (len(shares), shares.sum()) == (10, pytest.approx(90))
    assert shares == pytest.approx(shares.round())
    assert "90 days from 2024-03-17 to 2024-06-14, reduced to 10" in prepared.notes[0]


def test_a_saturday_can_be_matched_with_weekends():
    prepared = prepare(history_case(PAST, match_weekends=True), prices=3)
    expected = [on(day, "price") for day in ("2024-06-09", "2024-06-08", "2024-06-02")]
    assert (prepared.problem.scenarios.prices_per_mwh.tolist(), prepared.warnings) == (expected, ())


def test_made_up_days_are_ordinary_but_for_a_few_hours():
    scenarios = build_problem(history_case(PAST, extreme_probability=0.02), prices=10).scenarios
    usual, made_up = np.split(scenarios.prices_per_mwh, [10])
    above, below = made_up > usual.max(), made_up < 0
    assert all(3 <= hours <= 5 for hours in [*above[:2].sum(axis=1), *below[2:].sum(axis=1)])
    for day, extreme in zip(made_up, above | below, strict=True):
        assert (usual[:, ~extreme] == day[~extreme]).all(axis=1).any()
    assert scenarios.price_probabilities[10:] == pytest.approx([0.005] * 4)
    assert scenarios.ordinary_prices[0].tolist() == usual.tolist()
    assert build_problem(history_case(PAST, extreme_probability=0)).scenarios.price_count == 21


def test_a_unit_stays_out_of_the_curve_until_it_pays():
    dear = float(PAST["price"].max().round()) + 100
    blocks = [{"kw": 40, "cost_per_mwh": dear}, {"kw": 20, "cost_per_mwh": 2 * dear}]
    tables = {
        "generator": [{"name": "diesel", "max_kw": 60, "blocks": blocks}],
        "flexible_load": [{"name": "dump", "blocks": [{"kw": 10, "benefit_per_mwh": -150}]}],
    }
    case = history_case(PAST, tables=tables, price_count=3, weather_count=1)
    curves = make_bid(build_problem(case), Options("ef", gap=1e-7)).curves
    prices = np.array([-1000, 0.9 * dear, 1.9 * dear, 20 * dear])[:, None] + np.zeros(24)
    deep, under, between, spike = curves.clear(prices)
    assert under - between == pytest.approx(40, abs=0.01)
    assert between - spike == pytest.approx(20, abs=0.01)
    assert (deep >= under + 10 - 1e-6).all()


def test_extremes_respect_the_market_limits():
    case = history_case(PAST, tables={"market": {"price_floor": -50, "price_cap": 300}})
    prices = build_problem(case).scenarios.prices_per_mwh
    assert (prices.min(), prices.max()) == (-50, 300)


def test_deviation_is_estimated_by_time_of_day_only_when_asked():
    real_time = PAST["price"] + 3 + np.where(PAST.index.hour >= 12, 40, -5)
    keys = {"real_time": real_time, "tables": {"real_time": {"premium_per_mwh": 3}}}
    estimated = build_problem(history_case(PAST, deviation_quantile=0.8, **keys)).real_time
    assert estimated.deviation(np.full(24, 70.0))[[5, 18]] == pytest.approx([5, 40])
    assert build_problem(history_case(PAST, **keys)).real_time.deviation_fraction[0] == 0.15


def test_negative_output_counts_as_none_with_a_warning():
    prepared = prepare(history_case(PAST, renewables=[PAST["wind"] - 30]))
    assert prepared.problem.scenarios.renewables_kw.min() == 0
    assert "is below 0" in prepared.warnings[0]


def test_fresh_days_are_older_than_all_that_were_used():
    case = history_case(PAST)
    fresh = fresh_scenarios(case, build_problem(case, prices=14, weather=15), prices=40).scenarios
    assert len(fresh) == 40
    assert fresh.prices_per_mwh[0].tolist() == on("2024-05-29", "price")
    assert fresh.renewables_kw[0, 0].tolist() == on("2024-05-29", "wind")
    early = case.on_day("2024-01-08")
    assert fresh_scenarios(early, build_problem(early)) is None


def test_another_day_reads_no_file_and_has_its_actuals(tmp_path):
    for month in ("09", "10"):
        rows = PAST.loc[f"2024-{month}"].drop(at("2024-10-27 23:00"), errors="ignore")
        rows.to_csv(tmp_path / f"past_{month}.csv", index_label="time")
    file = {"file": str(tmp_path / "past_*.csv")}
    case = history_case(
        PAST,
        "2024-10-02",
        day_ahead={**file, "column": "price"},
        renewables=[{**file, "column": "wind", "scale": 2}, PAST["wind"]],
        tables={"load": {"fixed_kw": 7}},
    )
    for path in tmp_path.iterdir():
        path.unlink()
    real = actuals(case.on_day("2024-10-27"))
    assert real.day_ahead_per_mwh[:24].tolist() == on("2024-10-27", "price")[:24]
    assert real.renewables_kw[:24] == pytest.approx(3 * np.array(on("2024-10-27", "wind")[:24]))
    assert np.isnan([real.day_ahead_per_mwh[24], *real.real_time_per_mwh]).all()
    assert real.load_kw.tolist() == [7] * 25


def test_times_without_a_zone_take_the_cases():
    naive = build_problem(history_case(PAST.tz_localize(None), "2024-10-30"))
    assert naive.fingerprint == build_problem(history_case(PAST, "2024-10-30")).fingerprint


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"day": None}, "needs the day"),
        ({"gate_closure": "noon"}, "not a local time"),
        ({"deviation_quantile": 0.5}, "needs real-time prices"),
        ({"day_ahead": PAST}, "Choose one with column"),
        ({"day_ahead": PAST["price"].reset_index(drop=True)}, "DatetimeIndex"),
        ({"day_ahead": pd.concat([PAST["price"], PAST["price"][:1]])}, "repeats"),
        ({"day_ahead": "absent.csv"}, "no such file"),
        ({"load": PAST["load"], "tables": {"load": {"fixed_kw": 1}}}, "Keep one"),
        ({"tables": {"scenarios": {}}}, "two sources"),
    ],
)
def test_bad_history(keys, message):
    (problem,) = problems_of(history_case, PAST, **keys)
    assert message in problem


@pytest.mark.skipif(not DK1.exists(), reason="needs the Danish history")
def test_danish_prices_are_linked_to_danish_wind():
    history = {
        "day_ahead": {"file": DK1, "column": "da_price"},
        "renewables": [{"file": DK1, "column": "local_wind"}],
    }
    case = build_case(grid=GRID, horizon={"day": "2024-10-27", "timezone": ZONE}, history=history)
    links = []
    for week in range(52):
        day = date(2024, 5, 5) + timedelta(weeks=week)
        scenarios = build_problem(case.on_day(day), prices=21).scenarios
        means = scenarios.prices_per_mwh.mean(axis=1), scenarios.renewables_kw.mean(axis=(1, 2))
        links.append(np.corrcoef(*means)[0, 1])
    assert np.median(links) < -0.3
