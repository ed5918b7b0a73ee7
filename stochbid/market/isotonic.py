"""Fit a sequence that never rises.

SciPy has the least-squares fits, but importing it takes longer than all the projections of a run.
"""

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray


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


def falling_median(samples: FloatArray, weights: FloatArray, position: IntArray) -> FloatArray:
    """The non-increasing sequence with the least weighted distance to each position's samples.

    Every position bisects the sorted samples at once. Of the positions that share a range,
    those in the prefix that gains most take its upper half.
    """
    values, rank = np.unique(samples, return_inverse=True)
    size = int(position.max()) + 1
    place = np.arange(size)
    low, high = np.zeros(size, dtype=np.int64), np.full(size, len(values) - 1)
    while (low < high).any():
        middle = (low + high) // 2
        gain = np.bincount(position, np.where(rank > middle[position], weights, -weights), size)
        opens = np.diff(low, prepend=-1) != 0
        first, run = np.flatnonzero(opens), np.cumsum(opens) - 1
        running = np.cumsum(gain)
        running -= (running - gain)[first][run]
        best = np.maximum.reduceat(running, first)[run]
        last = np.minimum.reduceat(np.where(running == best, place, size), first)[run]
        up = (place <= last) & (best > 0) & (low < high)
        low, high = np.where(up, middle + 1, low), np.where(up, high, middle)
    return values[low]


def falling_chain(
    diagonal: FloatArray, coupling: FloatArray, pull: FloatArray, lowest: float, highest: float
) -> FloatArray:
    """Minimise ½ qᵀAq - pull·q over non-increasing q from `highest` to `lowest`.

    A is positive definite and tridiagonal, with `coupling` ≥ 0 beside its `diagonal`. This is a
    primal active-set method on the len(q) + 1 drops that lead from `highest` down to `lowest`.
    """

    def drops(levels: FloatArray) -> FloatArray:
        return -np.diff(np.concatenate(([highest], levels, [lowest])))

    def times(levels: FloatArray) -> FloatArray:
        product = diagonal * levels
        product[1:] += coupling * levels[:-1]
        product[:-1] += coupling * levels[1:]
        return product

    mass = times(np.ones(len(pull)))
    levels = np.clip(falling_mean(pull / mass, mass), lowest, highest)
    free = drops(levels) > 0
    if not free.any():
        return levels
    noise = 1e-13 * (np.abs(pull).sum() + mass @ np.abs(levels))
    for _ in range(10 * len(free)):
        goal = _pooled_minimum(diagonal, coupling, pull, free, lowest, highest)
        now, then = np.maximum(drops(levels), 0.0), drops(goal)
        blocking = np.flatnonzero(free & (then < 0))
        if len(blocking):
            step = now[blocking] / (now - then)[blocking]
            levels = levels + step.min() * (goal - levels)
            free[blocking[step == step.min()]] = False
            continue
        levels = goal
        rate = np.concatenate(([0.0], np.cumsum(times(levels) - pull)))
        rate = np.where(free, 0.0, rate - rate[free].min())
        if rate.min() >= -noise:
            break
        pool = np.cumsum(free)
        steepest = np.zeros(pool[-1] + 1)
        np.minimum.at(steepest, pool, rate)
        free |= (rate == steepest[pool]) & (rate < -noise)
    return np.minimum.accumulate(np.clip(levels, lowest, highest))


def _pooled_minimum(
    diagonal: FloatArray,
    coupling: FloatArray,
    pull: FloatArray,
    free: BoolArray,
    lowest: float,
    highest: float,
) -> FloatArray:
    """The minimum when only the `free` drops may differ from 0, by the Thomas algorithm."""
    pool, count = np.cumsum(free)[:-1], int(free.sum()) + 1
    within = coupling * ~free[1:-1]
    middle = np.bincount(pool, diagonal, count) + 2 * np.bincount(pool[:-1], within, count)
    sides = np.bincount(pool[:-1], coupling - within, count).tolist()
    rows = zip(
        sides,
        middle[1:-1].tolist(),
        sides[1:],
        np.bincount(pool, pull, count)[1:].tolist(),
        strict=False,
    )
    swept = [(highest, 0.0)]
    for left, centre, right, value in rows:
        level, ratio = swept[-1]
        pivot = centre - left * ratio
        swept.append(((value - left * level) / pivot, right / pivot))
    levels = [lowest]
    for level, ratio in reversed(swept):
        levels.append(level - ratio * levels[-1])
    return np.array(levels[::-1])[pool]
