"""Numbers as people write them: decimal commas, thousands marks, accountants' minus signs."""

import math
import re
import unicodedata

import numpy as np

from stochbid.arrays import FloatArray

JOIN = "\0"
"""Joins a column's cells into one string. No text file contains it."""

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "nan", "na", "n/a", "n.a.", "n/e", "#n/a", "#nv", "null"}
    | {"none", "unavailable", "unknown"}
)

_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\0]")
_GROUPS = {".": ", '’", ",": ". '’"}
_NUMBER = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{groups}])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*)"
        rf"(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?"
    )
    for mark, groups in _GROUPS.items()
}
_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-"} | dict.fromkeys("€$£¥"))
_MARKED = re.compile(r"(?<![^\0])[^\0.,:/]*+[.,][^\0:/]*+(?![^\0])")


def parse_number(cell: str, decimal: str) -> float | None:
    """Return the number in a cell, NaN for a mark of no value, or None for anything else."""
    if cell.casefold() in MISSING:
        return math.nan
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip()
    sign = -1.0
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    elif text.startswith("-"):
        text = text[1:]
    elif text.endswith("-") and text[-2:-1].isdigit():
        text = text[:-1]
    else:
        text, sign = text.removeprefix("+"), 1.0
    if not (match := _NUMBER[decimal].fullmatch(text.strip())):
        return None
    digits = match[0].replace(match["group"], "") if match["group"] else match[0]
    try:
        value = float(digits.replace(",", "."))
    except ValueError:
        return None
    return sign * value if math.isfinite(value) else None


def parse_numbers(joined: str, decimal: str) -> FloatArray:
    """Parse joined cells. A missing value gives NaN, and junk gives infinity."""
    pointed = joined if decimal == "." else joined.replace(",", ".")
    if not _NOT_PLAIN.search(pointed) and (decimal == "." or "." not in joined):
        try:
            return np.array([float(cell or "nan") for cell in pointed.split(JOIN)])
        except ValueError:
            pass
    cells = joined.split(JOIN)
    parsed = {cell: parse_number(cell, decimal) for cell in set(cells)}
    return np.array([math.inf if (value := parsed[cell]) is None else value for cell in cells])


def decimal_evidence(joined: str) -> tuple[str | None, str | None]:
    """Return the decimal mark that the cells prove, if any, and a cell that fits either mark.

    `12.5` and `1,234,567` prove the point; `1.234` fits both. The first cells with a mark
    decide by majority, so that a stray cell is the one reported as junk.
    """
    if "." not in joined and "," not in joined:
        return None, None
    votes = {".": 0, ",": 0}
    doubtful = None
    for match in _MARKED.finditer(joined):
        cell = match[0]
        fits = [mark for mark in votes if parse_number(cell, mark) is not None]
        if len(fits) == 1:
            votes[fits[0]] += 1
            if votes[fits[0]] == 5:
                break
        elif fits and doubtful is None and cell.casefold() not in MISSING:
            doubtful = cell
    return (max(votes, key=votes.__getitem__) if any(votes.values()) else None), doubtful
