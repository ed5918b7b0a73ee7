from itertools import combinations

import numpy as np
import pytest

from stochbid.market.segments import best_corners, best_steps


def step_error(values, weights, lasts):
    runs = np.split(np.arange(len(values)), np.array(lasts[:-1], int) + 1)
    return sum(weights[r] @ (values[r] - np.average(values[r], 0, weights[r])) ** 2 for r in runs)


def chord_error(x, y, weights, corners):
    return weights @ (y - np.interp(x, x[list(corners)], y[list(corners)])) ** 2


@pytest.mark.parametrize("count", [2, 3, 5, 9])
def test_small_choices_match_exhaustive_search(count):
    rng = np.random.default_rng(count)
    for _ in range(5):
        x, y, w = np.sort(rng.normal(size=9)), -np.sort(rng.normal(size=9)), rng.uniform(0.1, 1, 9)
        least = min(step_error(y, w, [*cuts, 8]) for cuts in combinations(range(8), count - 1))
        assert step_error(y, w, best_steps(y, w, count)) == pytest.approx(least)
        inner = combinations(range(1, 8), count - 2)
        least = min(chord_error(x, y, w, [0, *corners, 8]) for corners in inner)
        assert chord_error(x, y, w, best_corners(x, y, w, count)) == pytest.approx(least)


def test_thinning_a_long_sequence_keeps_its_edges():
    values, weights = np.repeat([9.0, 7, 2, 1], [3, 700, 296, 1]), np.ones(1000)
    assert best_steps(values, weights, 4).tolist() == [2, 702, 998, 999]
    x = np.arange(1000.0)
    bent = np.interp(x, [0, 123, 800, 999], [9, 8, 1, 0.9])
    assert best_corners(x, bent, weights, 4).tolist() == [0, 123, 800, 999]
