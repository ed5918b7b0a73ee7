"""Shares of the robust budget Γ: the z of the paper's (21)."""

import numpy as np

from stochbid.arrays import BoolArray, FloatArray


def within_budget(
    shares: FloatArray, budgets: FloatArray, exempt: BoolArray | None = None
) -> FloatArray:
    """Lower each row evenly until its shares, each cut to [0, 1], add up to at most its budget.

    `exempt` shares count toward the budget but are not lowered, so a row with any may stay over.
    """
    lowered = 1.0 if exempt is None else ~exempt
    over = np.clip(shares, 0, 1).sum(axis=1, keepdims=True) > budgets
    low, cut = np.zeros_like(budgets), over * shares.max(axis=1, keepdims=True, initial=0.0)
    for _ in range(24 if over.any() else 0):
        middle = (low + cut) / 2
        over = np.clip(shares - middle * lowered, 0, 1).sum(axis=1, keepdims=True) > budgets
        low, cut = np.where(over, middle, low), np.where(over, cut, middle)
    return np.clip(shares - cut * lowered, 0, 1)
