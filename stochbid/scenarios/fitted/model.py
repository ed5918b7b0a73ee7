"""Fit a forecast, and find its errors on days that the fit had not seen."""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.scenarios.fitted.features import Features
from stochbid.scenarios.fitted.memory import smoother

ERROR_DAYS = 120
LEAST_DAYS = 7
_FOLDS = 4
_HALF_LIFE_DAYS = 365
_PERIOD_PENALTY, _DAY_PENALTY = 12.0, 25.0
"""For a day of 24 periods."""
_WIDER = 1.02
"""A held-out week has fitted days on both sides, and tomorrow has them on one."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The delivery day as it would be if its forecast erred as each of `days` did."""

    days: IntArray
    """Rows of the history, newest first."""
    values: FloatArray  # (days, periods)
    fitted_days: int


def usable_days(known: Features) -> IntArray:
    """The complete days for which a forecast could have been made, if one can for row 0."""
    complete = np.isfinite(known.change).all(axis=1)
    return np.flatnonzero(known.can_forecast & complete & known.can_forecast[0])


def outcomes(known: Features) -> Outcomes:
    """The newest days are held out a week at a time, each fit leaving out every fourth week."""
    days = usable_days(known)
    tested = days[:ERROR_DAYS]
    fold = np.arange(len(tested)) // np.clip(len(tested) // (2 * _FOLDS), 1, 7) % _FOLDS
    then = known.base[tested]
    for k in range(_FOLDS):
        held = tested[fold == k]
        then[fold == k] += _predict(known, np.setdiff1d(days, held), held)
    errors = (known.base + known.change)[tested] - then
    errors -= np.median(errors, axis=0) / 2  # a past bias lasts only in part
    forecast = known.base[0] + _predict(known, days, np.zeros(1, np.int64))[0]
    errors = _as_now(errors, np.vstack([forecast, then]), tested, known.weight[tested])
    return Outcomes(tested, known.scale.back(forecast + _WIDER * errors), len(days))


def _predict(known: Features, fitted: IntArray, wanted: IntArray) -> FloatArray:
    """One ridge regression for all periods alike. For prices, one a period on what that leaves."""
    rows, change = known.by_period[fitted], known.change[fitted]
    periods, size = change.shape[1], np.abs(change).mean(axis=1)
    weight = 1 / (1 + 0.15 * (size / (np.median(size) + 1e-9)) ** 2)  # a wild day counts less
    weight *= 0.5 ** (np.arange(len(fitted)) / _HALF_LIFE_DAYS) / weight.mean()
    shared = _ridge(
        rows.reshape(change.size, -1),
        change.ravel(),
        _PERIOD_PENALTY * periods / 24,
        (weight[:, None] * known.weight[fitted]).ravel(),
    )
    predicted = known.by_period[wanted] @ shared
    if known.scale.quantity == "price":
        own = _ridge(known.by_day[fitted], change - rows @ shared, _DAY_PENALTY, weight)
        predicted += known.by_day[wanted] @ own.reshape(-1, periods)
    return predicted


def _as_now(
    errors: FloatArray, forecasts: FloatArray, days: IntArray, weight: FloatArray
) -> FloatArray:
    """Each error at the size that it would have tomorrow. `forecasts` has tomorrow's first.

    Errors grow with the forecast, and with the recent errors at that time of day. Those above the
    forecast do so otherwise than those below: a spike that fails to come is no negative price.
    """
    periods, least = errors.shape[1], 0.2 * np.abs(errors).mean() + 1e-9
    sizes = np.abs(errors) @ smoother(periods, 1) + 1e-9
    before = days - np.r_[0, days][:, None] - days[0]
    fading, usual = (before >= 0) * 0.5 ** (np.abs(before) / 10), sizes.mean(axis=0)
    recent = (fading @ sizes + 3 * usual) / (fading.sum(axis=1, keepdims=True) + 3)
    heights = np.maximum(forecasts, 0), np.maximum(-forecasts, 0), np.abs(forecasts).clip(0, 1)
    spreads = map(np.log, (recent, recent.mean(axis=1, keepdims=True), usual))
    signs = np.stack(np.broadcast_arrays(*heights, *spreads), axis=2)
    resized = errors.copy()
    for side in (errors > 0, errors < 0):
        if side.any():
            x, y, w = signs[1:][side], np.log(np.abs(errors[side]) + least), weight[side]
            centred = x - np.average(x, axis=0, weights=w)
            size = signs @ _ridge(centred, y, _PERIOD_PENALTY * periods / 24, w)
            resized[side] *= np.exp(np.clip(size[0] - size[1:], -1.2, 1.2))[side]
    return resized


def _ridge(x: FloatArray, y: FloatArray, penalty: float, weights: FloatArray) -> FloatArray:
    from sklearn.linear_model import ridge_regression

    return ridge_regression(x, y, penalty, sample_weight=weights, check_input=False).T
