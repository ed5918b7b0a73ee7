"""`blocks.csv`: its rows as text, and reading it back, as we wrote it or as a trader left it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from stochbid.devices.grid.spec import Grid
from stochbid.errors import InputError
from stochbid.horizon import Horizon
from stochbid.market.bidfile import (
    in_our_units,
    line_messages,
    number_text,
    other_day,
    period_cells,
    row_problems,
)
from stochbid.market.blocks import BlockGroup
from stochbid.market.check import group_faults
from stochbid.market.curves import BidCurves
from stochbid.readers.messages import listing
from stochbid.readers.settings import NO_SETTINGS
from stochbid.readers.tables.parse import read_table

BLOCK_COLUMNS = ("block", "period", "start", "quantity_kw", "value")

_WANTED = (
    ("period", None, "period"),
    ("block", None, "block"),
    ("quantity", "power", "quantity_kw"),
    ("value", None, "value"),
)


def block_rows(group: BlockGroup, horizon: Horizon) -> list[tuple[str, ...]]:
    """The rows under `BLOCK_COLUMNS`. Their numbers read back as exactly the same floats."""
    return [
        (str(k), *label, number_text(kw), number_text(value))
        for k, (profile, value) in enumerate(zip(group.quantities_kw, group.values, strict=True), 1)
        for label, kw in zip(period_cells(horizon), profile.tolist(), strict=True)
    ]


def with_blocks(
    curves: BidCurves, path: Path, horizon: Horizon, grid: Grid, notes: list[str]
) -> BidCurves:
    """The curves, and beside them the group in this file, whose rows may come in any order."""
    if _only_our_header(path):
        return replace(curves, blocks=BlockGroup.empty(horizon))
    table = read_table(path, NO_SETTINGS)
    columns, cells = in_our_units(table, _WANTED)
    period, block, quantity, value = cells
    problems, sound = row_problems(table, columns, cells, horizon)
    for row in np.flatnonzero(sound & ((block < 1) | (block % 1 != 0))):
        problems.append((int(table.lines[row]), f"block {block[row]:g} is not one of 1, 2, 3 …"))
    numbers, firsts, member = np.unique(block[sound], return_index=True, return_inverse=True)
    rows = np.flatnonzero(sound)
    firsts, t = rows[firsts], period[rows].astype(int) - 1
    kw, seen = np.full((len(numbers), horizon.periods), np.nan), set[tuple[int, int]]()
    for row, place in zip(rows, zip(member.tolist(), t.tolist(), strict=True), strict=True):
        line, first = int(table.lines[row]), firsts[place[0]]
        if place in seen:
            problems.append((line, f"block {block[row]:g} has period {period[row]:g} twice."))
        if value[row] != value[first]:
            text = (
                f"block {block[row]:g} has the value {value[row]:.15g} here, but "
                f"{value[first]:.15g} on line {table.lines[first]}. Give the whole block's value "
                "on each of its rows."
            )
            problems.append((line, text))
        kw[place] = quantity[row]
        seen.add(place)
    problems += other_day(table, horizon, [rows[t == k] for k in range(horizon.periods)])
    lacking = [
        f"{path}: block {number:g} has no row for period {listing(np.flatnonzero(gaps) + 1)}. "
        "Give it a row with quantity 0 where it trades nothing."
        for number, gaps in zip(numbers, np.isnan(kw), strict=True)
        if gaps.any()
    ]
    orders = replace(curves, blocks=BlockGroup(np.nan_to_num(kw), value[firsts], horizon.step_h))
    problems += [
        (int(table.lines[firsts[k]]), f"block {numbers[k]:g}: {text}.")
        for k, text in group_faults(orders, grid)
    ]
    if problems or lacking:
        raise InputError([*line_messages(path, problems), *lacking])
    notes += table.notes
    if not np.array_equal(numbers, np.arange(1, len(numbers) + 1)):
        notes.append(f"{path}: the results count its {len(numbers)} blocks from 1, in their order.")
    return orders


def _only_our_header(path: Path) -> bool:
    """A group may be empty, though the readers take a table with no rows for a mistake."""
    if not path.is_file() or path.stat().st_size > 200:
        return False
    return path.read_bytes().decode("utf-8-sig", "replace").strip() == ",".join(BLOCK_COLUMNS)
