"""Arrays and pandas objects in a case built in code. This module never imports pandas."""

from dataclasses import replace
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.horizon import Horizon, start_seconds
from stochbid.readers.settings import ReadSettings
from stochbid.readers.tables.columns import is_counter
from stochbid.readers.timeseries import TimeSeries, mean_over


def is_pandas(value: object) -> bool:
    return hasattr(value, "iloc")


def frame_series(frame: Any, settings: ReadSettings) -> TimeSeries:
    """A Series, or one column of a DataFrame, that is indexed by time. NaN is a gap."""
    frame = _indexed(frame, settings.column)
    if frame.shape[1] != 1:
        raise InputError(f"the DataFrame has {frame.shape[1]} columns. Choose one with column.")
    if frame.index.dtype.kind != "M":
        raise InputError("the values have no times. Give them a DatetimeIndex.")
    starts, step = _intervals(frame.index, settings)
    values = as_matrix(frame)[0]
    if np.isinf(values).any():
        when = frame.index[np.isinf(values).argmax()]
        raise InputError(f"the value at {when} is infinite. Use NaN for a gap.")
    known = ~np.isnan(values)
    lengths = np.full(known.sum(), step, "timedelta64[s]")
    return TimeSeries(starts[known].astype("datetime64[s]"), lengths, values[known], settings.unit)


def frame_periods(frame: Any, settings: ReadSettings, horizon: Horizon) -> FloatArray:
    """The columns as (columns, periods): by time if they have times, and otherwise in order."""
    frame = _indexed(frame, settings.column)
    values = as_matrix(frame)
    if frame.index.dtype.kind != "M":
        return values
    if not (horizon.starts or settings.default_timezone):
        settings = replace(settings, default_timezone="UTC")
    starts, step = _intervals(frame.index, settings)
    seconds = horizon.step_minutes * 60
    periods = (
        start_seconds(horizon)
        if horizon.starts
        else np.arange(starts[0], starts[-1] + step, seconds)
    )
    means = mean_over(starts, starts + step, values, periods, seconds)
    if (missing := np.isnan(means).any(axis=0)).any():
        raise InputError(
            f"has no value for period {missing.argmax() + 1}. Its times run from {frame.index[0]} "
            f"to {frame.index[-1]}. Fill the gap, or check the day and the time zone."
        )
    return means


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


def _intervals(index: Any, settings: ReadSettings) -> tuple[IntArray, int]:
    """Each row's start in seconds since 1970 UTC, and the usual spacing of the rows."""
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
    starts = index.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    gaps = np.diff(starts)
    sizes, counts = np.unique(gaps, return_counts=True)
    step = int(sizes[counts.argmax()])
    if (crowded := (gaps < step) | (gaps <= 0)).any():
        raise InputError(
            f"{index[int(crowded.argmax()) + 1]} repeats or overlaps the time before it. "
            "Keep one row for each time, at one step."
        )
    return starts - (step if settings.stamps == "end" else 0), step
