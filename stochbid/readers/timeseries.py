"""Values over intervals of time, and their mean over other intervals."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from stochbid.arrays import FloatArray, IntArray
from stochbid.readers.settings import Kind
from stochbid.readers.units import convert, currency_of


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """One value for each interval. Intervals are in order and never overlap; a gap has none."""

    starts: NDArray[np.datetime64]
    """In UTC."""
    lengths: NDArray[np.timedelta64]
    values: FloatArray
    """All finite."""
    unit: str | None = None
    notes: list[str] = field(default_factory=list)
    """Gaps, duplicates, conversions and guesses, for the user to see. Each names its file."""
    source: str = "series"
    """The file or files, for messages."""
    layout: str = ""
    name: str = ""
    """The column and location that were read."""
    clock: str = ""
    """How the file's times were understood."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def ends(self) -> NDArray[np.datetime64]:
        """The intervals' ends, in UTC."""
        return self.starts + self.lengths

    @property
    def currency(self) -> str | None:
        """A price's currency, where its unit or its name shows one: an ISO code, `$` or `kr`."""
        return currency_of(self.unit, self.name)

    def in_units(self, kind: Kind) -> "TimeSeries":
        """Convert to money per MWh or to kW. A series without a unit is returned as it is."""
        if self.unit is None:
            return self
        hours = self.lengths / np.timedelta64(1, "h")
        notes = list(self.notes)
        values, unit = convert(self.values, self.unit, kind, hours, self.source, notes)
        return replace(self, values=values, unit=unit, notes=notes)

    def resample(self, starts_utc: NDArray[np.datetime64], step_minutes: int) -> FloatArray:
        """Return each period's time-weighted mean, or NaN where the data do not wholly cover it.

        The result has the shape of `starts_utc`, which may be in any order.
        """
        periods = seconds(starts_utc)
        means = mean_over(
            seconds(self.starts),
            seconds(self.ends),
            self.values,
            periods.ravel(),
            step_minutes * 60,
        )
        return means.reshape(periods.shape)


@dataclass(frozen=True, eq=False)
class PeriodTable:
    """Named columns of finite values, in the order of the periods."""

    names: list[str]
    values: FloatArray
    """Columns x periods."""
    notes: list[str]
    """What was skipped, converted or resampled, for the user to see."""
    unit: str | None = None
    """The values' unit, if the file or the settings state one."""
    currency: str | None = None
    extremes: FloatArray | None = None
    """(2, periods): the least and the most within each period, where one column was resampled."""


def seconds(times: NDArray[np.datetime64]) -> IntArray:
    """Count seconds from 1970."""
    return np.asarray(times, "datetime64[s]").view(np.int64)


def mean_over(
    starts: IntArray, ends: IntArray, values: FloatArray, periods: IntArray, step: int
) -> FloatArray:
    """Average `values` (... x intervals) over periods of `step` seconds.

    A period's mean is computed from its own intervals alone, and equal values give exactly that
    value: running sums would let rounding carry in other data, and break ties between prices.
    """
    means = np.full((*values.shape[:-1], len(periods)), np.nan)
    touched, counts, heads, interval = _met(starts, ends, periods, step)
    if not len(touched):
        return means
    first = interval[heads]
    begin = np.repeat(periods[touched], counts)
    overlap = np.minimum(ends[interval], begin + step) - np.maximum(starts[interval], begin)
    excess = values[..., interval] - values[..., np.repeat(first, counts)]
    mean = values[..., first] + np.add.reduceat(excess * overlap, heads, axis=-1) / step
    means[..., touched] = np.where(np.add.reduceat(overlap, heads) == step, mean, np.nan)
    return means


def extremes_over(
    starts: IntArray, ends: IntArray, values: FloatArray, periods: IntArray, step: int
) -> FloatArray:
    """(2, periods): the least and the most of one series in periods that it covers."""
    _, _, heads, interval = _met(starts, ends, periods, step)
    met = values[interval]
    return np.array([np.minimum.reduceat(met, heads), np.maximum.reduceat(met, heads)])


def _met(
    starts: IntArray, ends: IntArray, periods: IntArray, step: int
) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """The periods that meet any interval, how many each meets, and where its own begin among the
    last array, which lists those intervals period by period."""
    first = np.searchsorted(ends, periods, side="right")
    counts = np.searchsorted(starts, periods + step) - first
    touched = np.flatnonzero(counts > 0)
    first, counts = first[touched], counts[touched]
    heads = np.cumsum(counts) - counts
    return touched, counts, heads, np.repeat(first - heads, counts) + np.arange(counts.sum())
