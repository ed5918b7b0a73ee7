"""Finding a table's header among title rows, group names and rows of units or types."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from stochbid.readers.tables.numbers import MISSING
from stochbid.readers.units import CURRENCIES, is_unit

DATE = re.compile(
    r"\d{1,4}([-/.]) ?\d\d?\1 ?\d{2}|\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-. ]+[^\W\d]{3,10}[-. ]+\d{4}"
)
"""How most dates begin."""

_VALUE = re.compile(
    rf"(?:(?:{CURRENCIES}) )?[-+−–(€$£¥ ]*[.,]?\d"  # a number, or a date that starts with one
    r"|(?:[^\W\d]{2,10}[.,]? ){1,2}\d\d?(?:st|nd|rd|th)?[,. /-]+(?:\w+[. /-]+)?\d{4}"  # Mar 5, 2025
)
_BESIDE_UNITS = rf"-+|#|h|hh:mm(:ss)?|min|UTC|local|units?|[€$£]|{CURRENCIES}|[dmy]{{2,4}}\W.*"
_TYPES = re.compile(r"string|text|number|numeric|float\d*|double|int\d*|analog", re.IGNORECASE)
_LOOK = 40
"""How many columns are looked at."""


@dataclass(frozen=True)
class Header:
    """The names of the columns, and how many rows stand above the data."""

    names: list[str]
    """Empty where the table has no header."""
    titles: int
    """The number of rows above the names."""
    data: int
    """The position of the first row of data."""
    below: list[list[str]] = field(default_factory=list)
    """The rows of units or types between the names and the data."""
    above: list[list[str]] = field(default_factory=list)
    """The titles that name the columns too, such as a row of groups."""
    numeric: list[int] = field(default_factory=list)
    """The columns that hold numbers or times."""
    dated: int | None = None
    """The first of them that holds dates."""


def is_value(cell: str) -> bool:
    """Whether a cell begins like a number or a date, and not like a name."""
    return _VALUE.match(cell) is not None


def is_heading(row: list[str]) -> bool:
    """Whether a row is all names. A long one may have a count among them, such as a version."""
    filled = [cell for cell in row[:_LOOK] if cell.casefold() not in MISSING]
    values = [cell for cell in filled if is_value(cell)]
    return len(filled) > 1 + 4 * len(values) and all(cell.isdigit() for cell in values)


def first_table(rows: list[list[str]], least: int) -> list[list[str]]:
    """The rows up to the heading that follows `least` rows of figures."""
    figures = 0
    for i, row in enumerate(rows):
        if is_heading(row):
            if figures >= least:
                return rows[:i]
            figures = 0
        else:
            figures += has_figures(row)
    return rows


def has_figures(row: list[str]) -> bool:
    """Whether a row could hold a time and a value, unlike `Meter,4711`."""
    return sum(map(is_value, row[:_LOOK])) > 1 and not is_heading(row)


def find_header(rows: list[list[str]], *, on_top: bool = False) -> Header:
    """Find the header in a table's first rows, which are stripped and not blank.

    Below a header, a row with a value in it is never taken for a title. So a first row of data
    with a typing error is reported, and not skipped. `on_top` says that there are no titles.
    """
    values = [[is_value(cell) for cell in row[:_LOOK]] for row in rows]
    dates = [sum(DATE.match(cell) is not None for cell in row[:_LOOK]) for row in rows]
    for i, (own, following) in enumerate(pairwise(dates)):  # a column for each day or time
        if own > 2 + 2 * following and not values[i][0] and own * 2 > len(values[i]):
            values[i] = [False] * len(values[i])
    figures = [i for i, flags in enumerate(values) if any(flags)]
    if not figures:
        widest = 0 if on_top else max(range(len(rows)), key=lambda i: _filled(rows[i]))
        return Header(rows[widest], widest, widest + 1)
    body = figures[len(figures) // 2 :]
    numeric = [
        column
        for column in range(max(len(values[i]) for i in body))
        if sum(any(values[i][column : column + 1]) for i in body) * 2 > len(body)
    ]

    def has_date(i: int, column: int) -> bool:
        return column < len(rows[i]) and DATE.match(rows[i][column]) is not None

    dated = next((c for c in numeric if sum(has_date(i, c) for i in body) * 2 > len(body)), None)
    width = sorted(_filled(rows[i]) for i in body)[len(body) // 2]
    wide = [i for i in range(body[-1]) if _could_name(rows[i], width)]
    worded = [i for i in wide if not any(values[i]) or (dated is not None and is_heading(rows[i]))]
    clean = [
        i
        for i in figures
        if _is_data(rows[i], values[i], numeric)
        and (dated is None or any(values[i][dated : dated + 1]))
    ] or figures[-1:]
    first = clean[0]
    if worded and first < worded[0] < 10 and not any(i < first for i in wide if i not in clean):
        first = next((i for i in clean if i > worded[0]), first)  # a title such as "2024 prices"
    if on_top and first == 0 and values[0] == values[body[0]] and any(rows[0][:1]):
        return Header([], 0, 0, numeric=numeric, dated=dated)
    if on_top:
        end = next(i for i in range(1, len(rows) + 1) if i not in worded)
        return Header(rows[0], 0, end, rows[1:end], [], numeric, dated)
    at = _names_row(rows, [i for i in wide if i < first], [i for i in worded if i < first], width)
    if at is None:
        if not rows[first][0] and all(row[0] for row in rows[first + 1 :]):  # ,0,1,2 from pandas
            at = first
        elif (
            first
            and not any(values[first - 1])
            and not rows[first - 1][0].startswith("```")
            and (dated is None or _filled(rows[first - 1]) > 1)
            and len(rows[first - 1]) * 2 >= len(rows[first]) - 1
        ):
            at = first - 1  # too short for its rows, which are then reported
        else:
            return Header([], first, first, numeric=numeric, dated=dated)
    end = at + 1 + (at + 1 < first and _is_units(rows[at + 1]))
    top, reach = at, max(len(rows[i]) for i in body)
    while top - 1 in wide and not any(rows[top - 1][reach:]):
        if top - 1 not in worded and not (top == at and _is_units(rows[at])):
            break
        top -= 1
    # Of several rows of names, the one that tells most columns apart; the lowest, in a tie.
    at = max(range(top, at + 1), key=lambda i: (not _is_units(rows[i]), len({*rows[i], ""}), i))
    return Header(rows[at], at, end, rows[at + 1 : end], rows[top:at], numeric, dated)


def _names_row(rows: list[list[str]], wide: list[int], worded: list[int], width: int) -> int | None:
    """Choose among the `wide` rows above the data, of which the `worded` have no values."""
    for i in wide:  # names that are themselves numbers or dates: period,1,2,3
        if i > max(worded, default=-1) and rows[i][0].casefold() in ("period", "hour", "time"):
            return i
    if worded and (_filled(rows[worded[-1]]) >= width or worded[-1] == wide[-1]):
        return worded[-1]
    return next((i for i in wide if _filled(rows[i]) >= width), wide[0] if wide else None)


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _could_name(row: list[str], width: int) -> bool:
    """Whether a row names most of the columns. An index column may have no name."""
    named = _filled(row) + (not row[0])
    return not row[0].startswith("```") and named >= min(width, max(2, width * 0.6))


def _is_data(row: list[str], values: list[bool], numeric: list[int]) -> bool:
    present = [column for column in numeric if column < len(row)]
    return (
        any(values[column] for column in present)
        and all(values[column] or row[column].casefold() in MISSING for column in present)
        and (len(row) > 1 or len(numeric) == 1)
    )


def _is_units(row: list[str]) -> bool:
    """Whether a row has units or types alone. `Load MW` is a name with a unit in it."""
    filled = [cell for cell in row[:_LOOK] if cell]
    if all(cell[0] in "[(" for cell in filled):
        return True
    if sum(bool(_TYPES.fullmatch(cell)) for cell in filled) >= max(2, len(filled) / 2):
        return True
    units = [
        re.fullmatch(_BESIDE_UNITS, cell, re.IGNORECASE) or (is_unit(cell) and " " not in cell)
        for cell in (re.sub(r" ?/ ?| per ", "/", cell) for cell in filled)
    ]
    return sum(map(bool, units)) >= 0.75 * len(filled)
