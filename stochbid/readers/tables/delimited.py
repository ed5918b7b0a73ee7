"""Text split into rows of cells, whichever separator it uses."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from stochbid.errors import InputError
from stochbid.readers import limits

Row = tuple[int, list[str]]
"""A line number, from 1, and that line's cells."""

_BLOCK = 2**20


def plain_spaces(text: str) -> str:
    """Make no-break and thin spaces ordinary ones, and drop the invisible marks."""
    if text.isascii():
        return text
    return re.sub(
        "[\u200b\u200e\u200f\u2060\xad]", "", re.sub("[\xa0\u2007\u2009\u202f]", " ", text)
    )


def find_separator(text: str) -> str:
    """Return the separator that a `sep=` line declares or that the rows of data use.

    Tabs and semicolons come first, because files that use them may have commas in numbers.
    """
    if declared := re.match(r'\s*"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1]
    sample = [re.sub(r'"[^"]*"', "0", line).strip(" \n") for line in islice(_lines(text), 60)]
    sample = [line for line in sample if re.search(r"\d", line) and not line.startswith("#")]
    sample = sample[len(sample) // 2 :] or [text[:_BLOCK].strip().partition("\n")[0]]
    for separator in "\t;,|":
        if sum(separator in line.strip("\t") for line in sample) * 2 > len(sample):
            return separator
    spaced = all(re.fullmatch(r"[-+.\deE]+(?: +[-+.\deE]+)+", line) for line in sample)
    grouped = all(re.fullmatch(r"-?\d{1,3}(?: \d{3})+(?:\.\d*)?", line) for line in sample)
    return " " if spaced and not grouped else ","


def split_rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    """Yield every row that has something in it."""
    if text.count("\n") > limits.MAX_ROWS:
        raise InputError(
            f"{path}: has more than the limit of {limits.MAX_ROWS:,} lines. Split it by year."
        )
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            content = "".join(cells)
            if reader.line_num > line + 20 or (reader.line_num > line and _swallows(cells)):
                raise csv.Error
            if content and not content.isspace():
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}: line {line} opens a quotation mark that is not closed, or has a cell too "
            "long for a table. Correct that line."
        ) from None


def _swallows(cells: list[str]) -> bool:
    """Whether a cell of several lines holds what look like further rows of data."""
    return any(re.search(r"\n\d[^\n]*[,;\t|] ?[-\d]", cell) for cell in cells)


def _lines(text: str) -> Iterator[str]:
    """Yield lines block by block: one StringIO of it all would take four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end
