import itertools

import numpy as np
import pytest
from scipy.optimize import isotonic_regression, linprog, minimize

from stochbid.market.check import shape_faults
from stochbid.market.curves import BidCurves
from stochbid.market.space import CurveSpace

LOWEST, HIGHEST = -50.0, 75.0
LIMITS = np.array([[LOWEST], [HIGHEST]])
KINDS = pytest.mark.parametrize("kind", ["step", "linear"])


def random_space(seed, kind, tick=None, most_points=9):
    """One period, with tied prices, prices on and beyond the points, and untouched points."""
    rng = np.random.default_rng(seed)
    points = np.unique(rng.integers(0, 20, rng.integers(1, most_points))).astype(float)
    prices = rng.integers(-4, 44, (rng.integers(1, 14), 1)) / 2
    space = CurveSpace(prices, (points,), *LIMITS, kind, tick)
    units = [BidCurves((points,), (unit,), kind).clear(prices) for unit in np.eye(len(points))]
    target = rng.normal(60 - 5 * prices, rng.choice([5, 60]))
    return space, np.hstack(units), target, rng.uniform(0.1, 1, prices.shape), rng


def rises(points):
    return np.diff(np.eye(points), axis=0)


def test_curves_clear_as_the_bid_file_says():
    points = (np.array([10.0, 20.0]),), (np.array([8.0, -2.0]),)
    market = np.array([[-99], [10], [10.01], [15], [20], [99.0]])
    assert BidCurves(*points).clear(market).ravel().tolist() == [8, 8, -2, -2, -2, -2]
    linear = BidCurves(*points, "linear").clear(market).ravel()
    assert linear == pytest.approx([8, 8, 7.99, 3, -2, -2])


def test_projection_onto_free_steps_is_isotonic_regression():
    rng = np.random.default_rng(0)
    prices = rng.permutation(200)[:, None].astype(float)
    target, weights = rng.normal(80 - prices, 30), rng.uniform(0.1, 1, prices.shape)
    space = CurveSpace(prices, (np.arange(200.0),), *LIMITS)
    order = prices[:, 0].argsort()
    fit = isotonic_regression(target[order, 0], weights=weights[order, 0], increasing=False).x
    assert space.project(target, weights)[order, 0] == pytest.approx(fit.clip(LOWEST, HIGHEST))


@KINDS
def test_projection_matches_a_quadratic_programme(kind):
    for seed in range(40):
        space, matrix, target, weights, _ = random_space(seed, kind)
        size, scale = matrix.shape[1], np.sqrt(weights) / 100
        a, b, rise = scale * matrix, (scale * target)[:, 0], rises(matrix.shape[1])
        best = minimize(
            lambda q, a=a, b=b: (((a @ q - b) ** 2).sum(), 2 * a.T @ (a @ q - b)),
            np.zeros(size),
            jac=True,
            method="SLSQP",
            bounds=[(LOWEST, HIGHEST)] * size,
            constraints={"type": "ineq", "fun": lambda q, rise=rise: np.r_[-rise @ q, 1]},
            options={"ftol": 1e-15, "maxiter": 500},
        )
        assert space.project(target, weights)[:, 0] == pytest.approx(matrix @ best.x, abs=0.02)


@KINDS
def test_no_valid_curve_improves_on_a_projection(kind):
    """The variational inequality, which also holds at sizes that the other oracles cannot reach."""
    rng = np.random.default_rng(1)
    for points, count, noise in itertools.product([3, 40, 200], [5, 60, 600], [1, 80]):
        prices = rng.uniform(0, 100, (count, 1))
        space = CurveSpace(prices, (np.sort(rng.uniform(0, 100, points)),), *LIMITS, kind)
        target, weights = rng.normal(90 - 1.5 * prices, noise), rng.uniform(0.01, 1, prices.shape)
        cleared = space.project(target, weights)
        rates = weights * (target - cleared)
        assert space.most_earned(rates) == pytest.approx((rates * cleared).sum(), abs=1e-3)
        curves = space.nearest(target, weights)
        assert curves.clear(prices) == pytest.approx(cleared, abs=1e-6)


@KINDS
def test_most_earned_matches_a_linear_programme(kind):
    for seed in range(40):
        space, matrix, target, _, _ = random_space(seed, kind)
        rise = rises(matrix.shape[1])
        best = linprog(-target[:, 0] @ matrix, rise, np.zeros(len(rise)), bounds=(LOWEST, HIGHEST))
        assert space.most_earned(target) == pytest.approx(-best.fun)


def test_nearest_steps_on_ticks_beat_every_other_choice_of_ticks():
    for seed in range(40):
        space, matrix, target, weights, _ = random_space(seed, "step", 25.0, most_points=5)
        lots = itertools.combinations_with_replacement(range(75, -51, -25), matrix.shape[1])
        least = (weights * (matrix @ np.array(list(lots)).T - target) ** 2).sum(axis=0).min()
        cleared = space.nearest(target, weights).clear(space.scenario_prices)
        assert (weights * (cleared - target) ** 2).sum() == pytest.approx(least)


@pytest.mark.parametrize(("kind", "slack"), [("step", 1e-9), ("linear", 5e-3)])
def test_least_imbalance_matches_a_linear_programme(kind, slack):
    for seed in range(40):
        space, matrix, target, _, rng = random_space(seed, kind)
        flows = rng.normal(target, 20, (len(target), 3)).round(-(seed % 2))
        weights = rng.uniform(0.1, 1, flows.shape)
        rows, rise, unit = matrix.repeat(3, axis=0), rises(matrix.shape[1]), np.eye(flows.size)
        best = linprog(
            np.r_[np.zeros(rows.shape[1]), weights.ravel()],
            np.block([[rows, -unit], [-rows, -unit], [rise, np.zeros((len(rise), flows.size))]]),
            np.r_[flows.ravel(), -flows.ravel(), np.zeros(len(rise))],
            bounds=[(LOWEST, HIGHEST)] * rows.shape[1] + [(0, None)] * flows.size,
        )
        levels = space.least_imbalance(0, flows, weights)
        assert (np.diff(levels) <= 0).all()
        distance = weights.ravel() @ abs(rows @ levels - flows.ravel())
        assert distance == pytest.approx(best.fun, rel=slack)


def test_written_curves_shed_a_solvers_tolerances():
    limit = 300 - 6e-14
    space = CurveSpace(np.zeros((1, 1)), (np.arange(4.0),), *np.array([[-1 / 3], [limit]]))
    curves = space.curves([np.array([300.0000002, 5.0, 5.000002, -0.3333336])])
    assert curves.quantities_kw[0].tolist() == [299.999999, 5, 5, -0.333333]
    assert not list(shape_faults(np.arange(4.0), curves.quantities_kw[0], (limit, 1 / 3)))
