"""Spikes and dips: prices far outside the scenarios', for a few hours of an ordinary day."""

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.case.case import Case
from stochbid.case.terms import MarketRules
from stochbid.horizon import Horizon

DEFAULT_PROBABILITY = 0.004

_SPELL_H = 5


def extreme_prices(
    per_mwh: FloatArray, probabilities: FloatArray, rules: MarketRules | None, depth: float
) -> tuple[FloatArray, FloatArray]:
    """Each period's price in a spike, and in a dip.

    They lie 6 and `depth` times the mean absolute price beyond the scenarios' range, so the rule
    holds in any currency.
    """
    unit = max(float(probabilities @ np.abs(per_mwh).mean(axis=1)), 1.0)
    top, bottom = np.maximum(per_mwh.max(axis=0), 0), np.minimum(per_mwh.min(axis=0), 0)
    floor, cap = (rules or MarketRules()).price_range
    spike, dip = np.array([top + 6 * unit, bottom - depth * unit]).round(2).clip(floor, cap)
    return spike, dip


def nearest_the_mean(per_mwh: FloatArray, probabilities: FloatArray) -> int:
    """The row of the most ordinary day."""
    return int(((per_mwh - probabilities @ per_mwh) ** 2).sum(axis=1).argmin())


def hour_of(horizon: Horizon) -> IntArray:
    """For each period, the whole hours that have passed as it starts."""
    return np.arange(horizon.periods) * horizon.step_minutes // 60


def extreme_days(case: Case, per_mwh: FloatArray, probabilities: FloatArray) -> FloatArray:
    """The most ordinary day, with five hours of spike around one of the mean day's two highest
    peaks, or of dip around one of its two lowest troughs: 2 to 4 rows.

    A spike on a slope would teach a store to sell before the real peak has come.
    """
    mean, hour = probabilities @ per_mwh, hour_of(case.site.horizon)
    ordinary = per_mwh[nearest_the_mean(per_mwh, probabilities)]
    near = np.abs(hour[:, None] - hour) <= _SPELL_H // 2
    peaks, days = extreme_prices(per_mwh, probabilities, case.market, depth=1), []
    for height, peak in zip((mean, -mean), peaks, strict=True):
        tops = height >= np.where(near, height, -np.inf).max(axis=1)
        for _ in range(2):
            if tops.any():
                spell = near[np.where(tops, height, -np.inf).argmax()]
                days.append(np.where(spell, peak, ordinary))
                tops &= ~spell
    return np.array(days)
