"""The intervals cover the true mean as often as they claim, in simulation."""

import numpy as np
import pytest
from scipy import stats

from stochbid.workflows.evaluate.confidence import crossed_interval, serial_interval

RUNS = 1500
ONE = np.ones(1)


def even(count):
    return np.full(count, 1 / count)


def coverage(intervals):
    return np.mean([low <= 0 <= high for low, high in intervals])


def tables(rows, columns, sizes):
    random = np.random.default_rng(0)
    shapes = (RUNS, rows, 1), (RUNS, 1, columns), (RUNS, rows, columns)
    return sum(size * random.normal(size=shape) for size, shape in zip(sizes, shapes, strict=True))


@pytest.mark.parametrize("shape", [(20, 15), (4, 3), (3, 40)])
@pytest.mark.parametrize("sizes", [(1, 1, 0.3), (1, 0, 0.1), (0.2, 1, 0.1)])
def test_crossed_intervals_cover_at_least_95_percent(shape, sizes):
    found = coverage(crossed_interval(t, *map(even, shape)) for t in tables(*shape, sizes))
    assert 0.935 < found < 0.998


def test_treating_pairs_as_independent_would_not():
    pairs = tables(20, 15, (1, 1, 0.3)).reshape(RUNS, -1, 1)
    assert coverage(crossed_interval(t, even(300), ONE) for t in pairs) < 0.4


def test_pure_interaction_errs_on_the_wide_side():
    assert (
        coverage(crossed_interval(t, even(20), even(15)) for t in tables(20, 15, (0, 0, 1))) > 0.97
    )


def test_uneven_probabilities_count_as_fewer_draws():
    weights = 0.7 ** np.arange(12) / (0.7 ** np.arange(12)).sum()
    found = coverage(crossed_interval(t, weights, even(9)) for t in tables(12, 9, (1, 0.3, 0.1)))
    assert 0.93 < found < 0.985


def test_one_column_gives_students_interval():
    values = np.array([3.0, 5.0, 4.0, 9.0, 1.0])
    expected = stats.t.interval(0.95, 4, values.mean(), stats.sem(values))
    assert crossed_interval(values[:, None], even(5), ONE) == pytest.approx(expected)


def test_nothing_to_estimate_from():
    assert crossed_interval(np.ones((1, 1)), ONE, ONE) is None
    assert crossed_interval(np.full((2, 2), 7.0), even(2), even(2)) == (7, 7)
    assert serial_interval(np.arange(13.0)) is None


def test_blocks_allow_for_days_that_are_alike():
    days = np.random.default_rng(0).normal(size=(RUNS, 84))
    for day in range(1, 84):
        days[:, day] = 0.5 * days[:, day - 1] + 0.75**0.5 * days[:, day]
    assert coverage(map(serial_interval, days)) > 0.91
    assert coverage(crossed_interval(d[:, None], even(84), ONE) for d in days) < 0.8
