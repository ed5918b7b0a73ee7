"""Approximate a weighted sequence with few steps or few straight pieces."""

from collections.abc import Callable

import numpy as np

from stochbid.arrays import FloatArray, IntArray

_Error = Callable[[IntArray, IntArray], FloatArray]
"""The squared error of one piece from each first node to each later node."""

_SPARE_NODES = 48
"""The dynamic programme is exact over this many nodes more than it is to keep."""


def best_steps(values: FloatArray, weights: FloatArray, count: int) -> IntArray:
    """The index of the last value in each of `count` runs that are each as level as can be."""
    values = values - values.mean()
    mass, first, second = (_running(weights * values**power) for power in range(3))

    def error(i: IntArray, j: IntArray) -> FloatArray:
        spread = (first[j] - first[i]) ** 2 / np.maximum(mass[j] - mass[i], 1e-15 * mass[-1])
        return second[j] - second[i] - spread

    return _cheapest_path(error, len(values) + 1, count + 1)[1:] - 1


def best_corners(x: FloatArray, y: FloatArray, weights: FloatArray, count: int) -> IntArray:
    """The `count` points, both ends among them, whose chords stay nearest to all the points."""
    x, y = x - np.median(x), y - y.mean()
    sums = _running(weights * np.array([np.ones(len(x)), x, y, x * x, x * y, y * y]))

    def error(i: IntArray, j: IntArray) -> FloatArray:
        w, wx, wy, wxx, wxy, wyy = sums[:, j] - sums[:, np.minimum(i + 1, j)]
        slope = (y[j] - y[i]) / np.where(x[j] > x[i], x[j] - x[i], 1.0)
        level = y[i] - slope * x[i]
        return wyy + level * (level * w - 2 * wy) + slope * (slope * wxx + 2 * (level * wx - wxy))

    return _cheapest_path(error, len(x), count)


def _running(values: FloatArray) -> FloatArray:
    return np.cumsum(np.insert(values, 0, 0.0, axis=-1), axis=-1)


def _cheapest_path(error: _Error, size: int, count: int) -> IntArray:
    """`count` of `size` nodes, from the first to the last, with the least error between them."""
    nodes = _thin(error, np.arange(size), count + _SPARE_NODES)
    width = len(nodes) - count + 1
    if width <= 1:
        return nodes
    # The k-th node of a path is one of nodes[k : k + width], so only a band of pairs is needed.
    place = np.arange(len(nodes))
    back = np.arange(1, width + 1)
    ends = np.broadcast_to(place[:, None], (len(nodes), width))
    band = error(nodes[np.maximum(ends - back, 0)], nodes[ends])
    state = np.arange(width)
    skipped = state[:, None] - state
    barred, skipped = np.where(skipped < 0, np.inf, 0.0), np.maximum(skipped, 0)
    offsets = state[:, None] * width + skipped
    least, choices = np.where(state == 0, 0.0, np.inf), []
    for k in range(1, count):
        total = band[k:].ravel()[offsets] + barred + least
        choices.append(total.argmin(axis=1))
        least = total[state, choices[-1]]
    path = [width - 1]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    return nodes[np.array(path[::-1]) + np.arange(count)]


def _thin(error: _Error, nodes: IntArray, count: int) -> IntArray:
    """Drop the nodes that matter least, never two neighbours at once, until `count` are left."""
    while len(nodes) > count:
        pieces = error(nodes[:-1], nodes[1:])
        loss = error(nodes[:-2], nodes[2:]) - pieces[:-1] - pieces[1:]
        drop = np.zeros(len(nodes) + 1, dtype=bool)
        drop[1 + np.argsort(loss, kind="stable")[: min(len(nodes) - count, len(nodes) // 3)]] = True
        even = np.arange(len(nodes)) % 2 == 0
        lone = ~np.roll(drop, 1)[:-1] & ~drop[1:]
        nodes = nodes[~(drop[:-1] & (even | lone))]
    return nodes
