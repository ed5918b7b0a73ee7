"""Fit a sequence that never rises, by pooling adjacent violators.

SciPy has the least-squares fit, but importing it takes longer than all the projections of a run.
"""

from collections.abc import Sequence

import numpy as np

from stochbid.arrays import FloatArray


def falling_mean(values: FloatArray, weights: FloatArray) -> FloatArray:
    """The non-increasing sequence nearest to `values` in weighted least squares."""
    pools: list[tuple[float, float, int]] = []
    for level, weight in zip(values.tolist(), weights.tolist(), strict=True):
        size = 1
        while pools and pools[-1][0] < level:
            other, other_weight, other_size = pools.pop()
            level = (level * weight + other * other_weight) / (weight + other_weight)
            weight += other_weight
            size += other_size
        pools.append((level, weight, size))
    levels, _, sizes = zip(*pools, strict=True)
    return np.repeat(levels, sizes)


def falling_median(samples: Sequence[FloatArray], weights: Sequence[FloatArray]) -> FloatArray:
    """The non-increasing sequence with the least weighted distance to each position's samples."""
    pools: list[tuple[float, FloatArray, FloatArray, int]] = []
    for sample, weight in zip(samples, weights, strict=True):
        size, level = 1, _median(sample, weight)
        while pools and pools[-1][0] < level:
            _, other, other_weight, other_size = pools.pop()
            sample, weight = np.r_[other, sample], np.r_[other_weight, weight]
            size, level = size + other_size, _median(sample, weight)
        pools.append((level, sample, weight, size))
    return np.repeat([pool[0] for pool in pools], [pool[3] for pool in pools])


def _median(sample: FloatArray, weights: FloatArray) -> float:
    order = np.argsort(sample)
    mass = np.cumsum(weights[order])
    return float(sample[order[np.searchsorted(mass, mass[-1] / 2)]])
