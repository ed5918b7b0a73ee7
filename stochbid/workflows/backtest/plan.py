"""What a backtest is asked to do, checked before any work."""

from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any

from stochbid.case.sources import MOST_DAYS
from stochbid.errors import InputError
from stochbid.keys.table import show
from stochbid.problem.prepare import flag_problems
from stochbid.solver.options import Options
from stochbid.workflows.backtest.settlement import SETTLEMENTS


@dataclass(frozen=True)
class Plan:
    """Both `first` and `last` are replayed. `sizes` holds the flags that `prepare` takes."""

    first: date
    last: date
    settlement: str
    gap: float
    abs_gap: float | None
    """None is `gap` times each day's `stake`."""
    sizes: dict[str, Any]

    @property
    def count(self) -> int:
        return (self.last - self.first).days + 1


def make_plan(
    first: date | str,
    last: date | str,
    settlement: str,
    gap: float,
    abs_gap: float | None,
    **sizes: Any,
) -> Plan:
    """Raises an InputError that lists every fault."""
    start, end = as_date(first), as_date(last)
    problems = [
        f"{flag} {show(stated)} is not a date. Write year-month-day, as 2024-10-27."
        for flag, stated, day in (("--from", first, start), ("--to", last, end))
        if day is None
    ]
    if start and end and end < start:
        problems.append(f"--to {end} is before --from {start}. Swap them.")
    if start and end and (count := (end - start).days + 1) > MOST_DAYS:
        problems.append(
            f"--from {start} --to {end} is {count:,} days, and the limit is {MOST_DAYS:,}. "
            "Check the years, or replay the span in parts."
        )
    if settlement not in SETTLEMENTS:
        problems.append(f"--settlement {show(settlement)} is unknown. Use single, dual or band.")
    try:
        Options(gap=gap, abs_gap=abs_gap or 0.0)
    except InputError as error:
        problems += error.problems
    problems += flag_problems(**sizes)
    if problems or not (start and end):
        raise InputError(problems)
    return Plan(start, end, settlement, float(gap), abs_gap and float(abs_gap), sizes)


def as_date(value: object) -> date | None:
    """The day that a date, a midnight or ISO text names."""
    if isinstance(value, datetime):
        value = value.date() if value.time() == time() else None
    elif isinstance(value, str):
        try:
            value = date.fromisoformat(value.strip())
        except ValueError:
            return None
    return value if isinstance(value, date) and 1900 <= value.year <= 2200 else None
