"""People type a huge grid limit to mean none."""

import math
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from support.random_cases import random_tables

import stochbid
from stochbid.problem.prepare import build_problem

FAULTS = Path(__file__).parents[1] / "faults" / "running" / "huge_limit"
COSTS = {"infeasible": 56.47, "unbounded": 27.68, "audit": -13.15}


def with_limits(tables, limit_kw, **more):
    grid = tables["grid"] | {"import_limit_kw": limit_kw, "export_limit_kw": limit_kw}
    return stochbid.build_case(**tables | {"grid": grid} | more)


def tables_of(name):
    tables = tomllib.loads((FAULTS / name / "case.toml").read_text())
    tables["scenarios"] = {key: str(FAULTS / name / x) for key, x in tables["scenarios"].items()}
    return tables


@pytest.mark.parametrize("method", ["ph", "ef"])
@pytest.mark.parametrize("name", COSTS)
def test_the_reported_cases_cost_what_they_do_with_no_limit(name, method):
    result = stochbid.solve(FAULTS / name / "case.toml", method, 1e-5)
    assert result.cost == pytest.approx(COSTS[name], abs=0.01)
    assert any("taken to mean none" in note for note in result.summary["notes"])


@pytest.mark.parametrize("limit_kw", [1e30, math.inf, [1e11, 5000, 1e12]])
def test_any_huge_number_will_do(limit_kw):
    result = stochbid.solve(with_limits(tables_of("audit"), limit_kw), gap=1e-5)
    assert result.cost == pytest.approx(COSTS["audit"], abs=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_a_huge_limit_costs_what_one_that_never_binds_does(seed):
    tables = random_tables(seed, real_time={"deviation_per_mwh": 30})
    ample, huge = (stochbid.solve(with_limits(tables, kw), gap=1e-6) for kw in (5000, 1e12))
    assert huge.cost == pytest.approx(ample.cost, abs=1e-3)


def test_an_addition_that_prices_a_shortage_alone_is_not_misled():
    """Its binaries are multiplied by the grid's limits."""

    def shortage_fee(block, scenario):
        return 0.02 * sum(scenario.shortage_kw[t] for t in scenario.periods)

    tables = tables_of("unbounded")
    ample, huge = (
        stochbid.solve(with_limits(tables, kw), gap=1e-6, additions=[shortage_fee])
        for kw in (5000, 1e11)
    )
    assert huge.cost == pytest.approx(ample.cost, abs=1e-3)


@pytest.mark.parametrize(("premium", "key"), [(50, "import"), (-50, "export")])
def test_a_trade_that_grows_without_end_is_refused_with_a_limit_that_works(premium, key):
    terms = {"deviation_per_mwh": 10, "premium_per_mwh": [0, premium, 0]}
    with pytest.raises(stochbid.InputError, match=rf"{key}_limit_kw.*period 2.*up to 100,000 kW"):
        stochbid.solve(with_limits(tables_of("audit"), 1e11, real_time=terms))
    bids = stochbid.solve(with_limits(tables_of("audit"), 100_000, real_time=terms)).bids
    assert bids["quantity_kw"].abs().max() == 100_000


def test_the_working_limit_is_no_part_of_the_hash_that_checkpoints_hold():
    case = with_limits(tables_of("audit"), 1e9)
    problem = build_problem(case)
    assert problem.site.flow_limits_kw.max() == 1e5
    assert problem.fingerprint == replace(problem, site=case.site).fingerprint
