"""`bids.csv`: its rows as text, and reading it back, as we wrote it or as a trader left it."""

import os
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.devices.grid.spec import Grid
from stochbid.errors import InputError
from stochbid.horizon import Horizon
from stochbid.market.check import shape_faults
from stochbid.market.curves import BidCurves, Interpolation
from stochbid.readers.messages import listing, quote, with_rest
from stochbid.readers.settings import NO_SETTINGS
from stochbid.readers.tables.parse import read_table
from stochbid.readers.tables.table import Table
from stochbid.readers.units import parse_unit

BID_COLUMNS = ("period", "start", "price_per_mwh", "quantity_kw")

_MOST_LISTED = 30

Wanted = Sequence[tuple[str, str | None, str]]
"""For each column: the word in its name, what its unit measures, and our name for it."""
_WANTED = (
    ("period", None, "period"),
    ("price", "price", "price_per_mwh"),
    ("quantity", "power", "quantity_kw"),
)


def bid_rows(curves: BidCurves, horizon: Horizon, shift: int = 0) -> list[tuple[str, ...]]:
    """The rows under `BID_COLUMNS`. Their numbers read back as exactly the same floats.

    `shift` moves the quantities' decimal point, as in `number_text`.
    """
    return [
        (*label, number_text(price), number_text(quantity, shift))
        for label, prices, quantities in labelled(curves, horizon)
        for price, quantity in zip(prices.tolist(), quantities.tolist(), strict=True)
    ]


def labelled(
    curves: BidCurves, horizon: Horizon
) -> Iterator[tuple[tuple[str, str], FloatArray, FloatArray]]:
    """Each period's `period` and `start` cells, prices and quantities."""
    return zip(period_cells(horizon), curves.prices_per_mwh, curves.quantities_kw, strict=True)


def period_cells(horizon: Horizon) -> list[tuple[str, str]]:
    starts = [start.isoformat() for start in horizon.starts or ()] or [""] * horizon.periods
    return [(str(t), start) for t, start in enumerate(starts, 1)]


def number_text(value: float, shift: int = 0) -> str:
    """The shortest plain decimal that gives `value`, its point moved `shift` places right."""
    text = repr(float(value) + 0.0)
    if shift or "e" in text:
        return f"{Decimal(text).scaleb(shift).normalize():f}"
    return text.removesuffix(".0")


def read_bids(
    path: str | os.PathLike[str],
    horizon: Horizon,
    grid: Grid,
    interpolation: Interpolation = "step",
    *,
    notes: list[str] | None = None,
) -> BidCurves:
    """The curves in a bid file, whose rows may come in any order and whose header gives the units.

    What the reader skipped or guessed is added to `notes`.
    """
    table = read_table(Path(path), NO_SETTINGS)
    if table.matches("side"):
        raise InputError(
            f"{table.path}: holds separate buy and sell curves. Give the net curves, bids.csv."
        )
    columns, values = in_our_units(table, _WANTED)
    period, price, quantity = values
    problems, sound = row_problems(table, columns, values, horizon)
    order = np.lexsort((price, period))
    order = order[sound[order]]
    curves = np.split(order, np.searchsorted(period[order], np.arange(2, horizon.periods + 1)))
    for t, rows in enumerate(curves, 1):
        problems += [
            (int(table.lines[rows[point]]), f"period {t}: {text}. Correct or remove the row.")
            for point, text in shape_faults(price[rows], quantity[rows], grid.limits(t - 1))
        ]
    messages = line_messages(path, problems + other_day(table, horizon, curves))
    if len(missing := np.setdiff1d(np.arange(1, horizon.periods + 1), period)):
        messages.append(
            f"{path}: has no row for period {listing(missing)}. Each of the case's "
            f"{horizon.periods} periods needs a curve; a row with quantity 0 bids nothing."
        )
    if messages:
        raise InputError(messages)
    if notes is not None:
        notes += table.notes
    return BidCurves(
        tuple(price[rows] for rows in curves),
        tuple(quantity[rows] for rows in curves),
        interpolation,
    )


def row_problems(
    table: Table, columns: list[int], values: FloatArray, horizon: Horizon
) -> tuple[list[tuple[int, str]], BoolArray]:
    """Empty cells and unknown periods by line, and the rows with neither. Periods come first."""
    period = values[0]
    problems = [
        (int(table.lines[row]), f"{quote(table.columns[columns[k]])} has no value. Fill it in.")
        for k, row in np.argwhere(np.isnan(values))
    ]
    known = np.isin(period, np.arange(1, horizon.periods + 1))
    problems += [
        (
            int(table.lines[row]),
            f"period {period[row]:g} is not one of the case's, 1 to {horizon.periods}. "
            "Check that the bids and the case are for the same day and step.",
        )
        for row in np.flatnonzero(~known & ~np.isnan(period))
    ]
    return problems, known & ~np.isnan(values).any(axis=0)


def line_messages(path: str | os.PathLike[str], problems: list[tuple[int, str]]) -> list[str]:
    messages = [f"{path}: line {line}: {text}" for line, text in sorted(problems)[:_MOST_LISTED]]
    return with_rest(messages, len(problems), path)


def in_our_units(table: Table, wanted: Wanted) -> tuple[list[int], FloatArray]:
    """The wanted columns' places, and a row of numbers for each."""
    columns, factors, problems = [], [], []
    for name, measures, usual in wanted:
        try:
            columns.append(table.find(name if len(table.matches(name)) == 1 else usual))
        except InputError as error:
            problems += error.problems
            continue
        unit = parse_unit(table.unit(columns[-1]) or "")
        if unit is not None and unit.measures == measures:
            factors.append(unit.factor)
        elif not measures:
            factors.append(1.0)
        else:
            problems.append(
                f"{table.path}: column {quote(table.columns[columns[-1]])} states no unit of "
                f'{measures}. Name it "{usual}", if that is what it holds.'
            )
    if problems:
        raise InputError(problems)
    rows = zip(table.matrix(columns), factors, strict=True)
    return columns, np.array([_scaled(*pair) for pair in rows])


def _scaled(values: FloatArray, factor: float) -> FloatArray:
    """Scale by a power of ten in decimal, so that 0.35 MW is not a hair above 350 kW."""
    shift = round(np.log10(factor))
    return np.array([float(number_text(v, shift)) for v in values]) if shift else values + 0.0


def other_day(table: Table, horizon: Horizon, curves: list[IntArray]) -> list[tuple[int, str]]:
    """The first row whose start contradicts the case. Only starts in ISO 8601 are compared."""
    if not horizon.starts or len(table.matches("start")) != 1:
        return []
    cells = table.text("start")
    for t, (wanted, rows) in enumerate(zip(horizon.starts, curves, strict=True), 1):
        for row in rows:
            try:
                found = datetime.fromisoformat(cells[row])
            except ValueError:
                continue
            if found.tzinfo is None:
                same = found == wanted.replace(tzinfo=None)
            else:
                same = found.timestamp() == wanted.timestamp()
            if not same:
                text = (
                    f"period {t} starts at {quote(cells[row])}, but the case's at "
                    f"{wanted.isoformat()}. Use the day that the bids were made for, or delete "
                    "the start column to try them on another."
                )
                return [(int(table.lines[row]), text)]
    return []
