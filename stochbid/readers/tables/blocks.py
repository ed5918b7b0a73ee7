"""A file's rows, sorted into the tables that it holds and the text around them."""

import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np

from stochbid.arrays import IntArray
from stochbid.errors import InputError
from stochbid.readers import limits
from stochbid.readers.messages import listing
from stochbid.readers.settings import setting
from stochbid.readers.tables.delimited import Row
from stochbid.readers.tables.header import (
    DATE,
    Header,
    find_header,
    first_table,
    has_figures,
    is_heading,
    is_value,
)
from stochbid.readers.tables.numbers import JOIN, MISSING

_TOTAL = re.compile(
    r"```|(grand )?(totals?|sum|summe|gesamt|average|mean|mittelwert|min(imum)?|max(imum)?)\b", re.I
)
_WORD = re.compile(r"[^\W\d]{3}|[^\W\d\0-\u2e7f]")


class Block:
    """The rows under one header, wherever in the file that header is repeated."""

    def __init__(self, header: Header, rows: list[Row], path: Path) -> None:
        self.header, self.path = header, path
        self.line = rows[header.titles][0]
        self.titles = _stripped(rows[: header.titles])
        self.first = _stripped(rows[header.data : header.data + 3])
        self.names = [" ".join(name.split()).removeprefix("# ") for name in header.names]
        while self.names and not self.names[-1]:
            self.names.pop()
        self.width = len(self.names) or max(len(cells) for _, cells in rows[header.data :])
        if self.width > limits.MAX_COLUMNS:
            raise InputError(f"{path}: has more than the limit of {limits.MAX_COLUMNS:,} columns.")
        self.sections: list[tuple[int, list[list[str]]]] = []
        """Where the header or a title comes again: the number of rows so far, and the text."""
        self.below: list[list[str]] = []
        self.short: list[int] = []
        self.rows: list[Row] = []
        self._long: list[int] = []
        self._lines: list[IntArray] = []
        self._parts: list[list[str]] = []
        self._stored = 0

    def __len__(self) -> int:
        return self._stored + len(self.rows)

    def sort(self, cells: list[str]) -> Literal["data", "text", "footer"]:
        """What a row is. A footer has figures, so among the data it counts as a faulty row."""
        numeric, dated = self.header.numeric, self.header.dated
        filled = [cell for cell in cells if cell]
        is_short = len(cells) * 2 < self.width and _is_word(filled[0])
        cells = cells + [""] * self.width
        key = cells[dated or 0]
        if dated is not None and DATE.match(key):
            return "data"
        if _TOTAL.match(filled[0]):
            return "text"
        if self.width == 1 or not numeric:
            return "data"
        if len(filled) == 1:
            remark = not is_value(filled[0]) or _WORD.search(filled[0]) or DATE.match(filled[0])
            return "text" if remark else "data"
        figures = [c for c in numeric if c < len(cells) and cells[c] and not _is_word(cells[c])]
        if not figures:
            return "text" if len(filled) < self.width or _is_word(key) else "data"
        if not key and len(figures) > 1 and any(DATE.match(cells[c]) for c in figures):
            return "data"  # of a longer table beside this one
        if dated is not None and (numeric[-1] not in figures or (not key and _is_word(filled[0]))):
            return "footer"
        return "footer" if is_short or ((dated or 0) in numeric and _is_word(key)) else "data"

    def store(self) -> None:
        """Turn the waiting rows into joined columns, which take far less memory."""
        rows, width = self.rows, self.width
        if not rows:
            return
        for line, cells in rows:
            if len(cells) < width:
                self.short.append(line)
                cells += [""] * (width - len(cells))
            elif len(cells) > width and "".join(cells[width:]).strip():
                self._long.append(line)
        self._stored += len(rows)
        if self._stored * width > limits.MAX_CELLS:
            raise InputError(f"{self.path}: has more than the limit of {limits.MAX_CELLS:,} cells.")
        self._lines.append(np.array([line for line, _ in rows]))
        columns = islice(zip(*(cells for _, cells in rows), strict=False), width)
        self._parts.append([JOIN.join(map(str.strip, column)) for column in columns])
        rows.clear()

    def columns(self) -> tuple[IntArray, list[str]]:
        """Each row's line, and each column's joined cells."""
        self.store()
        if self._long:
            raise InputError(
                f"{self.path}: line {listing(self._long)}: more cells than the header's "
                f"{self.width}. Name every column; if numbers have commas in them, quote them or "
                f"separate cells by semicolons. If line {self.line} is not the header, set "
                f"{setting('header_line')}."
            )
        if not self._lines:
            raise InputError(
                f"{self.path}: has a header but no rows of data. Export or save it again; or, if "
                f"line {self.line} is not the header, set {setting('header_line')}."
            )
        cells = [JOIN.join(parts) for parts in zip(*self._parts, strict=True)]
        return np.concatenate(self._lines), cells


def split_blocks(rows: Iterator[Row], path: Path, *, on_top: bool) -> list[Block]:
    """Return the tables in the order of the file. `on_top` says that the first row is a header."""
    head = list(islice(rows, 100))
    if not head:
        raise InputError(f"{path}: is empty. Export or save it again.")
    block = Block(find_header(first_table(_stripped(head), 3), on_top=on_top), head, path)
    blocks = {_identity(block.header): block}
    ahead = deque(head[block.header.data :])
    held: list[tuple[Row, bool]] = []  # rows that are not data, and whether each is a footer
    key, last, batch = _quick_look(block)
    while row := (ahead.popleft() if ahead else next(rows, None)):
        cells = row[1]
        if not (len(cells) > last and cells[key][:1].isdigit() and cells[last]):
            cells = [cell.strip() for cell in cells]
            again = cells == block.header.names
            kind = "text" if again else block.sort(cells)
            if again or (kind != "data" and is_heading(cells)):
                ahead.extend(islice(rows, max(0, 30 - len(ahead))))
                window = [row, *islice(ahead, 30)]
                header = _next_header(window, block if again else None)
                if header is not None:
                    window = [each for each, _ in held] + window
                    titles = _stripped(window[: len(held) + header.titles])
                    block = blocks.get(_identity(header)) or Block(
                        header, window[len(held) :], path
                    )
                    if blocks.setdefault(_identity(header), block) is block and len(block):
                        block.sections.append((len(block), _untotalled(titles)))
                    else:
                        block.titles = titles
                    for _ in range(header.data - 1):
                        ahead.popleft()
                    held.clear()
                    key, last, batch = _quick_look(block)
                    continue
            if kind != "data":
                held.append((row, kind == "footer"))
                continue
        if held:
            texts = _stripped([each for each, footer in held if not footer])
            block.sections += [(len(block), _untotalled(texts))] * bool(texts)
            block.rows += [each for each, footer in held if footer]
            held.clear()
        block.rows.append(row)
        if len(block.rows) >= batch:
            block.store()
    block.below = _stripped([each for each, _ in held])
    return list(blocks.values())


def _next_header(window: list[Row], repeated: Block | None) -> Header | None:
    """The header that these rows begin with, unless they are text with no table under it."""
    rows = first_table(_stripped(window), 1)
    if repeated is not None:
        old = repeated.header
        if not old.below or rows[1 : 1 + len(old.below)] == old.below:
            return Header(old.names, 0, 1 + len(old.below), old.below)
    if not any(map(has_figures, rows)):
        return None
    header = find_header(rows)
    fits = header.numeric and len(header.names) > header.numeric[-1]
    return header if fits and header.names[header.numeric[-1]] else None


def _quick_look(block: Block) -> tuple[int, int, int]:
    """Two cells that show most rows to be data at a glance, and how many rows to store at once."""
    key = block.header.dated or 0
    return key, max([key, *block.header.numeric]), max(200, 20_000 // block.width)


def _identity(header: Header) -> tuple[str, ...]:
    return tuple(JOIN.join(row).rstrip(JOIN).casefold() for row in (header.names, *header.below))


def _is_word(cell: str) -> bool:
    return cell.casefold() not in MISSING and not is_value(cell) and not re.search(r"\d$", cell)


def _untotalled(rows: list[list[str]]) -> list[list[str]]:
    return [
        row
        for row in rows
        if not (_TOTAL.match(text := " ".join(row).strip()) and re.search(r"\d", text))
    ]


def _stripped(rows: list[Row]) -> list[list[str]]:
    return [[cell.strip() for cell in cells] for _, cells in rows]
