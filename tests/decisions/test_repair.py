"""Bids that some scenario cannot follow are repaired, or refused by name."""

import numpy as np
import pyomo.core as pyo
import pytest
from support import first_stages as parts
from support.checks import assert_brackets
from support.commands import stochbid as command
from support.solving import subproblems_of

import stochbid
from stochbid.problem.prepare import build_problem
from stochbid.solver.recourse import cost_bids as costing

RIGID = {"import_limit_kw": 200, "export_limit_kw": 200, "curtailable_fraction": 0}
PRICES = [[40, 90], [60, 70]]


def no_shedding(block, scenario):
    for shed_kw in scenario.grid.shed_kw.values():
        shed_kw.fix(0)


def rigid_site(load, limit_kw, **tables):
    """Its flow is its load, whatever the bid."""
    return stochbid.build_case(
        grid=RIGID,
        scenarios={"prices": PRICES, "load": load},
        additions=[no_shedding, parts.imbalance_limit(limit_kw)[0]],
        **tables,
    )


SKEWED = [[10, 10, 10, 28], [50, 50, 50, 32]]


@pytest.mark.parametrize("nudges", [costing.NUDGES, 0], ids=["nudged", "by the MILP"])
@pytest.mark.parametrize("market", [{}, {"market": {"quantity_tick_kw": 4}}], ids=["free", "ticks"])
def test_a_consensus_that_one_scenario_cannot_follow_is_moved(monkeypatch, nudges, market):
    monkeypatch.setattr(costing, "NUDGES", nudges)
    if nudges:
        monkeypatch.setattr(costing, "followed_by", lambda *_: pytest.fail("nudging should do"))
    subproblems = subproblems_of(build_problem(rigid_site(SKEWED, 10, **market)))
    median = subproblems.design.nearest(np.array([[10.0, 50], [10, 50]]))
    assert costing.cost_as_given(subproblems, median).cost == np.inf
    found = costing.cost_bids(subproblems, median)
    assert np.abs(found.dispatch.imbalance_kw).max() <= 10 + 1e-5
    assert found.cost == costing.cost_as_given(subproblems, found.decided).cost < np.inf


@pytest.mark.parametrize("method", ["ph", "ef"])
def test_a_limit_that_leaves_one_bid_is_met_though_bids_have_six_decimals(method):
    result = stochbid.solve(rigid_site([[10, 10 + 40 / 3], [50, 50]], 20 / 3), method)
    assert result.bids["quantity_kw"][0] == pytest.approx(10 + 20 / 3, abs=1e-5)


def test_a_rounded_commitment_that_breaks_a_minimum_time_is_mended():
    unit = {"name": "unit", "min_kw": 10, "max_kw": 10, "cost_at_min_per_h": 0.5, "min_up_h": 3}
    committed, twin = parts.commitment(["unit"])
    case = stochbid.build_case(
        grid=RIGID,
        generator=[unit | {"blocks": []}],
        scenarios={"prices": [[10, 20], [200, 90], [10, 20], [10, 20]], "load": [[5, 30]] * 4},
        additions=[committed],
    )
    subproblems = subproblems_of(build_problem(case))
    too_short = subproblems.design.nearest(np.tile([0.0, 0, 0, 0, 0, 1, 0, 0], (2, 1)))
    found = costing.cost_bids(subproblems, too_short)
    assert set(found.decided.taken[0].rows.sum(axis=1)) <= {0, 3}
    assert_brackets(stochbid.solve(case), parts.optimum_with(case, twin))


@pytest.mark.parametrize("method", ["ph", "ef"])
def test_scenarios_that_conflict_are_named_with_the_addition(method):
    with pytest.raises(stochbid.SolveError) as caught:
        stochbid.solve(rigid_site([[10, 20, 40], [50, 50, 50]], 12), method)
    said = str(caught.value)
    assert "there are no bids that all of the scenarios" in said
    assert ("weather 1" in said, "weather 2" in said, "weather 3" in said) == (True, False, True)
    assert 'the limits of addition "band". ' in said


def test_they_are_named_once_under_mpiexec_and_nothing_is_written(tmp_path):
    (tmp_path / "tight.py").write_text(
        "import pyomo.core as pyo\n"
        "def same_weather(block, scenario):\n"
        "    block.kw = pyo.Var()\n"
        "    scenario.first_stage(block.kw)\n"
        "    block.row = pyo.Constraint(expr=block.kw == scenario.renewables_kw[12])\n"
        "ADDITIONS = [same_weather]\n"
    )
    flags = "--additions", tmp_path / "tight.py", "--prices=2", "--weather=2"
    run = command("bid", *flags, "--out", tmp_path / "out", ranks=2)
    assert run.returncode == 1
    assert run.stderr.count('can follow within the limits of addition "same_weather"') == 1
    assert not (tmp_path / "out" / "bids.csv").exists()


def test_a_scenario_that_no_bid_can_save_is_named_alone():
    def too_little(block, scenario):
        block.bid = pyo.Constraint(expr=scenario.day_ahead_kw[0] + scenario.imbalance_kw[0] <= 15)

    case = rigid_site([[10, 20], [50, 50]], 100)
    with pytest.raises(stochbid.SolveError, match=r'weather 2\): no dispatch.*"too_little"'):
        stochbid.solve(case, additions=[too_little])
