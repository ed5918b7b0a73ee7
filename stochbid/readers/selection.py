"""Choosing one location's rows and one column's values from a file that holds several."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from unicodedata import normalize

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import choices, fold, listing, quote
from stochbid.readers.settings import setting
from stochbid.readers.tables.table import Table
from stochbid.readers.times.timeline import Timeline

Label = tuple[str, ...]
"""A location and whatever else sets its rows apart, such as an auction's sequence."""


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


def fitting(labels: Sequence[Label], wanted: str) -> list[Label]:
    """Return the labels that `wanted` spells out in whole or in part."""
    exact = [label for label in labels if wanted == " ".join(filter(None, label))]

    def spellings(label: Label) -> set[str]:
        parts = [part for part in label if part]
        sets = (chosen for n in range(len(parts)) for chosen in combinations(parts, n + 1))
        texts = [" ".join(chosen) for chosen in sets]
        return {fold(text) for whole in texts for text in (whole, whole.rpartition("|")[2])}

    return exact or [label for label in labels if fold(wanted) in spellings(label)]


def choose(labels: Sequence[Label], wanted: str | None, path: Path) -> Label:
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
        f"Set {setting('location')} to one of them."
    )


def at_location(table: Table, keys: Sequence[int], wanted: str | None) -> tuple[Table, str]:
    """Keep the rows of one location, as the columns `keys` name it. Return its name too."""
    codes: dict[Label, int] = {}
    labels = zip(*(table.text(key) for key in keys), strict=True)
    code = np.array([codes.setdefault(label, len(codes)) for label in labels])
    spellings: dict[str, list[Label]] = {}  # dk1 and DK1 are one place
    for label in codes:
        spellings.setdefault(normalize("NFKC", "\n".join(label)).casefold(), []).append(label)
    alike = {same[0]: same for same in spellings.values()}
    label = choose(list(alike), wanted, table.path)
    keep = np.isin(code, [codes[spelling] for spelling in alike[label]])
    return table.only(keep), " ".join(filter(None, label))


def _names(labels: Sequence[Label]) -> list[str]:
    """Name each label by its first part, and by all of them where that is not enough."""
    firsts = Counter(label[0] for label in labels)
    return [
        label[0] if firsts[label[0]] == 1 else " ".join(filter(None, label)) for label in labels
    ]
