"""Choosing among the blocks of rows that stand under one header."""

from pathlib import Path

import numpy as np

from stochbid.arrays import BoolArray, IntArray
from stochbid.errors import InputError
from stochbid.readers.messages import counted, listing
from stochbid.readers.settings import setting
from stochbid.readers.tables.table import Table


def block_of(lines: IntArray, breaks: tuple[int, ...]) -> IntArray:
    """The number, from 1, of the block that each line is in."""
    return np.searchsorted(breaks, lines, side="right") + 1


def restarts(table: Table, keys: IntArray, slack: int = 0) -> tuple[int, ...]:
    """The lines at which the rows' times or periods start over, with no text to show it.

    A step back of up to `slack` is none, unless it returns to the very first key.
    """
    moves = np.diff(keys)
    if np.sign(moves).sum() < 0:  # newest first
        moves = -moves
    starts_over = (moves < -slack) | ((moves < 0) & (keys[1:] == keys[0]))
    is_shuffled = starts_over.sum() * 3 > len(keys) or (np.diff(table.lines) < 0).any()
    return () if is_shuffled else tuple(table.lines[1:][starts_over].tolist())


def in_block(table: Table) -> tuple[Table, BoolArray]:
    """Keep the block that the settings ask for, if any. Return which rows those are, too."""
    wanted = table.settings.block
    if wanted is None:
        return table, np.ones(len(table), bool)
    keep = block_of(table.lines, table.breaks) == wanted
    if not keep.any():
        raise InputError(
            f"{table.path}: has no block {wanted} to read. It holds "
            f"{_described(table.lines, table.breaks)}. Set {setting('block')} to one of them."
        )
    lines = table.lines[keep]
    note = f"{table.path}: read only block {wanted}, lines {lines.min()} to {lines.max()}."
    return table.only(keep).with_note(note), keep


def blocks_clash(
    path: Path, lines: IntArray, breaks: tuple[int, ...], earlier: IntArray, later: IntArray
) -> str | None:
    """The message for rows that clash, if each pair of them is in two different blocks."""
    blocks = block_of(lines, breaks)
    if not len(earlier) or (blocks[earlier] == blocks[later]).any():
        return None
    return (
        f"{path}: holds {_described(lines, breaks)}. They cover the same times, as lines "
        f"{lines[earlier[0]]} and {lines[later[0]]} do. Set {setting('block')} to the number of "
        "one; or, if they are parts of one series, keep one row for each time."
    )


def _described(lines: IntArray, breaks: tuple[int, ...]) -> str:
    lines = np.sort(lines)
    numbers, firsts = np.unique(block_of(lines, breaks), return_index=True)
    lasts = np.append(firsts[1:], len(lines)) - 1
    spans = zip(numbers, lines[firsts], lines[lasts], strict=True)
    named = listing(f"{number} (lines {first} to {last})" for number, first, last in spans)
    return f"{counted(len(numbers), 'block')} of rows: {named}"
