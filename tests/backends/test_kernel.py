"""The kernel against HiGHS and NumPy."""

import math

import numpy as np
import pytest
from support.checks import equals, slack
from support.random_cases import random_problem
from support.random_sites import whole_problem
from support.solving import subproblems_of

from stochbid.backends.commitment import held_whole, relax_holding
from stochbid.backends.compiled import CompiledProgram
from stochbid.backends.kernel import library as building
from stochbid.backends.kernel.program import KernelProgram
from stochbid.backends.layout import Layout
from stochbid.backends.program import Search
from stochbid.solver.bounds.period.ascent import ASCENTS, Ascent
from stochbid.solver.bounds.period.proof import prove
from stochbid.solver.bounds.period.relaxation import Relaxation
from stochbid.solver.hedging.state import Hedging

needs_kernel = pytest.mark.skipif(not building.library(), reason="there is no C compiler")


def programs(problem):
    """The kernel and HiGHS, set to each scenario in turn."""
    rows = problem.inputs(np.arange(len(problem.scenarios)))
    model = problem.model(rows[0], mutable=True)
    both = KernelProgram(model), CompiledProgram(model)
    for row in rows:
        for program in both:
            program.set("inputs", row.values)
        yield *both, Layout(model, both[0].columns, problem.site)


@needs_kernel
@pytest.mark.parametrize("seed", range(16))
def test_its_lps_agree_with_highs_whatever_is_held(seed):
    random = np.random.default_rng(seed)
    for kernel, highs, _ in programs((whole_problem if seed % 2 else random_problem)(seed)):
        assert kernel.relax().objective == equals(highs.relax().objective)
        for _ in range(4):
            lower, upper = (x.copy() for x in highs.integer_bounds())
            held = random.random(len(lower)) < 0.3
            lower[held] = upper[held] = random.integers(lower, upper + 1)[held]
            ours, theirs = (p.relax(lower, upper).objective for p in (kernel, highs))
            assert ours == theirs or ours == equals(theirs)
    assert kernel.referred <= 1


@needs_kernel
@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("tolerance", [1e-6, 0.3])
def test_its_search_brackets_the_milp(seed, tolerance):
    for kernel, highs, layout in programs(whole_problem(seed, prices=2, weather=1)):
        found, best = kernel.commit(kernel.relax(), tolerance, None, True), highs.search(Search())
        assert found.bound - slack(best.bound) <= best.bound <= found.objective + slack(best.bound)
        assert found.objective - found.bound <= tolerance
        whole = np.round(layout.commitment(found.values))
        assert highs.relax(whole, whole).objective == equals(found.objective)


@needs_kernel
def test_shifts_leave_no_end_of_a_spell_that_is_worth_moving():
    gained = 0
    for seed in range(30):
        kernel, highs, layout = next(programs(random_problem(seed, periods=10)))
        dearest = np.round(highs.integer_bounds()[1][layout.switch])
        if (before := held_whole(kernel, layout, dearest)) is None:
            continue
        found, last = before, math.inf
        while found.objective < last - 1e-9:
            last, switches = found.objective, layout.switches_in(found.values)
            found = held_whole(kernel, layout, switches, shifting=True)
        assert relax_holding(highs, layout.switch, switches).objective == equals(last)
        gained += last < before.objective - 0.1
        lower, upper = (x[layout.switch] for x in highs.integer_bounds())
        ends = np.flatnonzero((np.diff(switches) != 0) & (np.arange(1, len(switches)) % 10 > 0))
        for k in np.r_[ends, ends + 1]:
            turned = np.clip(np.abs(switches - (np.arange(len(switches)) == k)), lower, upper)
            if other := held_whole(highs, layout, turned):
                assert other.objective > last - 1e-3
    assert gained >= 5


@needs_kernel
def test_an_lp_that_is_beyond_it_goes_to_highs(monkeypatch):
    kernel, highs, _ = next(programs(random_problem(3)))
    monkeypatch.setattr(building.library(), "relax", lambda *_: 3)
    root = kernel.relax()
    assert (root.objective, kernel.referred) == (equals(highs.relax().objective), 1)
    assert kernel.commit(root, math.inf, None, False) is None


@needs_kernel
@pytest.mark.parametrize("seed", range(12))
def test_the_period_bound_is_the_same_in_numpy(monkeypatch, seed):
    hedging = Hedging(subproblems_of(random_problem(seed)))
    relaxation = Relaxation(hedging)
    start, climbed = (relaxation.duals, relaxation.shares), []
    for setting in ("on", "off"):
        monkeypatch.setenv(building.SWITCH, setting)
        relaxation.duals, relaxation.shares = start
        climbed.append(Ascent(relaxation, hedging).ascend(ASCENTS[0]._replace(steps=1)))
    assert climbed[0] == pytest.approx(climbed[1], abs=0.5)
    in_numpy = prove(relaxation, 8192)[0]
    monkeypatch.setenv(building.SWITCH, "on")
    assert prove(relaxation, 8192)[0] == pytest.approx(in_numpy, abs=0.01)
