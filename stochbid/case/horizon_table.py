"""The `[horizon]` table."""

import difflib
from datetime import date, datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from stochbid.case.presets import Preset
from stochbid.horizon import MINUTES_A_DAY, MOST_PERIODS, Horizon, day_horizon, day_span, same_days
from stochbid.keys.table import Table, show


def read_horizon(table: Table, day: date | str | None, auction: Preset | None = None) -> Horizon:
    """The horizon, with 0 periods if no day sets them. `day` overrides the table's."""
    step = table.whole("step_minutes", 1, MINUTES_A_DAY) or 60
    timezone = _timezone(table)
    stated = table.get("day")
    own = None if stated is None else _day(table, stated, "day =")
    chosen = own if day is None else _day(table, day, "--day")
    if chosen:
        table.get("timezone", needed='A day needs its zone, such as timezone = "Europe/Berlin".')
    table.close()
    if chosen and timezone:
        zone = auction.zone if auction and not same_days(chosen, timezone, auction.zone) else None
        first, end = day_span(chosen, zone or timezone)
        if end > first and (end - first) % (step * 60) == 0:
            horizon = day_horizon(chosen, timezone, step, zone)
            if auction and zone and horizon.starts:
                table.note(
                    f"{auction.title}'s day runs from midnight in {zone}, so period 1 starts at "
                    f"{horizon.starts[0]:%H:%M on %Y-%m-%d} in {timezone}. Lists, numbered files "
                    "and the initial state count from then. Daily profiles keep the site's clock."
                )
            return horizon
        table.error(
            f"step_minutes = {step} does not divide the {(end - first) / 3600:g} hours of "
            f"{chosen}. Use a step such as 60, 30 or 15."
        )
    return Horizon(0, step, None, timezone)


def check_length(table: Table, horizon: Horizon) -> None:
    """Refuse at once a horizon that is too long to model."""
    if horizon.periods > MOST_PERIODS:
        table.error(
            f"the data make a horizon of {horizon.periods:,} periods ({horizon.hours / 24:,.0f} "
            f"days), and the limit is {MOST_PERIODS:,}. Set day and timezone to take one day from "
            "files with times, or cut the data. To replay many days, put them in [history] and "
            "use `stochbid backtest`."
        )
        table.findings.raise_problems()


def _day(table: Table, value: object, label: str) -> date | None:
    day = value
    if isinstance(value, str):
        try:
            day = date.fromisoformat(value.strip())
        except ValueError:
            day = None
    elif isinstance(value, datetime):  # a pandas Timestamp at midnight names a day
        day = value.date() if value.time() == datetime.min.time() else None
    if isinstance(day, date) and 1900 <= day.year <= 2200:
        return day
    table.error(f"{label} {show(value)} is not a date. Write year-month-day, as 2024-10-27.")
    return None


def _timezone(table: Table) -> str | None:
    name = table.text("timezone")
    if name is None:
        return None
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        zones = sorted(available_timezones())
        nearest = [zone for zone in zones if zone.lower().endswith(f"/{name.lower()}")]
        nearest += difflib.get_close_matches(name, zones, n=1)
        remedy = f'Did you mean "{nearest[0]}"?' if nearest else 'Use one like "Europe/Berlin".'
        table.error(f"timezone = {show(name)} is not an IANA time zone. {remedy}")
        return None
    return name
