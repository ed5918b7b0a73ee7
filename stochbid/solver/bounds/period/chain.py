"""Dynamic programmes over one period's curve, whose quantity must not rise from level to level."""

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.kernel.library import library


def cheapest_chain(costs: FloatArray) -> tuple[float, IntArray]:
    """The least sum of one (level, mark) cost for each level, and those marks."""
    totals = costs.copy()
    for level in range(1, len(costs)):
        totals[level] += np.minimum.accumulate(totals[level - 1, ::-1])[::-1]
    marks, lowest = np.zeros(len(costs), dtype=np.int64), 0
    for level in reversed(range(len(costs))):
        marks[level] = lowest = lowest + int(totals[level, lowest:].argmin())
    return float(totals[-1, marks[-1]]), marks


class SoftChain:
    """The same with a soft minimum, for all periods at once. Each level has its own marks."""

    def __init__(self, centres: IntArray, steps: IntArray) -> None:
        """Level l of period t has the marks `centres[l, t] + steps`."""
        shift = np.diff(centres, axis=0)[..., None]
        self._not_below = np.searchsorted(steps, steps + shift, "left").astype(np.int64, order="C")
        self._not_above = np.searchsorted(steps, steps - shift, "right").astype(np.int64, order="C")

    def chances(self, scores: FloatArray) -> FloatArray:
        """Each mark's chance, when a chain is drawn in proportion to exp(its (L, T, K) scores)."""
        if kernel := library():
            arrays = self._not_below, self._not_above, scores.copy(), np.zeros(scores.shape)
            kernel.chain_chances(*scores.shape, *(x.ctypes.data for x in arrays))
            return arrays[-1]
        before, after = np.zeros_like(scores), np.zeros_like(scores)
        running = np.full((scores.shape[1], scores.shape[2] + 1), -np.inf)
        periods = np.arange(scores.shape[1])[:, None]
        for level in range(1, len(scores)):
            reached = scores[level - 1] + before[level - 1]
            running[:, :-1] = np.logaddexp.accumulate(reached[:, ::-1], axis=1)[:, ::-1]
            before[level] = running[periods, self._not_below[level - 1]]
        running[:, 0] = -np.inf
        for level in reversed(range(len(scores) - 1)):
            running[:, 1:] = np.logaddexp.accumulate(scores[level + 1] + after[level + 1], axis=1)
            after[level] = running[periods, self._not_above[level]]
        total = scores + before + after
        chances = np.exp(np.maximum(total - total.max(axis=2, keepdims=True), -40))
        return chances / chances.sum(axis=2, keepdims=True)
