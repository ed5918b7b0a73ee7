"""Scenario reduction by fast forward selection (Heitsch and Römisch, 2003)."""

import numpy as np

from stochbid.arrays import FloatArray, IntArray

_BATCH = 64
_TIE = 1e-9
"""Scores this close count as tied, so that rounding in one node's BLAS cannot change a choice."""


def fast_forward(
    scenarios: FloatArray, probabilities: FloatArray, count: int
) -> tuple[IntArray, FloatArray]:
    """Keep `count` rows of `scenarios`. Returns their indices, rising, and their probabilities.

    Each step keeps the scenario that most lowers the expected Euclidean distance to the nearest
    kept one. A dropped scenario's probability goes to the nearest that is kept.

    What a candidate would gain only shrinks as others are kept. So a stale gain is an upper bound,
    each step scores only candidates that might still win, and no distance matrix is stored.
    """
    size = len(scenarios)
    if count >= size:
        return np.arange(size), probabilities
    distances = _Distances(scenarios)
    batches = np.array_split(np.arange(size), -(-size // _BATCH))
    first = _best(-np.concatenate([distances.rows(rows) @ probabilities for rows in batches]))
    kept = [first]
    nearest, owner = distances.rows(np.array(kept))[0], np.full(size, first)
    gains = np.full(size, np.inf)
    while len(kept) < count:
        gains[kept] = -np.inf
        order, best = np.argsort(-gains, kind="stable")[: size - len(kept)], 0.0
        for start in range(0, len(order), _BATCH):
            rows = order[start : start + _BATCH]
            if gains[rows[0]] <= best * (1 - 2 * _TIE):
                break
            saved = nearest - distances.rows(rows)
            gains[rows] = np.maximum(saved, 0, out=saved) @ probabilities
            best = max(best, gains[rows].max())
        kept.append(_best(gains))
        to_newest = distances.rows(np.array(kept[-1:]))[0]
        owner[to_newest < nearest * (1 - _TIE)] = kept[-1]
        owner[kept[-1]] = kept[-1]
        np.minimum(nearest, to_newest, out=nearest)
    indices = np.sort(kept)
    return indices, np.bincount(owner, probabilities, size)[indices]


def kw_per_unit(values: FloatArray, net_kw: FloatArray, probabilities: FloatArray) -> float:
    """The factor at which `values` vary between scenarios as much as `net_kw` does.

    Both have a row a scenario. So prices and series without a unit count in a distance as much
    as the power does, whatever their size. Power that does not vary is taken to vary by 1.
    """
    if not (spread := _spread(values, probabilities)):
        return 0.0
    return (_spread(net_kw, probabilities) or 1.0) / spread


def _spread(rows: FloatArray, probabilities: FloatArray) -> float:
    """The root mean square of the distance from the mean. Exactly 0 if the rows are alike."""
    moved = rows - rows[0]
    deviations = moved - probabilities @ moved
    return float(np.sqrt(probabilities @ (deviations**2).sum(axis=1)))


def _best(scores: FloatArray) -> int:
    top = scores.max()
    return int(np.argmax(scores >= top - _TIE * abs(top)))


class _Distances:
    """Rows of the distance matrix on demand, each batch from one matrix product."""

    def __init__(self, scenarios: FloatArray) -> None:
        centred = scenarios - scenarios.mean(axis=0)
        squares, ones = (centred**2).sum(axis=1), np.ones(len(centred))
        self._left = np.column_stack([-2 * centred, squares, ones])
        self._right = np.vstack([centred.T, ones, squares])
        self._noise = 1e-13 * squares

    def rows(self, indices: IntArray) -> FloatArray:
        squared = self._left[indices] @ self._right
        squared[squared < self._noise] = 0
        return np.sqrt(squared, out=squared)
