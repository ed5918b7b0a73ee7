"""Faults that users of similar tools report, as four-period cases to check by hand.

With one price scenario the bid is the dispatch, so 10 kW for an hour at 100 costs 1.
"""

import numpy as np
import pytest
from support.checks import equals

import stochbid

GRID = {"import_limit_kw": 100, "export_limit_kw": 100}
BATTERY = {
    "name": "store",
    "capacity_kwh": 10,
    "charge_kw": 10,
    "discharge_kw": 10,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "initial_kwh": 0,
}


def site(prices, step_minutes=60, **tables):
    scenarios = {"prices": np.reshape(prices, (4, -1)), **tables.pop("scenarios", {})}
    horizon = {"step_minutes": step_minutes}
    return stochbid.build_case(grid=GRID, horizon=horizon, scenarios=scenarios, **tables)


def unit(min_kw, max_kw, **keys):
    """Each kWh costs 0.05, so it earns 0.05 at a price of 100."""
    blocks = [{"kw": max_kw - min_kw, "cost_per_mwh": 50}]
    size = {"min_kw": min_kw, "max_kw": max_kw, "cost_at_min_per_h": 0.05 * min_kw}
    return {"name": "unit", "blocks": blocks, **size, **keys}


@pytest.fixture(params=["ef", "ph"])
def solve(request):
    return lambda case: stochbid.solve(case, request.param, gap=1e-7)


def series(result, quantity):
    table = result.dispatch
    return pytest.approx(table.loc[table["quantity"] == quantity, "mean"].tolist(), abs=1e-4)


def test_a_battery_does_not_burn_energy_by_going_both_ways_at_negative_prices(solve):
    """Full, it must give 2.5 kWh to take 10: twice, 7.5 kWh net. Both ways at once earns 3."""
    lossy = BATTERY | {"charge_efficiency": 0.5, "discharge_efficiency": 0.5, "initial_kwh": 10}
    result = solve(site([-100] * 4, battery=[lossy]))
    assert result.cost == equals(-1.5)
    table = result.dispatch.pivot(index="period", columns="quantity", values="mean")
    assert (table["charge_kw"] * table["discharge_kw"]).max() == 0


def test_a_ramp_is_scaled_by_the_step(solve):
    """40 kW an hour is 10 kW a quarter: 25 kWh in all, at a margin of 0.05."""
    result = solve(site([100] * 4, 15, generator=[unit(0, 100, ramp_kw_per_h=40)]))
    assert series(result, "generator_kw") == [10, 20, 30, 40]
    assert result.cost == equals(-1.25)


def test_stored_energy_and_wear_are_scaled_by_the_step(solve):
    """Two quarters at 10 kW store 5 kWh, which earn 0.4 and wear 10 kWh x 0.01."""
    result = solve(site([20, 20, 100, 100], 15, battery=[BATTERY | {"wear_cost_per_mwh": 10}]))
    assert series(result, "energy_kwh") == [2.5, 5, 2.5, 0]
    assert result.cost == equals(-0.3)


def test_minimum_times_are_in_hours_whatever_the_step(solve):
    """45 minutes are three quarters: 20 kW earn 0.75, then 10 kW lose 0.025 twice."""
    result = solve(site([200, 40, 40, 40], 15, generator=[unit(10, 20, min_up_h=0.75)]))
    assert series(result, "generator_kw") == [20, 10, 10, 0]
    assert result.cost == equals(-0.7)


def test_minimum_down_time_holds_near_the_end(solve):
    """A stop in hour 3 would cost the last hour too, so the unit loses 0.5 and stays on."""
    result = solve(site([100, 100, 0, 100], generator=[unit(10, 20, min_down_h=3)]))
    assert series(result, "generator_kw") == [20, 20, 10, 20]
    assert result.cost == equals(-2.5)


def test_a_unit_may_stop_or_start_with_less_than_its_minimum_time_left(solve):
    slow = unit(10, 20, min_down_h=3, min_up_h=3)
    stopping = solve(site([100, 100, 100, 0], generator=[slow]))
    starting = solve(site([0, 0, 0, 100], generator=[slow]))
    assert series(stopping, "generator_kw") == [20, 20, 20, 0]
    assert series(starting, "generator_kw") == [0, 0, 0, 20]


def test_the_initial_state_counts_toward_minimum_times(solve):
    resting = unit(10, 20, min_down_h=3, initial_state_h=1)
    assert series(solve(site([100] * 4, generator=[resting])), "generator_kw") == [0, 0, 20, 20]


def test_a_ramp_below_the_minimum_lets_a_unit_start_and_stop(solve):
    """It starts at its minimum of 30, and must be back there before it stops."""
    result = solve(site([100, 100, 100, -200], generator=[unit(30, 60, ramp_kw_per_h=10)]))
    assert series(result, "generator_kw") == [30, 40, 30, 0]
    assert result.cost == equals(-5)


@pytest.mark.parametrize("order", [1, -1])
def test_tied_prices_get_one_quantity(solve, order):
    """Both price scenarios hold 100 in hour 1, but the later hours make one of them want more.

    The battery fills for a dear second hour and empties before a cheap one. Either bid for hour 1
    leaves 10 kW of imbalance in half the cases, at δ = 15: 0.075.
    """
    dear, cheap = [100, 300, 40, 40], [100, 10, 50, 50]
    prices = np.column_stack([dear, cheap][::order])
    battery = BATTERY | {"initial_kwh": 5, "final_kwh": 0}
    tied = solve(site(prices, battery=[battery]))
    assert len(tied.bids.query("period == 1")) == 1
    # Alone, the dear day earns 3 - 0.5, and the cheap one 0.5 - 0.1 + 0.5.
    assert tied.cost == equals(-(2.5 + 0.9) / 2 + 0.075)


def test_a_battery_below_its_minimum_recovers_at_once_if_it_can(solve):
    result = solve(site([100, 10, 10, 10], battery=[BATTERY | {"min_kwh": 6, "initial_kwh": 1}]))
    assert result.dispatch.query("quantity == 'energy_kwh'")["mean"].min() == pytest.approx(6)
    assert result.cost == equals(0.5)


def test_a_battery_that_recovers_slowly_does_so_as_fast_as_it_can():
    slow = BATTERY | {"min_kwh": 6, "charge_kw": 2}
    assert stochbid.solve(site([100] * 4, battery=[slow])).cost == equals(0.6)
    assert stochbid.solve(site([100] * 4, battery=[slow | {"min_kwh": [2, 4, 6, 6]}])).cost == (
        equals(0.6)
    )
