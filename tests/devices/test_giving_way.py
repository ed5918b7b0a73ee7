"""What has already happened gets bids and a warning. Plans that contradict are refused."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.case_tables import BATTERY, past, problems_of, small_case
from support.checks import equals
from support.reference import reference_optimum, reference_solution
from support.replays import replay_case, replayed
from support.solving import audit

import stochbid
from stochbid.problem.prepare import prepare
from stochbid.solver.options import Options
from stochbid.workflows.bid.run import make_bid

ROOT = Path(__file__).parents[2]
UNIT = {"name": "unit", "min_kw": 10, "max_kw": 60, "blocks": [{"kw": 50, "cost_per_mwh": 20}]}
STORE = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1}
TANK = {"name": "tank", "capacity_kwh": 30, "initial_kwh": 10}
CUT_OFF = {"import_limit_kw": 0, "export_limit_kw": 0}
DEAR = {"prices": [[900], [800], [700], [600]]}
NEGATIVE = {"prices": [[-900], [-800], [-700], [-600]]}


def run(device, output, **tables):
    """The device's output in the first scenario, and the warnings."""
    prepared = prepare(small_case(**{"scenarios": DEAR} | tables))
    bid = make_bid(prepared.problem, Options(gap=1e-6))
    assert bid.cost == equals(reference_optimum(prepared.problem))
    return bid.solution.dispatch.outputs[device, output][0].tolist(), " ".join(prepared.warnings)


def test_the_reported_engine_has_tripped():
    result = stochbid.solve(ROOT / "tests/faults/bids/outage_in_minimum_time")
    assert result.cost == pytest.approx(0)
    assert (result.bids["quantity_kw"] == 0).all()
    assert any("available is 0 in period 1. That overrides min_up_h" in w for w in result.warnings)


def test_the_reported_battery_returns_when_it_can(tmp_path):
    history = past("2024-06-01", "2024-06-15", "15min")["price"].rename_axis("time")
    history.to_csv(tmp_path / "prices.csv")
    case = Path(shutil.copy(ROOT / "tests/faults/bids/battery_below_minimum/case.toml", tmp_path))
    prepared = prepare(stochbid.load_case(case, day="2024-06-15"))
    assert prepared.problem.site.batteries[0].min_kwh.tolist() == [900] * 32 + [1000] * 64
    assert any("is back by the end of period 33" in text for text in prepared.warnings)


@pytest.mark.parametrize(
    ("keys", "tables", "kw", "words"),
    [
        ({"ramp_kw_per_h": 15, "available": [0, 0, 1, 1]}, {}, [0, 0, 15, 30], "overrides ramp"),
        ({"ramp_kw_per_h": 15, "available": [1, 1, 0, 0]}, {}, [45, 30, 0, 0], "overrides ramp"),
        (
            {"min_up_h": 9, "initial_state_h": 0, "min_down_h": 2, "available": [1, 0, 1, 1]},
            {},
            [60, 0, 0, 60],
            "overrides min_up_h, which",
        ),
        (
            {"ramp_kw_per_h": 5, "blocks": [{"kw": [50, 10, 50, 50], "cost_per_mwh": 20}]},
            {},
            [55, 20, 25, 30],
            "blocks allow only 20 kW in period 2",
        ),
        (
            {"min_up_h": 3, "initial_state_h": 0},
            {"grid": {"import_limit_kw": 0, "export_limit_kw": [60, 0, 0, 0]}},
            [60, 0, 0, 0],
            "can take only 0 kW from it in period 2",
        ),
        (
            {"ramp_kw_per_h": 5, "heat_per_kw": 1},
            {"heat": {"load_kw": 30, "dump": False}},
            [30, 30, 30, 30],
            "can take only 30 kW from it in period 1",
        ),
        (
            {"min_up_h": 4, "initial_state_h": 0},
            {"grid": CUT_OFF, "battery": [STORE | {"initial_kwh": 25}]},
            [10, 10, 0, 0],
            "can take only 5 kW from it in period 3",
        ),
        (
            {"min_up_h": 4, "initial_state_h": 0, "heat_per_kw": 2},
            {"heat": {"load_kw": 0, "dump": False}, "heat_store": [TANK]},
            [10, 0, 0, 0],
            "can take only 0 kW from it in period 2",
        ),
        (
            {"initial_kw": 0, "initial_state_h": 1, "min_down_h": 3, "must_run": 1},
            {"scenarios": NEGATIVE},
            [0, 0, 10, 10],
            "overrides must_run in period 1",
        ),
        ({"initial_kw": 4, "ramp_kw_per_h": 5}, {}, [15, 20, 25, 30], "counts as on at 10 kW"),
        ({"initial_kw": 61}, {}, [60, 60, 60, 60], "counts as on at 60 kW"),
    ],
)
def test_a_units_state_is_a_fact(keys, tables, kw, words):
    unit = UNIT | {"initial_kw": 60} | keys
    found, warnings = run("unit", "generator_kw", generator=[unit], **tables)
    assert found == pytest.approx(kw, abs=1e-5)
    assert words in warnings


LOW = {"initial_kwh": 5, "min_kwh": 30}
HIGH = {"initial_kwh": 50, "max_kwh": 25}
WEAK = {"grid": {"import_limit_kw": 9, "export_limit_kw": 9}, "load": {"fixed_kw": 4}}
ISLAND = {"grid": CUT_OFF, "load": {"fixed_kw": 55}}


@pytest.mark.parametrize(
    ("keys", "tables", "kwh", "words"),
    [
        (LOW, {}, [15, 25, 30, 30], "back by the end of period 3"),
        (LOW | {"charge_kw": [0, 0, 30, 0]}, {}, [5, 5, 30, 30], "back by the end of period 3"),
        (LOW | {"final_kwh": 50}, {}, [15, 25, 35, 45], "short of final_kwh = 50"),
        (LOW, WEAK, [10, 15, 20, 25], "still outside"),
        (LOW, ISLAND | {"generator": [UNIT]}, [10, 15, 20, 25], "still outside"),
        (LOW | {"usage_kw": 1, "charge_kw": 0}, {}, [4, 3, 2, 1], "still outside"),
        (
            {"initial_kwh": 20, "min_kwh": 20, "loss_per_h": 0.1, "charge_kw": [0, 0, 10, 10]},
            {},
            [18, 16.2, 20, 20],
            "back by the end of period 3",
        ),
        (HIGH, {"scenarios": NEGATIVE}, [40, 30, 25, 25], "back by the end of period 3"),
        (HIGH | {"max_cycles_per_day": 0.3}, {}, [40, 35, 35, 35], "still outside"),
    ],
)
def test_a_battery_returns_as_fast_as_it_can(keys, tables, kwh, words):
    found, warnings = run("garage", "energy_kwh", battery=[STORE | keys], **tables)
    assert found == pytest.approx(kwh, abs=1e-5)
    assert words in warnings


@pytest.mark.parametrize("available", [[1, 0, 1, 1], [1, 1, 1, 1]])
def test_the_audit_allows_a_fall_beyond_the_ramp_only_where_it_is_forced(available):
    blocks = [{"kw": [50, 10, 50, 50], "cost_per_mwh": 20}]
    unit = UNIT | {"initial_kw": 60, "ramp_kw_per_h": 5, "blocks": blocks, "available": available}
    case = small_case(generator=[unit], scenarios=DEAR)
    problem = prepare(case).problem
    _, curves, dispatch = reference_solution(problem)
    audit(problem, curves, dispatch)
    with pytest.raises(stochbid.SolveError, match=r"period 2: .* too (steep|high)"):
        audit(replace(problem, site=case.site), curves, dispatch)


def test_two_batteries_share_a_weak_connection():
    pair = [STORE | LOW, STORE | LOW | {"name": "other"}]
    found, _ = run("other", "energy_kwh", battery=pair, **WEAK)
    assert found == pytest.approx([7.5, 10, 12.5, 15])


def test_energy_below_the_minimum_is_no_reserve():
    sun = {"scenarios": DEAR | {"renewables": [[5, 0]] * 4}}
    reserve = {"up_kw": 1, "hold_minutes": 1}
    found, _ = run("reserve", "up_kept_kw", battery=[STORE | LOW], reserve=reserve, **WEAK | sun)
    assert found == pytest.approx([0] * 4)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"generator": [UNIT | {"must_run": 1, "available": [1, 0, 1, 1]}]},
            "where available is 0",
        ),
        (
            {
                "generator": [
                    UNIT | {"min_down_h": 2, "available": [1, 0, 1, 1], "must_run": [1, 0, 1, 0]}
                ]
            },
            "keeps it off until later",
        ),
        ({"generator": [UNIT | {"initial_kw": 600}]}, "outside the unit's range"),
        ({"battery": [STORE | {"min_kwh": [0, 45, 0, 0]}]}, "cannot be reached by the end"),
        (
            {"battery": [STORE | {"initial_kwh": 0, "min_kwh": 5, "final_kwh": 50}]},
            "final_kwh = 50",
        ),
        ({"battery": [STORE | HIGH | {"final_kwh": 40}]}, "above the last max_kwh"),
    ],
)
def test_plans_that_contradict_each_other_are_refused(tables, words):
    assert words in problems_of(**tables)[0]


def test_every_state_of_a_unit_gets_the_references_optimum():
    random, warned = np.random.default_rng(0), 0
    for _ in range(25):
        keys = {key: int(random.integers(4)) for key in ("min_up_h", "min_down_h")}
        keys |= {"initial_kw": random.choice([10, 35, 60]), "initial_state_h": 0}
        keys |= {"ramp_kw_per_h": random.choice([4, 12, 90]), "available": random.random(4) < 0.7}
        keys["blocks"] = [{"kw": random.choice([5, 25, 25], 4), "cost_per_mwh": 50}] * 2
        prices = {"prices": random.integers(-50, 150, (4, 1))}
        warnings = run("unit", "generator_kw", generator=[UNIT | keys], scenarios=prices)[1]
        warned += "overrides" in warnings
    assert 10 < warned < 25


def test_a_backtest_begins_from_a_tripped_unit_and_an_empty_battery():
    unit = UNIT | {
        "initial_kw": 60,
        "initial_state_h": 0,
        "min_up_h": 12,
        "available": [0, 1, 1, 1],
    }
    case = replay_case(generator=[unit], battery=[STORE | LOW | {"charge_kw": [0, 9, 9, 9]}])
    result = replayed(case, last="2024-06-11")
    assert (len(result.days), result.skipped) == (2, [])
    assert sum("overrides" in text or "as fast as" in text for text in result.warnings) == 2
