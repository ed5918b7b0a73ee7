"""Telling a table's columns of values from its counters and remarks."""

import re

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import SHOWN, listing, quote, with_rest, words
from stochbid.readers.tables.header import is_value
from stochbid.readers.tables.numbers import JOIN, MISSING
from stochbid.readers.tables.table import Table

_HOURS = {"hour", "hours", "hr", "h", "he", "stunde", "hora", "heure", "ora", "uur"}
_PERIODS = {"period", "periods", "periode", "periodo", "interval", "step", "slot", "mtu", "t"}
_FILLERS = {"of", "day", "the", "no", "nr", "number", "index", "id", "delivery", "settlement"}
_FILLERS |= {"utc", "local", "time", "trading", "start", "starting", "beginning", "end", "ending"}
_CODE = re.compile(r"\d+[^\W\d]{2,}\w*|\d{8,}(?<!000)")  # 15min, 1SAG1100, a meter's number
_SUMMARIES = {"total", "sum", "mean", "average", "min", "max", "probability", "weight"}


def is_counter(header: str) -> bool:
    """Whether a header names the number of an hour or a period."""
    said = set(words(header)) - _FILLERS
    return len(said) == 1 and said <= _HOURS | _PERIODS


def counts_periods(table: Table, column: int) -> bool:
    """Whether a column is named as a counter and holds whole numbers, unlike a scenario `H`."""
    name = table.columns[column]
    return (
        (len(name) > 2 or column < 2)
        and is_counter(name)
        and all(re.fullmatch(r"\d+([.,]0*)?", cell) for cell in table.sample(column)[-3:])
    )


def is_hours(header: str) -> bool:
    """Whether a counter's header says that it counts hours."""
    said = set(words(header))
    return bool(said & _HOURS) and not said & {"half", "quarter"}


def is_index(table: Table, column: int) -> bool:
    """Whether a column is the unnamed count from 0 that pandas writes beside named columns."""
    if table.columns[column] not in ("column 1", "Unnamed: 0") or "column 2" in table.columns:
        return False
    sample = table.sample(column)
    return sample == list(map(str, range(len(sample))))


def is_text(table: Table, column: int) -> bool:
    """Whether a column holds names, codes or remarks, and not numbers, good or bad."""
    if is_value(first := table.joined(column)[:40].partition(JOIN)[0]):
        if not _CODE.fullmatch(first) or not all(map(_CODE.fullmatch, table.sample(column))):
            return False
        return len(set(table.text(column))) * 2 <= len(table)
    cells = {cell for cell in table.text(column) if cell.casefold() not in MISSING}
    failed = re.compile(r"#|[-+]?inf(inity)?$|err", re.IGNORECASE)
    return bool(cells) and not any(is_value(cell) or failed.match(cell) for cell in cells)


def value_columns(table: Table, keys: set[int], notes: list[str]) -> list[int]:
    """Return all columns but the `keys` and any remarks."""
    columns = [i for i in range(len(table.columns)) if i not in keys]
    remarks = {i for i in columns if is_text(table, i)}
    if remarks:
        names = listing(quote(table.columns[i]) for i in sorted(remarks))
        notes.append(f"{table.path}: skipped column {names}, which holds no numbers.")
    if len(remarks) == len(columns):
        raise InputError(
            f"{table.path}: has no column of values. Put the period or time first, then one "
            "column for each scenario."
        )
    for i in {columns[0], columns[-1]} - remarks:
        if table.columns[i].casefold() in _SUMMARIES and len(columns) > 1:
            notes.append(
                f"{table.path}: column {quote(table.columns[i])} counts as a scenario. "
                "Delete it if it is not one."
            )
    return [i for i in columns if i not in remarks]


def blank_cells(table: Table, columns: list[int], values: FloatArray, rows: IntArray) -> list[str]:
    """Describe the cells of `rows` that have no value."""
    blank = np.argwhere(np.isnan(values[:, rows]).T)
    problems = [
        f"{table.path}: line {table.lines[rows[row]]}, column {quote(table.columns[columns[k]])}: "
        f"{quote(cell) if (cell := table.text(columns[k])[rows[row]]) else 'a blank'} is not a "
        "number. Every period needs a value."
        for row, k in blank[:SHOWN]
    ]
    return with_rest(problems, len(blank), table.path)
