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
    unit, rules = (
        max(float(probabilities @ np.abs(per_mwh).mean(axis=1)), 1.0),
        rules or MarketRules(),
    )
    top, bottom = np.maximum(per_mwh.max(axis=0), 0), np.minimum(per_mwh.min(axis=0), 0)
    floor = -np.inf if rules.price_floor is None else rules.price_floor
    cap = np.inf if rules.price_cap is None else rules.price_cap
    spike, dip = np.array([top + 6 * unit, bottom - depth * unit]).round(2).clip(floor, cap)
    return spike, dip


def hour_of(horizon: Horizon) -> IntArray:
    """For each period, the whole hours that have passed as it starts."""
    return np.arange(horizon.periods) * horizon.step_minutes // 60


def extreme_days(case: Case, per_mwh: FloatArray, probabilities: FloatArray) -> FloatArray:
    """The most ordinary day, with a spike of five hours around the dearest of one of its halves,
    or with a dip around the cheapest: (4, T)."""
    mean, hour = probabilities @ per_mwh, hour_of(case.site.horizon)
    ordinary = per_mwh[((per_mwh - mean) ** 2).sum(axis=1).argmin()]
    peaks, days = extreme_prices(per_mwh, probabilities, case.market, depth=1), []
    for sign, peak in zip((1, -1), peaks, strict=True):
        for half in np.array_split(np.arange(len(hour)), min(len(hour), 2)):
            away = np.abs(hour - hour[half[(sign * mean[half]).argmax()]])
            days.append(np.where(away <= _SPELL_H // 2, peak, ordinary))
    return np.array(days)
