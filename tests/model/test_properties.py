"""The model against the independent reference, and against itself restated."""

import numpy as np
import pytest
from support.checks import assert_brackets, equals
from support.random_cases import random_problem, random_tables
from support.reference import reference_optimum

import stochbid
from stochbid.solver.options import Options
from stochbid.workflows.bid.run import make_bid


@pytest.mark.parametrize("seed", [*range(30), 194])  # in 194, rounding a battery's mode loses money
def test_the_extensive_form_equals_the_reference(seed):
    problem = random_problem(seed)
    optimum = reference_optimum(problem)
    bid = make_bid(problem, Options("ef", gap=1e-8))
    assert (bid.cost, bid.lower_bound) == (equals(optimum), equals(optimum))
    assert bid.solution.status == "gap_reached"


def in_quarters(item, key=""):
    """Repeat each period of every series four times."""
    if key == "gamma" or key.endswith(("probabilities", "quadratic_cost")):
        return item
    if isinstance(item, dict):
        return {name: in_quarters(member, name) for name, member in item.items()}
    if isinstance(item, list) and all(isinstance(member, dict) for member in item):
        return [in_quarters(member) for member in item]
    return np.repeat(item, 4, axis=0) if isinstance(item, list | np.ndarray) else item


@pytest.mark.parametrize("seed", range(30, 38))
def test_an_hourly_case_costs_the_same_in_quarter_hours(seed):
    hourly = random_tables(seed, step_minutes=60, integer=False)
    quarterly = in_quarters(hourly) | {"horizon": {"step_minutes": 15}}
    one, other = (stochbid.solve(stochbid.build_case(**t), "ef", 1e-8) for t in (hourly, quarterly))
    assert other.summary["periods"] == 4 * one.summary["periods"]
    assert other.cost == equals(one.cost)


def resized(item, factor, key=""):
    """The same site with every power, energy and sum of money times `factor`."""
    if isinstance(item, dict):
        return {name: resized(member, factor, name) for name, member in item.items()}
    if isinstance(item, list) and all(isinstance(member, dict) for member in item):
        return [resized(member, factor) for member in item]
    if key == "quadratic_cost":
        return np.multiply(item, [factor, 1, 1 / factor]).tolist()
    if key == "slope_per_mwh_per_kw":
        return item / factor
    if key.endswith(("kw", "kwh", "_per_h", "_cost")) or key in ("renewables", "load"):
        return np.multiply(item, factor).tolist()
    return item


@pytest.mark.parametrize("method", ["ef", "ph"])
@pytest.mark.parametrize(("seed", "factor"), [(218, 1e5), (242, 1e5), (218, 1e-2)])
def test_cost_is_in_proportion_from_watts_to_gigawatts(seed, factor, method):
    tables = resized(random_tables(seed), factor)
    result = stochbid.solve(stochbid.build_case(**tables), method)
    assert_brackets(result, factor * reference_optimum(random_problem(seed)))
    assert result.status == "gap_reached"


def generator(**keys):
    return {"generator": [{"name": "odd", **keys}]}


BARE = {"generator": [], "battery": [], "flexible_load": []}
BLOCKS = [{"kw": 0, "cost_per_mwh": 10}, {"kw": 20, "cost_per_mwh": 60}]
NO_BATTERY = dict.fromkeys(("capacity_kwh", "charge_kw", "discharge_kw", "initial_kwh"), 0)
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
ODD_SITES = {
    "no devices": BARE,
    "islanded": BARE | {"grid": {"import_limit_kw": 0, "export_limit_kw": 0}},
    "a block of no width": generator(max_kw=30, min_kw=10, blocks=BLOCKS, ramp_kw_per_h=5),
    "one output": generator(min_kw=15, max_kw=15, cost_at_min_per_h=1, ramp_kw_per_h=5),
    "no minimum": generator(max_kw=20, blocks=BLOCKS, ramp_kw_per_h=5, start_cost=0.1),
    "no output": generator(max_kw=0, ramp_kw_per_h=5),
    "an empty battery": {"battery": [{"name": "odd", **NO_BATTERY, **LOSSLESS}]},
    "an on-off load": {"flexible_load": [{"name": "odd", "min_kw": 9, "benefit_at_min_per_h": 1}]},
    "a load of nothing": {"flexible_load": [{"name": "odd", "min_kw": 0}]},
    "one period": {"periods": 1},
    "one scenario": {"prices": 1, "weather": 1},
}


@pytest.mark.parametrize("method", ["ef", "ph"])
@pytest.mark.parametrize("name", ODD_SITES)
def test_odd_sites_are_ordinary_input(name, method):
    problem = random_problem(3, **{"prices": 2, "weather": 2, "periods": 4} | ODD_SITES[name])
    optimum = reference_optimum(problem)
    bid = make_bid(problem, Options(method, abs_gap=1e-3))
    assert_brackets(bid, optimum)
    assert bid.solution.status == "gap_reached"
