"""The periods to bid for, and how one day's clock times map onto another's."""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from stochbid.arrays import FloatArray, IntArray

MINUTES_A_DAY = 1440
MOST_PERIODS = 3000
"""A month of quarter-hours fits, and a year of hours does not."""

Summary = Literal["mean", "smallest", "largest"]
"""What a period takes of a series that changes inside it."""


@dataclass(frozen=True)
class Horizon:
    """The periods to bid for. `starts` are aware local times, or None without a day."""

    periods: int
    step_minutes: int = 60
    day: date | None = None
    timezone: str | None = None
    starts: tuple[datetime, ...] | None = None
    auction_zone: str | None = None
    """The zone whose midnights bound the day, if they are not those of `timezone`."""

    @property
    def day_zone(self) -> str:
        """The zone in which a horizon with a day runs from midnight to midnight."""
        assert self.timezone
        return self.auction_zone or self.timezone

    def on_day(self, day: date) -> "Horizon":
        assert self.timezone
        return day_horizon(day, self.timezone, self.step_minutes, self.auction_zone)

    def on_day_clock(self) -> "Horizon":
        """The same periods, with their starts in `day_zone`."""
        assert self.day
        return day_horizon(self.day, self.day_zone, self.step_minutes)

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def hours(self) -> float:
        return self.periods * self.step_h

    def periods_in(self, hours: float) -> int:
        """The whole periods that cover `hours`, cut off at the horizon's length."""
        return math.ceil(min(max(hours, 0.0), self.hours) / self.step_h - 1e-9)


def instant(day: date, clock: time, timezone: str) -> int:
    """A time in its own zone, or else in `timezone`, as seconds since 1970 UTC."""
    return int(datetime.combine(day, clock, clock.tzinfo or ZoneInfo(timezone)).timestamp())


@lru_cache(maxsize=8192)
def day_span(day: date, timezone: str) -> tuple[int, int]:
    """The local day's start and end, in seconds since 1970 UTC."""
    return instant(day, time(), timezone), instant(day + timedelta(1), time(), timezone)


def same_days(day: date, timezone: str, other: str) -> bool:
    """Whether two zones share their midnights, on this day and in each week of the year before."""
    days = (day - timedelta(weeks=back) for back in range(53))
    return all(day_span(each, timezone) == day_span(each, other) for each in days)


def day_horizon(
    day: date, timezone: str, step_minutes: int, auction_zone: str | None = None
) -> Horizon:
    """The periods of the auction's day, or else the local one. The step has to divide it."""
    zone = ZoneInfo(timezone)
    seconds = range(*day_span(day, auction_zone or timezone), step_minutes * 60)
    starts = tuple(datetime.fromtimestamp(s, UTC).astimezone(zone) for s in seconds)
    return Horizon(len(starts), step_minutes, day, timezone, starts, auction_zone)


def start_seconds(horizon: Horizon) -> IntArray:
    """When each period of a horizon with a day starts, in seconds since 1970 UTC."""
    assert horizon.day
    first, end = day_span(horizon.day, horizon.day_zone)
    return np.arange(first, end, horizon.step_minutes * 60)


def clock_minutes(horizon: Horizon) -> IntArray:
    """The site's clock as each period starts. A horizon without a day starts at midnight."""
    if horizon.starts is None:
        return np.arange(horizon.periods) * horizon.step_minutes % MINUTES_A_DAY
    return np.array([start.hour * 60 + start.minute for start in horizon.starts])


def summarise(values: FloatArray, summary: Summary) -> FloatArray:
    """One value for each row of (periods, equal parts). Equal parts give exactly their value."""
    if summary == "smallest":
        return values.min(axis=1)
    if summary == "largest":
        return values.max(axis=1)
    return values[:, 0] + (values - values[:, :1]).mean(axis=1)


def lay_profile(profile: FloatArray, horizon: Horizon, summary: Summary = "mean") -> FloatArray:
    """Each period's value of a profile that splits 24 clock hours into equal parts."""
    by_minute = np.repeat(profile, MINUTES_A_DAY // len(profile))
    minutes = clock_minutes(horizon)[:, None] + np.arange(horizon.step_minutes)
    return summarise(by_minute[minutes % MINUTES_A_DAY], summary)


def same_utc_times(horizon: Horizon, days: list[date]) -> IntArray:
    """For each of `days`, when UTC showed each period's start: (days, periods), seconds.

    Across a change of the clocks, an hour at one end falls in the neighbouring local day.
    """
    assert horizon.day
    days_back = np.array([(horizon.day - day).days for day in days])
    return start_seconds(horizon) - days_back[:, None] * MINUTES_A_DAY * 60


def same_clock_times(horizon: Horizon, days: list[date]) -> IntArray:
    """For each of `days`, when its clock showed each period's start: (days, periods), seconds.

    Days and clock are those of `day_zone`. Where that day skipped an hour, the next hour stands
    in. No time falls outside its own day.
    """
    horizon = horizon.on_day_clock()
    assert horizon.starts and horizon.timezone
    offsets = clock_minutes(horizon) * 60
    rows = np.empty((len(days), horizon.periods), dtype=np.int64)
    for row, day in zip(rows, days, strict=True):
        first, end = day_span(day, horizon.timezone)
        if end - first == MINUTES_A_DAY * 60:
            row[:] = first + offsets
        else:
            row[:] = [instant(day, start.time(), horizon.timezone) for start in horizon.starts]
        np.clip(row, first, end - horizon.step_minutes * 60, out=row)
    return rows
