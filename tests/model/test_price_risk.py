"""The robust term, by hand and by its limit identities."""

import numpy as np
import pytest
from support.checks import equals, slack
from support.random_cases import random_problem

import stochbid
from stochbid.solver.options import Options
from stochbid.workflows.bid.run import make_bid

EXACT = Options("ef", gap=1e-8)


def uncertain_load(step_minutes=60, **real_time):
    """The load is 10, 20 or 60 kW, and its mean of 26 costs 2.6 an hour. The median is 20."""
    return stochbid.build_case(
        grid={"import_limit_kw": 100, "export_limit_kw": 100},
        horizon={"step_minutes": step_minutes},
        scenarios={
            "prices": np.full((4, 1), 100),
            "load": np.tile([10, 20, 60], (4, 1)),
            "weather_probabilities": [0.2, 0.6, 0.2],
        },
        real_time={"deviation_fraction": 0, "deviation_per_mwh": [10, 40, 20, 30], **real_time},
    )


@pytest.mark.parametrize(("gamma", "worst"), [(0.5, 20), (1, 40), (2.5, 80), (4, 100), (99, 100)])
def test_the_worst_hours_are_charged_and_the_last_in_part(gamma, worst):
    """A bid of the median leaves 10 kW of imbalance on average."""
    result = stochbid.solve(uncertain_load(gamma=gamma), "ef", gap=1e-8)
    assert result.cost == equals(10.4 + 10 * worst / 1000)


def test_gamma_is_in_hours():
    """Half an hour is the two worst quarters."""
    result = stochbid.solve(uncertain_load(15, gamma=0.5), "ef", gap=1e-8)
    assert result.cost == equals((10.4 + 10 * 70 / 1000) / 4)


@pytest.mark.parametrize("method", ["ef", "ph"])
def test_gamma_zero_breaks_the_tie_toward_the_least_imbalance(method):
    result = stochbid.solve(uncertain_load(gamma=0), method)
    assert result.cost == equals(10.4)
    assert result.bids["quantity_kw"].tolist() == pytest.approx([20] * 4)


@pytest.mark.parametrize("method", ["ef", "ph"])
@pytest.mark.parametrize(
    ("prices", "real_time"),
    [([-50, -20, 0], {}), ([0, 20, 50], {}), ([10, 20, 50], {"gamma": {"by_price": [0, 1, 0]}})],
)
def test_a_single_unguarded_price_gets_no_wild_bid(method, prices, real_time):
    """At a price of 0 the default δ is 0 too, and selling 500 kW would cost no more."""
    case = stochbid.build_case(
        grid={"import_limit_kw": 500, "export_limit_kw": 500},
        scenarios={"prices": [prices], "load": [[10, 20, 60]]},
        real_time=real_time,
    )
    result = stochbid.solve(case, method, gap=1e-6)
    assert result.bids["quantity_kw"].tolist() == pytest.approx([20] * 3, abs=0.01)


@pytest.mark.parametrize("method", ["ef", "ph"])
def test_a_premium_above_delta_makes_the_bid_speculative(method):
    """Only in hours 1 and 3 does a premium of 25 outweigh δ."""
    result = stochbid.solve(uncertain_load(premium_per_mwh=[25, 0, -25, 0]), method, gap=1e-6)
    assert result.bids["quantity_kw"].tolist() == pytest.approx([100, 20, -100, 20], abs=0.01)


@pytest.mark.parametrize("seed", range(100, 106))
def test_cost_never_falls_as_gamma_rises(seed):
    problem = random_problem(
        seed, periods=3, weather=2, prices=2, real_time={"deviation_per_mwh": 20}
    )
    hours = problem.site.horizon.hours
    shares = (0, 0.1, 0.5, 0.999, 1)
    costs = [make_bid(problem.with_gamma(share * hours), EXACT).cost for share in shares]
    assert np.diff(costs).min() >= -slack(costs[0])
    # Γ = T has a form of its own, which must be the limit of the general one.
    assert costs[-1] - costs[-2] <= 0.0011 * (costs[-1] - costs[0]) + slack(costs[0])
