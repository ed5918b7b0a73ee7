"""Matching the names that people type, and quoting their files in messages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

SHOWN = 8
"""How many faults of one kind a message spells out."""


class Doubt(str):
    """A note that is shown as a warning: the file was read, but perhaps not as it was meant."""


class Borrowed(str):
    """The note that a column's unit stands elsewhere than in its header."""


class Converted(str):
    """The note that values in `unit` were converted, by what a user might take for `factors`."""

    unit: str
    factors: tuple[float, ...]


def fold(name: str) -> str:
    """Reduce a name to its letters and digits, without case or accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def words(name: str) -> list[str]:
    """Split `HourUTC`, `UTCHour`, `hour_utc` and `Hour (UTC)` alike."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return [fold(word) for word in re.findall(r"[^\W_]+", spaced)]


def quote(text: str) -> str:
    """Quote a file's text: short, on one line, and with nothing that a terminal would obey."""
    short = text if len(text) <= 70 else text[:67] + "..."
    return '"' + "".join(c if c.isprintable() else "?" for c in short) + '"'


def listing(items: Iterable[object], most: int = SHOWN) -> str:
    """Join the first few of `items`, and count the rest."""
    items = list(items)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def choices(names: Sequence[str], wanted: str | None = None) -> str:
    """Say which names there are, and which one is nearest to `wanted`."""
    import difflib

    by_fold = {fold(name): name for name in names}
    near = difflib.get_close_matches(fold(wanted), by_fold, n=1) if wanted else []
    guess = f"Did you mean {quote(by_fold[near[0]])}? " if near else ""
    return f"{guess}The file has {listing(map(quote, names), 20)}."


def counted(count: int, noun: str) -> str:
    """`1 row`, `2 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_rest(problems: list[str], total: int, source: object) -> list[str]:
    """Close a list of the first faults with the number left out."""
    rest = total - len(problems)
    return [*problems, f"{source}: and {rest:,} more like these."] if rest > 0 else problems
