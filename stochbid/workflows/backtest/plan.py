"""What a backtest is asked to do, checked before any work."""

import hashlib
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any

from stochbid.case.sources import MOST_DAYS, MOST_SEED
from stochbid.errors import InputError
from stochbid.keys.table import SHARE, is_whole, number_fault, show
from stochbid.problem.prepare import flag_problems
from stochbid.solver.options import Options
from stochbid.workflows.backtest.settlement import SETTLEMENTS

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Plan:
    """Both `first` and `last` are replayed. `sizes` holds the flags that `prepare` takes."""

    first: date
    last: date
    settlement: str
    gap: float
    abs_gap: float | None
    """None is `gap` times each day's `power_worth`."""
    sizes: dict[str, Any]
    reject_blocks: float = 0.0
    reject_seed: int = 0
    settlement_stated: bool = True
    """If not, `settlement` is `band`, but real money leads the report where there is any."""

    @property
    def count(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def identity(self) -> str:
        """The flags that change a day's runs without changing its problem."""
        rejection = f" {self.reject_blocks!r} {self.reject_seed}" if self.reject_blocks else ""
        return f"{self.gap!r} {self.abs_gap!r}{rejection}"

    def rejects(self, day: date) -> bool:
        """Whether the exchange rejects this day's blocks.

        The draw rests on the seed and the date alone, so a greater share only adds days. It moves
        on by the golden ratio each day, so any span holds the share to within a few days, where
        independent draws could double it in a month.
        """
        start = int.from_bytes(hashlib.sha256(b"%d" % self.reject_seed).digest()[:6]) / 2**48
        return (start + day.toordinal() * _GOLDEN) % 1 < self.reject_blocks


def make_plan(
    first: date | str,
    last: date | str,
    settlement: str | None,
    gap: float,
    abs_gap: float | None,
    reject_blocks: float = 0.0,
    reject_seed: int = 0,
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
    if settlement is not None and settlement not in SETTLEMENTS:
        problems.append(f"--settlement {show(settlement)} is unknown. Use single, dual or band.")
    try:
        Options(gap=gap, abs_gap=abs_gap or 0.0)
    except InputError as error:
        problems += error.problems
    problems += flag_problems(**sizes)
    if number_fault(reject_blocks, SHARE):
        problems.append(
            f"--reject-blocks {show(reject_blocks)} must be a share from 0 to 1. Write 5 % as 0.05."
        )
    if not is_whole(reject_seed, 0, MOST_SEED):
        problems.append(
            f"--reject-seed {show(reject_seed)} must be a whole number from 0 to {MOST_SEED}."
        )
    elif reject_seed and reject_blocks == 0:
        problems.append("--reject-seed has no effect alone. Add --reject-blocks, or drop it.")
    if problems or not (start and end):
        raise InputError(problems)
    gaps = float(gap), abs_gap and float(abs_gap)
    rejection = float(reject_blocks), int(reject_seed)
    return Plan(start, end, settlement or "band", *gaps, sizes, *rejection, bool(settlement))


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
