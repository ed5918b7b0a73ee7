"""Reserve is kept only where the devices and the connection can deliver it."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyomo.core import Objective, Var, maximize, value
from pyomo.opt import SolverFactory
from support.reference import reference_solution
from support.solving import audit

import stochbid
from stochbid.devices.checking import Run
from stochbid.devices.duty import Duty
from stochbid.devices.reserve import audit as reserve_audit
from stochbid.devices.reserve import model as reserve_model
from stochbid.devices.reserve.spec import Reserve
from stochbid.problem.prepare import build_problem

FAULTS = Path(__file__).parents[1] / "faults/bids"
STORE = {"name": "store", "capacity_kwh": 40, "initial_kwh": 20, "charge_kw": 50}
STORE |= {"discharge_kw": 50, "charge_efficiency": 1, "discharge_efficiency": 1}


def reported(name, reserve=None, **tables):
    keys = tomllib.loads((FAULTS / name / "case.toml").read_text()) | tables
    keys["reserve"] |= reserve or {}
    return stochbid.build_case(**keys)


def cost_of(case):
    return stochbid.solve(case, "ef", 1e-7).cost


@pytest.mark.parametrize("method", ["ph", "ef"])
@pytest.mark.parametrize(
    ("name", "cost"),
    [("reserve_derated_unit", -8), ("reserve_past_connection", -8), ("reserve_slow_ramp", 1400)],
)
def test_the_reported_cases_get_their_right_costs(name, cost, method):
    result = stochbid.solve(FAULTS / name, method)
    assert result.cost == pytest.approx(cost)
    assert any("reserve is not kept" in text for text in result.warnings) == (cost > 0)


def test_a_sites_own_reserve_need_not_fit_the_connection():
    case = reported("reserve_past_connection", {"at_connection": False})
    assert cost_of(case) == pytest.approx(-20)


def test_an_island_that_is_told_to_deliver_through_its_connection_keeps_nothing():
    case = reported("reserve_slow_ramp", {"at_connection": True})
    assert cost_of(case) == pytest.approx(2 * 80 * 10)


def test_downward_reserve_needs_room_to_import():
    grid = {"import_limit_kw": 100, "export_limit_kw": 0}
    reserve = {"up_kw": 0, "down_kw": 30}
    cheap = {"prices": [[10], [10]]}
    tables = {"grid": grid, "load": {"fixed_kw": 150}, "scenarios": cheap}
    case = reported("reserve_past_connection", reserve, **tables)
    assert cost_of(case) == pytest.approx(2 * (70 * 0.01 + 80 * 0.05))


@pytest.mark.parametrize(("minutes", "kept_kw"), [(6, 1), (120, 20), (600, 80)])
def test_a_unit_gives_its_ramp_in_the_response_time(minutes, kept_kw):
    case = reported("reserve_slow_ramp", {"response_minutes": minutes})
    assert cost_of(case) == pytest.approx(2 * (80 - kept_kw) * 10, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "loose", "message"),
    [
        ("reserve_past_connection", {"at_connection": False}, "what the connection can carry"),
        ("reserve_slow_ramp", {"response_minutes": 600}, "its ramp in response_minutes"),
    ],
)
def test_the_audit_refuses_reserve_that_cannot_be_delivered(name, loose, message):
    _, curves, dispatch = reference_solution(build_problem(reported(name, loose)))
    with pytest.raises(stochbid.SolveError, match=message):
        audit(build_problem(reported(name)), curves, dispatch)


def test_the_audit_refuses_reserve_above_a_derated_top():
    problem = build_problem(reported("reserve_derated_unit"))
    _, curves, dispatch = reference_solution(problem)
    dispatch.outputs["reserve", "up_from_engine_kw"][0, 1] = 41
    with pytest.raises(stochbid.SolveError, match=r"period 2: .* leaves free by 1 kW"):
        audit(problem, curves, dispatch)


def two_duties(hold_h, response_h):
    kw = np.full(2, 100.0)
    return [
        Duty("fast", "up", kw, hold_h[0], response_h[0], False),
        Duty("slow", "up", kw, hold_h[1], response_h[1], False),
    ]


@pytest.mark.parametrize(
    ("tables", "duties", "kept_kw", "fault"),
    [
        # 10 kW an hour is 5 in the first half hour, and 15 more within two hours.
        ({}, two_duties((1, 1), (0.5, 2)), (5, 15), "its ramp"),
        # 50 kW in all, and 40 x 0.25 + 10 x 1 are the 20 kWh that it has.
        ({"generator": [], "battery": [STORE]}, two_duties((0.25, 1), (1, 1)), (40, 10), "last"),
    ],
)
def test_several_duties_share_one_device(tables, duties, kept_kw, fault, monkeypatch):
    def build(reserve, b, scenario):
        b.kept_kw = Var(["fast", "slow"], scenario.periods, bounds=(0, None))
        b.kept_kw["fast", 0].fix(kept_kw[0])
        return stochbid.Part(outputs=reserve_model.hold(b, scenario, duties, b.kept_kw))

    monkeypatch.setattr(Reserve, "build", build)
    if "battery" in tables:
        tables = tables | {"load": {"fixed_kw": 0}}
    problem = build_problem(reported("reserve_slow_ramp", **tables))
    model = problem.model(0)
    model.objective.deactivate()
    model.most = Objective(expr=model.device["reserve"].kept_kw["slow", 0], sense=maximize)
    SolverFactory("appsi_highs").solve(model)
    assert value(model.most) == pytest.approx(kept_kw[1])

    site = []
    for device in problem.site.parts:
        outputs = model.contents.parts[device.name].outputs.items()
        site.append((device, {k: np.array([[value(x[t]) for t in (0, 1)]]) for k, x in outputs}))
    zeros = np.zeros((1, 2))
    run = Run(problem.site.horizon, *[zeros] * 5, site[-1][1], _site=site, day_ahead_kw=zeros)

    def faults(run):
        checks = reserve_audit.holding_checks(run, duties, {"fast": zeros, "slow": zeros})
        return [check.fault for check in checks if check.excess.max() > 1e-6]

    assert faults(run) == []
    name = duties[1].share_output(problem.site.devices[0].name)
    more = replace(run, _outputs=site[-1][1] | {name: run[name] + [[1, 0]]})
    assert any(fault in text for text in faults(more))
