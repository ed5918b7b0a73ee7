"""A day that costs about nothing gets an absolute gap, unless one is given."""

import pytest
from support.commands import stochbid as command
from support.commands import summary_in
from support.random_cases import random_tables

import stochbid
from stochbid.report.formatting import money

TABLES = random_tables(8, prices=3, weather=3, periods=4)


@pytest.fixture(scope="module")
def free_day():
    """A unit's fixed cost takes the cost to about 0."""
    cost = stochbid.solve(stochbid.build_case(**TABLES), "ef", 1e-6).cost
    hours = 4 * TABLES["horizon"]["step_minutes"] / 60
    unit = {"name": "rent", "min_kw": 0.001, "max_kw": 0.001, "must_run": True}
    unit["quadratic_cost"] = [-cost / hours, 0, 0]
    return stochbid.build_case(**TABLES | {"generator": [*TABLES["generator"], unit]})


def stopped_early(result):
    return [line for line in result.warnings if "--abs-gap 0" in line]


def test_the_default_gap_ends_the_run_and_says_so(free_day):
    lines = []
    result = stochbid.solve(free_day, gap=0.05, time_limit=500, progress=lines.append)
    room, allowed = result.cost - result.lower_bound, result.summary["abs_gap_asked"]
    assert result.status == "gap_reached" and 0.05 * abs(result.cost) < room <= allowed
    (warning,) = stopped_early(result)
    assert "near 0" not in warning  # the cost may be large, beside a still larger worth
    assert f"quarter of the {money(result._bid.problem.power_worth)} that" in warning
    assert lines[-1].target_gap == pytest.approx(allowed / abs(result.cost))
    assert lines[-1].seconds_left == pytest.approx(500 - lines[-1].seconds, abs=1)


def test_a_gap_of_0_that_is_given_holds(free_day):
    result = stochbid.solve(free_day, gap=0.05, abs_gap=0)
    assert result.summary["abs_gap_asked"] == 0 and not stopped_early(result)
    assert result.cost - result.lower_bound <= max(0.05 * abs(result.cost), 1e-5)


@pytest.mark.parametrize("flags", [(), ("--abs-gap", "0", "--time-limit", "200")])
def test_the_command_does_the_same_and_shows_its_target(tmp_path, flags):
    run = command(
        "bid", "--prices", "2", "--weather", "2", *flags, "--no-report", "--out", tmp_path
    )
    assert (summary_in(tmp_path)["abs_gap_asked"] == 0) == bool(flags)
    assert " target " in run.stderr and " 0.100 % " in run.stderr
    assert (" s left " in run.stderr) == bool(flags) and "--abs-gap 0" not in run.stderr
