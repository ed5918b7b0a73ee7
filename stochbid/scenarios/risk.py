"""Measures of a distribution of scenario costs."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.terms import Risk


def tail_weights(costs: FloatArray, probabilities: FloatArray, level: float) -> FloatArray:
    """Weights that sum to 1 and spread over the worst (1 - level) of the probability."""
    order = np.argsort(-costs, kind="stable")
    weights = np.empty_like(probabilities)
    weights[order] = np.diff(np.minimum(np.cumsum(probabilities[order]), 1 - level), prepend=0.0)
    return weights / weights.sum()


def cvar(costs: FloatArray, probabilities: FloatArray, level: float) -> float:
    """The mean cost of the worst (1 - level) of the probability."""
    return float(tail_weights(costs, probabilities, level) @ costs)


def objective(costs: FloatArray, probabilities: FloatArray, risk: Risk) -> float:
    """What the bids minimise: (15) when the CVaR weight is 0."""
    mean = float(probabilities @ costs)
    if not risk.cvar_weight:
        return mean
    return mean + risk.cvar_weight * (cvar(costs, probabilities, risk.cvar_level) - mean)
