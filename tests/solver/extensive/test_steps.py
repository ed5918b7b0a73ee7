"""The extensive form has bids from its LP on, and stops as soon as they are proven."""

import shutil
import threading

import numpy as np
import pytest
from support.checks import assert_brackets, equals
from support.commands import case_file
from support.random_cases import random_case
from support.reference import reference_optimum

import stochbid
from stochbid.backends import compiled
from stochbid.backends.compiled import CompiledProgram
from stochbid.backends.matrix import PARTS
from stochbid.backends.program import UNFINISHED
from stochbid.problem.prepare import build_problem
from stochbid.shaping.design import design_orders
from stochbid.solver.extensive.form import ExtensiveForm
from stochbid.solver.options import Options
from stochbid.solver.runtime.deadline import Clock

HARD = {"seed": 8, "prices": 3, "weather": 3, "periods": 4}
VARIANTS = {
    "plain": {},
    "cvar": {"risk": {"cvar_weight": 0.5, "cvar_level": 0.7}},
    "ticks": {"market": {"quantity_tick_kw": 7}},
    "lines": {"market": {"quantity_tick_kw": 7, "interpolation": "linear", "max_points": 2}},
}


def searching(monkeypatch, instead):
    """`instead(program, limits, search)` replaces the search of the whole problem."""
    search = CompiledProgram.search

    def chosen(program, limits):
        return instead(program, limits, search) if limits.found else search(program, limits)

    monkeypatch.setattr(CompiledProgram, "search", chosen)


@pytest.fixture
def searches(monkeypatch):
    seen = []
    searching(monkeypatch, lambda *call: seen.append(call[:2]) or call[2](*call[:2]))
    return seen


def test_the_lp_alone_proves_the_usual_gap_on_the_papers_site(searches):
    result = stochbid.solve(case_file("decc_20x15"), "ef", prices=4, weather=3)
    assert (result.status, list(result.trace["stage"]), searches) == (
        "gap_reached",
        ["relaxation"],
        [],
    )


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_search_starts_from_a_whole_solution_as_good_as_the_best_bids(variant, searches):
    case = random_case(**HARD, **VARIANTS[variant])
    result = stochbid.solve(case, "ef", 1e-8)
    assert result.cost == equals(reference_optimum(build_problem(case)))
    ((program, limits),) = searches
    matrix, x = program.matrix, limits.start
    offset, cost, low, high, row_low, row_high, entries = (
        program._current()[matrix.parts[part]] for part in PARTS
    )
    rows = np.bincount(program._entry_row, entries * x[matrix.entry_column], len(row_low))
    assert (
        min((x - low).min(), (high - x).min(), (rows - row_low).min(), (row_high - rows).min())
        > -1e-6
    )
    assert (x[program.columns.integer] % 1 == 0).all()
    polished = result.trace.query("stage == 'polish'")["cost"].min()
    assert (offset[0] + cost @ x) / 9 <= polished + 0.01 * abs(polished)


def test_an_unaided_search_gets_no_lp_and_no_start(searches, monkeypatch):
    monkeypatch.delattr(CompiledProgram, "relax_large")
    case = random_case(**HARD)
    result = stochbid.solve(case, "ef", 1e-8, unaided=True)
    assert result.cost == equals(reference_optimum(build_problem(case)))
    assert [limits.start for _, limits in searches] == [None]
    assert result.summary["unaided"]
    with pytest.raises(stochbid.InputError, match=r"--unaided.*Add --method ef"):
        stochbid.solve(case, unaided=True)


def test_a_solution_is_costed_at_once_and_ends_a_search_that_would_go_on(monkeypatch):
    case, went_on = random_case(**HARD, **VARIANTS["ticks"]), []

    def endless(program, limits, search):
        best = search(program, compiled.Search())
        assert not limits.watch(np.inf, best.bound)
        limits.found(best.objective, best.values)
        went_on.append(True)
        return best

    searching(monkeypatch, endless)
    threads = threading.active_count()
    result = stochbid.solve(case, "ef", 1e-5)
    assert (result.status, went_on, threading.active_count()) == ("gap_reached", [], threads)
    assert result.cost == equals(reference_optimum(build_problem(case)))


def test_an_lp_that_is_solved_as_the_time_runs_out_still_gives_bids(monkeypatch):
    relax = ExtensiveForm.relax

    def just_in_time(whole):
        outcome = relax(whole)
        whole.clock.limit_s = whole.clock.elapsed
        return outcome

    monkeypatch.setattr(ExtensiveForm, "relax", just_in_time)
    result = stochbid.solve(case := random_case(**HARD), "ef")
    assert result.status == "time_limit"
    assert_brackets(result, reference_optimum(build_problem(case)))


def test_an_lp_that_is_stopped_proves_nothing():
    problem = build_problem(stochbid.load_case(case_file("decc_4x3_gamma6")))
    whole = ExtensiveForm(design_orders(problem), Options("ef"), clock := Clock())
    clock.interrupted = True
    assert whole.relax() is UNFINISHED


def test_the_bids_are_in_the_checkpoint_while_the_search_goes_on(monkeypatch, tmp_path):
    monkeypatch.setattr("stochbid.solver.runtime.checkpoint.LEAST_INTERVAL_S", 0)

    def copying(program, limits, search):
        shutil.copy(tmp_path / "now.npz", tmp_path / "then.npz")
        return search(program, limits)

    searching(monkeypatch, copying)
    case = random_case(**HARD)
    whole = stochbid.solve(case, "ef", 1e-8, checkpoint=tmp_path / "now.npz")
    with np.load(tmp_path / "then.npz") as archive:
        assert "quantities_kw" in archive
    resumed = stochbid.solve(
        case,
        "ef",
        1e-8,
        checkpoint=shutil.copy(tmp_path / "then.npz", tmp_path / "again.npz"),
        resume=True,
    )
    assert resumed.cost == equals(whole.cost)


@pytest.mark.parametrize("solver", ["highs", "cbc", "glpk"])
def test_any_pyomo_solver_takes_the_same_steps(solver):
    if solver != "highs" and not shutil.which({"glpk": "glpsol"}.get(solver, solver)):
        pytest.skip(f"{solver} is not installed")
    case = random_case(**HARD)
    result = stochbid.solve(case, "ef", 1e-4, subproblems="pyomo", solver=solver)
    assert result.status == "gap_reached"
    assert list(result.trace["stage"].iloc[[0, -1]]) == ["relaxation", "extensive form"]
    assert_brackets(result, reference_optimum(build_problem(case)))
