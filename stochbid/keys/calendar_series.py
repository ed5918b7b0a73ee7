"""Series that follow the calendar, as tariffs do: `{ rules = [...], otherwise = ... }`."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np

from stochbid.arrays import BoolArray, FloatArray
from stochbid.horizon import MINUTES_A_DAY, Horizon, Summary, clock_minutes, summarise
from stochbid.keys.table import Range, Table, is_list, is_whole, show

_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAYS = {name[:length]: (k,) for k, name in enumerate(_WEEK) for length in (3, None)}
_GROUPS = {"weekdays": (0, 1, 2, 3, 4), "weekends": (5, 6)}
_EXAMPLE = 'Write rules = [{ days = "weekdays", hours = [7, 20], value = 80 }].'


def follows_calendar(value: Any) -> bool:
    return isinstance(value, Mapping) and ("rules" in value or "otherwise" in value)


def read_calendar(
    table: Table, horizon: Horizon, read: Callable[[Table, str], FloatArray], summary: Summary
) -> FloatArray:
    """Each minute takes the first rule that it meets, and each period its minutes' `summary`.

    `read` gives the series under a key of a table.
    """
    table.get("rules", needed=_EXAMPLE)
    problems, rules = len(table.findings.problems), []
    minutes = np.add.outer(clock_minutes(horizon), np.arange(horizon.step_minutes)) % MINUTES_A_DAY
    for number, keys in enumerate(table.tables("rules", _EXAMPLE), 1):
        rule = table.inner(f"rule {number}", keys)
        rules.append((_within_hours(rule, minutes) & _on_days(rule, horizon), read(rule, "value")))
        rule.close()
    otherwise = read(table, "otherwise")
    table.close()
    if len(table.findings.problems) > problems or not horizon.periods:
        return np.full(len(otherwise), np.nan)
    values = np.repeat(otherwise[:, None], horizon.step_minutes, axis=1)
    for applies, value in reversed(rules):
        values = np.where(applies, value[:, None], values)
    return summarise(values, summary)


def _within_hours(rule: Table, minutes: Any) -> BoolArray:
    always = np.ones(minutes.shape, dtype=bool)
    if (stated := rule.get("hours")) is None:
        return always
    hours = rule.numbers("hours", stated, Range("from 0 to 24", 0, 24))
    if len(hours) != 2 or hours[0] == hours[1]:
        rule.error("hours needs a start and a different end, as [7, 20] or [22, 6.5].")
        return always
    start, end = np.round(hours * 60)
    after, before = minutes >= start, minutes < end
    return after & before if start < end else after | before


def _on_days(rule: Table, horizon: Horizon) -> BoolArray:
    """(periods, 1), or (1, 1) if the rule holds on any day."""
    met = np.ones((1, 1), dtype=bool)
    for key, parse, part, remedy in (
        ("days", _weekdays, date.weekday, 'Use "mon" to "sun", "weekdays" or "weekends".'),
        ("months", _month, lambda day: day.month, "Use 1 to 12."),
        ("dates", _date, lambda day: day, "Write dates as 2025-12-25."),
    ):
        if (stated := rule.get(key)) is None:
            continue
        items = list(stated) if is_list(stated) else [stated]
        for item in (item for item in items if not parse(item)):
            rule.error(f"{key}: {show(item)} is not understood. {remedy}")
        if not horizon.starts:
            rule.error(f"{key} needs the day to bid for. Set day and timezone in [horizon].")
            continue
        chosen = {each for item in items for each in parse(item)}
        met = met & np.array([[part(start.date()) in chosen] for start in horizon.starts])
    return met


def _weekdays(item: Any) -> tuple[Any, ...]:
    return _DAYS.get(name := str(item).lower()) or _GROUPS.get(name, ())


def _month(item: Any) -> tuple[Any, ...]:
    return (int(item),) if is_whole(item, 1, 12) else ()


def _date(item: Any) -> tuple[Any, ...]:
    try:
        return (date.fromisoformat(str(item)),)
    except ValueError:
        return ()
