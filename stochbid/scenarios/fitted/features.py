"""The features of the regressions, for the delivery day (row 0) and each day before it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochbid.arrays import BoolArray, FloatArray
from stochbid.scenarios.fitted.memory import Memory, Quantity, Scale, mean, scale_of, smoother

_LEAST_SEEN = 3
"""A day that had fewer behind it is not forecast."""
_INPUT_SIZE = 0.3
"""Brings an input near the size of a scaled price, so that one penalty suits both."""


@dataclass(frozen=True, eq=False)
class Features:
    """All on the `scale`. The regressions predict `change`, which is the truth less `base`."""

    scale: Scale
    base: FloatArray  # (days, periods)
    change: FloatArray  # (days, periods)
    weight: FloatArray  # (days, periods)
    by_period: FloatArray  # (days, periods, features)
    by_day: FloatArray  # (days, features)
    can_forecast: BoolArray  # (days,)


def features(
    quantity: Quantity,
    values: FloatArray,
    weekday: int,
    *,
    forecast: FloatArray | None = None,
    inputs: Sequence[FloatArray] = (),
    prices: FloatArray | None = None,
) -> Features:
    """`forecast` and `inputs` are known for a day itself. `prices` are known as far as they go.

    `weekday` is the delivery day's, from Monday's 0.
    """
    memory = Memory(values, weekday, weekly=quantity != "plant")
    seen = memory.of(values)
    scale = scale_of(quantity, seen, forecast)
    scaled = scale.to(seen)
    own, weight = memory.recent(scaled), np.ones(values.shape)
    if quantity == "plant":  # a solar plant's night says nothing
        unit = np.nan_to_num(scale.unit) + 1e-9
        weight = unit / unit.max(axis=1, keepdims=True)
    hours = np.arange(values.shape[1]) * 24 / values.shape[1]
    waited = memory.age * 24 - hours
    waited -= waited.min()
    near, fades = smoother(len(hours), 1.5), [np.exp(-hours / h) for h in (np.inf, 3, 10)]

    def level(rows: FloatArray, last_hours: float = np.inf) -> FloatArray:
        return np.nan_to_num(mean(rows, weight * np.exp(-waited / last_hours), 1))[:, None]

    base = own.usual
    shape, latest = np.nan_to_num(base - level(base)), level(own.newest, 0.7)
    by_period = [
        *(own.older, own.week, own.same_weekday, *own.any_type, own.newest @ near, np.ones(1)),
        *(level(own.older), level(own.week), level(base), shape, shape @ near),
    ]
    lasting = latest, level(own.newest, 4), level(own.newest), own.newest
    by_period += [rows * fade for rows in lasting for fade in fades]
    by_day = [
        *(_binned(rows, 8) for rows in (own.older, own.week, own.same_weekday)),
        *(_binned(own.newest, 24), _binned(np.nan_to_num(base), 12), latest),
        np.eye(7)[(weekday - np.arange(len(values))) % 7],
    ]
    if prices is not None:  # tonight's prices tell of tonight's wind
        market = Memory(prices, weekday)
        published = market.of(prices)
        odd = market.recent(scale_of("price", published).to(published)).newest
        by_period += [part[:, None] * fade for part in _binned(odd, 4).T for fade in fades[::2]]
    if forecast is not None:
        base, missed = scale.to(forecast), memory.recent(scaled - scale.to(memory.of(forecast)))
        odd, bias = np.nan_to_num(base - own.usual), np.nan_to_num(missed.usual)
        by_period += [odd, odd @ near, bias, level(bias), missed.newest, level(missed.newest, 3)]
        by_day.append(_binned(odd, 24))
    for series in inputs:
        then = memory.of(series)
        its_scale = scale_of("load", then)
        its = memory.recent(_INPUT_SIZE * its_scale.to(then))
        height = _INPUT_SIZE * its_scale.to(series)
        odd, height = np.nan_to_num(height - its.usual), np.nan_to_num(height)
        by_period += [
            *(odd, odd @ near, level(odd), height, odd * shape, odd * height, odd * np.abs(odd)),
            *(its.newest, level(its.newest), its.older, its.week, its.same_weekday),
            *(its.any_type[0], *(level(its.newest, 2) * fade for fade in fades[1:])),
        ]
        by_day += [_binned(odd, 24), _binned(its.newest, 12), _binned(height, 8)]
    return Features(
        scale,
        base,
        scale.to(values) - base,
        weight,
        np.stack(np.broadcast_arrays(*by_period), axis=2),
        np.hstack(by_day),
        ((np.isfinite(seen).sum(axis=0) >= _LEAST_SEEN) & np.isfinite(base)).all(axis=1),
    )


def _binned(rows: FloatArray, bins: int) -> FloatArray:
    """Means over so many parts of the day, whatever its step."""
    edges = np.unique(np.arange(bins) * rows.shape[1] // bins)
    return np.add.reduceat(rows, edges, axis=1) / np.diff(edges, append=rows.shape[1])
