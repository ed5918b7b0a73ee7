"""What the fitted scenarios may know, and what they say of a faulty history."""

import numpy as np
import pandas as pd
import pytest
from support.case_tables import ZONE
from support.commands import stochbid as command
from support.foreseeable import FRAME, fitted_case, whole_site

import stochbid
from stochbid.cli.init import init
from stochbid.problem.prepare import build_problem, prepare


def changed(frame, junk, **first_times):
    frame = frame.copy()
    for column, time in first_times.items():
        frame.loc[pd.Timestamp(time, tz=ZONE) :, column] = junk
    return frame


def site(frame, **keys):
    return fitted_case(frame, **whole_site(frame) | keys)


@pytest.mark.parametrize(
    ("keys", "gate", "published"),
    [
        ({}, "2024-06-17 12:00", "2024-06-18"),
        ({"gate_closure": "9:30", "step_minutes": 15}, "2024-06-17 09:00", "2024-06-18"),
        ({"gate_closure_days_before": 3}, "2024-06-15 12:00", "2024-06-16"),
    ],
)
def test_nothing_after_gate_closure_changes_a_scenario_and_all_before_it_does(
    keys, gate, published
):
    unknown = {"wind": gate, "pv": gate, "load": gate, "price": published}
    unknown["wind_forecast"] = "2024-06-19"
    same = build_problem(site(FRAME, **keys)).fingerprint
    for junk in (999.0, np.nan):
        assert build_problem(site(changed(FRAME, junk, **unknown), **keys)).fingerprint == same
    for column, time in unknown.items():
        sooner = changed(FRAME, 33.0, **{column: pd.Timestamp(time) - pd.Timedelta(hours=1)})
        assert build_problem(site(sooner, **keys)).fingerprint != same, column


def test_inputs_between_gate_closure_and_the_delivery_day_are_not_used():
    frame = FRAME.copy()
    frame.loc["2024-06-16":"2024-06-17", "wind_forecast"] = 999.0
    one, other = (build_problem(site(f, gate_closure_days_before=3)) for f in (FRAME, frame))
    assert one.fingerprint == other.fingerprint


def test_nothing_after_gate_closure_changes_a_bid():
    gate = dict.fromkeys(("wind", "pv", "load"), "2024-06-17 12:00")
    later = changed(FRAME, 200.0, **gate, price="2024-06-18", wind_forecast="2024-06-19")
    one, other = (stochbid.solve(site(f, step_minutes=180), prices=6).bids for f in (FRAME, later))
    assert one["quantity_kw"].nunique() > 8 and one.equals(other)


def test_a_day_does_not_depend_on_the_days_made_before_it():
    case = site(FRAME, day="2024-06-10")
    build_problem(case)
    cold = build_problem(site(FRAME, day="2024-06-11"))
    assert build_problem(case.on_day("2024-06-11")).fingerprint == cold.fingerprint


def test_two_ranks_draw_what_one_does(tmp_path):
    init(tmp_path, history=True)
    run = command("scenarios", tmp_path / "case.toml", "--out", tmp_path / "two", ranks=2)
    assert run.returncode == 0 and "around a forecast" in run.stderr
    stochbid.make_scenarios(tmp_path / "case.toml", out=tmp_path / "one", no_report=True)
    for name in ("prices.csv", "renewables.csv", "load.csv"):
        assert (tmp_path / "one" / name).read_text() == (tmp_path / "two" / name).read_text()


def test_a_backtests_saved_days_notice_a_changed_input(tmp_path):
    def replay(frame, **keys):
        inputs = [frame["wind_forecast"]]
        case = fitted_case(frame, step_minutes=360, price_inputs=inputs, price_count=4)
        days = "2024-06-17", "2024-06-18"
        return stochbid.backtest(case, *days, checkpoint=tmp_path / "days", **keys).cost

    assert replay(FRAME) == replay(FRAME, resume=True)
    with pytest.raises(stochbid.InputError, match="from 2024-06-18 on, the saved days came"):
        replay(changed(FRAME, 5.0, wind_forecast="2024-06-18"), resume=True)


def test_evaluate_tests_on_fresh_paths_and_a_study_runs():
    case = site(FRAME, step_minutes=360, price_count=4, weather_count=2)
    tested = stochbid.evaluate(case, stochbid.solve(case).bids, fresh=20).summary["out_of_sample"]
    assert (tested["source"], tested["scenarios"]) == ("fresh", 20)
    assert "fitted forecasts" in tested["meaning"]
    assert len(stochbid.study(case, gammas=[0, 24]).gamma_sweep) >= 2


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (slice(None, "2024-06-18 20:00"), "price_inputs has no value for 3 periods of 2024-06-18"),
        (slice("2024-06-15", None), "price_inputs covers 3 of the last 28 days"),
    ],
)
def test_an_input_that_is_missing_is_left_out_with_a_warning(rows, words):
    prepared = prepare(fitted_case(price_inputs=FRAME["wind_forecast"][rows]))
    assert prepared.problem.fingerprint == build_problem(fitted_case()).fingerprint
    assert [w for w in prepared.warnings if words in w and "fitted without it" in w]


def test_gaps_and_late_readings_are_named():
    frame = FRAME.copy()
    frame.loc["2024-06-11 03:00":"2024-06-12 02:00", "price"] = np.nan
    frame.loc["2024-06-15":, "load"] = np.nan
    frame.loc["2024-06-03", "wind_forecast"] = np.nan
    prepared = prepare(fitted_case(frame, load=frame["load"], price_inputs=frame["wind_forecast"]))
    assert [
        w for w in prepared.warnings if w.startswith("price_inputs is incomplete on 2024-06-03")
    ]
    assert "day_ahead is incomplete on 2024-06-11, 2024-06-12: not fitted on." in prepared.warnings
    assert [w for w in prepared.warnings if w.startswith("load ends on 2024-06-14")]
    assert prepared.problem.scenarios.load_kw[..., 12].mean() == pytest.approx(110, abs=6)


def test_ten_days_of_prices_and_twelve_of_a_meter_do_with_a_warning():
    prepared = prepare(fitted_case(FRAME["2024-06-08":], load=FRAME["load"]["2024-06-05":]))
    assert "day_ahead has fewer than 14 days to fit on" in prepared.warnings[0]


@pytest.mark.parametrize(
    ("frame", "keys", "words"),
    [
        (FRAME["2024-06-09":], {}, 'finds 6 .* Add older days, or set price_model = "past_days"'),
        (FRAME, {"lookback_days": 8}, "finds 5 .* Raise lookback_days"),
        (FRAME, {"day": "2025-06-18"}, "day_ahead has no value from 2025-05-21 to 2025-06-17"),
        (FRAME, {"load": FRAME["load"]["2024-06-14":]}, "load: price_model .* finds 0"),
        (FRAME, whole_site(FRAME[:"2024-06-17"]), "forecast has no value for 24 periods"),
        (FRAME, {"price_model": "fitted"}, "past_days"),
        (FRAME, {"price_inputs": [{"file": FRAME["pv"], "forecast": "x"}]}, "forecast"),
        (FRAME, {"price_inputs": [3]}, "price_inputs: 3 is not a file"),
    ],
)
def test_what_cannot_be_fitted_is_refused(frame, keys, words):
    with pytest.raises(stochbid.InputError, match=words):
        prepare(fitted_case(frame, **keys))


def test_inputs_that_are_idle_or_that_know_the_future_get_a_warning():
    idle = fitted_case(price_model="past_days", price_inputs=[FRAME["wind_forecast"]])
    assert "price_inputs is not used" in idle.warnings[0]
    late = fitted_case(renewables=[FRAME["wind"]], price_inputs=[FRAME["wind"] * 1000])
    assert "holds the values of renewables, which are not known" in late.warnings[0]
    assert not site(FRAME).warnings
