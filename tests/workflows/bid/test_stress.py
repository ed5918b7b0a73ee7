import numpy as np
import pandas as pd
import pytest
from support.case_tables import history_case, past
from support.markets import generator, problem_for, random_problem
from support.reference import reference_solution

import stochbid
from stochbid.case.presets import market_rules
from stochbid.decisions.first_stage import Decided
from stochbid.devices.grid.spec import Grid
from stochbid.devices.site import Site
from stochbid.errors import SolveError
from stochbid.horizon import Horizon
from stochbid.market.curves import BidCurves
from stochbid.solver.recourse.operator import known_day
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid import stress
from stochbid.workflows.bid.run import make_bid


def tried(problem, curves, clock=None):
    return stress.stress_test(problem, Decided((curves,)), Team.alone(), clock or Clock())


def engine_day(step_minutes=60, **keys):
    """A 100 kW engine at 40, a price of 50 all day, and δ of 10 + 20 %."""
    periods = 1440 // step_minutes
    site = Site(Horizon(periods, step_minutes), Grid(500, 500), (generator(periods, 40.0, 100.0),))
    return problem_for(site, [[50] * periods], **keys)


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_events_last_one_to_six_hours_and_cover_the_day(step_minutes):
    problem = engine_day(step_minutes)
    events = tried(problem, make_bid(problem).curves).events
    for kind, price in (("spike", 350), ("dip", -150)):
        found = [e for e in events if e.kind == kind]
        assert {e.periods * step_minutes / 60 for e in found} == {1, 2, 3, 4, 5, 6}
        covered = {e.first_period + k for e in found for k in range(e.periods)}
        assert covered == set(range(1, problem.scenarios.periods + 1))
        assert {e.price_per_mwh for e in found} == {price}


def test_a_level_curve_that_sells_in_a_dip_is_costed_by_hand_and_warned_of():
    found = tried(engine_day(), BidCurves.flat(np.full(24, -100.0)))
    dip = next(e for e in found.events if (e.kind, e.periods) == ("dip", 6))
    # 18 h earn 1 each. In 6 h, 0.1 MWh is sold and bought back, at a δ of 10 + 30.
    assert (dip.cost, dip.best_cost, dip.no_bid_cost) == pytest.approx((-18 + 6 * 4, -18, 0))
    assert dip.loses_badly
    assert "would cost 6.00 more than no bid at all" in found.warnings[0]


def test_curves_with_tails_lose_nothing_there():
    problem = engine_day(rules=market_rules())
    found = tried(problem, make_bid(problem).curves)
    assert (max(e.loss for e in found.events), found.warnings) == (pytest.approx(0, abs=1e-6), ())


def test_the_costs_are_those_of_the_reference():
    problem = random_problem(4, market_rules(), prices=1, weather=1, periods=8).with_gamma(8)
    curves, s = make_bid(problem).curves, problem.scenarios
    for event in [e for e in tried(problem, curves).events if e.periods == 1]:
        prices = s.prices_per_mwh[0].copy()
        prices[event.first_period - 1] = event.price_per_mwh
        day = known_day(problem.site, problem.real_time, prices, s.mean_weather)
        slack = 0.005 * problem.power_worth
        assert event.cost == pytest.approx(reference_solution(day, curves)[0], abs=slack)
        assert event.best_cost == pytest.approx(reference_solution(day)[0], abs=slack)


def test_a_test_that_cannot_finish_costs_no_bids(monkeypatch):
    problem, curves = engine_day(), BidCurves.flat(np.zeros(24))
    assert "the time ran out" in tried(problem, curves, Clock(1e-9)).warnings[0]

    def fail(*_):
        raise SolveError("HiGHS gave up.")

    monkeypatch.setattr(stress, "_dispatched", fail)
    result = stochbid.solve(prices=1, weather=1)
    assert (result.status, result.summary["stress_test"]) == ("gap_reached", [])
    assert "The curves were not tried on spikes and dips: HiGHS gave up." in result.warnings


def test_the_report_shows_the_events_and_its_charts_keep_to_real_prices():
    result = stochbid.solve(history_case(past(), price_count=5, weather_count=1), gap=0.01)
    page, s = result._page(), result._bid.problem.scenarios
    blocks = [block for section in page.sections for block in section.blocks]
    table = next(b for b in blocks if getattr(b, "title", "") == "Spikes and dips")
    events = pd.DataFrame(result.summary["stress_test"])
    assert f"{(events['cost'] - events['best_cost']).max():,.2f}" in [row[-1] for row in table.rows]
    charts, highest = (
        {b.name: b.chart for b in blocks if hasattr(b, "chart")},
        s.ordinary_prices[0].max(),
    )
    assert s.prices_per_mwh.max() > 3 * highest
    assert max(max(trace["y"]) for trace in charts["prices"]["data"]) <= highest + 0.01
    for chart in charts["curves"].charts.values():
        assert chart["layout"]["xaxis"]["range"][1] < 1.5 * highest
    costs = result._bid.solution.scenario_costs
    assert min(charts["cost_spread"]["data"][0]["x"]) > costs[s.is_ordinary].min() > costs.min()
