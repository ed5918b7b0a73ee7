import math
import re
from dataclasses import replace

import numpy as np
import pytest
from support.markets import full_site, problem_for, random_problem
from support.reference import dispatch_of, reference_solution
from support.solving import audit

from stochbid.audit import costs as costing
from stochbid.audit.costs import worst_case
from stochbid.case.presets import market_rules
from stochbid.devices.grid.spec import Grid
from stochbid.errors import SolveError
from stochbid.market.curves import BidCurves

CURVES = BidCurves.flat(np.array([30.0, 0, 60, 0]))


def by_hand():
    """Four half-hours that a reader can cost with a pencil, as (problem, dispatch)."""
    site = full_site(4, step_minutes=30)
    diesel = replace(site.generators[0], min_up_h=1.0, min_down_h=1.0, ramp_kw_per_h=60.0)
    site = replace(site, devices=(diesel, *site.devices[2:]))
    problem = problem_for(site, [[50, 100, 200, -50]], 60.0, 10.0, gamma_h=0.75)
    series = {
        "day_ahead_kw": [30, 0, 60, 0],
        "imbalance_kw": [20, -14.4, -40, 90],
        "curtailed_kw": [0, 0, 0, 10],
        "shed_kw": [0, 0, 2, 0],
        "generator_on": [[1, 1, 1, 0]],
        "generator_kw": [[20, 50, 28, 0]],
        "charge_kw": [[20, 0, 0, 0]],
        "discharge_kw": [[0, 14.4, 0, 0]],
        "energy_kwh": [[59, 50, 50, 50]],
        "flexible_on": [[0, 0, 0, 1]],
        "flexible_kw": [[0, 0, 0, 30]],
    }
    arrays = {name: np.array([values], float) for name, values in series.items()}
    return problem, dispatch_of(site, np.array([0]), np.array([sum(BY_HAND.values())]), **arrays)


BY_HAND = {
    "day_ahead": (30 * 50 + 60 * 200) / 2000,
    "real_time": (20 * 50 - 14.4 * 100 - 40 * 200 - 90 * 50) / 2000,
    "price_risk": (40 * 50 + 0.5 * 90 * 20) / 2000,
    "generation": 3 * 1.5 / 2 + (25 * 70 + 5 * 110 + 8 * 70) / 2000,
    "starts_and_stops": 0.6 + 0.2,
    "battery_wear": 5 * 34.4 / 2000,
    "flexible_load": -1 / 2 - (15 * 90 + 5 * 40) / 2000,
    "shed_load": 2 * 10_000 / 2000,
}


def refused(message, *arguments, **options):
    with pytest.raises(SolveError, match=re.escape(message)):
        audit(*arguments, **options)


def test_each_kind_of_cost_matches_the_pencil():
    problem, dispatch = by_hand()
    breakdown = audit(problem, CURVES, dispatch).by_kind
    assert {kind: cost.item() for kind, cost in breakdown.items()} == pytest.approx(BY_HAND)
    assert audit(problem, CURVES, dispatch).costs == pytest.approx(dispatch.cost)
    assert audit(problem, CURVES, dispatch).site_costs == pytest.approx(1.4 + 1.936 + 11.03 - 1.075)


@pytest.mark.parametrize(("budget", "total"), [(0, 0), (0.25, 2), (1, 8), (2.5, 12.5), (3, 13)])
def test_the_worst_case_takes_the_largest_exposures(budget, total):
    assert worst_case(np.array([[4.0, 1, 8]]), np.array([budget])).sum() == total


@pytest.mark.parametrize("seed", range(4))
def test_sorting_agrees_with_the_reference_models_duality(seed, monkeypatch):
    monkeypatch.setattr(costing, "_BATCH_VALUES", 12)
    problem = random_problem(seed, prices=2).with_gamma(0.7 * seed)
    _, curves, dispatch = reference_solution(problem)
    assert audit(problem, curves, dispatch).costs == pytest.approx(dispatch.cost)
    some = np.array([3, 0])
    assert audit(problem, curves, dispatch.rows(some)).costs == pytest.approx(dispatch.cost[some])


def test_a_rank_without_scenarios_still_checks_the_curves():
    problem, dispatch = by_hand()
    assert audit(problem, CURVES, dispatch.rows(slice(0))).costs.shape == (0,)
    refused("import_limit_kw", problem, BidCurves.flat(np.full(4, 999.0)), dispatch.rows(slice(0)))


@pytest.mark.parametrize(
    ("name", "period", "value", "message"),
    [
        ("day_ahead_kw", 2, 0.01, "site, period 2: the day-ahead quantity differs"),
        ("imbalance_kw", 1, 20.01, "price 1, weather 1, site, period 1: supply and demand differ"),
        ("imbalance_kw", 1, math.nan, "supply and demand differ by nan"),
        ("imbalance_kw", 1, 206, "above import_limit_kw by 1 kW"),
        ("imbalance_kw", 2, -120, "beyond export_limit_kw by 2 kW"),
        ("shed_kw", 1, -1, "shed load is negative"),
        ("shed_kw", 1, 61, "above the fixed load by 1 kW"),
        ("curtailed_kw", 1, -1, "curtailment is negative"),
        ("curtailed_kw", 1, 11, "above the renewables by 1 kW"),
        ("generator_on", 2, 0.99, 'generator "diesel", period 2: the state misses both on and off'),
        ("generator_on", 2, 2, "the state misses both on and off by 1"),
        ("generator_on", 2, 0, "period 2: it stops before min_up_h by 0.5 h"),
        ("generator_on", 2, 0, "period 3: it starts before min_down_h by 0.5 h"),
        ("generator_kw", 4, 1, "the power while off differs from 0 by 1 kW"),
        ("generator_kw", 3, 19, "below min_kw by 1 kW"),
        ("generator_kw", 2, 61, "above its maximum by 1 kW"),
        ("generator_kw", 2, 51, "period 2: the ramp is too steep by 1 kW"),
        ("generator_kw", 3, 18, "period 3: the ramp is too steep by 2 kW"),
        ("generator_kw", 1, 31, "period 1: the output on starting is too high by 1 kW"),
        ("generator_kw", 3, 31, "period 4: the output before stopping is too high by 1 kW"),
        ("charge_kw", 3, -1, 'battery "store", period 3: charging is negative'),
        ("discharge_kw", 3, -1, "discharging is negative"),
        ("charge_kw", 3, 41, "above charge_kw by 1 kW"),
        ("discharge_kw", 3, 31, "above discharge_kw by 1 kW"),
        ("discharge_kw", 1, 3, "charges and discharges at once, by 3 kW"),
        ("energy_kwh", 1, 68, "period 1: the energy differs from what the flows leave by 9 kWh"),
        ("energy_kwh", 2, 9, "below min_kwh by 1 kWh"),
        ("energy_kwh", 2, 91, "above max_kwh by 1 kWh"),
        ("energy_kwh", 4, 49, "energy_kwh ends below its target by 1."),
        ("flexible_on", 4, 0.6, 'flexible load "pump", period 4: the state misses'),
        ("flexible_kw", 1, 5, "the power while off differs from 0 by 5 kW"),
        ("flexible_kw", 4, 9, "below min_kw by 1 kW"),
        ("flexible_kw", 4, 36, "above its maximum by 1 kW"),
    ],
)
def test_each_check_on_the_dispatch_can_fail(name, period, value, message):
    problem, dispatch = by_hand()
    series = {key[1]: x for key, x in dispatch.outputs.items()} | vars(dispatch)
    series[name][:, period - 1] = value
    refused(message, problem, CURVES, dispatch)


@pytest.mark.parametrize(
    ("keys", "first_on", "message"),
    [
        ({"initial_state_h": 0.5}, 1, "period 1: it starts before min_down_h by 0.5 h"),
        ({"initial_kw": 20, "initial_state_h": 0}, 0, "period 1: it stops before min_up_h by 1 h"),
        ({"initial_kw": 35}, 0, "period 1: the output before stopping is too high by 5 kW"),
        ({"initial_kw": 55}, 1, "period 1: the ramp is too steep by 5 kW"),
        ({"max_kw": 45}, 1, "period 2: the power is above its maximum by 5 kW"),
    ],
)
def test_the_initial_state_and_the_rating_bind(keys, first_on, message):
    problem, dispatch = by_hand()
    diesel, *others = problem.site.devices
    site = replace(problem.site, devices=(replace(diesel, **keys), *others))
    dispatch.of("diesel")["generator_on"][:, 0] = first_on
    refused(message, replace(problem, site=site), CURVES, dispatch)


@pytest.mark.parametrize(
    ("prices", "quantities", "keys", "message"),
    [
        ([5, 5], [1, 1], {}, "bids, period 1, point 2: price 5 is not above the one before"),
        ([5, 6], [1, 1.000001], {}, "point 2: the quantity rises from 1 to 1.000001 kW"),
        ([5], [235.000001], {}, "beyond import_limit_kw = 235"),
        ([5], [-119], {}, "beyond export_limit_kw = 118"),
        ([5], [math.nan], {}, "must be finite"),
        ([], [], {}, "0 prices and 0 quantities"),
        ([5, 6], [1, 1], {"max_points": 1}, "2 points are more than max_points = 1"),
        ([5.001], [1], {"price_tick": 0.01}, "not a multiple of price_tick"),
        ([5], [99.999999], {"quantity_tick_kw": 100}, "not a multiple of quantity_tick_kw"),
        ([-5], [1], {"price_floor": 0}, "beyond price_floor"),
        ([5], [1], {"price_cap": 4}, "beyond price_cap"),
        ([-600, 5], [0, 0], {"preset": "nordpool"}, "no point at price_cap"),
        ([5], [1], {"interpolation": "linear"}, "the curves are step, the market's linear"),
    ],
)
def test_each_check_on_the_curves_can_fail(prices, quantities, keys, message):
    problem, dispatch = by_hand()
    curves = BidCurves((np.array(prices, float),) * 4, (np.array(quantities, float),) * 4)
    refused(message, replace(problem, rules=market_rules(**keys)), curves, dispatch)


def test_the_models_cost_may_be_a_little_above_but_never_below():
    problem, dispatch = by_hand()
    cost = dispatch.cost
    assert audit(problem, CURVES, replace(dispatch, cost=cost + 0.1)).costs == pytest.approx(cost)
    refused("by -0.001.", problem, CURVES, replace(dispatch, cost=cost - 0.001))
    refused("by +1.", problem, CURVES, replace(dispatch, cost=cost + 1))
    refused("cost, nan,", problem, CURVES, replace(dispatch, cost=cost * math.nan))
    loose = audit(problem, CURVES, replace(dispatch, cost=cost + 1), overstated=math.inf)
    assert loose.costs == pytest.approx(cost)


def test_a_dispatch_of_the_wrong_shape_is_refused():
    problem, dispatch = by_hand()
    refused("one curve for each of the 4", problem, BidCurves.flat(np.zeros(3)), dispatch)
    refused(
        "charge_kw has shape",
        problem,
        CURVES,
        replace(dispatch, outputs={("store", "charge_kw"): np.zeros((1, 3))}),
    )
    refused("must lie from 0 to 0", problem, CURVES, replace(dispatch, numbers=np.array([1])))
    refused("more than once", problem, CURVES, dispatch.rows(np.array([0, 0])))


def test_tolerances_follow_the_site_and_not_its_grid_limits():
    site = replace(full_site(1), grid=Grid(1e12, 1e12))
    for load_kw, passes in ((5e6, True), (50.0, False)):
        problem = problem_for(site, [[50]], load_kw)
        _, curves, dispatch = reference_solution(problem)
        dispatch.imbalance_kw[...] += 0.5
        if passes:
            assert audit(problem, curves, dispatch).costs == pytest.approx(dispatch.cost)
        else:
            refused("supply and demand differ by 0.5 kW", problem, curves, dispatch)
