"""The past as it was known at gate closure, laid on the delivery day's periods."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.case.sources import History, Record
from stochbid.horizon import (
    Horizon,
    day_span,
    instant,
    same_clock_times,
    same_utc_times,
    start_seconds,
)
from stochbid.keys.table import Findings
from stochbid.readers.timeseries import TimeSeries, mean_over, seconds
from stochbid.scenarios.data import is_switch


def period_means(
    series: TimeSeries, starts: IntArray, step_minutes: float, until: int | None = None
) -> FloatArray:
    """Means over periods that begin at `starts`, from the intervals that had ended by `until`."""
    begins, step = seconds(series.starts), round(step_minutes * 60)
    first, last = np.searchsorted(begins, [starts.min(), starts.max() + step])
    near = slice(max(first - 1, 0), last)
    begins, values = begins[near], series.values[near]
    ends = begins + series.lengths[near].astype("timedelta64[s]").astype(np.int64)
    known = slice(None if until is None else np.searchsorted(ends, until, side="right"))
    means = mean_over(begins[known], ends[known], values[known], starts.ravel(), step)
    return means.reshape(starts.shape)


class Past:
    """The `length` days that end with the day of gate closure, newest first.

    Only this class reads the records. It gives measurements and real-time prices if their
    period had ended by gate closure, and day-ahead prices if their day had begun.

    Days are matched by the clock, as prices and loads follow it. Sun and wind do not, so they are
    read `by_utc`.
    """

    def __init__(self, history: History, horizon: Horizon, length: int) -> None:
        assert horizon.day and horizon.timezone
        self.history, self.horizon = history, horizon
        last = horizon.day - timedelta(history.gate_closure_days_before)
        self.days = [last - timedelta(back) for back in range(length)]
        self.gate_closure = instant(last, history.gate_closure, horizon.timezone)
        self._published = day_span(last, horizon.day_zone)[1]
        self._starts = same_clock_times(horizon, self.days)

    def measured(self, series: TimeSeries, *, by_utc: bool = False) -> FloatArray:
        """(days, periods), with NaN for what was missing or not yet known."""
        return self._matched(series, self.gate_closure, by_utc)

    def published(self, series: TimeSeries, *, by_utc: bool = False) -> FloatArray:
        """The same for a series that is published a day ahead."""
        return self._matched(series, self._published, by_utc)

    def _matched(self, series: TimeSeries, until: int, by_utc: bool) -> FloatArray:
        step = self.horizon.step_minutes
        if not by_utc or self.history.sun_by_clock:
            return period_means(series, self._starts, step, until)
        starts = same_utc_times(self.horizon, self.days)
        values = period_means(series, starts, step, until)
        # A day is complete without its neighbour: its own hour at midnight then stands in.
        spans = np.array([day_span(day, self.horizon.day_zone) for day in self.days])
        next_door = (starts < spans[:, :1]) | (starts + step * 60 > spans[:, 1:])
        if (lacking := next_door & np.isnan(values)).any():
            values[lacking] = period_means(series, self._starts[lacking], step, until)
        return values

    def forecast(self, series: TimeSeries) -> FloatArray:
        """A forecast's values for the delivery day, which the user vouches were known."""
        return period_means(series, start_seconds(self.horizon), self.horizon.step_minutes)


@dataclass(frozen=True, eq=False)
class PastDays:
    """What each past day suggests for the delivery day. Arrays are (days, periods), with NaN."""

    days: list[date]
    prices_per_mwh: FloatArray
    renewables_kw: FloatArray | None
    load_kw: FloatArray | None
    gaps: dict[str, BoolArray]
    """For each record, the days that it should cover and does not."""
    heat_load_kw: FloatArray | None = None
    data: dict[str, FloatArray] = field(default_factory=dict)
    """The user's own series, by their keys in the weather."""

    @property
    def has_prices(self) -> BoolArray:
        return np.asarray(np.isfinite(self.prices_per_mwh).all(axis=1))

    @property
    def is_complete(self) -> BoolArray:
        complete = self.has_prices
        for kw in (self.renewables_kw, self.load_kw, self.heat_load_kw, *self.data.values()):
            if kw is not None:
                complete &= np.isfinite(kw).all(axis=1)
        return complete


def past_days(past: Past, findings: Findings) -> PastDays:
    """Each day as it was or, for a record with a forecast, that forecast plus the day's error."""
    history, gaps = past.history, {}
    assert past.horizon.day
    weekend = past.horizon.day.weekday() >= 5
    alike = np.array(
        [(d.weekday() >= 5) == weekend or not history.match_weekends for d in past.days]
    )

    def scenarios(record: Record, actual: FloatArray, by_utc: bool = False) -> FloatArray:
        values = actual
        if record.forecast:
            values = _with_forecast(past, record, actual, by_utc, findings)
        gaps[record.label] = np.isnan(values).any(axis=1) & alike
        return np.where(alike[:, None], values.round(6), np.nan)

    def power(record: Record, *, is_plant: bool) -> FloatArray:
        actual = past.measured(record.actual, by_utc=is_plant)
        warn_below_zero(record, actual, findings)
        values = np.maximum(scenarios(record, actual, by_utc=is_plant), 0)
        gaps[record.label][0] = False  # the day of gate closure is not over
        if record.forecast and is_plant and np.isfinite(actual).any():
            ceiling = np.maximum(max(np.nanmax(actual), 0), past.forecast(record.forecast))
            values = np.minimum(values, ceiling)
        return values

    prices = scenarios(history.day_ahead, past.published(history.day_ahead.actual))
    plants = [power(record, is_plant=True) for record in history.renewables]
    load = power(history.load, is_plant=False) if history.load else None
    heat = power(history.heat, is_plant=False) if history.heat else None
    data = {}
    for record in history.data:
        values = measured_data(past, record, findings)
        gaps[record.label] = np.isnan(values).any(axis=1) & alike
        gaps[record.label][0] = False
        data[record.label] = np.where(alike[:, None], values, np.nan)
    renewables = np.sum(plants, axis=0) if plants else None
    return PastDays(past.days, prices, renewables, load, gaps, heat, data)


def measured_data(past: Past, record: Record, findings: Findings) -> FloatArray:
    """A series of the user's own, as it was. It is neither rounded nor cut off at 0."""
    values = past.measured(record.actual)
    if is_switch(record.actual.values) and not is_switch(values[np.isfinite(values)]):
        findings.warnings.append(
            f"{record.label} is 0 or 1, but changes within some periods, where it counts as its "
            "mean. If your addition needs 0 or 1, give the record at the case's step."
        )
    return values


def _with_forecast(
    past: Past, record: Record, actual: FloatArray, by_utc: bool, findings: Findings
) -> FloatArray:
    assert record.forecast
    today = past.forecast(record.forecast)
    then = past.published(record.forecast, by_utc=by_utc)
    check_forecast(past, record, actual, today, then, findings)
    return today + (actual - then)


def check_forecast(
    past: Past,
    record: Record,
    actual: FloatArray,
    today: FloatArray,
    then: FloatArray,
    findings: Findings,
) -> None:
    """A record's forecast must cover the delivery day, and have been of the size of the truth."""
    if np.isnan(today).any():
        findings.problems.append(
            f"{findings.source}: [history]: {record.label}: forecast has no value for "
            f"{np.isnan(today).sum()} periods of {past.horizon.day}, from period "
            f"{np.isnan(today).argmax() + 1}. Add them, or remove forecast to use past days alone."
        )
    both = np.isfinite(actual + then)
    sizes = np.abs(actual[both]).sum(), np.abs(then[both]).sum()
    if max(sizes) > 2 * min(sizes):
        findings.warnings.append(
            f"{record.label} averaged {sizes[0] / both.sum():.4g} lately, but its forecast "
            f"{sizes[1] / both.sum():.4g}. Check the forecast's unit and scale."
        )


def warn_below_zero(record: Record, actual: FloatArray, findings: Findings) -> None:
    if (actual < 0).any():
        findings.warnings.append(
            f"{record.label} is below 0 in {(actual < 0).sum()} recent periods (down to "
            f"{np.nanmin(actual):g} kW), which count as 0. If the meter's sign is the other "
            "way round, make scale negative."
        )


def list_days(days: list[date]) -> str:
    if len(days) <= 4:
        return ", ".join(map(str, sorted(days)))
    return f"{len(days)} days from {min(days)} to {max(days)}"
