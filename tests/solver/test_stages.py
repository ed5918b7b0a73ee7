"""The one loop, `--stages`, and the steps around it."""

from dataclasses import fields, replace

import pytest
from support.case_tables import problems_of
from support.checks import assert_brackets
from support.commands import stochbid as command
from support.random_cases import random_case, random_problem
from support.reference import reference_optimum
from support.surface import STORED

import stochbid
from stochbid.backends.scenario_solver import ScenarioSolver
from stochbid.shaping import design
from stochbid.solver.blocks.stages import BlockMethod
from stochbid.solver.hedging.stages import CURVE_METHODS

HARD = {"seed": 8, "prices": 3, "weather": 3, "periods": 4}


def names_in(method):
    return list(dict.fromkeys(stage.name for stage in method.stages if stage.selectable))


@pytest.mark.parametrize(
    ("method", "left_out"),
    [(method, name) for method in ("ph", "ef") for name in names_in(CURVE_METHODS[method])],
)
def test_any_stage_can_be_left_out(method, left_out):
    stages = [name for name in names_in(CURVE_METHODS[method]) if name != left_out]
    result = stochbid.solve(random_case(**HARD), method, 1e-7, stages=stages)
    assert left_out not in set(result.trace["stage"])
    assert_brackets(result, reference_optimum(random_problem(**HARD)))


@pytest.mark.parametrize("stages", ["first_bids", "hedge", "first-bids, period bound"])
def test_only_the_named_stages_run_and_there_are_bids(stages):
    result = stochbid.solve(random_case(**HARD), gap=1e-7, stages=stages)
    names = {name.strip().replace("_", " ").replace("-", " ") for name in stages.split(",")}
    assert set(result.trace["stage"]) == names
    assert_brackets(result, reference_optimum(random_problem(**HARD)))


def test_blocks_have_stages_of_their_own():
    case = random_case(**HARD, market={"orders": "blocks"})
    assert set(stochbid.solve(case, stages="first bids").trace["stage"]) == {"first bids"}
    assert "each price" in names_in(BlockMethod)
    assert 'no stage "dive"' in problems_of(stochbid.solve, case, stages="first bids,dive")[0]


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"stages": "hedge,polsh"}, 'no stage "polsh". Did you mean "polish"?'),
        ({"stages": "hedge", "method": "ef"}, 'no stage "hedge"'),
        ({"stages": "dive"}, "only improve on bids. Add first bids or hedge."),
        ({"stages": "relaxation", "method": "ef", "unaided": True}, "Keep one"),
    ],
)
def test_stages_that_cannot_run_are_refused(keywords, said):
    (problem,) = problems_of(stochbid.solve, random_case(**HARD), **keywords)
    assert said in problem


def test_the_command_takes_the_flag(tmp_path):
    run = command("bid", "--prices=2", "--weather=2", "--stages", "hedge", "--out", tmp_path)
    assert run.returncode == 0, run.stderr
    assert "first bids" not in (tmp_path / "trace.csv").read_text()


def test_compare_gives_the_stages_to_hedging_alone():
    table = stochbid.compare(random_case(**HARD), [(3, 3)], ["ef", "ph"], stages="first bids").table
    assert table["status"].tolist() == ["gap_reached", "stalled"]


def test_a_problem_solves_nothing(monkeypatch):
    monkeypatch.setattr(ScenarioSolver, "load", lambda *_: pytest.fail("a solve"))
    problem = random_problem(0, market={"max_points": 2})
    properties = [name for name in dir(problem) if name[0] != "_"]
    assert len([getattr(problem, name) for name in properties]) > len(fields(problem))
    assert problem.model(0).nonants


def test_a_study_runs_the_guards_trial_once(monkeypatch):
    trials, judge = [], design.judge
    monkeypatch.setattr(design, "judge", lambda *a: trials.append(1) or judge(*a))
    case = stochbid.load_case(STORED / "cb29492" / "cautious.toml")
    stochbid.study(case, gap=0.2, gammas=[6])
    assert len(trials) == 1


def test_a_resumed_run_keeps_to_the_points_for_which_its_bound_was_proven(monkeypatch, tmp_path):
    """Another release, or another machine, may place them otherwise."""
    case = random_case(**HARD, market={"max_points": 2})
    how = {"checkpoint": tmp_path / "checkpoint.npz", "gap": 1e-7}
    place = design.design_curves

    def one_point(rules, *more):
        return place(replace(rules, max_points=1), *more)

    with monkeypatch.context() as patch:
        patch.setattr(design, "design_curves", one_point)
        level = stochbid.solve(case, "ef", 1e-7)
        stochbid.solve(case, stages="first bids,hedge", **how)
    assert stochbid.solve(case, "ef", 1e-7).cost < level.cost - 0.01
    resumed = stochbid.solve(case, resume=True, **how)
    assert resumed.cost == pytest.approx(level.cost)
