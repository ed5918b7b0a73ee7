"""Faults are put into copies of the kernel's source, and its checks must stop the wrong answers."""

import ctypes
import gc
import itertools
import shutil
from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from pyomo.environ import Binary, ConcreteModel, Constraint, Objective, Param, Var

from stochbid.backends.kernel import compiling, library, program
from stochbid.errors import SolveError

pytestmark = pytest.mark.skipif(not compiling.has_compiler(), reason="there is no C compiler")


def small_site():
    """6 kW come from 4 kW of sun at 1, an engine at 3 that costs 5 to run, or the grid at 7.

    The optimum is 4 + 2 × 3 + 5 = 15. The relaxation runs a fifth of the engine, and costs 11.
    """
    m = ConcreteModel()
    m.demand = Param([0], initialize=6.0, mutable=True)
    m.unused = Var(bounds=(None, 0))
    m.sun = Var(bounds=(0, 4))
    m.engine = Var(bounds=(0, 20))
    m.grid = Var(bounds=(0, 10))
    m.on = Var(within=Binary)
    m.balance = Constraint(expr=m.sun + m.engine + m.grid >= m.demand[0])
    m.running = Constraint(expr=m.engine <= 10 * m.on)
    m.cost = Objective(expr=m.sun + 3 * m.engine + 7 * m.grid + 5 * m.on)
    m.contents = SimpleNamespace(either_or=[])
    return program.KernelProgram(m)


def relaxed_cost(site):
    return site.relax().objective


def relaxed_cost_after_a_lower_demand(site):
    site.set("demand", np.array([3.0]))
    site.relax()
    site.set("demand", np.array([6.0]))
    return site.relax().objective


def cost_with_the_engine_on(site):
    return site.relax(np.ones(1), np.ones(1)).objective


def unused_value(site):
    return site.relax().values[0]


def whole_cost(site):
    return site.commit(site.relax(), 1e-6, None, False).objective


def bound_above_the_optimum(site):
    return max(site.commit(site.relax(), 1e-6, None, True).bound - 15, 0)


class Edit(NamedTuple):
    file: str
    old: str
    new: str


class Check(NamedTuple):
    fault: Edit
    switch_off: Edit
    answer: Callable
    right: float
    wrong: float


CHECKS = {
    "values keep to the rows": Check(
        Edit("simplex.c", "(excess > lp->tolerance[j])", "(excess > 1e-9 && j < lp->n)"),
        Edit("proof.c", "valid &= within(lp, lp->n + i, activity[i]);", ""),
        relaxed_cost,
        right=11,
        wrong=0,
    ),
    "values keep to their bounds": Check(
        Edit("simplex.c", "(excess > lp->tolerance[j])", "(excess > 1e-9 && j >= lp->n)"),
        Edit("proof.c", "valid &= within(lp, j, value);", ""),
        relaxed_cost_after_a_lower_demand,
        right=11,
        wrong=6,  # all from the sun
    ),
    "no value rests on a far bound": Check(
        Edit("simplex.c", "else if (lp->lower[j] == -INFINITY) lp->status[j] = UPPER;", ""),
        Edit("proof.c", "valid &= at_true_bound(lp, j, value);", "{}"),
        unused_value,
        right=0,
        wrong=-1e4,
    ),
    "the duals' bound meets the cost": Check(
        Edit("simplex.c", "TOLERANCE) lp->status[j] = LOWER", "TOLERANCE) lp->status[j] = UPPER"),
        Edit("proof.c", "cost - proof_of_bound(lp)", "0"),
        relaxed_cost,
        right=11,
        wrong=109,  # everything runs flat out
    ),
    "a sum of rows shows infeasibility": Check(
        Edit("simplex.c", "find_candidates(lp, entries, sign);", "0;"),
        Edit("proof.c", "total > 1e-7 + 1e-10 * size", "1"),
        cost_with_the_engine_on,
        right=15,
        wrong=np.inf,
    ),
    "the search checks what it keeps": Check(
        Edit(
            "simplex.c",
            "if (lp->status[j] == BASIC) lp->rescan = 1;",
            "if (lp->status[j] == BASIC) {}",
        ),
        Edit("search.c", "double cost = proof_of_cost(lp);", "double cost = lp->objective;"),
        whole_cost,
        right=15,
        wrong=11,
    ),
    "the search proves what it cuts off": Check(
        Edit("simplex.c", "lp->objective >= cutoff", "cutoff < INFINITY"),
        Edit("search.c", "proof_of_bound(lp)", "ending == STOCHBID_CUT_OFF ? s->best : bound"),
        bound_above_the_optimum,
        right=0,
        wrong=3,  # the grid in place of the engine
    ),
}


@pytest.fixture
def edited_kernel(monkeypatch, tmp_path):
    """Compiles the kernel with some edits, and has `KernelProgram` use that."""

    def build(*edits):
        sources = shutil.copytree(compiling.SOURCES, tmp_path / "src")
        for file, old, new in edits:
            text = (sources / file).read_text(encoding="utf-8")
            assert text.count(old) == 1, f"{file} has changed"
            (sources / file).write_text(text.replace(old, new), encoding="utf-8")
        monkeypatch.setattr(compiling, "FLAGS", (*compiling.FLAGS, "-O0"))
        compiling.compile_to(tmp_path / "kernel.so", sources)
        kernel = library._open(tmp_path / "kernel.so")
        monkeypatch.setattr(program, "library", lambda: kernel)
        return kernel

    return build


@pytest.mark.parametrize("check", CHECKS.values(), ids=CHECKS)
def test_a_check_stops_its_fault(edited_kernel, check):
    edited_kernel(check.fault)
    assert check.answer(small_site()) == pytest.approx(check.right)


@pytest.mark.parametrize("check", CHECKS.values(), ids=CHECKS)
def test_with_the_check_off_the_wrong_answer_gets_through(edited_kernel, check):
    edited_kernel(check.fault, check.switch_off)
    assert check.answer(small_site()) == pytest.approx(check.wrong)


SCARCE_MEMORY = """#include <stdlib.h>
STOCHBID_API int calls_to_failure, held;
static void *counted(void *array) { held += array != NULL; return array; }
#define calloc(items, size) (calls_to_failure-- ? counted(calloc(items, size)) : NULL)
#define realloc(array, size) (calls_to_failure-- ? held += !array, realloc(array, size) : NULL)
#define free(array) (held -= array != NULL, free(array))
"""


def test_whichever_allocation_fails_it_is_reported_and_nothing_leaks(edited_kernel):
    kernel = edited_kernel(Edit("kernel.c", "#include <stdlib.h>", SCARCE_MEMORY))
    calls, held = (ctypes.c_int.in_dll(kernel, name) for name in ("calls_to_failure", "held"))
    site = small_site()
    for failing in itertools.count():
        calls.value = failing
        try:
            cost = relaxed_cost(site)
            break
        except MemoryError:
            assert held.value == 0
    assert calls.value == 0  # so none of the failures went unreported
    assert (cost, site.referred) == (pytest.approx(11), 0)
    assert held.value > 0
    del site
    gc.collect()
    assert held.value == 0


@pytest.mark.skipif(not library.library(), reason="the kernel is off")
@pytest.mark.parametrize(
    "wrong",
    [
        {"rows": 0},
        {"columns": 2**30},
        {"varying": -1},
        {"parameters": 0},
        {"row_start": [0, 6, 5]},
        {"entry_column": [1, 2, 3, 2, 5]},
        {"place": [25]},
        {"integer_column": [5]},
        {"period": [-1]},
        {"first_flow": [1]},
        {"first_flow": [5], "second_flow": [1]},
        {"first_flow": [1], "second_flow": [5]},
    ],
    ids=str,
)
def test_a_model_whose_sizes_disagree_is_refused(monkeypatch, wrong):
    data = program.ModelData
    monkeypatch.setattr(program, "ModelData", lambda **right: data(**right | wrong))
    with pytest.raises(SolveError, match="stochbid_create refused sizes"):
        small_site().relax()


@pytest.mark.skipif(not library.library(), reason="the kernel is off")
def test_too_few_bounds_or_hints_are_refused():
    site = small_site()
    with pytest.raises(ValueError, match="0 values for 1 integers"):
        site.relax(np.ones(1), np.ones(0))
    with pytest.raises(ValueError, match="0 values for 1 integers"):
        site.commit(site.relax(), 1e-6, np.ones(0), False)
