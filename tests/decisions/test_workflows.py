"""Users' first stages in evaluate, study, compare and backtest."""

import json

import numpy as np
import pyomo.core as pyo
import pytest
from support import first_stages as parts
from support.case_tables import problems_of
from support.checks import equals
from support.own_parts import site
from support.replays import HISTORY, replay_case

import stochbid
from stochbid.problem.prepare import build_problem
from stochbid.solver.recourse.operator import Operator, known_day
from stochbid.workflows.backtest import day as backtest_day

CONNECTION, CONNECTION_TWIN = parts.capacity()
COMMITTED, COMMITTED_TWIN = parts.commitment(["engine"])
GRID = {"import_limit_kw": 100, "export_limit_kw": 0, "shed_cost_per_mwh": 5000}
ONE_PRICE = {"deviation_fraction": 0}


def standby(block, scenario):
    """A unit that must be booked, for 1, once the price is known. It makes 50 kW at 40."""
    block.booked = pyo.Var(within=pyo.Binary)
    scenario.first_stage(block.booked, knows="prices")
    block.limit = pyo.Constraint(expr=scenario.device("unit").power_kw[0] <= 50 * block.booked)
    return block.booked


def one_hour(prices, load, *additions):
    unit = {"name": "unit", "max_kw": 50, "blocks": [{"kw": 50, "cost_per_mwh": 40}]}
    tables = {"grid": GRID, "generator": [unit], "real_time": ONE_PRICE}
    scenarios = {"prices": [prices], "load": [load]}
    return stochbid.build_case(**tables, scenarios=scenarios, additions=additions)


def test_a_decision_that_knows_prices_is_taken_anew_without_the_new_weather():
    """Booking saves (price - 40) x 25 kWh on the case's loads, so it pays above a price of 80."""
    case = one_hour([50, 60], [0, 50], standby)
    bid = stochbid.solve(case, "ef")
    assert bid.decisions["value"].tolist() == [0, 0]
    tested = stochbid.evaluate(case, bid.bids, test_case=one_hour([70, 200], [5, 45]))
    unseen = tested.scenarios.tail(4)["cost"].tolist()
    # With foresight of the load, the second would book and the third would not.
    assert unseen == pytest.approx([0.07 * 5, 0.07 * 45, 1 + 0.04 * 5, 1 + 0.04 * 45])


def test_a_decision_that_knows_nothing_is_read_and_kept(tmp_path):
    case = one_hour([20, 30], [10, 30], CONNECTION)
    bid = stochbid.solve(case, "ef", out=tmp_path)
    own = stochbid.evaluate(case, tmp_path / "bids.csv", fresh=0)
    assert own.summary["in_sample"]["mean_cost"] == equals(bid.cost)
    (tmp_path / "decisions.csv").write_text(
        "name;index;price_scenario;value\nconnection.kw;;;40,5\n"
    )
    edited = stochbid.evaluate(case, tmp_path / "bids.csv", test_case=one_hour([10], [90, 95]))
    assert edited.summary["in_sample"]["mean_cost"] == equals(0.06 * 40.5 + 0.025 * 20)
    shed_kwh = edited.scenarios.tail(2)["shed_kwh"].tolist()
    assert shed_kwh == pytest.approx([0, 4.5], abs=1e-5)


def test_values_at_a_bound_and_indices_of_text_are_read_back(tmp_path):
    def shares(block, scenario):
        block.kw = pyo.Var(["v1", "v1.0", " x", 2], bounds=(0, 200 / 3))
        scenario.first_stage(block.kw)
        return -0.05 * sum(block.kw.values())

    case = one_hour([20, 30], [10, 30], shares)
    bid = stochbid.solve(case, out=tmp_path)
    assert bid.decisions["value"].min() > 200 / 3
    tested = stochbid.evaluate(case, tmp_path / "bids.csv", fresh=0)
    assert tested.summary["in_sample"]["mean_cost"] == equals(bid.cost)


def forward_at(price_per_mwh):
    def forward(block, scenario):
        block.kw = pyo.Var(within=pyo.NonNegativeReals)
        scenario.first_stage(block.kw)
        return (price_per_mwh - scenario.price_per_mwh[0]) * block.kw / 1000

    return one_hour([40, 60], [10, 30], forward)


def test_a_cost_without_a_lower_limit_is_blamed_on_the_variable_or_on_foresight():
    assert any("give forward.kw bounds" in w for w in stochbid.solve(forward_at(20)).warnings)
    with pytest.raises(stochbid.SolveError, match=r"with perfect information.*variables bounds"):
        stochbid.study(forward_at(55))


def test_a_frame_serves_and_with_no_values_they_are_chosen_with_a_warning():
    case = site(CONNECTION, COMMITTED)
    bid = stochbid.solve(case, "ef", 1e-7, abs_gap=0)
    for decisions in (bid.decisions, None):
        found = stochbid.evaluate(case, bid.bids, decisions=decisions, fresh=0)
        assert found.summary["in_sample"]["mean_cost"] == pytest.approx(bid.cost, rel=1e-5)
        assert any("connection.kw was chosen" in w for w in found.warnings) == (decisions is None)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("connection.kW,,,3", 'line 2: the additions have no first-stage variable "connection.kW"'),
        ("connection.kw,,,-3", "outside its bounds"),
        ("connection.kw,,,much", "is not a number"),
        ("connection.kw,,,3,5", "more cells than the header"),
        ("connection.kw,0,,3", "there is no connection.kw[0]"),
        ("connection.kw,,1,3", "Leave its price_scenario blank"),
        ("connection.kw,,,3\nconnection.kw,,,4", "line 3: connection.kw is given twice"),
        ("contract.lots,,,2", "has no row for connection.kw"),
        ("connection.kw,,,3\ncontract.lots,,,2.5", "must be a whole number"),
    ],
)
def test_a_faulty_file_of_decisions_is_refused(rows, said, tmp_path):
    case = one_hour([20], [10], CONNECTION, parts.hedge(pyo.Integers)[0])
    (tmp_path / "bids.csv").write_text("period,price_per_mwh,quantity_kw\n1,0,10\n")
    (tmp_path / "decisions.csv").write_text(f"name,index,price_scenario,value\n{rows}\n")
    (problem,) = problems_of(stochbid.evaluate, case, tmp_path / "bids.csv")
    assert said in problem


def test_bids_that_cannot_be_followed_have_no_cost():
    band, _ = parts.imbalance_limit(5)
    case = one_hour([20, 30], [40, 44], band)
    bids = stochbid.solve(case).bids
    tested = stochbid.evaluate(case, bids, test_case=one_hour([25], [10, 41]))
    assert tested.summary["out_of_sample"] is None
    assert any("1 of 2 scenarios cannot follow" in w and '"band"' in w for w in tested.warnings)
    with pytest.raises(stochbid.SolveError, match="4 of 4 scenarios cannot follow"):
        stochbid.evaluate(case, bids.assign(quantity_kw=90.0))


def test_a_study_by_hand():
    """The size is 30. With foresight it is the load, and for the mean load it is 20."""
    cheap = one_hour([-100, -100], [10, 30], CONNECTION)
    summary = stochbid.study(cheap, gammas=[1]).summary
    assert summary["cost"] == pytest.approx(0.06 * 30 - 0.1 * 20)
    assert summary["no_bid_cost"] == pytest.approx(summary["cost"])
    assert summary["wait_and_see_cost"] == pytest.approx((0.06 - 0.1) * 20)
    assert summary["mean_weather_cost"] == pytest.approx(0.06 * 20 - 0.1 * 15 + 0.04 * 5)


def test_a_study_says_which_plans_cannot_be_followed(tmp_path):
    def must_bid(block, scenario):
        block.least = pyo.Constraint(expr=scenario.day_ahead_kw[0] >= scenario.load_kw[0])

    result = stochbid.study(one_hour([20, 30], [10, 30], must_bid, CONNECTION), out=tmp_path)
    stored = json.loads((tmp_path / "study.json").read_bytes())
    assert (stored["no_bid_cost"], stored["mean_weather_cost"]) == (None, None)
    assert stored["best_fixed_cost"] == pytest.approx(result.summary["cost"])
    assert "not possible" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "study_decisions.csv").exists()


def test_compare_runs_them_in_its_own_processes():
    case = site(CONNECTION, COMMITTED)
    table = stochbid.compare(case, [(3, 2)], ["ef", "ph"]).table
    optimum = parts.optimum_with(case, CONNECTION_TWIN, COMMITTED_TWIN)
    assert table["cost"].tolist() == pytest.approx([optimum] * 2, rel=2e-3)


def test_the_guard_leaves_the_curves_free_and_says_why():
    result = stochbid.solve(replay_case(), prices=8, gap=0.05, additions=[CONNECTION])
    assert result.summary["curve_response"]["held_out_scenarios"] == 0
    assert any("cannot allow for an addition's first stage" in n for n in result.summary["notes"])


def test_a_backtest_holds_the_size_and_commits_at_the_real_prices(monkeypatch):
    placed, ran = [], []
    place_bids, audit = backtest_day.make_bid, backtest_day.audit
    monkeypatch.setattr(
        backtest_day, "make_bid", lambda *a: placed.append(place_bids(*a)) or placed[-1]
    )
    monkeypatch.setattr(backtest_day, "audit", lambda *a, **k: ran.append(a) or audit(*a, **k))
    free = stochbid.backtest(replay_case(), "2024-06-10", "2024-06-10")
    placed.clear()
    ran.clear()
    replay = stochbid.backtest(
        replay_case(), "2024-06-10", "2024-06-10", additions=[CONNECTION, COMMITTED]
    )
    (size,) = placed[0].solution.decided.before_prices
    held = [(decided, dispatch) for _, decided, dispatch in ran if decided]
    assert len(held) == 3, "every policy but foresight"
    for decided, dispatch in held:
        assert decided.taken[0] is size
        assert dispatch.flow_kw.max() <= size.rows.item() + 1e-5
        assert dispatch.outputs["engine", "generator_on"] == pytest.approx(decided.taken[1].rows)
    assert replay.cost["curve"] >= replay.cost["perfect_foresight"] > free.cost["perfect_foresight"]


def test_a_backtest_goes_on_with_a_warning_where_a_limit_cannot_be_kept():
    def must_bid(block, scenario):
        block.least = pyo.Constraint(expr=scenario.day_ahead_kw[0] >= 5)

    replay = stochbid.backtest(replay_case(), "2024-06-10", "2024-06-11", additions=[must_bid])
    assert len(replay.daily) == 2
    (warning,) = (w for w in replay.warnings if "the imbalance could not be kept" in w)
    assert warning.endswith("Policies: no_bid.")
    assert not any("missed its final target" in w for w in replay.warnings)


def capped(block, scenario):
    block.cap = pyo.Constraint(scenario.periods, rule=lambda _, t: scenario.day_ahead_kw[t] <= 5)


def charged(block, scenario):
    return sum(0.1 * scenario.day_ahead_kw[t] * scenario.step_h for t in scenario.periods)


@pytest.mark.parametrize(("addition", "most_kw"), [(capped, 5), (charged, 0)])
def test_the_fixed_bid_and_foresight_heed_terms_on_the_bid(addition, most_kw):
    day = "2024-06-10"
    plain = stochbid.backtest(replay_case(), day, day, settlement="band")
    assert plain.periods["fixed_cleared_kw"].max() > most_kw + 1
    replay = stochbid.backtest(replay_case(), day, day, settlement="band", additions=[addition])
    assert replay.periods["fixed_cleared_kw"].max() <= most_kw
    assert not any("could not be kept" in w for w in replay.warnings)
    assert replay.cost["perfect_foresight"] <= min(replay.cost.values()) + 1e-3


@pytest.mark.parametrize(("off_kw", "dropped"), [(4e-6, False), (1e-3, True)])
def test_the_operator_keeps_a_decision_that_only_residue_breaks(off_kw, dropped):
    def planned(block, scenario):
        block.wh = pyo.Var(bounds=(0, 50))
        scenario.first_stage(block.wh)
        block.none = pyo.Constraint(expr=1000 * block.wh <= scenario.grid.shed_kw[0] - 10)

    problem = build_problem(one_hour([20], [10], planned))
    weather = problem.scenarios.mean_weather
    operator = Operator(known_day(problem.site, None, np.array([20.0]), weather))
    operator.operate(np.array([0.0, off_kw]), weather)
    assert operator.dropped_decisions == dropped


def test_a_backtest_goes_on_with_a_warning_where_a_decision_cannot_be_kept():
    def firm(block, scenario):
        """The size covers the scenarios' loads, and the real one is higher."""
        block.kw = pyo.Var(bounds=(0, 500))
        scenario.first_stage(block.kw)
        block.cover = pyo.Constraint(expr=block.kw >= scenario.load_kw[1])
        return block.kw

    frame = HISTORY.copy()
    frame.loc["2024-06-10", "load"] += 20
    replay = stochbid.backtest(replay_case(frame), "2024-06-10", "2024-06-10", additions=[firm])
    assert any("first-stage variables could not be kept" in w for w in replay.warnings)


def test_a_backtest_charges_two_prices_for_the_imbalance():
    days = replay_case(), "2024-06-10", "2024-06-10"
    plain = stochbid.backtest(*days).cost
    charged = stochbid.backtest(*days, additions=[parts.two_prices(30, 30)[0]]).cost
    assert charged["perfect_foresight"] == pytest.approx(plain["perfect_foresight"], rel=1e-4)
    assert charged["no_bid"] > plain["no_bid"] + 10
