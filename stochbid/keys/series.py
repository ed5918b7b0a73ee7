"""Series and scenario tables in any of their forms, brought to the horizon's length."""

import copy
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray, Level, as_level
from stochbid.errors import InputError
from stochbid.horizon import (
    MINUTES_A_DAY,
    Horizon,
    Summary,
    day_horizon,
    lay_profile,
    start_seconds,
    summarise,
)
from stochbid.keys.calendar_series import follows_calendar, read_calendar
from stochbid.keys.files import NO_DATA, FileKeys, Files
from stochbid.keys.frames import as_matrix, is_pandas, with_flags_as_numbers
from stochbid.keys.remarks import Remarks, warn_of_list
from stochbid.keys.table import ANY, LARGEST, Range, Table, is_list, number_fault, show
from stochbid.readers.messages import counted
from stochbid.readers.settings import Kind
from stochbid.readers.timeseries import PeriodTable, TimeSeries, extremes_over, seconds


class SeriesReader:
    """Reads the series of one case. A horizon of 0 periods only measures their lengths.

    With `any_day`, as a history case needs, a list for an ordinary day follows the clock on a day
    of 23 or 25 hours. `averages_limits` is only for recognising the files of earlier releases.
    """

    def __init__(
        self,
        horizon: Horizon,
        files: Files,
        currency: str,
        *,
        any_day: bool,
        averages_limits: bool = False,
    ) -> None:
        self.horizon, self.files, self.any_day = horizon, files, any_day
        self.length_is_known = horizon.periods > 0
        self._basis = f"{horizon.day} has {horizon.periods} periods"
        self._lengths: list[tuple[int, str]] = []
        self._has_profile = False
        self._averages_limits = averages_limits
        self._summary: Summary = "mean"
        self.remarks = Remarks(currency)

    @property
    def periods(self) -> int:
        return max(self.horizon.periods, 1)

    def settle_length(self, measured: "SeriesReader") -> None:
        """Take the length that most of the data have; the price file breaks a tie."""
        step = self.horizon.step_minutes
        if measured._lengths:
            periods = Counter(length for length, _ in measured._lengths).most_common(1)[0][0]
            label = next(label for length, label in measured._lengths if length == periods)
            self._basis = f"{label} has {periods}"
        elif measured._has_profile and MINUTES_A_DAY % step == 0:
            periods = MINUTES_A_DAY // step
        else:
            return
        self.horizon, self.length_is_known = replace(self.horizon, periods=periods), True

    def read(
        self, table: Table, key: str, default: float | None = None, within: Range = ANY
    ) -> FloatArray:
        """A series as (periods,), all NaN if it is wrong. Without a default it is required."""
        value = table.get(key)
        if isinstance(value, str) and "." in value and value[-1].isalpha():
            table.error(f'{key} names a file. Write {{ file = {show(value)}, column = "..." }}.')
            return np.full(self.periods, np.nan)
        if not isinstance(value, Mapping) and not is_list(value):
            return np.full(self.periods, table.number(key, default, within))
        if follows_calendar(value):
            self._has_profile = True
            return read_calendar(
                table.inner(key, value),
                self.horizon,
                partial(self._named, key, within),
                self._summary,
            )
        values: FloatArray | None
        if isinstance(value, Mapping) and "daily" in value:
            values = self._profile(table.inner(key, value))
        elif isinstance(value, Mapping) or is_pandas(value):
            kind = _kind(key)
            columns = self._columns(table, key, kind, one=True)
            values = (
                None if columns is None else _without_noise(table, key, columns, kind, within)[0]
            )
        else:
            values = table.numbers(key, value, within, "period")
            values = self._fit(table, key, values[None], key, one=True)
            return np.full(self.periods, np.nan) if values is None else values[0]
        if values is None or not self._in_range(table, key, values[None], within):
            return np.full(self.periods, np.nan)
        return values

    def level(
        self, table: Table, key: str, default: float | None = None, within: Range = ANY
    ) -> Level:
        """A series, as one number if it is constant."""
        return as_level(self.read(table, key, default, within))

    def limit(
        self, table: Table, key: str, default: float | None, within: Range, strictest: Summary
    ) -> FloatArray:
        """A series that holds at its `strictest` in a period inside which it changes."""
        means = self.read(table, key, default, within)
        values = self.extreme(table, key, means, within, strictest)
        if len(changing := np.flatnonzero(np.abs(values - means) > 0)):
            others = f" and {len(changing) - 1} more" if len(changing) > 1 else ""
            table.note(
                f"{key} changes inside period {changing[0] + 1}{others}, and holds at its "
                f"{strictest} there. A shorter step_minutes follows it more closely."
            )
        return values

    def extreme(
        self, table: Table, key: str, means: FloatArray, within: Range, summary: Summary
    ) -> FloatArray:
        """Each period's smallest or largest value of a series whose `means` have been read."""
        value = table.get(key)
        may_change = isinstance(value, Mapping) or is_pandas(value)
        if self._averages_limits or not may_change or np.isnan(means).any():
            return means
        again = copy.copy(self)
        again._summary = summary
        again.remarks = Remarks(self.remarks.currency)
        return again.read(table, key, None, within)

    def constant(self, table: Table, key: str, within: Range = ANY) -> float:
        """One number for the day, which may follow the calendar."""
        if not follows_calendar(table.get(key)):
            return table.number(key, None, within)
        if isinstance(value := self.level(table, key, None, within), float):
            return value
        table.error(f"{key} must be one number for the whole day. Take the hours out of its rules.")
        return np.nan

    def switch(self, table: Table, key: str, default: float) -> Level:
        """The `level` of a series of 0 and 1, or of false and true."""
        numeric = Table({key: _flags_as_numbers(table.get(key))}, table.where, table.findings)
        values = self.level(numeric, key, default)
        if (wrong := np.atleast_1d(np.abs(values * (values - 1)) > 0)).any():
            t = int(wrong.argmax())
            table.error(
                f"{key}, period {t + 1}: {show(np.atleast_1d(values)[t])} is neither 0 nor 1. "
                "Use those, or false and true, and change only where a period begins."
            )
            return np.nan
        return values

    def read_scenarios(
        self, table: Table, key: str, kind: Kind | None, within: Range
    ) -> FloatArray | None:
        """A table of scenarios as (scenarios, periods), or None if it is absent or wrong."""
        if key not in table:
            return None
        if (columns := self._columns(table, key, kind, one=False)) is None:
            return None
        columns = _without_noise(table, key, columns, kind, within)
        if not self._in_range(table, key, columns, within):
            return None
        counts = np.diff(columns[0], prepend=columns[0, 0] - 1) == 1
        if len(columns) > 1 and len(counts) > 3 and counts.all() and columns[0, 0] in (0, 1):
            table.warn(f"{key}: the first scenario counts up like a period column. Is it one?")
        return columns

    def read_data(self, table: Table, key: str) -> FloatArray | None:
        """`read_scenarios` for numbers without a unit, or for false and true."""
        numeric = Table({key: _flags_as_numbers(table.get(key))}, table.where, table.findings)
        return self.read_scenarios(numeric, key, None, ANY)

    def read_record(self, table: Table, keys: FileKeys | None, kind: Kind | None) -> TimeSeries:
        """A series with times, as long as its files are."""
        try:
            series = NO_DATA if keys is None else self.files.series(keys, kind)
        except InputError as error:
            _pass_on(table, error)
            return NO_DATA
        if keys:
            self.remarks.tell(table, keys, series, kind)
        if len(series) and (largest := np.abs(series.values).max()) > LARGEST:
            table.error(f"{series.source} has a value of {largest:g}. Remove it, or check scale.")
        return series

    def _named(self, key: str, within: Range, table: Table, inner_key: str) -> FloatArray:
        """A series within a series, read under the outer key, whose name gives its unit."""
        value = table.get(inner_key, needed=f"Add {inner_key} = <number>.")
        if value is None:
            return np.full(self.periods, np.nan)
        return self.read(table.inner(inner_key, {key: value}), key, None, within)

    def _profile(self, table: Table) -> FloatArray | None:
        profile = table.numbers("daily", table.get("daily"), ANY) * table.number("scale", 1.0)
        table.close()
        self._has_profile = True
        if is_list(table.get("daily")) and (not len(profile) or MINUTES_A_DAY % len(profile)):
            table.error(
                f"daily has {len(profile)} values, which do not split a day evenly. "
                "Give 24, 48 or 96."
            )
        elif self.length_is_known and len(profile) and not np.isnan(profile).any():
            return lay_profile(profile, self.horizon, self._summary)
        return None

    def _columns(
        self, parent: Table, key: str, kind: Kind | None, *, one: bool
    ) -> FloatArray | None:
        """A file, a pandas object or an array as (columns, periods), scaled."""
        value = parent.get(key)
        table = parent.inner(key, value if isinstance(value, Mapping) else {"file": value})
        try:
            if is_list(value) and not is_pandas(value):
                if kind == "price":
                    warn_of_list(parent, key, as_matrix(value))
                return self._fit(parent, key, as_matrix(value), key, one=one)
            keys = FileKeys.read(table, self.horizon.timezone)
            table.close()
            if keys is None or np.isnan(keys.scale):
                return None
            found = self._from_file(keys, kind, one=one)
            self.remarks.tell(table, keys, found, kind)
            values = (
                self._on_day(table, found) if isinstance(found, TimeSeries) else self._taken(found)
            )
        except InputError as error:
            _pass_on(table, error)
            return None
        if one and len(values) > 1:
            table.error(f'has {len(values)} columns. Choose one with column = "...".')
            return None
        return self._fit(parent, key, values, keys.names[0] if keys.names else key, one=one)

    def _from_file(
        self, keys: FileKeys, kind: Kind | None, *, one: bool
    ) -> TimeSeries | PeriodTable:
        horizon = self.horizon
        if keys.frame is not None:
            return self.files.periods(keys, horizon, kind, many=not one)
        several = len(keys.names) > 1 or "*" in keys.names[0]
        if one and (self.any_day or several):
            try:
                return self.files.series(keys, kind)
            except InputError:  # it may be numbered by period
                if several:
                    raise
        try:
            return self.files.periods(keys, horizon, kind, many=not one)
        except InputError:
            if (found := self._for_any_day(keys, kind, one=one)) is None:
                raise
            return found

    def _for_any_day(self, keys: FileKeys, kind: Kind | None, *, one: bool) -> PeriodTable | None:
        """A file that does not fit this day, if it stands for any day of 24 hours."""
        horizon, follows = self.horizon, one and self._follows_clock()
        if follows and horizon.day:
            with suppress(InputError):
                eve = horizon.on_day(horizon.day - timedelta(1))
                return self.files.periods(keys, eve, kind, many=False)
        if horizon.auction_zone and horizon.timezone and (follows or horizon.hours == 24):
            # Times without a date are on the site's clock, and the auction's day wraps round them.
            plain = day_horizon(date(2001, 1, 15), horizon.timezone, horizon.step_minutes)
            with suppress(InputError):
                found = self.files.periods(keys, plain, kind, many=not one)
                laid = [lay_profile(each, horizon, self._summary) for each in self._taken(found)]
                return replace(found, values=np.array(laid), extremes=None)
        return None

    def _taken(self, found: PeriodTable) -> FloatArray:
        if self._summary == "mean" or found.extremes is None:
            return found.values
        return summarise(found.extremes.T, self._summary)[None]

    def _on_day(self, table: Table, series: TimeSeries) -> FloatArray:
        horizon = self.horizon
        if not horizon.starts:
            raise InputError(f"{series.source} has times, so it needs a day. Set it in [horizon].")
        if self.any_day:
            table.note(f"the day's values in {series.source} count as known before gate closure.")
        values = series.resample(
            start_seconds(horizon).astype("datetime64[s]"), horizon.step_minutes
        )
        if np.isnan(values).any():
            raise InputError(
                f"{series.source} has no value for period {np.isnan(values).argmax() + 1} of "
                f"{horizon.day}. Add the rows. Measured load belongs in [history], as load."
            )
        if self._summary != "mean":
            intervals = seconds(series.starts), seconds(series.ends), series.values
            extremes = extremes_over(*intervals, start_seconds(horizon), horizon.step_minutes * 60)
            values = summarise(extremes.T, self._summary)
        return values[None]

    def _follows_clock(self) -> bool:
        return self.any_day and bool(self.horizon.starts) and self.horizon.hours != 24

    def _fit(
        self, table: Table, key: str, values: FloatArray, label: str, *, one: bool
    ) -> FloatArray | None:
        horizon, length = self.horizon, values.shape[1]
        if not values.size:
            table.error(f"{key} is empty. Give one value a period.")
            return None
        if not self.length_is_known:
            self._lengths.insert(0 if key == "prices" else len(self._lengths), (length, label))
            return None
        if length == horizon.periods:
            return values
        is_day = length * horizon.step_minutes == MINUTES_A_DAY
        if one and is_day and self._follows_clock():
            table.findings.notes.append(
                f"{horizon.day} has {horizon.hours:g} hours. Series for a 24-hour day follow the "
                "clock: a skipped hour's value is left out, a repeated hour's is used twice."
            )
            return lay_profile(values[0], horizon.on_day_clock(), self._summary)[None]
        if not one:
            turned = ", and one column a scenario" if len(values) == horizon.periods else ""
            remedy = f"Give one row a period{turned}."
        elif length in (24, 48, 96):
            remedy = (
                "Give one value a period, or write { daily = [...] } for a profile by clock time."
            )
        else:
            remedy = "Give one value a period, or one number."
        named = key if label == key else f"{key}: {label}"
        table.error(
            f"{named} has {length} {'values' if one else 'periods'}, but {self._basis}. {remedy}"
        )
        return None

    def _in_range(self, table: Table, key: str, values: FloatArray, within: Range) -> bool:
        wrong = ~(np.abs(values) <= LARGEST) | within.excludes(values)
        if wrong.any():
            column, t = np.argwhere(wrong)[0]
            stated = table.get(key)
            file = stated.get("file") if isinstance(stated, Mapping) else stated
            named = f"{key}: {file}" if isinstance(file, str) else key
            place = f"scenario {column + 1}, " * (len(values) > 1) + f"period {t + 1}"
            others = f" Mend {wrong.sum() - 1} more like it." * int(wrong.sum() > 1)
            value = float(values[column, t])
            table.error(f"{named}, {place}: {show(value)} {number_fault(value, within)}{others}")
        return not wrong.any()


def _flags_as_numbers(value: Any) -> Any:
    if isinstance(value, Mapping):
        settings = ("cumulative", "hold")
        return {key: x if key in settings else _flags_as_numbers(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return [_flags_as_numbers(member) for member in value]
    if is_pandas(value):
        return with_flags_as_numbers(value)
    if isinstance(value, np.ndarray) and value.dtype.kind == "b":
        return value.astype(float)
    return float(value) if isinstance(value, bool | np.bool_) else value


def _kind(key: str) -> Kind | None:
    """What a key's unit says that it measures, where a file's unit can be converted to it."""
    if key.endswith("per_mwh"):
        return "price"
    return "power" if key.rsplit("_", 1)[-1] == "kw" and "_per_" not in key else None


def _without_noise(
    table: Table, key: str, values: FloatArray, kind: Kind | None, within: Range
) -> FloatArray:
    """Take a power that is barely below 0, as an inverter's is at night, as 0."""
    lowest = values.min()
    if kind != "power" or within.low != 0 or not -max(0.1, 0.05 * values.max()) <= lowest < 0:
        return values
    table.warn(
        f"{key} is slightly below 0 in {counted(int((values < 0).sum()), 'value')} (down to "
        f"{lowest:g} kW), which count as 0."
    )
    return np.maximum(values, 0)


def _pass_on(table: Table, error: InputError) -> None:
    for problem in error.problems:
        table.error(problem)
