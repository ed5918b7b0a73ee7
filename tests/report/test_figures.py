"""The figures show the numbers that they claim to."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from support.markets import full_site, problem_for, random_problem
from support.pages import bid_for, trace_named

from stochbid.case.terms import Risk
from stochbid.horizon import day_horizon
from stochbid.market.curves import BidCurves
from stochbid.report.cost_figures import convergence_figures, cost_spread
from stochbid.report.curve_figures import curve_figure, curve_map, thin
from stochbid.report.day_axis import period_labels
from stochbid.report.scenario_figures import quantiles, scenario_figures
from stochbid.solver.best_so_far import Progress
from stochbid.workflows.bid.dispatch_figures import dispatch_figures


def one_curve(prices, kw, kind="step"):
    return BidCurves((np.array(prices, float),), (np.array(kw, float),), kind)


@pytest.mark.parametrize(("kind", "shape"), [("step", "vh"), ("linear", "linear")])
def test_a_curve_starts_on_the_scenario_prices_and_keeps_its_tails(kind, shape):
    curves = one_curve([-500, 40, 60, 4000], [90, 50, 10, -80], kind)
    figure = curve_figure({"Bid": curves}, problem_for(full_site(1), [[40], [60]]), "EUR")
    chart = figure.chart.charts["1"]
    drawn = trace_named(chart, "Bid")
    assert (drawn["x"], drawn["y"]) == ([-500, 40, 60, 4000], [90, 50, 10, -80])
    assert drawn["line"]["shape"] == shape
    assert chart["layout"]["xaxis"]["range"] == [36, 64]
    assert "outside this view" in figure.caption
    assert "thinned" not in figure.caption


def test_the_map_shows_what_clears():
    problem = problem_for(full_site(1), [[40], [60]])
    colours = curve_map(one_curve([50, 70], [30, -20]), problem, "").chart["data"][0]
    assert colours["z"] == [[30 if price <= 50 else -20] for price in colours["y"]]
    assert (colours["zmin"], colours["zmax"]) == (-30, 30)


@pytest.mark.parametrize("kind", ["step", "linear"])
@pytest.mark.parametrize("limit", [12, 101])
def test_thinning_moves_a_curve_by_less_than_it_says(kind, limit):
    rng = np.random.default_rng(limit)
    prices, kw = np.sort(rng.normal(50, 30, 3000)), 100 - np.cumsum(rng.pareto(1.2, 3000).round())
    kept, error = thin(kw, limit)
    market = np.concatenate([prices, rng.uniform(-100, 200, 5000)])[:, None]
    whole, thinned = (one_curve(prices[k], kw[k], kind).clear(market) for k in (slice(None), kept))
    assert len(kept) <= limit
    assert error / 4 < np.abs(whole - thinned).max() < error


def test_quantiles_are_weighted():
    rng = np.random.default_rng(0)
    values, weights, levels = rng.normal(size=(50, 3)), rng.dirichlet(np.ones(50)), (0.05, 0.5, 0.9)
    expected = np.quantile(values, levels, axis=0, weights=weights, method="inverted_cdf")
    assert np.array_equal(quantiles(values, weights, levels), expected)


def test_a_fans_range_holds_the_least_likely_scenario():
    edges = quantiles(np.array([[-9.0], [1], [9]]), np.array([1e-12, 1 - 2e-12, 1e-12]), (0, 1))
    assert edges.tolist() == [[-9], [9]]


def test_weather_fans_weigh_prices_and_weather_together():
    problem = problem_for(full_site(1), [[10], [20]])
    scenarios = replace(
        problem.scenarios,
        price_probabilities=np.array([0.9, 0.1]),
        weather_probabilities=np.array([[0.5, 0.5], [0.2, 0.8]]),
        renewables_kw=np.array([[[0.0], [100.0]]]),
        load_kw=np.array([[[10.0]], [[110.0]]]),
    )
    figures = scenario_figures(replace(problem, scenarios=scenarios), "")
    means = {figure.name: trace_named(figure.chart, "Mean")["y"] for figure in figures}
    assert means == {"prices": [11], "renewables": [53], "load": [20], "net_load": [-33]}


def test_the_supply_bars_add_up_to_the_load():
    problem = random_problem(3)
    site = replace(problem.site, grid=replace(problem.site.grid, export_limit_kw=5.0))
    *supply, load = dispatch_figures(bid_for(replace(problem, site=site)))[0].chart["data"]
    assert len(supply) >= 5
    assert np.sum([bars["y"] for bars in supply], axis=0) == pytest.approx(load["y"], abs=0.01)


def test_the_histogram_is_weighted_and_loses_no_scenario():
    costs, weights = np.array([10.0, 20.0, 110.0]), np.array([0.7, 0.2, 0.1])
    scenarios = replace(
        random_problem(0, prices=3, weather=1).scenarios, price_probabilities=weights
    )
    chart = cost_spread(costs, scenarios, Risk(0.5, 0.8), "").chart
    assert [share for share in chart["data"][0]["y"] if share] == [70, 20, 10]
    assert [mark["x0"] for mark in chart["layout"]["shapes"]] == pytest.approx([22, 65])


def test_convergence_draws_only_what_was_known():
    rows = [(np.inf, -np.inf), (np.inf, 50), (200, 100), (110, 104.5), (105, 105)]
    trace = [Progress(k, "hedge", k + 1.0, *row) for k, row in enumerate(rows)]
    costs, gaps = convergence_figures(trace, 1e-3, "")
    assert trace_named(costs.chart, "Best bids")["y"] == [None, 200, 110, 105]
    assert trace_named(gaps.chart, "Proven")["y"] == [None, 50, 5, None]
    assert "ended at 0" in gaps.caption
    assert convergence_figures(trace[:1], 1e-3, "") == []


@pytest.mark.parametrize(
    ("day", "night"),
    [
        (date(2024, 3, 31), ["2 · 01:00", "3 · 03:00", "4 · 04:00"]),
        (date(2024, 10, 27), ["2 · 01:00", "3 · 02:00 (UTC+02:00)", "4 · 02:00 (UTC+01:00)"]),
    ],
)
def test_periods_follow_the_clock_when_it_changes(day, night):
    assert period_labels(day_horizon(day, "Europe/Berlin", 60))[1:4] == night


def test_the_residuals_and_rho_are_drawn_by_iteration():
    trace = [
        Progress(k, "hedge", 1.0, np.inf, -np.inf, primal_residual=kw, dual_residual=0.5, rho=k / 4)
        for k, kw in enumerate((8.0, 0.0, 2.0), 1)
    ]
    trace.append(Progress(3, "polish", 2.0, np.inf, -np.inf))
    drawn = {f.name: f.chart["data"][0] for f in convergence_figures(trace, 1e-3, "")}
    assert drawn["primal_residual"]["y"] == [8, None, 2]
    assert drawn["dual_residual"]["x"] == [1, 2, 3]
    assert drawn["rho"]["y"] == [0.25, 0.5, 0.75]
