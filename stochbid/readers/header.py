"""Finding a table's header among title rows, group names and a row of units."""

import re
from dataclasses import dataclass

from stochbid.readers.numbers import MISSING
from stochbid.readers.units import CURRENCIES, is_unit

_VALUE = re.compile(
    rf"(?:(?:{CURRENCIES}) )?[-+−–(€$£¥ ]*[.,]?\d"  # a number, or a date that starts with one
    r"|(?:[^\W\d]{2,10}[.,]? ){1,2}\d\d?(?:st|nd|rd|th)?[,. /-]+(?:\w+[. /-]+)?\d{4}"  # Mar 5, 2025
)
_BESIDE_UNITS = re.compile(
    rf"-|#|h|hh:mm(:ss)?|min|UTC|local|units?|index|date|time|text|[€$£]|{CURRENCIES}|[dmy]{{2,4}}\W.*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """The names of the columns, and how many rows stand above the data."""

    names: list[str]
    """Empty where the table has no header."""
    units: list[str]
    titles: int
    """The number of rows above the names."""
    data: int
    """The position of the first row of data."""


def is_value(cell: str) -> bool:
    """Whether a cell begins like a number or a date, and not like a name."""
    return _VALUE.match(cell) is not None


def find_header(rows: list[list[str]]) -> Header:
    """Find the header in a table's first rows, which are stripped and not blank.

    A row with a value in it is never taken for a title once a header has been seen, so a first
    row of data with a typing error is reported and not skipped.
    """
    values = [[is_value(cell) for cell in row[:40]] for row in rows]
    figures = [i for i, flags in enumerate(values) if any(flags)]
    if not figures:
        widest = max(range(len(rows)), key=lambda i: _filled(rows[i]))
        return Header(rows[widest], [], widest, widest + 1)
    body = figures[len(figures) // 2 :]
    numeric = [
        column
        for column in range(max(len(values[i]) for i in body))
        if sum(any(values[i][column : column + 1]) for i in body) * 2 > len(body)
    ]

    def is_data(i: int) -> bool:
        cells = [(rows[i][c], values[i][c]) for c in numeric if c < len(rows[i])]
        found = sum(value for _, value in cells)
        clean = all(value or cell.casefold() in MISSING for cell, value in cells)
        return clean and found > 0 and (len(rows[i]) > 1 or len(numeric) == 1)

    first = next((i for i in figures if is_data(i)), figures[-1])
    width = sorted(_filled(rows[i]) for i in body)[len(body) // 2]
    above = [i for i in range(first) if not rows[i][0].startswith("```")]
    wide = [
        i for i in above if _filled(rows[i]) >= min(width, max(width * 0.6, 2 - _index(rows[i])))
    ]
    worded = [i for i in wide if not any(values[i])]
    after = [i for i in wide if worded and i > worded[-1]]
    named = [i for i in after if _names_periods(rows[i])]
    if named or (wide and not worded):  # names that are numbers or dates: period,1,2,3
        at = (named or [i for i in wide if _names_periods(rows[i])] or wide)[0]
    elif worded:
        at = worded[-1]
        if at - 1 in wide and _is_units(rows[at]) and not _is_units(rows[at - 1]):
            at -= 1
    elif not rows[first][0] and all(row[0] for row in rows[first + 1 :]):  # ,0,1,2 from pandas
        at = first
    elif above and len(rows[above[-1]]) < width and not any(values[above[-1]]):
        at = above[-1]  # too short for its rows, which is reported line by line
    else:
        return Header([], [], first, first)
    if at + 1 < first and _is_units(rows[at + 1]):
        return Header(rows[at], [cell.strip("[]()") for cell in rows[at + 1]], at, at + 2)
    return Header(rows[at], [], at, at + 1)


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _index(row: list[str]) -> bool:
    """Whether a row could be the header of an unnamed index and one column."""
    return len(row) == 2 and not row[0]


def _names_periods(row: list[str]) -> bool:
    return re.fullmatch(r"period|hour|time|timestamp", row[0], re.IGNORECASE) is not None


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip("[]()") for cell in row if cell]
    units = sum(map(is_unit, cells))
    others = sum(_BESIDE_UNITS.fullmatch(cell) is not None for cell in cells)
    bracketed = all(cell[0] in "[(" for cell in row if cell)
    return bracketed or (units > 0 and (units + others) * 2 >= len(cells) and _bare(cells))


def _bare(cells: list[str]) -> bool:
    """`Load MW` is a name with a unit in it; a row of units has none such."""
    return not any(re.match(r"[^\W\d]{4,}[ _(\[]+\S*[kMG]W", cell, re.IGNORECASE) for cell in cells)
