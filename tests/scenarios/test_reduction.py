import numpy as np
import pytest

from stochbid.scenarios.reduction import fast_forward


def test_an_example_by_hand():
    scenarios = np.array([[0.0], [1.0], [2.0], [10.0], [11.0]])
    kept, probabilities = fast_forward(scenarios, np.array([0.1, 0.5, 0.1, 0.1, 0.2]), 2)
    assert kept.tolist() == [1, 4]
    assert probabilities == pytest.approx([0.7, 0.3])


@pytest.mark.parametrize("seed", range(5))
def test_lazy_scoring_keeps_what_the_definition_keeps(seed):
    random = np.random.default_rng(seed)
    scenarios, weights = 1000 + random.normal(size=(300, 6)), random.dirichlet(np.ones(300))
    distances = np.linalg.norm(scenarios[:, None] - scenarios, axis=2)
    expected, nearest = [], np.full(300, np.inf)
    for _ in range(20):
        expected.append(int((np.minimum(distances, nearest) @ weights).argmin()))
        nearest = np.minimum(nearest, distances[expected[-1]])
    kept, probabilities = fast_forward(scenarios, weights, 20)
    assert kept.tolist() == sorted(expected)
    assert probabilities == pytest.approx(np.bincount(distances[kept].argmin(axis=0), weights))


def test_identical_scenarios_each_keep_some_probability():
    scenarios = np.repeat([[1.1, 2.3], [5.7, 0.1]], 4, axis=0)
    kept, probabilities = fast_forward(scenarios, np.full(8, 1 / 8), 3)
    assert kept.tolist() == [0, 1, 4]
    assert probabilities.tolist() == [3 / 8, 1 / 8, 4 / 8]
