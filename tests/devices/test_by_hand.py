"""Four hours that a reader can check with a pencil."""

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo
import pytest
from support.case_tables import GRID, problems_of, small_case

import stochbid
from stochbid.problem.prepare import build_problem
from stochbid.workflows.bid.dispatch_figures import dispatch_figures
from stochbid.workflows.bid.run import make_bid

STORE = {
    "name": "store",
    "capacity_kwh": 20,
    "charge_kw": 10,
    "discharge_kw": 10,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "initial_kwh": 0,
}
UNIT = {"name": "unit", "min_kw": 10, "max_kw": 30, "blocks": [{"kw": 20, "cost_per_mwh": 50}]}
UNIT |= {"cost_at_min_per_h": 0.5}
BOILER = {"name": "boiler", "max_kw": 100, "cost_per_mwh": 40}
OVEN = {"name": "oven", "energy_kwh": 20, "max_kw": 10}
TANK = {"name": "tank", "capacity_kwh": 60, "initial_kwh": 0}


def solved(prices, renewables=(0, 0, 0, 0), **tables):
    columns = {"prices": np.c_[list(prices)], "renewables": np.c_[list(renewables)]}
    result = stochbid.solve(small_case(scenarios=columns, **tables), "ef", 1e-9)
    table = result.scenario_dispatch()
    table["flow_kw"] = table["day_ahead_kw"] + table["imbalance_kw"]
    return result, {name: pytest.approx(table[name].tolist(), abs=1e-6) for name in table}


def test_an_import_fee_of_80_leaves_the_battery_idle_between_50_and_100():
    assert solved([50, 100, 50, 100], battery=[STORE])[0].cost == pytest.approx(-1)
    result, run = solved(
        [50, 100, 50, 100], battery=[STORE], grid=GRID | {"import_fee_per_mwh": 80}
    )
    assert (result.cost, run["store.charge_kw"]) == (pytest.approx(0), [0] * 4)


def test_a_subsidy_is_not_earned_by_importing_and_exporting_at_once():
    grid = {"import_limit_kw": 1e9, "export_limit_kw": 1e9, "export_fee_per_mwh": -30}
    result, _ = solved([50] * 4, [10, 0, 0, 0], grid=grid)
    assert result.summary["cost_by_kind"]["export_fees"] == pytest.approx(-0.3)
    assert result.lower_bound == pytest.approx(-0.8)


@pytest.mark.parametrize(
    ("keys", "sold", "cost"),
    [
        ({}, [0, 0], 0),
        ({"curtailable_fraction": 0}, [10, 10], 1.0),
        ({"curtail_cost_per_mwh": 50}, [10, 0], 0.2 + 0.5),
    ],
)
def test_pv_that_cannot_be_curtailed_is_sold_at_a_negative_price(keys, sold, cost):
    result, run = solved([-20, -80, 10, 10], [10, 10, 0, 0], grid=GRID | keys)
    assert (result.cost, run["flow_kw"]) == (pytest.approx(cost), [-sold[0], -sold[1], 0, 0])


def test_a_peak_is_charged_above_the_peak_so_far_and_only_where_it_applies():
    peak = {"name": "peak", "cost_per_kw": 2, "peak_so_far_kw": 25, "applies": [False, 1, 1, True]}
    result, run = solved(
        [10] * 4, load={"fixed_kw": [80, 25, 40, 25]}, battery=[STORE], peak_charge=[peak]
    )
    assert result.summary["cost_by_kind"]["peak_charges"] == pytest.approx(2 * (30 - 25))
    assert run["flow_kw"].expected[2] == pytest.approx(30)


@pytest.mark.parametrize("market", [None, {"price_floor": -500, "price_cap": 4000}])
def test_a_unit_that_is_out_offers_nothing(market):
    unit = UNIT | {"available": [1, 0, 1, 1], "must_run": [0, 0, 0, 1]}
    result, run = solved([200, 200, 20, 20], generator=[unit], market=market)
    assert run["unit.generator_kw"] == [30, 0, 0, 10]
    assert not result.bids.query("period == 2")["quantity_kw"].any()


def test_limits_by_period_bound_the_bid():
    grid = GRID | {"export_limit_kw": [30, 15, 0, 30]}
    result, _ = solved([200] * 4, generator=[UNIT], grid=grid)
    assert result.bids["quantity_kw"].tolist() == pytest.approx([-30, -15, 0, -30])


@pytest.mark.parametrize(
    ("keys", "energy", "cost"),
    [
        ({"max_cycles_per_day": 0.5}, [0, 0, 10, 0], -0.7),
        ({"final_value_per_mwh": 200, "initial_kwh": 10}, [20, 10, 20, 20], 0.3 - 0.8 + 0.2 - 2),
        ({"loss_per_h": 0.5}, [10, 0, 10, 0], 0.3 - 0.4 + 0.2 - 0.45),
        ({"usage_kw": [0, 8, 0, 0], "charge_kw": [10, 0, 0, 0]}, [10, 2, 2, 0], 0.3 - 0.18),
    ],
)
def test_a_batterys_further_keys(keys, energy, cost):
    result, run = solved([30, 80, 20, 90], battery=[STORE | keys])
    assert (result.cost, run["store.energy_kwh"]) == (pytest.approx(cost), energy)


@pytest.mark.parametrize(
    ("tables", "stored"), [({}, 20), ({"reserve": {"down_kw": 4, "hold_minutes": 60}}, 16)]
)
def test_between_equal_costs_it_stores_rather_than_curtails(tables, stored):
    grid = GRID | {"export_limit_kw": 0}
    result, run = solved([50] * 4, [8] * 4, grid=grid, battery=[STORE], **tables)
    assert (result.cost, result.lower_bound) == pytest.approx((0, 0))
    assert run["store.energy_kwh"].expected[-1] == pytest.approx(stored)
    assert result.summary["expected_curtailed_kwh"] == pytest.approx(32 - stored)


@pytest.mark.parametrize(
    ("keys", "power"),
    [
        ({}, [10, 0, 10, 0]),
        ({"max_kw": [0, 10, 10, 10]}, [0, 0, 10, 10]),
        ({"min_kw": 5, "uninterrupted": True}, [0, 0, 10, 10]),
        ({"min_kw": 5, "start_cost": 1}, [0, 0, 10, 10]),
        ({"unmet_cost_per_mwh": 15}, [10, 0, 0, 0]),
    ],
)
def test_a_shiftable_load_takes_the_cheapest_hours_that_it_may(keys, power):
    result, run = solved([10, 190, 20, 40], shiftable_load=[OVEN | keys])
    assert run["oven.power_kw"] == power
    warned = any('"oven" is left short' in text for text in result.summary["warnings"])
    assert warned == (sum(power) < 20)


def test_heat_is_made_when_power_is_cheap_and_stored():
    pump = {"name": "pump", "max_kw": 20, "cop": 3}
    tables = {
        "heat": {"load_kw": 20},
        "boiler": [BOILER],
        "heat_pump": [pump],
        "heat_store": [TANK],
    }
    result, run = solved([30, 300, 300, 300], **tables)
    assert run["pump.power_kw"] == [20, 0, 0, 0]
    assert result.cost == pytest.approx(0.6 + 20 * 0.04)


@pytest.mark.parametrize(("dump", "kw"), [(True, 30), (False, 12)])
def test_without_a_dump_the_heat_load_limits_a_chp(dump, kw):
    tables = {"heat": {"load_kw": 24, "dump": dump}, "generator": [UNIT | {"heat_per_kw": 2}]}
    assert solved([200] * 4, **tables)[1]["unit.generator_kw"] == [kw] * 4


def test_reserve_is_kept_free():
    reserve = {"up_kw": [5, 0, 5, 0], "down_kw": [0, 0, 0, 8]}
    _, run = solved([200, 200, 20, 20], generator=[UNIT], reserve=reserve)
    assert run["unit.generator_kw"] == [25, 30, 10, 18]


def test_a_shortfall_of_heat_or_reserve_is_charged_and_gets_a_warning():
    tables = {"heat": {"load_kw": [100, 130, 0, 0]}, "boiler": [BOILER], "reserve": {"up_kw": 10}}
    store = STORE | {"initial_kwh": 4, "charge_kw": 0}  # enough for 4 kW over the hour
    summary = solved([50] * 4, battery=[store], **tables)[0].summary
    assert summary["cost_by_kind"]["unmet_heat"] == pytest.approx(300)
    assert summary["cost_by_kind"]["reserve_shortfall"] == pytest.approx(4 * 60)
    assert summary["warnings"][:2] == [
        "The heat load is not met in some scenarios: 30.00 kWh expected, in 1 of 4 periods "
        "from period 2.",
        "The upward reserve is not kept in some scenarios: 24.00 kWh expected, in 4 of 4 "
        "periods from period 1.",
    ]


def test_a_heat_load_by_scenario_is_drawn_studied_and_evaluated():
    scenarios = {"prices": [[40, 90]] * 4, "heat": [[20, 140]] * 4}
    tables = {"heat": {}, "boiler": [BOILER], "generator": [UNIT | {"heat_per_kw": 1}]}
    case = small_case(scenarios=scenarios, reserve={"down_kw": 2}, **tables)
    figures = {figure.name: figure for figure in dispatch_figures(make_bid(build_problem(case)))}
    drawn = {trace["name"]: trace["y"] for trace in figures["heat"].chart["data"]}
    assert list(drawn)[:3] == ["unit", "boiler", "Unmet"]
    assert (drawn["Unmet"], drawn["Load"]) == ([5] * 4, [80] * 4)
    assert "reserve" in figures
    result = stochbid.solve(case)
    assert stochbid.study(case, gammas=[0]).summary["cost"] == pytest.approx(result.cost, rel=2e-3)
    warnings = stochbid.evaluate(case, result.bids).summary["warnings"]
    assert any("In sample: The heat load is not met" in text for text in warnings)


@dataclass(frozen=True)
class Collector(stochbid.Device):
    table = "collector"

    def build(self, block, scenario):
        block.heat_kw = pyo.Var(scenario.periods, bounds=(0, 15))
        block.daily = pyo.Constraint(expr=sum(block.heat_kw.values()) <= 50)
        return stochbid.Part(outputs={"heat_kw": block.heat_kw})


def test_a_users_device_can_give_heat():
    tables = {"heat": {"load_kw": 20}, "boiler": [BOILER], "collector": [{"name": "roof"}]}
    assert solved([50] * 4, additions=[Collector], **tables)[0].cost == pytest.approx(30 * 0.04)


def test_a_subsidy_beside_a_users_device_needs_real_limits():
    grid = {"import_limit_kw": 1e9, "export_limit_kw": 1e9, "export_fee_per_mwh": -30}
    (problem,) = problems_of(grid=grid, collector=[{"name": "roof"}], additions=[Collector])
    assert "real limits" in problem


def test_a_constant_series_is_the_number_that_it_stands_for():
    plain = small_case(battery=[STORE], generator=[UNIT])
    listed = small_case(
        grid={"import_limit_kw": [100] * 4, "export_limit_kw": 100, "import_fee_per_mwh": [0] * 4},
        battery=[STORE | {"charge_kw": [10] * 4}],
        generator=[UNIT | {"cost_at_min_per_h": [0.5] * 4, "available": True}],
    )
    assert type(listed.site.grid.import_limit_kw) is float
    assert build_problem(listed).fingerprint == build_problem(plain).fingerprint


RUNNING = UNIT | {"initial_kw": 30, "initial_state_h": 0}
SUNNY = {"prices": [[9]] * 4, "renewables": [[0], [120], [0], [0]]}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {
                "generator": [
                    UNIT | {"min_up_h": 3, "must_run": [1, 0, 0, 0], "available": [1, 1, 0, 1]}
                ]
            },
            'generator "unit": available is 0 in period 3, but min_up_h = 3',
        ),
        (
            {
                "generator": [
                    UNIT | {"min_down_h": 2, "available": [1, 0, 1, 1], "must_run": [1, 0, 1, 0]}
                ]
            },
            "must_run is 1 in period 3, but min_down_h = 2",
        ),
        (
            {"generator": [UNIT | {"available": False, "must_run": [0, 1, 0, 0]}]},
            "where available is 0",
        ),
        ({"generator": [UNIT | {"available": [1, 0.5, 1, 1]}]}, "period 2: 0.5 is neither 0 nor 1"),
        (
            {"generator": [UNIT | {"must_run": 1}], "grid": GRID | {"export_limit_kw": 0}},
            "must_run forces 10 kW in period 1",
        ),
        (
            {
                "generator": [UNIT | {"must_run": 1, "heat_per_kw": 2}],
                "heat": {"load_kw": 5, "dump": False},
            },
            "forces 20 kW of heat in period 1",
        ),
        (
            {"grid": GRID | {"curtailable_fraction": 0}, "scenarios": SUNNY},
            "leaves 120 kW of renewables in period 2",
        ),
        (
            {"battery": [STORE | {"usage_kw": [0, 25, 0, 0]}]},
            "usage_kw cannot be covered in period 2",
        ),
        ({"battery": [STORE | {"final_value_per_mwh": "history"}]}, "needs past prices"),
        (
            {"shiftable_load": [OVEN | {"max_kw": [10, 0, 0, 0]}]},
            '"oven": energy_kwh = 20 does not fit its window: max_kw allows 10',
        ),
        (
            {
                "shiftable_load": [
                    OVEN | {"max_kw": [10, 0, 10, 0], "min_kw": 1, "uninterrupted": True}
                ]
            },
            "10 kWh in one unbroken run",
        ),
        (
            {"shiftable_load": [OVEN | {"energy_kwh": 15, "min_kw": 10}]},
            "cannot be made of whole periods",
        ),
        ({"boiler": [BOILER]}, 'boiler "boiler": its heat has no use'),
        ({"heat": {}}, "[heat]: load_kw is missing"),
        ({"heat": [{"load_kw": 1}]}, "heat must be one table"),
        (
            {
                "heat": {"load_kw": 1},
                "boiler": [BOILER],
                "heat_store": [TANK | {"final_kwh": 50, "charge_kw": 10}],
            },
            "gets to 40 kWh at most",
        ),
    ],
)
def test_impossible_input_is_refused_by_name(tables, message):
    assert any(message in problem for problem in problems_of(**tables))
