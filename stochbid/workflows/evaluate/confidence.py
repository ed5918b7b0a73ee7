"""Confidence intervals for a mean over scenarios that are not all independent draws."""

import math

import numpy as np

from stochbid.arrays import FloatArray

LEVEL = 0.95

BLOCK_DAYS = 7
"""Days in a row are alike. Means over this many are taken to be independent."""

Interval = tuple[float, float]


def crossed_interval(
    values: FloatArray, row_weights: FloatArray, column_weights: FloatArray
) -> Interval | None:
    """For a table in which every drawn row meets every drawn column, as prices meet weather.

    The row means and the column means each give a t interval, and their squared widths add.
    Both hold the interaction, so the result errs on the wide side. A single row, or a single
    column, is taken to be certain. None if both are.
    """
    from scipy.special import stdtrit

    sides = ((values @ column_weights, row_weights), (row_weights @ values, column_weights))
    parts = [_variance_of_mean(means, weights) for means, weights in sides if len(weights) > 1]
    if not parts:
        return None
    mean = float(row_weights @ sides[0][0])
    half_width = math.sqrt(sum(v * stdtrit(freedom, (1 + LEVEL) / 2) ** 2 for v, freedom in parts))
    return mean - half_width, mean + half_width


def serial_interval(values: FloatArray) -> Interval | None:
    """For equally likely days in the order of time, by batch means. None under two blocks."""
    if len(values) < 2 * BLOCK_DAYS:
        return None
    blocks = np.array_split(values, len(values) // BLOCK_DAYS)
    weights = np.array([len(block) for block in blocks]) / len(values)
    return crossed_interval(np.array([[block.mean()] for block in blocks]), weights, np.ones(1))


def _variance_of_mean(values: FloatArray, weights: FloatArray) -> tuple[float, float]:
    """The variance and its degrees of freedom. Uneven weights count as fewer draws (Kish)."""
    freedom = max(1 / float(weights @ weights) - 1, 1e-9)
    return float(weights @ (values - weights @ values) ** 2) / freedom, max(freedom, 1.0)
