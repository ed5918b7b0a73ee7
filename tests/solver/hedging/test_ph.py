"""mpi-sppy does the work, shows the true state, and heeds or refuses what an extension sets."""

import re
from collections import Counter
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.extensions.extension import Extension
from mpisppy.phbase import PHBase
from mpisppy.spopt import SPOpt
from support.checks import assert_brackets
from support.extensions import BACK_ENDS, doing, on_each, one_rho, small_case, state
from support.reference import reference_optimum

import stochbid
from stochbid.backends.pyomo_solvers import find_solver
from stochbid.problem.prepare import build_problem
from stochbid.solver.hedging.compiled_ph import CompiledPH
from stochbid.solver.hedging.state import Hedging

both = pytest.mark.parametrize("subproblems", BACK_ENDS)
CASE = small_case()
TERMS = {
    "plain": {},
    "ticks": {"market": {"quantity_tick_kw": 25}},
    "cvar": {"risk": {"cvar_weight": 0.5, "cvar_level": 0.7}},
}


def solve(subproblems, *extensions, case=CASE, **keywords):
    keywords = {"gap": 1e-6, "max_iterations": 4} | keywords
    return stochbid.solve(case, subproblems=subproblems, extensions=extensions, **keywords)


@cache
def optimum():
    return reference_optimum(build_problem(CASE))


def assert_proven(result):
    for line in result.trace.itertuples():
        assert_brackets(line, optimum())
    least = reference_optimum(build_problem(CASE), result._bid.curves)
    assert result.cost == pytest.approx(least, abs=1e-3)


def residuals(result):
    return result.trace[["primal_residual", "dual_residual", "rho"]].dropna().to_numpy()


def test_the_stock_steps_do_the_work_with_pyomo(monkeypatch):
    calls = Counter()
    for owner, name in ((SPOpt, "solve_loop"), (SPOpt, "solve_one"), (PHBase, "Update_W")):
        stock = getattr(owner, name)

        def counted(*arguments, name=name, stock=stock, **keywords):
            calls[name] += 1
            return stock(*arguments, **keywords)

        monkeypatch.setattr(owner, name, counted)
    monkeypatch.setattr(Hedging, "solve", lambda *_: pytest.fail("a step on arrays"))
    count = solve("pyomo", gap=0.02, stages="first bids,hedge").summary["iterations"]
    assert calls == {"solve_loop": count, "solve_one": 6 * count, "Update_W": count}


@pytest.mark.parametrize("terms", TERMS)
def test_both_back_ends_take_the_same_steps_whoever_looks(terms):
    case = small_case(**TERMS[terms])
    alone = solve("compiled", case=case)
    for hook in ("pre_iter0", "pre_solve_loop", "post_solve_loop", "miditer", "post_solve"):
        watched = solve("compiled", doing(**{hook: state}), case=case, gap=1e-6)
        assert residuals(watched) == pytest.approx(residuals(alone), abs=1e-9), hook
        assert watched.cost == pytest.approx(alone.cost)
    assert residuals(solve("pyomo", case=case)) == pytest.approx(residuals(alone), abs=1e-6)


@pytest.mark.parametrize("solver", ["cbc", "glpk"])
def test_another_solver_takes_the_same_steps_and_keeps_a_fixed_nonant(solver):
    try:
        find_solver(solver)
    except stochbid.InputError:
        pytest.skip(f"{solver} is not installed")
    seen = []
    fix = doing(
        miditer=on_each(lambda s: s.day_ahead_kw[1].fix(-55)),
        enditer=lambda o: seen.append(state(o)),
    )
    result = solve("pyomo", fix, solver=solver, max_iterations=2, gap=0.05)
    assert residuals(result)[0] == pytest.approx(residuals(solve("compiled"))[0], abs=1e-4)
    assert (seen[0]["x"][:, 1] == -55).all()


def test_no_model_is_built_until_somebody_looks(monkeypatch):
    built, model_of, kept = [], CompiledPH.model_of, []
    monkeypatch.setattr(CompiledPH, "model_of", lambda *a: built.append(a[1]) or model_of(*a))
    solve("compiled", Extension, doing(miditer=kept.append))
    assert not built
    assert abs(state(kept[0])["W"]).max() > 0
    assert built == list(range(6))


@both
def test_an_extension_sees_the_true_state(subproblems):
    before, after, costs = [], [], []

    def solved(opt):
        assert list(opt.local_scenarios) == [f"scen{k}" for k in range(6)]
        before.append(state(opt))
        costs.append([pyo.value(s.cost) for s in opt.local_scenarios.values()])

    def updated(opt):
        after.append(state(opt))
        assert opt.conv == pytest.approx(abs(after[-1]["x"] - after[-1]["xbars"]).mean())

    result = solve(subproblems, doing(post_solve_loop=solved, miditer=updated))
    problem = build_problem(CASE)
    order = problem.scenarios.prices_per_mwh.argsort(axis=0)
    for old, new, line in zip(before, after, residuals(result), strict=True):
        residual = new["x"] - new["xbars"]
        assert new["probability"] == pytest.approx(problem.scenarios.probabilities)
        assert new["W"] == pytest.approx(old["W"] + old["rho"] * residual)
        assert line[0] ** 2 == pytest.approx(new["probability"] @ (residual**2).mean(axis=1))
        assert line[2] == pytest.approx(new["probability"] @ old["rho"].mean(axis=1))
        assert (np.diff(np.take_along_axis(new["xbars"][::2], order, 0), axis=0) <= 1e-9).all()
    m = problem.model(0)  # the first scenario's cost is that of its relaxation at its x
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
    for t, kw in enumerate(before[0]["x"][0]):
        m.day_ahead_kw[t].fix(kw)
    pyo.SolverFactory("highs").solve(m)
    assert costs[0][0] == pytest.approx(pyo.value(m.cost), abs=1e-6)


def setting(name, value):
    def change(s):
        for parameter in getattr(s._mpisppy_model, name).values():
            parameter.value = value

    return on_each(change)


@both
def test_a_rho_that_is_set_once_holds_and_acts(subproblems):
    seen = []
    kind = doing(post_iter0=setting("rho", 50.0), enditer=lambda opt: seen.append(state(opt)))
    assert residuals(solve(subproblems, kind))[:, 2] == pytest.approx(50.0)
    setter = solve(subproblems, rho_setter=one_rho)
    assert residuals(setter)[:, 2] == pytest.approx(0.00123)
    assert all((each["rho"] == 50).all() for each in seen)
    assert_proven(setter)


@both
def test_a_w_that_is_set_acts(subproblems):
    seen = []
    kind = doing(miditer=setting("W", 5.0), enditer=lambda opt: seen.append(state(opt)))
    assert_proven(solve(subproblems, kind))
    assert (seen[0]["x"] <= np.maximum(seen[0]["xbars"] - 20, -60) + 1e-6).all()


@both
def test_a_fixed_nonant_stays_until_it_is_freed(subproblems):
    seen = []

    def fix(opt):
        x = opt.local_scenarios["scen3"].day_ahead_kw[1]
        x.fix(119.0) if opt._PHIter < 3 else x.unfix()

    kind = doing(miditer=fix, enditer=lambda opt: seen.append(state(opt)["x"][3, 1]))
    assert_proven(solve(subproblems, kind, method="textbook", rho=1e-3))
    assert seen[:2] == [119, 119] and seen[2] < 118
    assert_proven(solve(subproblems, kind))
    assert seen[3:5] == [119, 119]


@both
def test_a_rho_for_each_scenario_leads_to_the_same_optimum(subproblems):
    def uneven(s):
        return [(id(x), 5e-4 * (1 + int(s.name[4:]) % 3)) for x in s.day_ahead_kw.values()]

    case = small_case(generator=[])  # an LP, which hedging alone must solve
    result = solve(subproblems, case=case, rho_setter=uneven, gap=1e-4, max_iterations=None)
    assert result.status == "gap_reached" and set(result.trace["stage"][1:]) == {"hedge"}
    assert_brackets(result, reference_optimum(build_problem(case)))


def test_duals_and_solver_options_pass_through_with_pyomo():
    duals = []
    ask = on_each(lambda s: s.add_component("dual", pyo.Suffix(direction=pyo.Suffix.IMPORT)))
    read = on_each(lambda s: duals.append(s.dual[s.balance[0]]))
    solve("pyomo", doing(pre_iter0=ask, post_iter0=read))
    assert len(duals) == 6 and any(duals)
    starve = doing(pre_iter0=lambda o: o.current_solver_options.update(simplex_iteration_limit=0))
    assert "status maxIterations" in " ".join(solve("pyomo", starve).warnings)


def dearer(s):
    s.objective.expr += 1000 + s.day_ahead_kw[0]


def confined(s):
    s.only = pyo.Constraint(expr=s.day_ahead_kw[0] >= 119)


def bounded(s):
    s.day_ahead_kw[0].setlb(119)


@pytest.mark.parametrize(
    ("change", "named"),
    [(dearer, "objective"), (confined, "only"), (bounded, r"day_ahead_kw\[0\]")],
)
@pytest.mark.parametrize("hook", ["pre_iter0", "post_iter0"])
def test_a_changed_model_acts_or_is_refused_and_proves_nothing_false(change, named, hook):
    seen = []
    kind = doing(**{hook: on_each(change)}, enditer=lambda opt: seen.append(state(opt)))
    assert_proven(solve("pyomo", kind))
    x, xbars = seen[0]["x"][:, 0], seen[0]["xbars"][:, 0]
    assert (x <= np.maximum(xbars - 20, -60) + 1e-6 if change is dearer else x > 118.9).all()
    with pytest.raises(stochbid.InputError, match=f"scen0, .*{named}.*--subproblems pyomo"):
        solve("compiled", kind)


@both
@pytest.mark.parametrize("value", [1e13, -1e13])
def test_a_huge_w_proves_nothing_false(subproblems, value):
    assert_proven(solve(subproblems, doing(miditer=setting("W", value)), max_iterations=1))


@both
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (setting("rho", 0.0), "rho must be above 0"),
        (setting("W", float("nan")), r"W\[ROOT_0,0\] is nan"),
        (on_each(lambda s: s.day_ahead_kw[2].fix(500, True)), r"day_ahead_kw\[2\] is set to 500"),
        (on_each(lambda s: setattr(s, "_mpisppy_probability", 0.5)), "_mpisppy_probability"),
        (lambda opt: opt.post_solve_bound(), "post_solve_bound"),
    ],
)
def test_what_cannot_take_effect_is_refused_by_name(subproblems, change, message):
    with pytest.raises(stochbid.InputError, match=message):
        solve(subproblems, doing(miditer=change))


def test_a_compiled_scenario_says_what_it_lacks():
    with pytest.raises(AttributeError, match=r'no "device".*--subproblems pyomo'):
        solve("compiled", doing(miditer=on_each(lambda s: s.device)))
    with pytest.raises(stochbid.InputError, match="no solver option"):
        solve("compiled", doing(miditer=lambda opt: opt.current_solver_options.update(x=1)))


def test_a_failed_solve_is_a_warning_that_names_the_scenario(capfd):
    def impossible(s):
        s.never = pyo.Constraint(expr=s.day_ahead_kw[0] >= 500)

    warnings = solve("pyomo", doing(post_iter0=on_each(impossible))).warnings
    assert any(re.search(r'"hedge".*scenario \(.*infeasible.*extensions', w) for w in warnings)
    assert capfd.readouterr().out == ""


@both
def test_an_extension_may_end_the_loop(subproblems):
    result = solve(subproblems, doing(miditer=lambda opt: opt.options.update(convthresh=1e9)))
    assert result.summary["iterations"] == 1
    assert_proven(result)


@both
def test_a_stopped_run_ends_its_extensions_and_resumes_with_its_w(subproblems, tmp_path):
    seen = []

    def interrupt(opt):
        opt.clock.interrupted |= opt._PHIter == 2

    def look(opt):
        seen.append(state(opt)["W"])

    saved = {"checkpoint": tmp_path / "saved.npz"}
    first = solve(subproblems, doing(miditer=interrupt, post_everything=look), **saved)
    second = solve(subproblems, doing(pre_iter0=look), resume=True, **saved)
    assert first.status == "interrupted" and abs(seen[0]).max() > 0
    assert (seen[0] == seen[1]).all()
    assert (residuals(second)[:2] == residuals(first)).all()
    assert "no effect" not in str(second.warnings)
    third = solve(subproblems, doing(), resume=True, gap=0.5, **saved)
    assert "no iteration, so Doing had no effect" in third.warnings[0]
