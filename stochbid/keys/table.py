"""Take checked values out of a case's tables, and collect every problem on the way.

A value that fails its check comes back as NaN or None. Comparisons with NaN are false, so checks
across keys still run on the sound values and stay quiet about the broken ones.
"""

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray, Level
from stochbid.errors import InputError

LARGEST = 1e12
"""Solvers lose the other numbers of a case beside larger ones."""


@dataclass
class Findings:
    """What loading a case has to say. `source` names the case in each message."""

    source: str
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(dict.fromkeys(self.problems))


@dataclass(frozen=True)
class Range:
    """The values that a key may take, and the words for them."""

    words: str
    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False

    def excludes(self, values: FloatArray | float) -> Any:
        below = values <= self.low if self.open_low else values < self.low
        above = values >= self.high if self.open_high else values > self.high
        return below | above


ANY = Range("a number")
NOT_NEGATIVE = Range("0 or more", 0)
POSITIVE = Range("above 0", 0, open_low=True)
SHARE = Range("from 0 to 1", 0, 1)
LOSS = Range("0 or more, and below 1", 0, 1, open_high=True)
EFFICIENCY = Range("above 0 and at most 1", 0, 1, open_low=True)


def show(value: object) -> str:
    """A value as a case file spells it, cut short if it is long."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return f"{value:.10g}"
    if isinstance(value, Mapping):
        return "{ ... }"
    if is_list(value):
        return "[...]"
    text = str(value) if len(str(value)) <= 60 else f"{str(value)[:57]}..."
    return f'"{text}"' if isinstance(value, str) else text


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def number_fault(value: Any, within: Range = ANY) -> str | None:
    """What is wrong with a value that should be a number, as the end of a sentence."""
    if isinstance(value, bool) or not isinstance(value, Real):
        if isinstance(value, str) and value.strip().lstrip("-").replace(".", "", 1).isdigit():
            return "is text. Write the number without quotes."
        return "is not a number. Write one, without quotes or a unit."
    number: Any = value
    if number != number or abs(number) == math.inf:
        return "is not a finite number. Write one."
    if abs(number) > LARGEST:
        return f"is too large to compute with. Keep it within ±{LARGEST:g}."
    if within.excludes(number):
        is_percentage = within.high == 1 and 2 <= number <= 100
        hint = f" For {number:g} %, write {number / 100:g}." if is_percentage else ""
        return f"must be {within.words}.{hint}"
    return None


class Table:
    """One table of a case. Asking for a key makes it known; `close` reports the others."""

    def __init__(self, values: Mapping[str, Any], where: str, findings: Findings) -> None:
        self.values = {key: value for key, value in values.items() if value is not None}
        self.where = where
        self.findings = findings
        self._known: set[str] = set()
        self._missing: dict[str, str] = {}

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def say(self, message: str) -> str:
        return ": ".join(part for part in (self.findings.source, self.where, message) if part)

    def error(self, message: str) -> None:
        self.findings.problems.append(self.say(message))

    def warn(self, message: str) -> None:
        self.findings.warnings.append(self.say(message))

    def note(self, message: str) -> None:
        self.findings.notes.append(self.say(message))

    def get(self, key: str, *, needed: str | None = None) -> Any:
        """The raw value, or None. `needed` is the remedy for a key that may not be absent."""
        self._known.add(key)
        if needed and key not in self.values:
            self._missing[key] = needed
        return self.values.get(key)

    def refuse(self, keys: Sequence[str], reason: str) -> None:
        """Report each of these keys that is present, though it does not belong here."""
        for key in keys:
            if self.get(key) is not None:
                self.error(f"{key} {reason}")

    def number(self, key: str, default: float | None = None, within: Range = ANY) -> float:
        """A number. Without a default the key is required."""
        value = self.get(key, needed=f"Add {key} = <number>." if default is None else None)
        if value is None:
            return math.nan if default is None else default
        if fault := number_fault(value, within):
            self.error(f"{key} = {show(value)} {fault}")
            return math.nan
        return float(value)

    def optional_number(self, key: str, within: Range = ANY) -> float | None:
        return None if self.get(key) is None else self.number(key, None, within)

    def whole(self, key: str, low: int, high: int) -> int | None:
        """A whole number, or None if the key is absent or wrong."""
        value = self.get(key)
        if value is None:
            return None
        if not is_whole(value, low, high):
            self.error(f"{key} = {show(value)} must be a whole number from {low} to {high}.")
            return None
        return int(value)

    def numbers(self, key: str, value: Any, within: Range, item: str = "value") -> FloatArray:
        """A flat list of numbers. If any is wrong, all come back as NaN."""
        if not is_list(value):
            self.error(f"{key} = {show(value)} must be a list of numbers, in square brackets.")
            return np.empty(0)
        items = value.tolist() if hasattr(value, "tolist") else list(value)
        faults = [(i, fault) for i, v in enumerate(items) if (fault := number_fault(v, within))]
        if not faults:
            return np.array(items, dtype=float)
        first, fault = faults[0]
        others = f" Mend {len(faults) - 1} more like it." if len(faults) > 1 else ""
        self.error(f"{key}, {item} {first + 1}: {show(items[first])} {fault}{others}")
        return np.full(len(items), np.nan)

    def in_order(self, low_key: str, low: Level, high_key: str, high: Level) -> bool:
        """Report the first period in which a lower limit is above its upper one, if any."""
        wrong = np.greater(low, high)
        if not wrong.any():
            return True
        t = int(wrong.argmax())
        when = f" in period {t + 1}" if wrong.ndim else ""
        self.error(
            f"{low_key} = {show(np.take(low, t))} is above {high_key} = {show(np.take(high, t))}"
            f"{when}. Lower {low_key}."
        )
        return False

    def text(self, key: str, *, needed: str | None = None) -> str | None:
        value = self.get(key, needed=needed)
        if value is None or (isinstance(value, str) and value.strip()):
            return value
        self.error(f"{key} = {show(value)} must be text in quotes, and not empty.")
        return None

    def choice(self, key: str, options: Sequence[str]) -> str | None:
        value = self.get(key)
        if value is None or (isinstance(value, str) and value in options):
            return value
        self.error(f"{key} = {show(value)} must be {' or '.join(map(show, options))}.")
        return None

    def flag(self, key: str) -> bool:
        value = self.get(key)
        if value is not None and not isinstance(value, bool | np.bool_):
            self.error(f"{key} = {show(value)} must be true or false, without quotes.")
            return False
        return bool(value)

    def inner(self, label: str, values: Mapping[str, Any]) -> "Table":
        """A table written inside this one."""
        return Table(values, f"{self.where}: {label}" if self.where else label, self.findings)

    def table(self, key: str) -> "Table":
        """The table `[key]`, empty if it is absent."""
        value = self.get(key)
        where = f"[{self.where[1:-1]}.{key}]" if self.where else f"[{key}]"
        if value is not None and not isinstance(value, Mapping):
            self.error(f"{key} must be one table. Write {where} on a line, then its keys.")
            return Table({}, where, Findings(self.findings.source))
        return Table(value or {}, where, self.findings)

    def tables(self, key: str, remedy: str) -> list[Mapping[str, Any]]:
        """A list of tables, empty if it is absent."""
        value = self.get(key)
        if value is None:
            return []
        if not isinstance(value, list | tuple) or not all(isinstance(v, Mapping) for v in value):
            self.error(f"{key} must be a list of tables. {remedy}")
            return []
        return list(value)

    def close(self, for_tables: str = "") -> None:
        """Report unknown keys, and missing ones that no misspelling accounts for.

        `for_tables` is said of an unknown key that holds a list of tables.
        """
        for key, value in self.values.items():
            if key in self._known:
                continue
            spelt = str(key).lower()
            unused = sorted(self._known - self.values.keys())
            nearest = (
                [known for known in unused if known.startswith(f"{spelt}_")]
                or difflib.get_close_matches(spelt, sorted(self._known), n=1, cutoff=0.6)
                or [known for known in unused if known.endswith(f"_{spelt}")]
            )
            remedy = f"Use one of {', '.join(sorted(self._known))}."
            if nearest:
                self._missing.pop(nearest[0], None)
                remedy = f'Did you mean "{nearest[0]}"?'
            if for_tables and isinstance(value, list) and value and isinstance(value[0], Mapping):
                remedy += f" {for_tables}"
            self.error(f'unknown key "{key}". {remedy}')
        for key, remedy in self._missing.items():
            self.error(f"{key} is missing. {remedy}")


def is_whole(value: Any, low: int, high: int) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    number: Any = value
    return bool(low <= number <= high and number % 1 == 0)
