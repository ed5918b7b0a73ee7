"""Curves respond to price only as far as held-out days bear out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import commands
from support.case_tables import ZONE, problems_of, small_case
from support.own_parts import fuel_cap
from support.reference import reference_solution

import stochbid
from stochbid.problem.prepare import build_problem
from stochbid.shaping.design import choose_response, design_orders
from stochbid.shaping.guard import trial
from stochbid.shaping.guard.choice import Saving
from stochbid.solver.recourse.operator import Operator, known_day

SHAPE = np.array([-15, -30, 20, 5, -25, -5, 45, 5])
STORE = {"name": "store", "capacity_kwh": 3000, "charge_kw": 1000, "discharge_kw": 1000}
STORE |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "initial_kwh": 1500}
ENGINE = {"name": "engine", "max_kw": 100, "blocks": [{"kw": 100, "cost_per_mwh": 80}]}
TERMS = {"deviation_per_mwh": 10, "deviation_fraction": 0.3}


def prices():
    """Days of one shape, each at its own level, with noise in every period."""
    random, days = np.random.default_rng(3), 75
    values = 80 + SHAPE + random.normal(0, 20, (days, 1)) + random.normal(0, 15, (days, 8))
    times = pd.date_range("2024-05-01", periods=values.size, freq="3h", tz=ZONE)
    return pd.Series(values.ravel().round(2), times, name="price")


def site(*, store=True, engine=False, history=None, **tables):
    return stochbid.build_case(
        currency="EUR",
        horizon={"day": "2024-06-15", "timezone": ZONE, "step_minutes": 180},
        grid={"import_limit_kw": 2000, "export_limit_kw": 2000},
        history={"day_ahead": prices()} | (history or {}),
        real_time=TERMS,
        battery=[STORE] * store,
        generator=[ENGINE] * engine,
        **tables,
    )


FREE = {"curve_response": "free"}


def excess(case):
    """Of the curves and of the fixed bid, over perfect foresight, on ten days."""
    cost = stochbid.backtest(case, "2024-06-10", "2024-06-19", "band").cost
    return [cost[policy] - cost["perfect_foresight"] for policy in ("curve", "fixed")]


def first_curves(problem):
    design = design_orders(problem)
    return design.nearest(design.restricted_kw()).curves


def test_a_store_loses_with_free_curves_and_not_with_the_guards():
    (free, fixed), (guarded, _) = excess(site(history=FREE)), excess(site())
    assert free > fixed + 10
    assert guarded <= fixed


def test_a_backtest_counts_the_kinds_and_keeps_them_when_resumed(tmp_path):
    case = site(history={"curve_response": "flat"})
    stochbid.backtest(case, "2024-06-10", "2024-06-10", out=tmp_path, no_report=True)
    result = stochbid.backtest(case, "2024-06-10", "2024-06-11", out=tmp_path, resume=True)
    assert (result.summary["resumed_days"], result.summary["curve_response"]) == (1, {"flat": 2})
    assert "The curves were flat on 2 days." in (tmp_path / "report.html").read_text("utf-8")


def test_an_engine_beside_a_store_answers_prices_while_the_store_keeps_its_plan():
    case = site(engine=True)
    problem = build_problem(case)
    cheap, dear = (first_curves(problem).clear(80.0 + SHAPE + move) for move in (-20, 20))
    assert design_orders(problem).choice.restriction is not None
    assert set((cheap - dear).round(3)) == {0, 100}
    guarded, fixed = excess(case)
    assert guarded < min(fixed - 10, excess(site(engine=True, history=FREE))[0])


def test_an_engine_alone_keeps_the_very_same_free_curves():
    tried, free = (stochbid.solve(site(store=False, engine=True, history=h)) for h in ({}, FREE))
    found = tried.summary["curve_response"]
    assert (found["asked"], found["chosen"], found["held_out_scenarios"]) == ("auto", "free", 21)
    assert found["saving_on_fixed_bid"]["free"]["mean"] > 0
    pd.testing.assert_frame_equal(tried.bids, free.bids)
    assert not any("curves are" in note for note in free.summary["notes"])


@pytest.mark.parametrize(
    "market",
    [
        None,
        {"preset": "nordpool", "quantity_tick_kw": 1},
        {"preset": "ercot", "quantity_tick_kw": 1, "min_quantity_kw": 0},
        {"max_points": 3, "price_tick": 1},
        {"max_points": 4, "interpolation": "linear"},
    ],
)
def test_flat_curves_start_as_the_fixed_bid_at_the_usual_prices(market):
    tables = {"market": market} if market else {}
    problem = build_problem(site(history={"curve_response": "flat"}, **tables))
    s = problem.scenarios
    plan_kw = Operator(known_day(problem.site, None, s.mean_prices, s.mean_weather)).plan().flow_kw
    cleared = design_orders(problem).with_tails(first_curves(problem)).clear(s.ordinary_prices[0])
    assert np.abs(plan_kw).max() > 500
    assert np.abs(cleared - plan_kw).max() <= 5


@pytest.mark.parametrize("method", ["ph", "ef"])
def test_the_cost_is_that_of_the_bids_and_the_bound_holds_for_their_steps(method):
    result = stochbid.solve(site(engine=True, history={"price_count": 9}), method)
    problem, curves = result._bid.problem, result._bid.curves
    best = reference_solution(problem)[0]
    assert result.status == "gap_reached"
    assert result.cost == pytest.approx(reference_solution(problem, curves)[0], abs=0.2)
    assert result.lower_bound - 1e-4 <= best <= result.cost + 1e-4
    assert reference_solution(replace(problem, curve_response="free"))[0] < result.lower_bound - 1


def test_the_note_the_summary_and_the_report_give_the_choice_and_its_evidence():
    result = stochbid.solve(site())
    found = result.summary["curve_response"]
    free = Saving(**found["saving_on_fixed_bid"]["free"])
    note = next(note for note in result.summary["notes"] if "held out" in note)
    assert free.mean < -2 * free.standard_error
    assert f"The curves are {found['chosen']}," in note
    assert free.text() in note
    assert "The lower bound and the gap hold for curves with these steps" in note
    blocks = [block for section in result._page().sections for block in section.blocks]
    table = next(b for b in blocks if getattr(b, "title", "") == "How far the curves respond")
    assert [row[0] for row in table.rows if "chosen" in row[0]] == [f"{found['chosen']} (chosen)"]
    assert table.rows[0][-1] == free.text()
    assert any(isinstance(b, str) and f"{found['chosen']} curves with these" in b for b in blocks)


def test_a_kind_by_name_needs_no_trial_and_flat_curves_still_answer_a_spike():
    result = stochbid.solve(site(store=False, engine=True, history={"curve_response": "flat"}))
    curves, (usual, _) = result._bid.curves, result._bid.problem.scenarios.ordinary_prices
    assert result.summary["curve_response"]["saving_on_fixed_bid"] == {}
    assert np.ptp(curves.clear(usual), axis=0).max() == 0
    assert curves.clear(np.full(8, 1000.0)) == pytest.approx(-100)
    assert curves.clear(np.full(8, -300.0)) == pytest.approx(0)


def test_an_unknown_kind_is_refused_with_the_choices():
    (problem,) = problems_of(site, history={"curve_response": False})
    assert 'must be "auto" or "free" or "responsive" or "cautious" or "flat"' in problem


def test_too_few_days_leave_the_curves_free_and_say_so():
    notes = stochbid.solve(site(), prices=5).summary["notes"]
    assert any("not tested for overfitting: that takes at least 6" in note for note in notes)


def test_given_scenarios_and_blocks_meet_no_trial(monkeypatch):
    monkeypatch.setattr(trial._Trial, "__init__", lambda *_: pytest.fail("a trial was made"))
    for case in (small_case(), site(market={"orders": "blocks", "max_blocks": 2})):
        assert stochbid.solve(case).summary["curve_response"]["chosen"] == "free"


def test_an_addition_acts_in_the_trial():
    """With no fuel, the engine has nothing to gain from a curve."""
    plain, capped = (
        choose_response(build_problem(site(engine=True, additions=added))).savings["cautious"].mean
        for added in ([], [fuel_cap(0)])
    )
    assert plain > 1
    assert capped == pytest.approx(0, abs=1e-6)


def test_prices_after_gate_closure_change_nothing():
    changed = prices()
    changed["2024-06-15":] *= -3
    verdicts = [
        choose_response(build_problem(site(history={"day_ahead": p}))) for p in (prices(), changed)
    ]
    assert verdicts[0].summary() == verdicts[1].summary()


def test_a_held_out_day_has_no_part_in_the_curves_that_it_tries():
    """Changing the first day changes the others' savings, but for those held out with it."""
    problem = build_problem(site(engine=True))
    changed = problem.scenarios.prices_per_mwh.copy()
    changed[0] = changed[1:21].mean(axis=0)[::-1].clip(changed[1:21].min(0), changed[1:21].max(0))
    before, after = (
        trial._Trial(problem.site, problem.real_time, scenarios).savings()
        for scenarios in (problem.scenarios, replace(problem.scenarios, prices_per_mwh=changed))
    )
    moved = sum(np.abs(before[kind] - after[kind]) for kind in before) > 1e-4
    assert not moved[trial.FOLDS :: trial.FOLDS].any()
    assert moved[1 :: trial.FOLDS].any()


def test_the_stand_in_for_free_curves_falls_in_each_period_by_itself():
    seen = np.array([[10.0, 30], [20, 20], [30, 10]])
    flow_kw = np.array([[5.0, 100], [-5, 300], [-7, 200]])
    weights = np.array([[1.0, 1], [1, 3], [1, 1]])
    fitted = trial._fitted_kw(seen, flow_kw, weights, np.array([[0.0, 0], [16, 24], [99, 26]]))
    assert fitted.tolist() == [[5, 300], [-5, 300], [-7, 100]]


@pytest.mark.parametrize(
    ("free", "responsive", "cautious", "kind"),
    [
        ([0, 0, 0], [0, 0, 0], [0, 0, 0], "free"),
        ([5, 6, 7], [9, 9, 9], [8, 8, 8], "free"),
        ([3, 4, 5], [9, 9, 9], [8, 8, 8], "responsive"),
        ([-50, 0, 59], [0, 0, 9], [0, 0, 0], "cautious"),
        ([-9, -9, -9], [-2, -2, -2], [-5, -5, -5], "flat"),
    ],
)
def test_more_response_must_be_earned(free, responsive, cautious, kind):
    by_day = {"free": free, "responsive": responsive, "cautious": cautious}
    assert trial.choose({k: np.array(x, float) for k, x in by_day.items()}, np.ones(3), 0) == kind


def test_a_time_limit_ends_the_trial_and_no_bound_outlives_its_steps(monkeypatch, tmp_path):
    case = site(engine=True, history={"price_count": 9})
    guarded = stochbid.solve(case, out=tmp_path, no_report=True)
    monkeypatch.setattr("stochbid.workflows.bid.run.GUARD_SHARE", 0.0)
    hurried = stochbid.solve(case, out=tmp_path, no_report=True, resume=True, time_limit=600)
    assert hurried.summary["curve_response"]["chosen"] == "free"
    assert any("its share of the time limit" in warning for warning in hurried.warnings)
    assert any("had other steps" in warning for warning in hurried.warnings)
    assert hurried.cost < guarded.lower_bound - 1
    again = stochbid.solve(case, out=tmp_path, no_report=True, resume=True)
    assert again.cost == pytest.approx(guarded.cost, rel=2e-3)
    same = stochbid.solve(case, out=tmp_path, no_report=True, resume=True)
    assert not any("other steps" in warning for warning in same.warnings)


def test_two_ranks_choose_as_one_does(tmp_path):
    prices().to_csv(tmp_path / "prices.csv", index_label="time")
    store = "\n".join(f"{key} = {value!r}" for key, value in STORE.items())
    (case := tmp_path / "case.toml").write_text(
        f'horizon = {{ day = 2024-06-15, timezone = "{ZONE}", step_minutes = 180 }}\n'
        "grid = { import_limit_kw = 2000, export_limit_kw = 2000 }\n"
        'history = { day_ahead = { file = "prices.csv", column = "price" } }\n'
        f"[[battery]]\n{store}\n"
    )
    run = commands.stochbid("bid", case, "--out", tmp_path / "two", "--no-report", ranks=2)
    assert run.returncode == 0, run.stderr
    one, two = stochbid.solve(case).summary, commands.summary_in(tmp_path / "two")
    assert one["curve_response"]["chosen"] != "free"
    assert (two["ranks"], two["curve_response"]) == (2, one["curve_response"])
    assert two["cost"] == pytest.approx(one["cost"], rel=5e-3)
