"""Any ordinary table, CSV or xlsx, as named columns of text or numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import SHOWN, choices, fold, listing, quote, with_rest
from stochbid.readers.settings import ReadSettings, setting
from stochbid.readers.tables.numbers import JOIN, decimal_evidence, parse_number, parse_numbers
from stochbid.readers.units import (
    currencies_differ,
    is_unit,
    parse_unit,
    split_unit,
    tidy,
    units_in_titles,
)

SECTION = "section title"
"""The column that is added where titles part a table's rows."""


@dataclass(frozen=True)
class Heading:
    """What a file says of a column besides its name."""

    position: int = 0
    """From 1, counting the empty columns too."""
    below: tuple[str, ...] = ()
    above: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Table:
    """Rows under a header. A column is given by its position or by a name that `find` knows."""

    path: Path
    columns: list[str]
    lines: IntArray
    """The file's line number of each row."""
    notes: list[str]
    """What was skipped or guessed, for the user to see."""
    preamble: list[list[str]]
    """The rows above the header."""
    settings: ReadSettings
    separator: str | None
    """None for a workbook."""
    _cells: list[str] = field(repr=False)  # one string a column keeps memory near the file's size
    headings: list[Heading] = field(repr=False)
    footer: list[list[str]] = field(default_factory=list, repr=False)
    """The first rows of the text below the data."""
    breaks: tuple[int, ...] = ()
    """The line on which each block of rows begins, but for the first."""
    _whole: "Table | None" = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def titles(self) -> list[str]:
        """The rows above the header, each as one text."""
        return [" ".join(filter(None, row)) for row in self.preamble]

    def matches(self, name: str) -> list[int]:
        """Return the columns that fit `name` best."""
        return matching(name, self.columns, self.headings, self._title_unit)

    def label(self, column: int) -> str:
        """Quote a column's name for a list of choices, with its position if others share it."""
        name, place = self.columns[column], self.headings[column].position
        return quote(name) if self.columns.count(name) == 1 else f'"column {place}" ({quote(name)})'

    def find(self, name: str) -> int:
        """Return a column's position, forgiving case, spacing and a unit in the header.

        A unit in `name` must be the header's: `quantity_kw` does not find `Quantity (MW)`.
        """
        found = self.matches(name)
        if not found:
            raise InputError(
                f"{self.path}: has no column {quote(name)}. {choices(self.columns, name)}"
            )
        if len(found) > 1:
            places = [self.headings[i].position for i in found]
            names = listing(
                f"{self.headings[i].position} ({quote(self.columns[i])})" for i in found
            )
            raise InputError(
                f"{self.path}: {quote(name)} fits columns {names}. "
                f'Give the full name, or the position, as in "column {places[-1]}".'
            )
        return found[0]

    def joined(self, column: int | str) -> str:
        """Return a column's cells as one string, joined by `numbers.JOIN`."""
        return self._cells[self._position(column)]

    def text(self, column: int | str) -> list[str]:
        """Return a column's cells, without the spaces around them."""
        return self.joined(column).split(JOIN)

    def sample(self, column: int | str) -> list[str]:
        """Return a column's first few cells that are not blank."""
        cells = self.joined(column).lstrip(JOIN)[:4000].split(JOIN, 20)
        return [cell for cell in cells[:20] if cell]

    def below(self, column: int) -> str:
        """Return a column's cells in the rows of units or types."""
        return " ".join(self.headings[column].below)

    def own_unit(self, column: int) -> str | None:
        """Return the unit in any row of a column's header."""
        return _own_unit(self.columns[column], self.headings[column])

    def unit(self, column: int | str) -> str | None:
        """Return the unit in a column's header, or else in a title."""
        return self.own_unit(self._position(column)) or self._title_unit

    def numbers(self, column: int | str) -> FloatArray:
        """Return a column's numbers, with NaN for a blank cell or a mark such as `n/a`."""
        return self.matrix([column])[0]

    def figures(self, column: int, rows: int) -> FloatArray:
        """Return the numbers in a column's first `rows` as evidence, with NaN for all else."""
        joined = JOIN.join(self._cells[column].split(JOIN, rows)[:rows])
        likely = "," if "," in joined and "." not in joined else "."
        decimal = self.settings.decimal or decimal_evidence(joined)[0] or likely
        values = parse_numbers(joined, decimal)
        return np.where(np.isinf(values), np.nan, values)

    def matrix(self, columns: Sequence[int | str]) -> FloatArray:
        """Return several columns' numbers (columns x rows), in one pass."""
        positions = [self._position(column) for column in columns]
        joined = JOIN.join(self._cells[position] for position in positions)
        decimal = self.settings.decimal or self._decimal(joined)
        values = parse_numbers(joined, decimal).reshape(len(positions), len(self))
        junk = np.argwhere(np.isinf(values).T)
        if len(junk):
            problems = [self._junk(positions[k], row, decimal) for row, k in junk[:SHOWN]]
            raise InputError(with_rest(problems, len(junk), self.path))
        return values

    def only(self, keep: BoolArray) -> "Table":
        """Return the table with only the rows marked in `keep`, of which there is at least one."""
        if keep.all():
            return self
        flags = keep.tolist()
        cells = [JOIN.join(compress(joined.split(JOIN), flags)) for joined in self._cells]
        return replace(self, lines=self.lines[keep], _cells=cells, _whole=self._whole or self)

    def with_text(self, column: int, cells: list[str]) -> "Table":
        """Return the table with other cells in one column."""
        joined = [*self._cells[:column], JOIN.join(cells), *self._cells[column + 1 :]]
        return replace(self, _cells=joined)

    def with_column(self, name: str, cells: list[str]) -> "Table":
        """Return the table with one more column, which the file does not have."""
        return replace(
            self,
            columns=[*self.columns, name],
            headings=[*self.headings, Heading()],
            _cells=[*self._cells, JOIN.join(cells)],
        )

    def only_columns(self, columns: Sequence[int]) -> "Table":
        """Return the table with only these columns."""
        return replace(
            self,
            columns=[self.columns[i] for i in columns],
            headings=[self.headings[i] for i in columns],
            _cells=[self._cells[i] for i in columns],
            _whole=self._whole or self,
        )

    def with_note(self, note: str) -> "Table":
        """Return the table with one more note."""
        return replace(self, notes=[*self.notes, note])

    def _position(self, column: int | str) -> int:
        return self.find(column) if isinstance(column, str) else column

    def _decimal(self, joined: str) -> str:
        proven, doubtful = decimal_evidence(joined)
        if proven or doubtful is None:
            return proven or "."
        if self.separator == "," and "," not in joined and "," not in self._marks_with_commas:
            return "."  # plain CSV, with no quoted decimal commas anywhere
        marks = {decimal_evidence(cells)[0] for cells in (self._whole or self)._cells} - {None}
        if len(marks) == 1:
            return marks.pop() or "."
        line = self.lines[joined.split(JOIN).index(doubtful) % len(self)]
        readings = " or ".join(f"{parse_number(doubtful, mark):g}" for mark in ".,")
        raise InputError(
            f"{self.path}: line {line}: {quote(doubtful)} could be {readings}, and nothing in the "
            f"file shows which. Set {setting('decimal', '.', ',')}."
        )

    @cached_property
    def _title_unit(self) -> str | None:
        return units_in_titles(self.preamble)[0]

    @cached_property
    def _marks_with_commas(self) -> set[str | None]:
        return {
            decimal_evidence(cells)[0] for cells in (self._whole or self)._cells if "," in cells
        }

    def _junk(self, column: int, row: int, decimal: str) -> str:
        cell = self.text(column)[row]
        where = f"{self.path}: line {self.lines[row]}, column {quote(self.columns[column])}"
        if parse_number(cell, "," if decimal == "." else ".") is not None:
            return (
                f'{where}: {quote(cell)} is not a number with the decimal mark "{decimal}". '
                f"Use one mark throughout, and check {setting('decimal')}."
            )
        return f"{where}: {quote(cell)} is not a number. Write digits only; units go in the header."


def matching(
    name: str, columns: list[str], headings: list[Heading], titled: str | None
) -> list[int]:
    """Return the columns that fit `name` best: by name, position, or another row of the header.

    `titled` is the unit of the columns that state none.
    """
    if name in columns:
        return [i for i, column in enumerate(columns) if column == name]
    base, unit = split_unit(name)
    wanted = fold(name)
    found = [i for i, column in enumerate(columns) if fold(column) == wanted]
    if found or not wanted:
        return found
    if re.fullmatch(r"column[1-9]\d*", wanted):
        return [i for i, each in enumerate(headings) if wanted == f"column{each.position}"]
    bare = (wanted, fold(base) if unit else wanted)

    def fits(text: str, i: int) -> bool:
        return fold(text) == wanted or (
            fold(split_unit(text)[0]) in bare
            and (unit is None or _same_scale(unit, _own_unit(columns[i], headings[i]) or titled))
        )

    return [i for i, column in enumerate(columns) if fits(column, i)] or [
        i
        for i, (column, each) in enumerate(zip(columns, headings, strict=True))
        for texts in [(*each.above, *each.below, " ".join([*each.above, column, *each.below]))]
        if (each.above or each.below) and any(fits(text, i) for text in texts)
    ]


def _own_unit(name: str, heading: Heading) -> str | None:
    for cell in heading.below:
        if is_unit(cell) and (parse_unit(cell) or " " not in cell):
            return tidy(cell)
    texts = (name, *heading.below, *heading.above)
    return next(filter(None, (split_unit(text)[1] for text in texts)), None)


def _same_scale(wanted: str, found: str | None) -> bool:
    one, other = parse_unit(wanted), parse_unit(found or "")
    if one is None or other is None:
        return wanted == found
    alike = (one.measures, one.factor) == (other.measures, other.factor)
    return alike and not currencies_differ(one.currency, other.currency)
