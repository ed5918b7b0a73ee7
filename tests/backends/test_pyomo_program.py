"""Every solver that is installed must keep the promises of a `Program`."""

import math
import sys
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition as Ended
from support.commands import case_file, stochbid
from support.markets import random_problem

from stochbid.backends import pyomo_program as plugin
from stochbid.backends.program import INFEASIBLE, Search
from stochbid.backends.pyomo_program import PluginProgram
from stochbid.backends.pyomo_solvers import Reply, find_solver
from stochbid.backends.solver_settings import UNKNOWN
from stochbid.errors import InputError, SolveError
from stochbid.solver.options import Options
from stochbid.workflows.bid.run import make_bid

SOLVERS = (
    *("highs", "appsi_highs", "cbc", "glpk", "scip", "scip_direct"),
    *("gurobi", "gurobi_direct", "gurobi_persistent", "gurobi_persistent_v2"),
    *("xpress", "xpress_persistent", "cplex", "cplex_direct", "cplex_persistent"),
)


@pytest.fixture(params=SOLVERS)
def solver(request):
    try:
        find_solver(request.param)
    except InputError:
        pytest.skip(f"{request.param} is not installed")
    return request.param


def knapsack(items=14, rows=3, seed=1):
    """The model, with a constant in its objective, and the data to solve it by enumeration."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(20, 100, (rows, items))
    worth, room = weights.mean(axis=0) + rng.uniform(0, 9, items), weights.sum(axis=1) // 2
    m = pyo.ConcreteModel()
    m.room = pyo.Param(range(rows), initialize=dict(enumerate(room.tolist())), mutable=True)
    m.take = pyo.Var(range(items), within=pyo.Binary)
    m.unused = pyo.Var(bounds=(-3, -2))

    def total(factors):
        return sum(factor * m.take[i] for i, factor in enumerate(factors.tolist()))

    m.fits = pyo.Constraint(range(rows), rule=lambda _, r: total(weights[r]) <= m.room[r])
    m.objective = pyo.Objective(expr=100 - total(worth))
    return m, weights, worth, room


def optimum(weights, worth, room):
    choices = np.array(list(product((0, 1), repeat=len(worth))))
    return 100 - (choices[(choices @ weights.T <= room).all(axis=1)] @ worth).max()


def market_split(rows=6):
    """Easy to satisfy, and far too hard to prove."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, 10 * rows)).tolist()
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(10 * rows), within=pyo.Binary)
    m.miss = pyo.Var(range(rows), (-1, 1), within=pyo.NonNegativeReals)
    m.split = pyo.Constraint(
        range(rows),
        rule=lambda _, r: (
            sum(w * m.take[i] for i, w in enumerate(weights[r])) + m.miss[r, 1] - m.miss[r, -1]
            == sum(weights[r]) // 2 + 0.25
        ),
    )
    m.objective = pyo.Objective(expr=10 + sum(m.miss.values()))
    return m


def test_a_loose_search_brackets_the_optimum_and_a_tight_one_finds_it(solver):
    m, *data = knapsack()
    program, best = PluginProgram(m, solver), optimum(*data)
    loose = program.search(Search(gap=0.2))
    assert loose.bound <= best + 1e-6 <= loose.objective + 2e-6
    assert loose.objective - loose.bound <= 0.2 * abs(loose.objective) + 1e-9
    exact = program.search(Search())
    assert (exact.objective, exact.bound) == pytest.approx((best, best), abs=1e-5)
    assert -3 <= exact.values[-1] <= -2


def test_changes_reach_the_solver(solver):
    m, weights, worth, room = knapsack()
    program, none = PluginProgram(m, solver), np.zeros(len(worth))
    assert program.relax().objective < optimum(weights, worth, room) - 0.1
    assert program.relax(none, none).objective == pytest.approx(100)
    assert program.relax(none + 1, none + 1) is INFEASIBLE
    program.set("room", room / 2)
    assert program.search(Search()).objective == pytest.approx(optimum(weights, worth, room / 2))
    program.set("room", -1.0 * room)
    assert program.search(Search()) is INFEASIBLE


@pytest.mark.parametrize("limits", [Search(seconds=1), Search(nodes=3, seconds=1)])
def test_a_stopped_search_claims_no_more_than_it_proved(solver, limits):
    outcome = PluginProgram(market_split(), solver).search(limits)
    assert outcome.bound < 11.5 + 1e-6  # each of the six rows misses by 0.25 at least
    assert outcome.objective > 11.5 - 1e-6
    assert (outcome.values is None) == (outcome.objective == math.inf)


@pytest.mark.parametrize("method", ["ef", "ph"])
def test_bids_and_bounds_agree_with_the_compiled_back_end(solver, method):
    problem = random_problem(3, prices=2, weather=2, periods=3)
    best = make_bid(problem, Options("ef", gap=0)).cost
    bid = make_bid(problem, Options(method, "pyomo", solver, gap=0.02))
    assert bid.solution.status == "gap_reached"
    assert bid.lower_bound - 1e-5 <= best <= bid.cost + 1e-5


def answering(monkeypatch, reply, dialect=None):
    if dialect:
        monkeypatch.setattr(plugin, "dialect_of", lambda _: dialect)
    monkeypatch.setattr(plugin.PersistentHighs, "solve", lambda *_: reply)
    return PluginProgram(knapsack(items=2)[0], "highs")


def test_an_unknown_solver_proves_no_bound(monkeypatch):
    program = answering(monkeypatch, Reply(Ended.optimal, 5.0, 5.0, np.ones(3)), UNKNOWN)
    outcome = program.search(Search())
    assert (outcome.objective, outcome.bound) == (5.0, -math.inf)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (Reply(Ended.optimal, 5.0, 5.0, np.full(3, 0.5)), "ignores integrality"),
        (Reply(Ended.optimal, 5.0), "gave no solution"),
        (Reply(Ended.unbounded), "status unbounded"),
        (Reply(Ended.other, 5.0, 5.0, np.ones(3)), "status other"),
    ],
)
def test_a_doubtful_answer_is_an_error(monkeypatch, reply, message):
    with pytest.raises(SolveError, match=message):
        answering(monkeypatch, reply).search(Search())


def test_an_lp_that_was_stopped_is_an_error(monkeypatch):
    with pytest.raises(SolveError, match="LP with status maxTimeLimit"):
        answering(monkeypatch, Reply(Ended.maxTimeLimit, 5.0, 5.0, np.ones(3))).relax()


def test_highs_prints_nothing_and_leaves_our_output_alone(capfd):
    """If Pyomo held the streams, a solve that is abandoned would swallow the results."""
    program, streams = PluginProgram(knapsack()[0], "highs"), []
    program.relax()
    highs = program._interface._solver.highs
    highs.cbMipImprovingSolution += lambda _: streams.append(sys.stdout)
    program.search(Search())
    assert set(streams) == {sys.stdout}
    assert capfd.readouterr() == ("", "")


def test_highs_solves_after_the_caller_used_it_with_more_threads():
    code = (
        "import highspy, stochbid, sys; h = highspy.Highs(); h.silent();"
        "h.setOptionValue('threads', 2); h.minimize(h.addVariable());"
        "print(stochbid.solve(stochbid.load_case(sys.argv[1]), subproblems='pyomo').cost)"
    )
    done = stochbid(case_file("battery_three_prices"), program=("-c", code))
    assert float(done.stdout) == pytest.approx(-406.08431, rel=1e-3)


def test_a_missing_solver_is_named(capfd):
    with pytest.raises(InputError, match='cannot find or start "nonesuch"'):
        find_solver("nonesuch")
    assert capfd.readouterr() == ("", "")
