from dataclasses import replace

import numpy as np
import pytest
from support.case_tables import GRID, small_case, weather_of
from support.solving import audit, respond_to

from stochbid.case.load import load_case
from stochbid.errors import SolveError
from stochbid.market.curves import BidCurves
from stochbid.problem.prepare import build_problem
from stochbid.solver.recourse.operator import TOLERANCE, Operator, known_day

ZEROS = np.zeros(4)
STORE = {
    "name": "store",
    "capacity_kwh": 20,
    "charge_kw": 10,
    "discharge_kw": 10,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "initial_kwh": 10,
    "wear_cost_per_mwh": 1,
}
BAND = {"deviation_per_mwh": 20, "deviation_fraction": 0}


def day_of(prices, renewables=ZEROS, load_kw=ZEROS, **tables):
    case = small_case(real_time=BAND, **tables)
    return known_day(
        case.site, case.real_time, np.array(prices, dtype=float), weather_of(renewables, load_kw)
    )


def paper_day(seed, **limits):
    """The paper's site with random prices, some negative: a forecast, and what came true."""
    case, random = load_case(), np.random.default_rng(seed)
    units = [replace(unit, **limits) for unit in case.site.generators]
    site = replace(case.site, devices=(*units, *case.site.devices[len(units) :]))
    prices, load = (
        random.uniform(-40, 160, 24),
        build_problem(case).scenarios.mean_weather["load_kw"],
    )
    return [
        known_day(
            site, case.real_time, prices, weather_of(random.uniform(0, 100, 24), load + error)
        )
        for error in (0, random.normal(0, 20, 24))
    ]


def weather(day):
    return day.scenarios.renewables_kw[0, 0].copy(), day.scenarios.load_kw[0, 0].copy()


def test_a_plan_buys_cheap_and_sells_dear():
    day = day_of([10, 50, 20, 90], battery=[STORE])
    plan = Operator(
        known_day(day.site, None, day.scenarios.prices_per_mwh[0], weather_of(ZEROS, ZEROS))
    ).plan()
    assert plan.flow_kw[0] == pytest.approx([10, -10, 10, -10])
    assert not plan.day_ahead_kw.any()
    assert plan.cost[0] == pytest.approx((10 - 50 + 20 - 90 + 4) / 100)


def test_the_battery_moves_power_to_avoid_imbalance():
    forecast = day_of([50] * 4, load_kw=[30] * 4, battery=[STORE])
    run = Operator(forecast).operate(
        np.array([30.0, 22, 38, 30]), weather_of(ZEROS, np.full(4, 30.0))
    )
    assert run.imbalance_kw[0] == pytest.approx(ZEROS)
    assert run.of("store")["energy_kwh"][0] == pytest.approx([10, 2, 10, 10])


@pytest.mark.parametrize("limits", [{}, {"min_up_h": 3, "min_down_h": 2, "ramp_kw_per_h": 12}])
def test_operation_passes_the_audit_and_never_beats_hindsight(limits):
    forecast, truth = paper_day(1, **limits)
    cleared = np.full(24, 150.0)
    run = Operator(forecast).operate(cleared, weather_of(*weather(truth)))
    (cost,) = audit(truth, BidCurves.flat(cleared), run, overstated=0).costs
    hindsight = respond_to(truth, BidCurves.flat(cleared), 1e-3)
    assert hindsight.bounds[0] - 1e-6 < cost < hindsight.costs[0] + 0.02 * truth.power_worth


def test_a_true_forecast_gives_the_optimum():
    _, truth = paper_day(2)
    cleared = np.full(24, 150.0)
    run = Operator(truth).operate(cleared, weather_of(*weather(truth)))
    best = respond_to(truth, BidCurves.flat(cleared), 1e-4).costs[0]
    assert run.cost[0] == pytest.approx(best, abs=10 * TOLERANCE * truth.power_worth)


@pytest.mark.parametrize("first_changed", [1, 9, 23])
def test_later_periods_leave_earlier_operation_unchanged(first_changed):
    forecast, truth = paper_day(3, min_up_h=2)
    renewables, load = weather(truth)
    before = Operator(forecast).operate(np.full(24, 150.0), weather_of(renewables, load))
    renewables[first_changed:], load[first_changed:] = 300, 20
    after = Operator(forecast).operate(np.full(24, 150.0), weather_of(renewables, load))
    old, new = (np.vstack([run.imbalance_kw, *run.outputs.values()]) for run in (before, after))
    np.testing.assert_allclose(old[:, :first_changed], new[:, :first_changed], atol=1e-8)
    assert after.imbalance_kw[0, first_changed] != before.imbalance_kw[0, first_changed]


def test_an_island_that_loses_its_sun_ends_the_day_short():
    island = {"grid": GRID | {"import_limit_kw": 0}, "battery": [STORE | {"final_kwh": 10}]}
    operator = Operator(day_of([90, 10, 10, 10], renewables=[0, 0, 0, 10], **island))
    run = operator.operate(ZEROS, weather_of([0, 0, 0, 4], ZEROS))
    assert operator.fell_short
    assert run.of("store")["energy_kwh"][0] == pytest.approx([0, 0, 0, 4])
    assert run.cost[0] == pytest.approx(-10 * 70 / 1000 + 14 / 1000)


def must_run(forecast_kw):
    """A unit that cannot stop, on a site that cannot export."""
    unit = {"name": "chp", "min_kw": 20, "max_kw": 20, "cost_at_min_per_h": 1, "min_up_h": 9}
    tables = {
        "grid": GRID | {"export_limit_kw": 0},
        "load": {"fixed_kw": 30},
        "generator": [unit | {"initial_kw": 20, "initial_state_h": 1}],
    }
    return Operator(day_of([50] * 4, load_kw=forecast_kw, **tables))


def test_an_error_that_would_make_the_outlook_impossible_is_not_carried_forward():
    run = must_run([90, 25, 25, 25]).operate(ZEROS, weather_of(ZEROS, np.full(4, 30.0)))
    assert run.imbalance_kw[0] == pytest.approx([10] * 4)


def test_a_day_that_cannot_be_operated_names_the_period():
    with pytest.raises(SolveError, match="from period 3 on"):
        must_run([30] * 4).operate(ZEROS, weather_of(ZEROS, [30, 30, 5, 30]))
