"""Choosing one location's rows and one column's values from a file that holds several."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from unicodedata import normalize

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import Doubt, choices, fold, listing, quote
from stochbid.readers.settings import setting
from stochbid.readers.tables.parse import has_words
from stochbid.readers.tables.table import Table
from stochbid.readers.times.timeline import Timeline

Label = tuple[str, ...]
"""A location and whatever else sets its rows apart, such as an auction's sequence."""

_SECOND = re.compile(r"sequence\W*2\b", re.IGNORECASE)
_EXAA = "In DE-LU, sequence 1 is the coupled auction at 12:00, and 2 is another, EXAA's at 10:15."


@dataclass(frozen=True)
class Reading:
    """One file's series, before its rows are sorted and checked against each other."""

    path: Path
    layout: str
    name: str
    unit: str | None
    timeline: Timeline
    values: FloatArray
    """For every row of the file; the timeline's `rows` index it."""
    lines: IntArray
    notes: list[str]
    breaks: tuple[int, ...] = ()
    """As in its table."""


def wishes(table: Table) -> tuple[int | None, str | None]:
    """Return the column and the location asked for. Either setting may name the other's kind."""
    column, location = table.settings.column, table.settings.location
    if column is not None and (location is not None or table.matches(column)):
        if column == location and not table.matches(column):
            return None, location
        return table.find(column), None if column == location else location
    if location is not None and table.matches(location):
        return table.find(location), None
    return None, location if column is None else column


def fitting(labels: Sequence[Label], wanted: str, *, loosely: bool = False) -> list[Label]:
    """Return the labels of which `wanted` spells out some parts or, `loosely`, some words."""
    exact = [label for label in labels if wanted == " ".join(filter(None, label))]

    def spellings(label: Label) -> set[str]:
        parts = [part for part in label if part]
        sets = (chosen for n in range(len(parts)) for chosen in combinations(parts, n + 1))
        texts = [" ".join(chosen) for chosen in sets]
        return {fold(text) for whole in texts for text in (whole, whole.rpartition("|")[2])}

    found = exact or [label for label in labels if fold(wanted) in spellings(label)]
    return found or [each for each in labels if loosely and has_words(" ".join(each), wanted)]


def repeats(times: IntArray) -> bool:
    """Whether more times repeat than a clock change or an overlap would explain."""
    return bool((np.diff(np.sort(times)) == 0).sum() > 0.2 * len(times))  # np.unique is slower


def auction_doubts(name: str, path: Path) -> list[str]:
    """Warn if the series of this name is ENTSO-E's second auction."""
    if not _SECOND.search(name):
        return []
    remedy = f"Unless you bid there, download sequence 1 and choose it with {setting('location')}."
    return [Doubt(f"{path}: these prices are those of sequence 2. {_EXAA} {remedy}")]


def choose(labels: Sequence[Label], wanted: str | None, path: Path, otherwise: str = "") -> Label:
    """Return the one label that is meant."""
    found = labels if wanted is None else fitting(labels, wanted)
    if len(found) == 1:
        return found[0]
    names = _names(found or labels)
    if not found:
        raise InputError(
            f"{path}: has no location or column {quote(wanted or '')}. {choices(names, wanted)}"
        )
    raise InputError(
        f"{path}: holds {len(found):,} locations or series: {listing(map(quote, names), 20)}. "
        f"Set {setting('location')} to one of them{otherwise}."
        + f" {_EXAA}"
        * any(map(_SECOND.search, names))
    )


def at_location(
    table: Table, keys: Sequence[int], wanted: str | None, times: IntArray | None = None
) -> tuple[Table, str]:
    """Keep the rows of one location, as the columns `keys` name it. Return its name too.

    Given the rows' `times`, labels that take turns are one series, like a day and a night register.
    """
    codes: dict[Label, int] = {}
    labels = zip(*(table.text(key) for key in keys), strict=True)
    code = np.array([codes.setdefault(label, len(codes)) for label in labels])
    spellings: dict[str, list[Label]] = {}  # dk1 and DK1 are one place
    for label in codes:
        spellings.setdefault(normalize("NFKC", "\n".join(label)).casefold(), []).append(label)
    alike = {same[0]: same for same in spellings.values()}
    found = (
        list(alike) if wanted is None else fitting(list(alike), wanted, loosely=times is not None)
    )

    def rows(labels: list[Label]) -> BoolArray:
        return np.isin(code, [codes[spelling] for label in labels for spelling in alike[label]])

    if len(found) > 1 and times is not None and not repeats(times[rows(found)]):
        names = listing(map(quote, _names(found)))
        note = f"{table.path}: joined the rows of {names}, which take turns."
        if wanted is None and not table.settings.where:
            note = Doubt(f"{note} To keep fewer, set {setting('location')} or {setting('where')}.")
        return table.only(rows(found)).with_note(note), wanted or ""
    otherwise = f", or keep some rows with {setting('where')}"
    label = choose(found or list(alike), None if found else wanted, table.path, otherwise)
    return table.only(rows([label])), " ".join(filter(None, label))


def _names(labels: Sequence[Label]) -> list[str]:
    """Name each label by its first part, and by all of them where that is not enough."""
    firsts = Counter(label[0] for label in labels)
    return [
        label[0] if firsts[label[0]] == 1 else " ".join(filter(None, label)) for label in labels
    ]
