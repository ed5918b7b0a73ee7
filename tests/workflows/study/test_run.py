from dataclasses import replace

import numpy as np
import pytest
from support.markets import generator, problem_for, random_problem, series
from support.reference import reference_optimum

from stochbid.case.terms import MarketRules, RealTime, Risk
from stochbid.decisions.first_stage import Decided
from stochbid.devices.grid.spec import Grid
from stochbid.devices.site import Site
from stochbid.errors import SolveError
from stochbid.horizon import Horizon
from stochbid.market.curves import BidCurves
from stochbid.scenarios.risk import objective
from stochbid.scenarios.set import ScenarioSet
from stochbid.shaping.design import design_orders
from stochbid.solver.options import Options
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows import clearing
from stochbid.workflows.bid import run as bid
from stochbid.workflows.bid.run import make_bid
from stochbid.workflows.study import run as study
from stochbid.workflows.study.run import Proven, run_study, with_mean_price
from stochbid.workflows.study.sweep import face_real_time, sweep_gamma


def studied(problem, gammas=(), **options):
    return run_study(design_orders(problem), Options(**options), Team.world(), gammas)


def newsvendor(periods=1, step_minutes=60):
    """100 kW of load less 0, 0 or 90 kW of wind, at a price of 40 or 140. δ is 18 or 38."""
    site = Site(Horizon(periods, step_minutes), Grid(500.0, 500.0))
    return problem_for(site, series(periods, 40, 140), 100.0, series(periods, 0, 0, 90))


def foreseen(problem):
    s, costs = problem.scenarios, []
    for number in np.arange(len(s))[:, None]:
        data = (s.pick(values, number)[None] for values in (s.renewables_kw, s.load_kw, s.gamma_h))
        one = ScenarioSet(s.prices_per_mwh[s.price_of(number)], np.ones(1), np.ones((1, 1)), *data)
        costs.append(reference_optimum(replace(problem, scenarios=one, rules=None, risk=Risk())))
    return objective(np.array(costs), s.probabilities, problem.risk)


def test_a_newsvendor_by_hand():
    # 70 kWh at a mean of 90, and a mean δ of 28 on the imbalance: 30 kWh at the median bid of
    # 100 kW, 40 kWh at the mean bid of 70 kW, and 70 kWh with no bid.
    found = studied(newsvendor())
    assert {name: cost.value for name, cost in found.costs.items()} == pytest.approx(
        {
            "wait_and_see_cost": 6.3,
            "cost": 7.14,
            "mean_price_cost": 7.14,
            "best_fixed_cost": 7.14,
            "mean_weather_cost": 7.42,
            "no_bid_cost": 8.26,
        }
    )
    resolved = {name for name in found.values if found.resolved(name)}
    assert resolved == {"bidding_value", "vss_weather", "evpi"}
    assert found.no_bid_imbalance.mean == pytest.approx([70])
    assert found.no_bid_imbalance.deviation == pytest.approx([1800**0.5])


@pytest.mark.parametrize(
    ("seed", "rules", "risk"),
    [
        (1, None, Risk()),
        (2, MarketRules(max_points=2, quantity_tick_kw=25.0), Risk()),
        (3, MarketRules(max_points=3, price_tick=1.0, interpolation="linear"), Risk(0.5, 0.7)),
    ],
)
def test_loose_intervals_hold_an_independent_models_optima(seed, rules, risk, monkeypatch):
    monkeypatch.setattr(clearing, "TINY", 0)
    problem = replace(random_problem(seed, rules, prices=3), risk=risk)
    found = studied(problem, gap=0.1)
    fixed = MarketRules(max_points=1, quantity_tick_kw=rules and rules.quantity_tick_kw)
    exact = {
        "cost": reference_optimum(problem),
        "no_bid_cost": reference_optimum(problem, BidCurves.flat(np.zeros(4))),
        "best_fixed_cost": reference_optimum(replace(problem, rules=fixed)),
        "wait_and_see_cost": foreseen(problem),
    }
    exact |= {name: exact[a] - exact[b] for name, (a, b) in study.DIFFERENCES.items() if a in exact}
    figures = found.costs | found.values
    for name, value in exact.items():
        assert figures[name].low - 1e-4 <= value <= figures[name].high + 1e-4, name
    assert figures["mean_price_cost"].high >= exact["best_fixed_cost"] - 1e-4
    assert figures["mean_weather_cost"].high >= exact["cost"] - 1e-4


@pytest.mark.parametrize("method", ["ph", "ef"])
def test_every_plan_comes_from_the_method_asked_for_with_no_deadline(method, monkeypatch):
    asked = []

    def spy(problem, options, *arguments, **keywords):
        asked.append((options.method, options.time_limit))
        return make_bid(problem, options, *arguments, **keywords)

    monkeypatch.setattr(study, "make_bid", spy)
    studied(newsvendor(), [0], method=method)
    assert asked == [(method, None)] * 5


@pytest.mark.parametrize(
    ("short", "status", "warned"), [(1e-3, "gap_reached", 0), (1, "stalled", 4)]
)
def test_plans_are_judged_by_the_users_gap(short, status, warned, monkeypatch):
    def stalling(*arguments, honest=bid.optimize, **keywords):
        found = honest(*arguments, **keywords)
        return replace(found, status="stalled", lower_bound=found.cost - short)

    monkeypatch.setattr(bid, "optimize", stalling)
    found = studied(newsvendor())
    assert (found.bid.solution.status, len(found.warnings)) == (status, warned)


def test_a_difference_takes_each_end_from_opposite_ends():
    assert Proven.cost(10, 9).less(Proven.cost(7, 5)) == Proven(3, 2, 5)


def test_any_mean_price_plan_loses_at_least_what_fixed_quantities_do():
    # At the mean price of 90 the generator breaks even, so every bid from 0 to 100 kW is best.
    site = Site(Horizon(1), Grid(500.0, 500.0), (generator(1, 90.0, 100.0),))
    found = studied(problem_for(site, [[40], [140]], 100.0))
    assert found.costs["cost"].value == pytest.approx((4 + 9) / 2)
    # Bid nothing, and buy at 40 + 18 in real time when that beats the generator.
    assert found.costs["best_fixed_cost"].value == pytest.approx((5.8 + 9) / 2)
    assert found.values["vss_price"].value >= found.values["curve_value"].value > 0


def test_the_mean_price_meets_the_weather_of_every_price():
    problem = newsvendor()
    linked = replace(
        problem.scenarios,
        price_probabilities=np.array([0.25, 0.75]),
        weather_probabilities=np.array([[0.5, 0.5]]),
        renewables_kw=np.array([[[30.0], [90.0]], [[0.0], [30.0]]]),
    )
    mean = with_mean_price(replace(problem, scenarios=linked)).scenarios
    assert mean.prices_per_mwh.tolist() == [[115]]
    assert mean.renewables_kw.ravel().tolist() == [0, 30, 90]
    assert mean.probabilities.tolist() == [0.375, 0.5, 0.125]


@pytest.mark.parametrize("curves", [None, Decided((BidCurves.flat(np.zeros(1)),))])
@pytest.mark.parametrize("field", ["imbalance_kw", "cost"])
def test_no_cost_escapes_the_audit(curves, field, monkeypatch):
    def wrong(*arguments, honest=clearing.respond):
        found = honest(*arguments)
        spoilt = replace(found.dispatch, **{field: getattr(found.dispatch, field) - 1})
        return replace(found, dispatch=spoilt)

    monkeypatch.setattr(clearing, "respond", wrong)
    with pytest.raises(SolveError, match="failed its audit"):
        clearing.clear_bids(newsvendor(), curves, Options(), Team.world())


@pytest.mark.parametrize(("periods", "step_minutes"), [(1, 60), (4, 15)])
def test_real_time_prices_by_hand(periods, step_minutes):
    # One day in three sells 90 kWh in real time, which puts 1.62 or 3.42 at stake.
    plan = make_bid(newsvendor(periods, step_minutes), Options("ef"))
    point = face_real_time(plan, 1.0, Team.world())
    assert (point.expected_cost, point.adverse_cost) == pytest.approx((6.3, 7.14))
    assert point.real_time_std == pytest.approx(((1.62**2 + 3.42**2) / 6) ** 0.5)
    paid = np.array([4, 4, 0.4, 14, 14, 1.4])
    assert point.cost_std**2 == pytest.approx(paid.var() + point.real_time_std**2)
    assert (point.imbalance_mean_kwh, point.imbalance_std_kwh) == pytest.approx((30, 1800**0.5))
    # The greatest of 20 standard normal draws has a mean of 1.8675 and a deviation of 0.525.
    assert point.worst_cost_error == pytest.approx(0.84 * 0.0525, rel=0.25)
    assert point.worst_cost == pytest.approx(6.3 + 0.84 * 1.8675, abs=3 * point.worst_cost_error)


def test_the_sweep_trades_expected_cost_for_safety():
    problem = random_problem(4, prices=3).with_gamma(1.5)
    found = studied(replace(problem, real_time=RealTime(*series(4, 0, 10, 0.2))), [0, 99, 0])
    zero, own, whole = found.sweep
    assert [point.gamma_h for point in found.sweep] == [0, 1.5, 4]
    assert own.cost == found.bid.cost
    assert whole.cost == pytest.approx(reference_optimum(problem.with_gamma(4)), abs=1e-3)
    assert zero.expected_cost == pytest.approx(found.costs["wait_and_see_cost"].value, abs=1e-3)
    assert zero.expected_cost < whole.expected_cost
    assert whole.adverse_cost == pytest.approx(whole.cost)
    assert whole.adverse_cost < zero.adverse_cost


def test_a_gamma_that_differs_between_scenarios_is_no_point_of_the_sweep():
    # The windy day alone has an imbalance at a bid of 100 kW, and it is guarded at one price.
    problem = newsvendor()
    gamma_h = np.array([[1.0, 1.0, 1.0], [1.0, 1.0, 0.0]])
    found = studied(replace(problem, scenarios=replace(problem.scenarios, gamma_h=gamma_h)), [1])
    assert found.costs["cost"].value == pytest.approx(6.3 + 1.62 / 6)
    assert [(point.gamma_h, point.cost) for point in found.sweep] == [(1, pytest.approx(7.14))]


def test_each_gamma_starts_from_the_last():
    problem, calls = newsvendor(4), []
    plans = [make_bid(problem)]

    def solve(gamma_h, warm):
        calls.append((gamma_h, warm is plans[-1].solution.warm is not None))
        plans.append(make_bid(problem.with_gamma(gamma_h), warm=warm))
        return plans[-1]

    sweep_gamma(plans[0], [1, 0, 2], solve, Team.world())
    assert calls == [(2, True), (1, True), (0, False)]
