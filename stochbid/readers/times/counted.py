"""Times given as a date and the number of an hour or a period."""

from dataclasses import replace

import numpy as np

from stochbid.arrays import IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import listing, quote
from stochbid.readers.settings import setting
from stochbid.readers.tables.columns import is_hours
from stochbid.readers.tables.table import Table
from stochbid.readers.times.stamps import Stamps
from stochbid.readers.times.timeline import Clock
from stochbid.readers.times.zones import DAY, HOUR

STEP_OF_COUNT = {  # periods in a day of 23, 24 or 25 hours
    hours * HOUR // step: step for hours in (23, 24, 25) for step in (HOUR, 1800, 900, 600, 300)
}


def whole_numbers(table: Table, column: int | str, low: int, high: int) -> IntArray:
    """Return a column of hours or period numbers."""
    values = table.numbers(column)
    bad = np.flatnonzero(~((values >= low) & (values <= high) & (values == np.round(values))))
    if len(bad):
        name = column if isinstance(column, str) else table.columns[column]
        raise InputError(
            f"{table.path}: line {listing(table.lines[bad])}: {quote(table.text(column)[bad[0]])} "
            f"in column {quote(name)} is not a whole number from {low} to {high}. Correct it."
        )
    return values.astype(np.int64)


def counts_a_day(table: Table, column: int) -> bool:
    """Whether a column, whatever its name, runs through the periods of a day one by one."""
    if not all(map(str.isdecimal, table.sample(column))):
        return False
    cells = table.text(column)
    if not all(cell.isdecimal() and len(cell) < 4 for cell in set(cells)):
        return False
    numbers = np.array(list(map(int, cells)))
    count = len(np.unique(numbers))
    is_whole = numbers.min() <= 1 and np.ptp(numbers) + 1 == count and count in STEP_OF_COUNT
    return bool(is_whole and (np.abs(np.diff(numbers)) <= 1).mean() > 0.9)


def counted_clock(
    table: Table, dates: Stamps, counters: list[int], zone: str | None, ends: bool
) -> tuple[Clock, list[int]]:
    """Times given as a date and the number of an hour or a period, and any column of minutes."""
    column = counters[0]
    numbers = whole_numbers(table, column, 0, 1500)
    hourly = is_hours(table.columns[column])
    top, from_zero = int(numbers.max()), numbers.min() == 0
    if hourly and (minutes := table.matches("minute")[:1]):
        wall = dates.wall + numbers * HOUR + whole_numbers(table, minutes[0], 0, 60) * 60
        return Clock(replace(dates, wall=wall), zone, ends), minutes
    step = HOUR if hourly and top <= 25 else STEP_OF_COUNT.get(top + from_zero)
    step = 60 * (table.settings.step_minutes or 0) or step
    name = quote(table.columns[column])
    if step is None:
        raise InputError(
            f"{table.path}: column {name} counts to {top}, which is not a whole day of periods. "
            f"Set {setting('step_minutes')} to the length of one."
        )
    from_one = not from_zero and (not hourly or top >= 24 or ends)
    if not (from_zero or from_one or table.settings.stamps):
        raise InputError(
            f"{table.path}: column {name} has neither 0 nor 24, so hour 1 could start or end at "
            f"01:00. Set {setting('stamps', 'start', 'end')}."
        )
    if from_zero and hourly and ends:
        raise InputError(
            f"{table.path}: column {name} gives the ends of hours, but has an hour 0. "
            "Number them from 1 to 24."
        )
    since = (numbers - from_one) * step
    # A day numbered 1 to 23 or 1 to 25 counts the hours that pass; others follow the clock.
    _, day_of, counts = np.unique(dates.wall, return_inverse=True, return_counts=True)
    last = np.zeros_like(counts)
    np.maximum.at(last, day_of, since + step)
    passing = ((last == counts * step) & (last != DAY) | (last > DAY))[day_of]
    wall = dates.wall + np.where(passing, 0, since)
    elapsed = np.where(passing, since, 0)
    for part in counters[1:2] if step == HOUR else []:  # the quarters of each hour
        parts = table.numbers(part)
        if (count := int(np.nanmax(parts))) in (2, 4, 12) and parts.min() == 1:
            step = HOUR // count
            wall = dates.wall + since + (parts.astype(np.int64) - 1) * step
            return Clock(replace(dates, wall=wall), zone, length=step), []
    return Clock(replace(dates, wall=wall), zone, length=step, elapsed=elapsed, numbered=True), []
