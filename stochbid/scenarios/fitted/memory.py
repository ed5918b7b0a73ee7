"""The four weeks that lay behind each day when its bids were due, and the scale that they set.

Arrays are (days, periods), with NaN. Row 0 is the delivery day, row 1 its eve, and so on. Each day
is shown data that were as old for it as the newest data are for the delivery day. So past forecasts
err as tomorrow's will, even if a meter's readings arrive late.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stochbid.arrays import FloatArray, IntArray

Quantity = Literal["price", "plant", "load"]

MEMORY_DAYS = 28
_BACK = np.arange(MEMORY_DAYS)[:, None, None]
_LIKENESS = np.array([[1, 0.09, 0.09], [0.09, 1, 0.55], [0.09, 0.55, 1]])
"""How much a working day, a Saturday and a Sunday say of one another."""
_ROOT = 0.7
"""A plant errs less at low output. This power of its output errs more evenly."""


@dataclass(frozen=True, eq=False)
class Scale:
    """Takes each day's values to a scale on which all days err alike, and back."""

    quantity: Quantity
    level: FloatArray  # (days, 1)
    unit: FloatArray  # (days, 1 or periods)

    def to(self, values: FloatArray) -> FloatArray:
        scaled = (values - self.level) / np.where(self.unit > 0, self.unit, np.inf)
        if self.quantity == "plant":
            return np.clip(scaled, 0, 2) ** _ROOT
        return np.arcsinh(scaled) if self.quantity == "price" else np.clip(scaled, -12, 12)

    def back(self, scaled: FloatArray) -> FloatArray:
        """For the delivery day."""
        if self.quantity == "plant":
            scaled = np.maximum(scaled, 0) ** (1 / _ROOT)
        elif self.quantity == "price":
            scaled = np.sinh(scaled)
        return self.level[0] + self.unit[0] * scaled


@dataclass(frozen=True, eq=False)
class Recent:
    """What each day knew of a series. All but `usual` are departures from it, and 0 in a gap."""

    usual: FloatArray
    """The fading mean of days of its own type. For the next three, of the type of their day."""
    newest: FloatArray
    older: FloatArray
    """A day before the newest."""
    week: FloatArray
    """The mean of the newest seven."""
    same_weekday: FloatArray
    any_type: FloatArray
    """The newest value, and the fading mean of all days: (2, days, periods)."""


class Memory:
    """Looks back from each day as the delivery day must look back on `values`."""

    def __init__(self, values: FloatArray, weekday: int, *, weekly: bool = True) -> None:
        self.age = ages(values)
        self._rows = np.arange(len(values))[:, None] + self.age + _BACK
        types = np.maximum((weekday - np.arange(self._rows.max() + 1)) % 7 - 4, 0) * weekly
        self._types, self._own_type = types[self._rows], types[None, : len(values), None]

    def of(self, values: FloatArray) -> FloatArray:
        """(28, days, periods): what each day had seen, newest first."""
        padded = np.full((self._rows.max() + 1, values.shape[1]), np.nan)
        padded[: len(values)] = values
        return padded[self._rows, np.arange(values.shape[1])]

    def recent(self, seen: FloatArray) -> Recent:
        known = np.isfinite(seen)
        weights = known * _fading(7)
        parts = weights * np.where(known, seen, 0), weights
        sums = np.array([[(x * (self._types == k)).sum(axis=0) for x in parts] for k in range(3)])
        typical = _ratio(*np.tensordot(_LIKENESS, sums, 1).swapaxes(0, 1))
        usual = np.take_along_axis(typical, self._own_type, 0)[0]
        odd = np.nan_to_num(seen[:7] - np.take_along_axis(typical, self._types[:7], 0))
        same_weekday = np.take_along_axis(seen, (-self.age % 7)[None, None], 0)[0]
        others = np.nan_to_num(np.array([same_weekday, seen[0], _ratio(*sums.sum(axis=0))]) - usual)
        return Recent(usual, odd[0], odd[1], odd.mean(axis=0), others[0], others[1:])


def ages(values: FloatArray) -> IntArray:
    """For each period, how many days back its newest value lies. A hole counts as a value."""
    day = int(np.isfinite(values).any(axis=1).argmax())
    last = np.flatnonzero(np.isfinite(values[day]))[-1]
    return day + (np.arange(values.shape[1]) > last)


def scale_of(quantity: Quantity, seen: FloatArray, forecast: FloatArray | None = None) -> Scale:
    """A plant's unit is its recent best in each period. Others have a recent level and spread."""
    if quantity == "plant":
        best = np.fmax.reduce(seen, axis=0)
        unit = best if forecast is None else np.fmax(best, forecast)
        return Scale(quantity, np.zeros((len(best), 1)), unit)
    if quantity == "price":  # by quantiles and roots, so that a spike sets neither
        count, rising = np.isfinite(seen).sum(axis=2, keepdims=True), np.sort(seen, axis=2)
        low, middle, high = (
            np.take_along_axis(rising, (share * count).astype(int), 2)
            for share in (0.15, 0.5, 0.85)
        )
        level = mean(middle, _fading(5), 0)
        unit = 1.2 * mean(np.sqrt((high - low) / 2 + np.abs(middle - level)), _fading(10), 0) ** 2
    else:
        level = mean(seen, 1.0, (0, 2))[:, None]
        unit = mean(np.abs(seen - level), 1.0, (0, 2))[:, None]
    # After weeks without a change, such as a summer without heating, any change would be endless.
    least = 0.1 * mean(unit, 1.0, 0) + 0.01 * np.abs(level) + 1e-6
    return Scale(quantity, level, np.maximum(unit, least))


def mean(
    values: FloatArray, weights: FloatArray | float, axis: int | tuple[int, ...]
) -> FloatArray:
    """The weighted mean of what is known, or NaN."""
    known = np.isfinite(values)
    total = (np.where(known, values, 0) * weights).sum(axis=axis)
    return _ratio(total, (known * weights).sum(axis=axis))


def smoother(periods: int, hours: float) -> FloatArray:
    """A matrix that takes rows to their means over some `hours` either side of each period."""
    clock = np.arange(periods) * 24 / periods
    weights = np.exp(-0.5 * ((clock[:, None] - clock) / hours) ** 2)
    return weights / weights.sum(axis=0)


def _fading(half_life_days: float) -> FloatArray:
    return 0.5 ** (_BACK / half_life_days)


def _ratio(total: FloatArray, weight: FloatArray) -> FloatArray:
    return total / np.where(weight > 0, weight, np.nan)
