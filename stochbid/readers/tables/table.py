"""Any ordinary table, CSV or xlsx, as named columns of text or numbers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, compress, islice
from pathlib import Path

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers import limits
from stochbid.readers.messages import SHOWN, choices, counted, fold, listing, quote, with_rest
from stochbid.readers.settings import NO_SETTINGS, ReadSettings, setting
from stochbid.readers.tables.delimited import Row, find_separator, split_rows
from stochbid.readers.tables.header import Header, find_header, is_value
from stochbid.readers.tables.numbers import JOIN, decimal_evidence, parse_number, parse_numbers
from stochbid.readers.tables.text import decode, read_bytes
from stochbid.readers.units import is_unit, parse_unit, split_unit, unit_in_titles

_TOTAL = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|average|mean|mittelwert|min(imum)?|max(imum)?)\b", re.I
)


@dataclass(frozen=True, eq=False)
class Table:
    """Rows under a header. A column is given by its position or by a name that `find` knows."""

    path: Path
    columns: list[str]
    lines: IntArray
    """The file's line number of each row."""
    notes: list[str]
    """What was skipped or guessed, for the user to see."""
    titles: list[str]
    """The rows above the header."""
    settings: ReadSettings
    separator: str | None
    """None for a workbook."""
    _cells: list[str] = field(repr=False)  # one string a column keeps memory near the file's size
    _units: list[str] = field(repr=False)
    _whole: "Table | None" = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def matches(self, name: str) -> list[int]:
        """Return the columns that fit `name` best."""
        if name in self.columns:
            return [i for i, column in enumerate(self.columns) if column == name]
        base, unit = split_unit(name)
        wanted = fold(name)
        found = [i for i, column in enumerate(self.columns) if fold(column) == wanted]
        if found or not wanted:
            return found
        return [
            i
            for i, column in enumerate(self.columns)
            if fold(split_unit(column)[0]) in (wanted, fold(base) if unit else wanted)
            and (unit is None or _same_scale(unit, self.unit(i)))
        ]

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
            names = listing(f"{i + 1} ({quote(self.columns[i])})" for i in found)
            raise InputError(
                f"{self.path}: {quote(name)} fits columns {names}. "
                "Give the full name, or rename one."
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

    def below(self, column: int | str) -> str:
        """Return a column's cell in the row of units, if there is one."""
        return self._units[self._position(column)]

    def unit(self, column: int | str) -> str | None:
        """Return the unit in the row of units, in the column's header, or in a title."""
        if (below := self.below(column)) and is_unit(below):
            return below
        return split_unit(self.columns[self._position(column)])[1] or self._title_unit

    def numbers(self, column: int | str) -> FloatArray:
        """Return a column's numbers, with NaN for a blank cell or a mark such as `n/a`."""
        return self.matrix([column])[0]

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
        return unit_in_titles(self.titles)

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


def read_table(path: Path, settings: ReadSettings = NO_SETTINGS) -> Table:
    """Read a CSV file or an xlsx sheet that has at least one row of data."""
    return parse_table(load(path, settings), path, settings)


@dataclass(frozen=True)
class Content:
    """A file that has been opened: its text, or the bytes of a workbook."""

    data: str | bytes
    notes: list[str]


def load(path: Path, settings: ReadSettings) -> Content:
    """Open a file. Its first bytes say what it is, not its name."""
    return opened(read_bytes(path), path, settings)


def opened(data: bytes, path: Path, settings: ReadSettings) -> Content:
    """Decode a file's bytes, unless they are a workbook or an archive."""
    if data.startswith(b"PK\x03\x04"):
        return Content(data, [])
    text, guess = decode(data, path, settings.encoding)
    note = f"{path}: not Unicode; read as {guess}. If names look wrong, set {setting('encoding')}."
    return Content(text, [note] if guess else [])


def parse_table(content: Content, path: Path, settings: ReadSettings) -> Table:
    """Make a table of a file that has been opened."""
    if isinstance(content.data, bytes):
        from stochbid.readers.tables.workbook import sheet_rows

        separator, rows = None, sheet_rows(content.data, path, settings.sheet)
    else:
        if re.match(r"\s*(<[?!a-zA-Z]|\{\s*\"|\[\s*[{\[])", content.data):
            raise InputError(f"{path}: is HTML, XML or JSON, not a table. Download it as CSV.")
        separator = find_separator(content.data)
        rows = split_rows(content.data, separator, path)
    head = list(islice(rows, 100))
    if not head:
        raise InputError(f"{path}: is empty. Export or save it again.")
    header = find_header([[cell.strip() for cell in cells] for _, cells in head])
    names = [" ".join(name.split()).removeprefix("# ") for name in header.names]
    while names and not names[-1]:
        names.pop()
    notes = list(content.notes)
    titles = [" ".join(cells).strip() for _, cells in head[: header.titles]]
    if titles:
        notes.append(f"{path}: skipped above the table: {listing(map(quote, titles), 3)}.")
    if not names:
        names = [""] * max(len(cells) for _, cells in head[header.data :])
        notes.append(f"{path}: has no header, so its columns are named by their position.")
    if len(names) > limits.MAX_COLUMNS:
        raise InputError(f"{path}: has more than the limit of {limits.MAX_COLUMNS:,} columns.")
    body = _data_rows(chain(head[header.data :], rows), header, path, notes)
    lines, cells = _columns(body, len(names), path, notes if separator else [])
    kept = [i for i, name in enumerate(names) if name or cells[i].strip(JOIN)]
    units = header.units + [""] * len(names)
    return Table(
        path,
        [names[i] or f"column {i + 1}" for i in kept],
        lines,
        notes,
        titles,
        settings,
        separator,
        [cells[i] for i in kept],
        [units[i] for i in kept],
    )


def _data_rows(rows: Iterator[Row], header: Header, path: Path, notes: list[str]) -> Iterator[Row]:
    """Leave out repeats of the header, and totals and remarks below the last row of data."""
    held: list[Row] = []
    repeats = 0
    for row in rows:
        cells = row[1]
        if not cells[0][:1].isdigit():
            if [cell.strip() for cell in cells] == header.names:
                repeats += 1
                continue
            filled = [cell for cell in map(str.strip, cells) if cell]
            remark = len(filled) == 1 and len(header.names) > 1 and not is_value(filled[0])
            if remark or filled[0].startswith("```") or _TOTAL.match(filled[0]):
                held.append(row)
                if len(held) < 20:
                    continue
                row = held.pop()
        if held:
            yield from held
            held.clear()
        yield row
    if repeats:
        notes.append(f"{path}: skipped {counted(repeats, 'repeat')} of the header.")
    if held:
        texts = (quote(" ".join(cells).strip()) for _, cells in held)
        notes.append(f"{path}: skipped below the table: {listing(texts, 3)}.")


def _columns(
    rows: Iterator[Row], width: int, path: Path, notes: list[str]
) -> tuple[IntArray, list[str]]:
    """Turn rows into joined columns, a block at a time."""
    lines: list[IntArray] = []
    blocks: list[list[str]] = []
    long: list[int] = []
    short: list[int] = []
    full = 0
    while block := list(islice(rows, max(200, 20_000 // width))):
        for line, cells in block:
            if len(cells) < width:
                short.append(line)
                cells += [""] * (width - len(cells))
            else:
                full += 1
                if len(cells) > width and "".join(cells[width:]).strip():
                    long.append(line)
        if (full + len(short)) * width > limits.MAX_CELLS:
            raise InputError(f"{path}: has more than the limit of {limits.MAX_CELLS:,} cells.")
        lines.append(np.array([line for line, _ in block]))
        columns = islice(zip(*(cells for _, cells in block), strict=False), width)
        blocks.append([JOIN.join(map(str.strip, column)) for column in columns])
    if long:
        raise InputError(
            f"{path}: line {listing(long)}: more cells than the header's {width}. Name every "
            "column; if numbers have commas in them, quote them or separate cells by semicolons."
        )
    if not lines:
        raise InputError(f"{path}: has a header but no rows of data. Export or save it again.")
    if short and full:
        notes.append(f"{path}: line {listing(short)}: too few cells; the last ones count as blank.")
    return np.concatenate(lines), [JOIN.join(parts) for parts in zip(*blocks, strict=True)]


def _same_scale(wanted: str, found: str | None) -> bool:
    one, other = parse_unit(wanted), parse_unit(found or "")
    if one is None or other is None:
        return wanted == found
    currencies = {one.currency, other.currency} - {None}
    return (one.measures, one.factor) == (other.measures, other.factor) and len(currencies) < 2
