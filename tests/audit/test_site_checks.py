"""The audit refuses a corrupted dispatch of each kind, and a sound one under stricter keys."""

import copy
import re
from dataclasses import replace

import numpy as np
import pytest
from support.commands import case_file
from support.reference import reference_solution
from support.solving import audit

import stochbid
from stochbid.problem.prepare import build_problem


@pytest.fixture(scope="module")
def sound():
    problem = build_problem(stochbid.load_case(case_file("whole_site_1")), prices=1, weather=1)
    _, curves, dispatch = reference_solution(problem)
    audit(problem, curves, dispatch)
    return problem, curves, dispatch


@pytest.mark.parametrize(
    ("device", "output", "values", "message"),
    [
        ("", "curtailed_kw", 30, "above curtailable_fraction"),
        ("day", "flow_kw", 0, "the metered flow differs"),
        ("chp", "generator_on", 1, "period 6: the state is above available"),
        ("chp", "heat_kw", 1, "differs from what heat_per_kw gives"),
        ("battery", "discharge_kw", 20, "beyond max_cycles_per_day"),
        ("oven", "on", [1, 0, 0, 1, 0, 0, 0, 0], "its starts exceed one"),
        ("oven", "power_kw", 25, "it takes more than energy_kwh"),
        ("oven", "taken_kwh", 30, "taken_kwh differs"),
        ("boiler", "heat_kw", 91, "above max_kw"),
        ("boiler", "heat_kw", -1, "the heat is negative"),
        ("boiler", "heat_kw", 50, "[heat], period 1: heat supply and demand differ"),
        ("pump", "power_kw", 16, "above max_kw"),
        ("pump", "power_kw", -1, "the power is negative"),
        ("pump", "heat_kw", 1, "differs from what cop gives"),
        ("tank", "heat_kw", 51, "above discharge_kw"),
        ("tank", "heat_kw", -61, "above charge_kw"),
        ("tank", "energy_kwh", 121, "above capacity_kwh"),
        ("tank", "energy_kwh", -1, "the energy is negative"),
        ("tank", "energy_kwh", 40, "differs from what the flow leaves"),
        ("heat", "dumped_kw", 1, "though dump is false"),
        ("heat", "dumped_kw", -1, "dumped heat is negative"),
        ("heat", "unmet_kw", -1, "unmet heat is negative"),
        ("heat", "unmet_kw", 200, "unmet heat is above the load"),
        ("reserve", "up_kept_kw", 150, "upward reserve is above what the devices keep free"),
        ("reserve", "down_kept_kw", 150, "downward reserve is above what the devices keep free"),
        ("reserve", "up_from_chp_kw", 150, '"chp" is above what its output leaves free'),
        ("reserve", "down_from_chp_kw", 150, '"chp" is above what its output leaves free'),
        ("reserve", "up_from_battery_kw", 150, '"battery" is above what its power leaves free'),
        ("reserve", "down_from_battery_kw", 150, '"battery" is above what its power leaves free'),
        ("reserve", "up_from_chp_kw", -1, 'upward share of generator "chp" is negative'),
        ("reserve", "up_shortfall_kw", 1, "upward shortfall is misstated"),
        ("reserve", "down_shortfall_kw", -1, "downward shortfall is negative"),
    ],
)
def test_a_corrupted_output_is_refused(sound, device, output, values, message):
    problem, curves, dispatch = sound
    dispatch = copy.deepcopy(dispatch)
    dispatch.outputs[device, output][:] = values
    with pytest.raises(stochbid.SolveError, match=re.escape(message)):
        audit(problem, curves, dispatch)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("", {"import_fee_per_mwh": 90.0}, "the model's cost"),
        ("", {"import_limit_kw": np.r_[np.full(7, 300.0), 1]}, "period 8, point 1: quantity"),
        ("day", {"peak_so_far_kw": 0.0}, "the model's cost"),
        ("chp", {"must_run": 1.0}, "below must_run"),
        ("battery", {"loss_per_h": 0.0}, "differs from what the flows leave"),
        ("battery", {"usage_kw": 1.0}, "differs from what the flows leave"),
        ("oven", {"energy_kwh": 40.0, "unmet_cost_per_mwh": None}, "taken_kwh ends below"),
        ("oven", {"max_kw": np.zeros(8)}, "above its maximum"),
        ("tank", {"final_kwh": 120.0}, "energy_kwh ends below"),
        ("reserve", {"hold_minutes": 6000.0}, "cannot last for hold_minutes"),
    ],
)
def test_a_dispatch_is_held_to_each_key(sound, name, keys, message):
    problem, curves, dispatch = sound
    grid, *devices = (replace(d, **keys) if d.name == name else d for d in problem.site.parts)
    site = replace(problem.site, grid=grid, devices=tuple(devices))
    with pytest.raises(stochbid.SolveError, match=message):
        audit(replace(problem, site=site), curves, dispatch)
