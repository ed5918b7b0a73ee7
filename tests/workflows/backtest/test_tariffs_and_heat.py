"""Peaks, fees, heat and estimated values through the days of a replay."""

import numpy as np
import pandas as pd
import pytest
from support.case_tables import BATTERY, GRID, ZONE, past, weather_of
from support.replays import ENGINE, HISTORY, replay_case, replayed

from stochbid.problem.prepare import build_problem, fresh_scenarios
from stochbid.solver.recourse.operator import Operator, known_day
from stochbid.workflows.backtest import day as backtest_day
from stochbid.workflows.backtest.settlement import POLICIES

FLAT = past("2024-06-01", "2024-07-05").assign(price=20.0, real_time=20.0, wind=0.0, load=100.0)
PEAK = {"name": "peak", "cost_per_kw": 2, "peak_so_far_kw": 90}
HEATING = {
    "heat": {"dump": False},
    "generator": [ENGINE | {"heat_per_kw": 0.5}],
    "boiler": [{"name": "boiler", "max_kw": 70, "cost_per_mwh": 40}],
    "heat_pump": [{"name": "pump", "max_kw": 20, "cop": 3}],
    "heat_store": [{"name": "tank", "capacity_kwh": 300, "initial_kwh": 100, "loss_per_h": 0.01}],
}


def test_every_policy_pays_fees_and_each_months_peak_once(monkeypatch):
    frame = FLAT.copy()
    frame.loc["2024-06-27", "load"], frame.loc["2024-06-29", "load"] = 130, 140
    frame.loc["2024-07-01", "load"] = np.nan  # the month changes within a skipped day
    grid = GRID | {"import_limit_kw": 200, "import_fee_per_mwh": 10}
    case = replay_case(frame, generator=[], battery=[], grid=grid, peak_charge=[PEAK])
    assumed, make_bid = [], backtest_day.make_bid

    def spy(problem, *arguments):
        assumed.append(problem.site.peak_charges[0].peak_so_far_kw)
        return make_bid(problem, *arguments)

    monkeypatch.setattr(backtest_day, "make_bid", spy)
    days = replayed(case, "2024-06-26", "2024-07-03").days
    loads, rises = (
        np.array([100, 130, 100, 140, 100, 100, 100]),
        np.array([10, 30, 0, 10, 0, 10, 0]),
    )
    for policy in POLICIES:
        assert [d.runs[policy].site_cost for d in days] == pytest.approx(0.24 * loads + 2 * rises)
    # A bid knows the peaks of the days that had ended by gate closure, and no later one.
    assert assumed[:5] == pytest.approx([90, 100, 100, 130, 130])
    assert assumed[5] < 130


def test_a_warning_says_which_policies_shed_load_and_how_much():
    frame = FLAT.assign(price=np.where(evening := FLAT.index.hour >= 18, 5.0, 20.0))
    frame.loc[evening & (frame.index.day == 10), "load"] += 30
    pump = {"name": "pump", "energy_kwh": 600, "max_kw": 100}
    grid = GRID | {"import_limit_kw": 200, "shed_cost_per_mwh": 1000}
    case = replay_case(frame, generator=[], battery=[], grid=grid, shiftable_load=[pump])
    # The operator leaves the pump to the last six hours, whose load then takes 30 kW of its room.
    assert (
        "Fixed load was shed on 2024-06-10, at shed_cost_per_mwh. In kWh by policy: curve 180.00, "
        "fixed 180.00, no_bid 180.00."
    ) in replayed(case, "2024-06-10", "2024-06-10").warnings


def heated(frame):
    history = {"day_ahead": frame["price"], "heat": frame["heat"], "price_count": 3}
    history |= {"weather_count": 2, "extreme_probability": 0}
    return replay_case(history=history, load={"fixed_kw": 50}, battery=[], **HEATING)


def test_the_heat_load_comes_from_the_history_that_was_known():
    frame = HISTORY.assign(heat=30.0 + HISTORY.index.day)
    problem = build_problem(case := heated(frame))
    assert set(problem.scenarios.heat_load_kw.ravel()) <= {41, 42, 43}
    assert np.ptp(problem.scenarios.heat_load_kw) > 0
    assert fresh_scenarios(case, problem, prices=3).scenarios.heat_load_kw.max() < 42


def test_a_replay_carries_stored_heat_and_warns_of_a_cold_day():
    frame = FLAT.assign(heat=40.0, price=np.where(FLAT.index.hour >= 18, -50.0, 200.0))
    frame.loc["2024-06-11", "heat"] = 400
    result = replayed(heated(frame), last="2024-06-11")
    first = result.days[0].runs["perfect_foresight"].state["heat_store"][0]["initial_kwh"]
    assert first >= 120 - 1e-6  # the pump is paid to run, and makes 20 kW more than the load
    policies = "Policies: curve, fixed, no_bid, perfect_foresight."
    assert f"The heat load is not met on 2024-06-11. {policies}" in result.warnings


def test_the_operator_sees_no_later_heat_load_and_keeps_its_peak_open():
    case = replay_case(
        **HEATING | {"heat": {"load_kw": 1}}, peak_charge=[PEAK], reserve={"up_kw": 5}
    )
    history_heat = heated(FLAT.assign(heat=40.0)).site.heat_balances[0]
    devices = tuple(history_heat if d.name == "heat" else d for d in case.site.devices)
    site, flat = type(case.site)(case.site.horizon, case.site.grid, devices), np.ones(4)
    forecast = known_day(
        site,
        case.real_time,
        np.array([20, 90, 40, 60.0]),
        weather_of(0 * flat, 80 * flat, heat_load_kw=40 * flat),
    )
    calm, cold = (
        Operator(forecast).operate(80 * flat, weather_of(0 * flat, load, heat_load_kw=heat))
        for load, heat in (([80] * 4, [40] * 4), ([80, 80, 80, 190], [40, 40, 95, 95]))
    )
    for key, series in calm.outputs.items():
        assert cold.outputs[key][0, :2] == pytest.approx(series[0, :2], abs=1e-7)
    assert cold.flow_kw[0, 3] > 130
    assert not cold.shed_kw.any()


def estimating(frame):
    store = BATTERY | {"final_value_per_mwh": "history", "initial_kwh": 50}
    return replay_case(frame, generator=[], battery=[store])


def test_the_final_value_is_the_price_of_refilling_at_night_as_known_at_gate_closure():
    frame = FLAT.assign(price=np.array([45.0, 100, 60, 150])[FLAT.index.hour // 6])
    frame.loc[pd.Timestamp("2024-06-15", tz=ZONE) :, "price"] = 999
    (battery,) = build_problem(estimating(frame)).site.batteries
    assert (battery.final_value_per_mwh, battery.final_kwh) == (pytest.approx(45 / 0.9), 0)
    for day in replayed(estimating(frame), last="2024-06-11").days:  # nothing is bought late
        assert day.runs["curve"].state["battery"][0]["initial_kwh"] == pytest.approx(0)


def test_changing_estimates_make_no_money():
    days = replayed(estimating(HISTORY)).days
    states = [day.runs["curve"].state["battery"][0] for day in days]
    first, last = (states[k]["initial_value_per_mwh"] for k in (0, -1))
    assert first != last
    gain = (last * states[-1]["initial_kwh"] - first * 50) / 1000
    assert sum(day.runs["curve"].site_cost for day in days) == pytest.approx(-gain)


def test_a_shiftable_load_is_due_anew_each_day():
    oven = {"name": "oven", "energy_kwh": 120, "min_kw": 10, "max_kw": 10, "uninterrupted": True}
    for day in replayed(replay_case(FLAT, generator=[], battery=[], shiftable_load=[oven])).days:
        for run in (day.runs[policy] for policy in POLICIES):
            assert (run.cleared_kw + run.imbalance_kw - 100).sum() * 6 == pytest.approx(120)


def test_the_operator_starts_a_unit_for_a_little_heat_rather_than_leave_it_unmet(monkeypatch):
    monkeypatch.setenv("STOCHBID_KERNEL", "off")
    monkeypatch.setattr("stochbid.backends.scenario_solver.BRANCH_NODES", 1)
    tables = {"heat": {"load_kw": [60, 72, 60, 60]}, "boiler": HEATING["boiler"], "battery": []}
    case, zeros = replay_case(generator=HEATING["generator"], **tables), np.zeros(4)
    day = known_day(case.site, case.real_time, np.full(4, 20.0), weather_of(zeros, zeros))
    run = Operator(day).operate(zeros, weather_of(zeros, zeros))
    assert run.outputs["heat", "unmet_kw"][0] == pytest.approx(zeros)
