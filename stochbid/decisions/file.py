"""`decisions.csv`: its rows, and reading back the decisions that know nothing."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stochbid.decisions.variables import DECIMALS, Taken
from stochbid.devices.building import suggestion
from stochbid.errors import InputError
from stochbid.market.bidfile import line_messages
from stochbid.model.survey import Declared
from stochbid.readers.tables.delimited import split_rows
from stochbid.readers.tables.text import read_text

DECISION_COLUMNS = ("name", "index", "price_scenario", "value")

_LAST_DIGIT = 10.0**-DECIMALS
"""A value at its bound may have been rounded past it when it was written."""

Row = tuple[str, Any, int | None, float]


def decision_rows(taken: Iterable[Taken]) -> list[Row]:
    """The index is Pyomo's, so periods count from 0. Price scenarios count from 1."""
    return [
        (each.declared.name, _plain(index), p if each.declared.knows_prices else None, value)
        for each in taken
        for p, row in enumerate(each.rows.tolist(), 1)
        for index, value in zip(each.declared.indices, row, strict=True)
    ]


def _plain(index: Any) -> Any:
    return ",".join(map(str, index)) if isinstance(index, tuple) else index


def index_text(index: Any) -> str:
    return "" if index is None else str(_plain(index))


def read_decisions(path: Path, declared: Sequence[Declared], notes: list[str]) -> list[Taken]:
    """The values of those that know nothing. Rows for the others are passed over."""
    by_name = {each.name: each for each in declared}
    found: dict[tuple[str, str], float] = {}
    problems: list[tuple[int, str]] = []
    for line, (name, index, price, cell) in _cells(path, notes):
        if name not in by_name:
            hint = suggestion(name, list(by_name))
            problems.append((line, f'the additions have no first-stage variable "{name}". {hint}'))
        elif not by_name[name].knows_prices:
            if fault := _row_fault(by_name[name], index, price, cell):
                problems.append((line, fault))
            elif (name, index) in found:
                problems.append(
                    (line, f"{member_name(name, index)} is given twice. Remove one row.")
                )
            else:
                found[name, index] = float(cell)
    wanted = [each for each in declared if not each.knows_prices]
    keys = [[(each.name, _key(index)) for index in each.indices] for each in wanted]
    messages = line_messages(path, problems)
    if not messages and (lacking := [key for own in keys for key in own if key not in found]):
        messages.append(f"{path}: has no row for {member_name(*lacking[0])}. Give each member one.")
    if messages:
        raise InputError(messages)
    rows = (np.array([[found[key] for key in own]]) for own in keys)
    return list(map(Taken, wanted, rows))


def _cells(path: Path, notes: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Each line's number, and its cells in the order of `DECISION_COLUMNS`."""
    text = read_text(path, notes=notes)
    first_line = text.lstrip().partition("\n")[0]
    separator = (
        first_line[-1] if first_line.startswith("sep=") else max(",;\t", key=first_line.count)
    )
    rows = [row for row in split_rows(text, separator, path) if not row[1][0].startswith("sep=")]
    header = [cell.strip().lower() for cell in rows[0][1]] if rows else []
    if lacking := [column for column in DECISION_COLUMNS if column not in header]:
        raise InputError(f'{path}: has no column "{lacking[0]}". Give the decisions.csv of a bid.')
    for line, cells in rows[1:]:
        if any(cell.strip() for cell in cells[len(header) :]):
            raise InputError(f"{path}: line {line}: has more cells than the header. Remove them.")
        padded = [*cells, *[""] * len(header)]
        name, index, price, value = (padded[header.index(c)].strip() for c in DECISION_COLUMNS)
        if separator != ",":
            value = value.replace(",", ".")
        # A leading ' kept a spreadsheet from running the text.
        yield line, [name.removeprefix("'"), _key(index.removeprefix("'")), price, value]


def _row_fault(declared: Declared, index: str, price: str, cell: str) -> str | None:
    member = member_name(declared.name, index)
    known = [_key(each) for each in declared.indices]
    if index not in known:
        return f"there is no {member}. Indices are Pyomo's, so periods count from 0."
    if price:
        return f"{member} knows nothing of the prices. Leave its price_scenario blank."
    try:
        value = float(cell)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        return f'the value of {member}, "{cell}", is not a number.'
    k = known.index(index)
    least, most = declared.limits[:, k]
    if not least - _LAST_DIGIT <= value <= most + _LAST_DIGIT:
        return f"{member} = {value:.12g} is outside its bounds, {least:.12g} to {most:.12g}."
    if declared.integer[k] and value % 1:
        return f"{member} = {value:g} must be a whole number."
    return None


def _key(index: Any) -> str:
    """A data frame writes 3 as 3.0, and a cell's outer spaces are not kept."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", index_text(index).strip())


def member_name(name: str, index: Any) -> str:
    return f"{name}[{text}]" if (text := index_text(index)) else name
