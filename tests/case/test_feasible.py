import numpy as np
from scipy.optimize import linprog
from support.case_tables import BATTERY, GENERATOR, problems_of, small_case

from stochbid.errors import InputError
from stochbid.problem.prepare import build_problem

ISLAND = {"import_limit_kw": 0, "export_limit_kw": 0}


def test_a_battery_may_start_below_its_minimum_if_it_can_recover():
    assert small_case(battery=[{**BATTERY, "min_kwh": 29}]).site.batteries[0].initial_kwh == 20
    (problem,) = problems_of(battery=[{**BATTERY, "min_kwh": [0, 39, 0, 0]}])
    assert "by the end of period 2" in problem
    assert "gets to 38 kWh" in problem


def test_reach_scales_with_the_step():
    battery = [{**BATTERY, "final_kwh": 50}]
    assert small_case(battery=battery).site.batteries[0].final_kwh == 50
    assert "gets to 29 kWh" in problems_of(battery=battery, horizon={"step_minutes": 15})[0]


def test_a_battery_needs_something_to_charge_from():
    battery = [{**BATTERY, "final_kwh": 21}]
    assert "import_limit_kw" in problems_of(battery=battery, grid=ISLAND)[0]
    assert small_case(battery=battery, grid=ISLAND, generator=[GENERATOR]).warnings == ()


def test_sampled_weather_is_checked_once_it_is_drawn():
    forecast = {"renewables": {"kw": 1, "error_fraction": 0.1}}
    case = small_case(battery=[{**BATTERY, "final_kwh": 40}], grid=ISLAND, forecast=forecast)
    assert "worst weather scenario" in problems_of(build_problem, case)[0]


def test_a_unit_that_must_run_needs_somewhere_to_send_its_output():
    unit = {**GENERATOR, "initial_kw": 60}
    assert small_case(generator=[unit], grid=ISLAND).warnings == ()
    (problem,) = problems_of(generator=[unit | {"must_run": 1}], grid=ISLAND)
    assert "forces 20 kW in period 1" in problem


def test_battery_verdicts_agree_with_a_linear_program():
    random, verdicts = np.random.default_rng(0), set()
    cumulative = np.tril(np.ones((4, 4)))
    for _ in range(150):
        low = random.uniform(0, 30, 4)
        high = low + random.uniform(0, 20, 4)
        initial, final = random.uniform(10, 35, 2)
        initial = np.clip(initial, low[0], high[0])
        floor = np.maximum(low, [0, 0, 0, final])
        rows = np.vstack([cumulative, -cumulative])
        limits = np.concatenate([high - initial, initial - floor])
        feasible = linprog(np.zeros(4), rows, limits, bounds=(-10 / 0.8, 10 * 0.9)).success
        keys = {"min_kwh": low, "max_kwh": high, "initial_kwh": initial, "final_kwh": final}
        try:
            accepted = bool(small_case(battery=[BATTERY | keys]))
        except InputError:
            accepted = False
        assert accepted == feasible
        verdicts.add(accepted)
    assert verdicts == {True, False}
