"""Any number of ranks gives the same answer, and each keeps to its own scenarios."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support.checks import assert_brackets
from support.commands import stochbid
from support.random_cases import random_problem
from support.reference import reference_optimum

from stochbid.solver.runtime.ranks import Team

DRIVER = """
import json, sys
import numpy as np
from support.random_cases import random_problem
from stochbid.workflows.bid.run import make_bid
from stochbid.problem.problem import Problem
from stochbid.solver.options import Options
from stochbid.solver.runtime.ranks import Team

def counted(*arguments, model=Problem.model, **keywords):
    built.append(1)
    return model(*arguments, **keywords)

built, Problem.model = [], counted
answers = []
for choices, options in json.loads(sys.argv[1]):
    built.clear()
    bid = make_bid(random_problem(**choices), Options(**options))
    answers.append(Team.world().gather({
        "cost": bid.cost,
        "lower_bound": bid.lower_bound,
        "status": bid.solution.status,
        "bids": np.hstack(bid.curves.quantities_kw).tolist(),
        "numbers": bid.solution.dispatch.numbers.tolist(),
        "built": built.copy(),
    }))
if Team.world().leads:
    print(json.dumps(answers))
"""
MIXED = [({"seed": seed, "prices": 3, "weather": 3, "periods": 4}, {}) for seed in (8, 13)]
"""Hedging alone closes the gap of the second; the first needs the integer steps."""
LINEAR = {"seed": 11, "periods": 3, "integer": False}


def launch(ranks, *jobs):
    """For each job, every rank's answer."""
    tests = Path(__file__).parents[2]
    run = stochbid(json.dumps(jobs), ranks=ranks, program=("-c", DRIVER), cwd=tests)
    assert run.returncode == 0, run.stderr
    answers = [[SimpleNamespace(**answer) for answer in job] for job in json.loads(run.stdout)]
    for (choices, _), by_rank in zip(jobs, answers, strict=True):
        problem, first = random_problem(**choices), by_rank[0]
        assert all((a.cost, a.bids) == (first.cost, first.bids) for a in by_rank)
        held = sorted(number for answer in by_rank for number in answer.numbers)
        assert held == list(range(len(problem.scenarios)))
        assert_brackets(first, reference_optimum(problem))
    return answers


def test_one_two_and_three_ranks_agree_within_the_gap_and_repeat_exactly():
    for runs in zip(*(launch(ranks, *MIXED) for ranks in (1, 3, 2, 2)), strict=True):
        answers = [by_rank[0] for by_rank in runs]
        assert {answer.status for answer in answers} == {"gap_reached"}
        costs = [answer.cost for answer in answers]
        assert np.ptp(costs) <= 1e-3 * np.abs(costs).max()
        assert answers[2] == answers[3]


def test_seven_ranks_solve_61_scenarios_and_fewer_scenarios_than_ranks():
    """mpi-sppy's own division drops the last of 61, and refuses the others."""
    few = {"seed": 5, "prices": 2, "weather": 1, "periods": 3}
    loose = {"gap": 0.05}
    answers = launch(
        7,
        (LINEAR | {"prices": 61, "weather": 1}, loose),
        (few, loose),
        (few, loose | {"method": "ef"}),
    )
    assert {job[0].status for job in answers} == {"gap_reached"}


def test_a_rank_builds_only_its_own_scenarios():
    choices = LINEAR | {"prices": 3, "weather": 2}
    (by_rank,) = launch(2, (choices, {"subproblems": "pyomo", "gap": 0.05}))
    assert [(len(answer.numbers), len(answer.built)) for answer in by_rank] == [
        (3, 3 + 1)
    ] * 2  # one to prove on


def shares(count, size):
    teams = (SimpleNamespace(rank=rank, size=size) for rank in range(size))
    return [Team.share(team, count) for team in teams]


@pytest.mark.parametrize(("count", "size"), [(61, 7), (225, 21), (1000, 19), (3, 8), (1, 1)])
def test_shares_cover_every_scenario_once_and_are_even(count, size):
    parts = shares(count, size)
    assert sorted(np.concatenate(parts)) == list(range(count))
    assert np.ptp([len(part) for part in parts]) <= 1


def test_no_rank_is_left_with_one_weather_or_one_price():
    for numbers in shares(16, 4):
        assert set(numbers % 4) == set(numbers // 4) == {0, 1, 2, 3}
