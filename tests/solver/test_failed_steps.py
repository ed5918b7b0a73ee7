"""A solver that fails in a later step, on one rank, costs that step and not the bids.

As a program under mpiexec, this prints what comes of each of `FAULTS`.
"""

import json
import math
import os
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from pyomo.opt import TerminationCondition as Ended
from support.checks import assert_brackets
from support.commands import stochbid
from support.random_cases import random_case, random_problem
from support.reference import reference_optimum

from stochbid import SolveError, solve
from stochbid.backends import compiled
from stochbid.backends.commitment import solve_whole
from stochbid.backends.program import INFEASIBLE, Outcome, Search
from stochbid.backends.pyomo_solvers import PersistentHighs, Reply
from stochbid.shaping.probe import Probe
from stochbid.solver.best_so_far import Ledger
from stochbid.solver.runtime.ranks import Team

HARD = {"seed": 8, "prices": 3, "weather": 3, "periods": 4}
FAULTS = [  # the method, the steps whose solves fail, on which rank, and the run's status
    ("ph", ["integer subproblems"], -1, "gap_reached"),
    ("ph", ["hedge"], -1, None),
    ("ph", ["dive"], -1, "gap_reached"),
    ("ph", ["period bound"], -1, "gap_reached"),
    ("ph", ["polish"], 0, "gap_reached"),
    ("ph", ["one bundle"], 0, None),
    ("ph", ["one bundle", "price bundles"], -1, "stalled"),
    ("ef", ["integer dispatch", "polish"], -1, "gap_reached"),
    ("ef", ["extensive form"], 0, "stalled"),
]


def with_fault(method, steps, rank):
    team, current, optional, run = Team.world(), [None], Ledger.optional, compiled._run

    @contextmanager
    def noting(ledger, step):
        current.append(step)
        try:
            with optional(ledger, step):
                yield
        finally:
            current.pop()

    def failing(highs):
        here = team.rank == rank % team.size and current[-1] in steps
        return compiled.Status.kSolveError if here else run(highs)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STOCHBID_KERNEL", "off")  # so that every LP goes to HiGHS
        patch.setattr(Ledger, "optional", noting)
        patch.setattr(compiled, "_run", failing)
        return team.exchange(solve(random_case(**HARD), method, 1e-7).summary)


def check(summaries, steps, status):
    first = summaries[0]
    assert all((s["cost"], s["warnings"]) == (first["cost"], first["warnings"]) for s in summaries)
    assert_brackets(SimpleNamespace(**first), reference_optimum(random_problem(**HARD)))
    assert first["status"] == (status or first["status"])
    failures = [line for line in first["warnings"] if "kSolveError" in line]
    assert [line.split('"')[1] for line in failures] == steps


@pytest.mark.parametrize(("method", "steps", "rank", "status"), FAULTS)
def test_the_bids_are_kept_with_a_warning(method, steps, rank, status):
    check(with_fault(method, steps, rank), steps, status)


def test_the_ranks_go_on_together_when_one_meets_the_error():
    paths = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    run = stochbid(ranks=2, program=(__file__,), env=environment)
    assert run.returncode == 0, run.stderr
    for summaries, (_, steps, _, status) in zip(json.loads(run.stdout), FAULTS, strict=True):
        assert len(summaries) == 2
        check(summaries, steps, status)


@pytest.mark.parametrize("method", ["ph", "textbook"])
def test_a_pyomo_subproblem_that_fails_in_hedging_keeps_the_bids(monkeypatch, method):
    """Textbook PH has no bids yet when its stage begins."""
    lines, solve_once = [], PersistentHighs.solve

    def failing(*arguments):
        has_bids = any(line.cost < math.inf for line in lines)
        return Reply(Ended.error) if has_bids else solve_once(*arguments)

    monkeypatch.setattr(PersistentHighs, "solve", failing)
    how = {"subproblems": "pyomo", "rho": 1e-3, "progress": lines.append}
    result = solve(random_case(**HARD), method, 1e-7, **how)
    assert_brackets(result, reference_optimum(random_problem(**HARD)))
    assert any('failed in the step "hedge"' in line for line in result.warnings)


@pytest.mark.parametrize("interpolation", ["step", "linear"])
def test_a_sweep_that_fails_leaves_the_curves_as_they_were_solved(monkeypatch, interpolation):
    limits = {"price_floor": -500, "price_cap": 4000, "points_at_limits": True}
    case = random_case(**HARD, market={"max_points": 8, "interpolation": interpolation, **limits})
    shaped = solve(case, gap=1e-7)

    def failing(*_):
        raise SolveError("HiGHS ended an LP with status kSolveError")

    monkeypatch.setattr(Probe, "sweep", failing)
    result = solve(case, gap=1e-7)
    assert result.cost == pytest.approx(shaped.cost)
    assert sum("not shaped" in line and "kSolveError" in line for line in result.warnings) == 1


def test_a_bundle_that_fails_leaves_the_others_their_bounds(monkeypatch):
    from stochbid.solver.bounds.price_bundles import Bundles

    tried, solve_bundle = [], Bundles._solve

    def first_fails(*arguments):
        tried.append(arguments)
        if len(tried) == 1:
            raise SolveError("HiGHS ended a MILP with status kSolveError")
        return solve_bundle(*arguments)

    monkeypatch.setattr(Bundles, "_solve", first_fails)
    check(with_fault("ph", ["one bundle"], 0), ["one bundle", "price bundles"], None)
    assert len(tried) > 1


def test_a_search_that_fails_proves_nothing(monkeypatch):
    def failing(program, limits):
        limits.watch(1e9, -41.0)
        raise SolveError("HiGHS ended a MILP with status kSolveError")

    monkeypatch.setattr(compiled.CompiledProgram, "search", failing)
    result = solve(random_case(**HARD), "ef", 1e-7)
    assert result.lower_bound == result.trace["lower_bound"][0] < -41.0 / 9


def test_with_no_bids_to_keep_the_error_ends_the_run():
    with pytest.raises(SolveError, match="kSolveError"):
        with_fault("ef", ["relaxation"], 0)


@pytest.mark.parametrize("method", ["ph", "ef"])
@pytest.mark.parametrize("answer", [Outcome(1e9, 1e9, None), INFEASIBLE], ids=["high", "none"])
def test_a_bound_above_the_bids_cost_ends_the_run(monkeypatch, method, answer):
    search = compiled.CompiledProgram.search

    def wrong(program, limits):
        return answer if limits.found else search(program, limits)  # the whole problem's

    monkeypatch.setattr(compiled.CompiledProgram, "search", wrong)
    with pytest.raises(SolveError, match=r"above the cost|infeasible"):
        solve(random_case(**HARD), method, 1e-7)


def test_a_scenario_that_is_wrongly_called_infeasible_keeps_its_lps_bound():
    program, rounded = SimpleNamespace(search=lambda _: INFEASIBLE), Outcome(5.0, 3.0, [1.0])
    assert solve_whole(program, None, rounded, Search()).bound == 3.0


if __name__ == "__main__":
    results = [with_fault(*fault[:3]) for fault in FAULTS]
    if Team.world().leads:
        print(json.dumps(results))
