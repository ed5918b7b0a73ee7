"""Arrays and pandas objects in a case built in code. This module never imports pandas."""

from dataclasses import replace
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.horizon import Horizon, start_seconds
from stochbid.readers.logs import as_intervals, check_not_total, held
from stochbid.readers.settings import Kind, ReadSettings
from stochbid.readers.tables.columns import is_counter
from stochbid.readers.timeseries import PeriodTable, TimeSeries, extremes_over, mean_over, seconds
from stochbid.readers.units import convert, currency_of

_SOURCE = "the pandas object"


def is_pandas(value: object) -> bool:
    return hasattr(value, "iloc")


def with_flags_as_numbers(frame: Any) -> Any:
    """A Series or DataFrame with 0 and 1 for false and true. One without any is not copied."""
    if frame.ndim == 1:
        return frame.astype(float) if frame.dtype.kind == "b" else frame
    flags = {name: float for name, dtype in frame.dtypes.items() if dtype.kind == "b"}
    return frame.astype(flags) if flags else frame


def frame_series(frame: Any, settings: ReadSettings, kind: Kind | None) -> TimeSeries:
    """A Series, or one column of a DataFrame, that is indexed by time. NaN is a gap."""
    frame = _indexed(frame, settings.column)
    if kind is None:
        frame = with_flags_as_numbers(frame)
    if frame.shape[1] != 1:
        raise InputError(f"the DataFrame has {frame.shape[1]} columns. Choose one with column.")
    if frame.index.dtype.kind != "M":
        raise InputError("the values have no times. Give them a DatetimeIndex.")
    values, unit, notes = as_matrix(frame)[0], settings.unit, list[str]()
    if np.isinf(values).any():
        when = frame.index[np.isinf(values).argmax()]
        raise InputError(f"the value at {when} is infinite. Use NaN for a gap.")
    if settings.cumulative or settings.hold:
        starts = _instants(frame.index, settings)
        rows, lengths = held(starts, _SOURCE, [] if settings.cumulative else notes)
        starts, values = starts[rows], values[rows]
    else:
        starts, step = _intervals(frame.index, settings)
        lengths = np.full(len(starts), step)
    known = ~np.isnan(values)
    starts, lengths, values = starts[known], lengths[known], values[known]
    starts, lengths, values, unit = as_intervals(
        starts, lengths, values, unit, settings, kind, _SOURCE, notes
    )
    times = starts.astype("datetime64[s]"), lengths.astype("timedelta64[s]")
    series = TimeSeries(*times, values, unit, notes, _SOURCE)
    return series.in_units(kind) if kind else series


def frame_periods(
    frame: Any, settings: ReadSettings, horizon: Horizon, kind: Kind | None
) -> PeriodTable:
    """The columns as (columns, periods): by time if they have times, and otherwise in order."""
    frame = _indexed(frame, settings.column)
    values, unit, notes = as_matrix(frame), settings.unit, list[str]()
    names, step = list(map(str, frame.columns)), horizon.step_minutes * 60
    if not (horizon.starts or settings.default_timezone):
        settings = replace(settings, default_timezone="UTC")
    if settings.cumulative or settings.hold:
        series = frame_series(frame, settings, kind)
        starts, ends = seconds(series.starts), seconds(series.ends)
        values, unit, notes = series.values[None], series.unit, series.notes
    else:
        timed = frame.index.dtype.kind == "M"
        starts, own = _intervals(frame.index, settings) if timed else (np.empty(0, np.int64), step)
        ends = starts + own
        if settings.cumulative is None and kind != "price" and len(values) == 1:
            check_not_total(values[0], unit, _SOURCE, notes)
        if unit and kind:
            values, unit = convert(values, unit, kind, own / 3600, _SOURCE, notes)
        if not timed:
            return PeriodTable(names, values, notes, unit, currency_of(unit))
    periods = start_seconds(horizon) if horizon.starts else np.arange(starts[0], ends[-1], step)
    means = mean_over(starts, ends, values, periods, step)
    if (missing := np.isnan(means).any(axis=0)).any():
        raise InputError(
            f"has no value for period {missing.argmax() + 1}. Its times run from {frame.index[0]} "
            f"to {frame.index[-1]}. Fill the gap, or check the day and the time zone."
        )
    extremes = extremes_over(starts, ends, values[0], periods, step) if len(values) == 1 else None
    return PeriodTable(names, means, notes, unit, currency_of(unit), extremes)


def as_matrix(rows: Any) -> FloatArray:
    """Rows of periods and columns of scenarios, as (columns, periods)."""
    if is_pandas(rows):
        for name, dtype in rows.dtypes.items():
            if dtype.kind not in "iuf":
                raise InputError(
                    f'column "{name}" holds {dtype}, not numbers. Convert it, drop it, or make it '
                    "a DatetimeIndex if it holds times."
                )
        return np.array(rows.to_numpy(dtype=float, na_value=np.nan).T)
    shape_fault = InputError(
        "is not a table of numbers. Give one row a period and one column a scenario."
    )
    try:
        values = np.asarray(rows)
    except ValueError:
        raise shape_fault from None
    has_flags = isinstance(rows, list) and any(
        isinstance(cell, bool) for cell in np.asarray(rows, dtype=object).flat
    )
    if values.dtype.kind not in "iuf" or values.ndim not in (1, 2) or has_flags:
        raise shape_fault
    if np.ma.is_masked(rows):
        values = np.where(rows.mask, np.nan, values)
    return np.atleast_2d(values.T).astype(float)


def _indexed(frame: Any, column: str | None) -> Any:
    """A DataFrame in the order of its periods, with a time or period column moved to the index."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    if frame.shape[1] > 1:
        first = frame.columns[0]
        if frame.dtypes.iloc[0].kind == "M" or is_counter(str(first)):
            frame = frame.set_index(first)
    if column is not None:
        if column not in frame.columns:
            names = ", ".join(f'"{name}"' for name in frame.columns[:10])
            raise InputError(f'has no column "{column}". Choose one of {names}.')
        frame = frame[[column]]
    if str(frame.index.dtype).startswith("period"):
        frame = frame.to_timestamp()
    index = frame.index
    if index.dtype.kind == "O" and len(index) and str(index[0])[4:5] == "-":
        raise InputError("its index holds times as text. Convert it with pandas.to_datetime.")
    is_naive = index.dtype.kind == "M" and index.tz is None
    if is_naive and index.has_duplicates:  # the repeated autumn hour is told apart by its order
        return frame
    return frame.sort_index(kind="stable") if index.dtype.kind in "iuM" else frame


def _instants(index: Any, settings: ReadSettings) -> IntArray:
    """Each row's time in seconds since 1970 UTC."""
    if index.tz is None:
        zone = settings.timezone or settings.default_timezone
        remedy = "Give the index its zone with tz_localize."
        if zone is None:
            raise InputError(f"its times have no zone. {remedy}")
        try:
            index = index.tz_localize(zone, ambiguous="infer")
        except Exception as error:  # the class depends on pandas' version and its zone library
            raise InputError(f"its times do not fit {zone}: {error}. {remedy}") from None
    if len(index) < 2 or index.hasnans:
        raise InputError("its index needs two or more times, and no NaT. Mend it.")
    return seconds(index.tz_convert(None).to_numpy())


def _intervals(index: Any, settings: ReadSettings) -> tuple[IntArray, int]:
    """Each row's start, and the usual spacing of the rows."""
    starts = _instants(index, settings)
    gaps = np.diff(starts)
    sizes, counts = np.unique(gaps, return_counts=True)
    step = int(sizes[counts.argmax()])
    if (crowded := (gaps < step) | (gaps <= 0)).any():
        raise InputError(
            f"{index[int(crowded.argmax()) + 1]} repeats or overlaps the time before it. "
            "Keep one row for each time, at one step; or, for a log kept on change, set hold."
        )
    return starts - (step if settings.stamps == "end" else 0), step
