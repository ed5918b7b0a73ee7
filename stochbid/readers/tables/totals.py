"""Rows that have figures but no time, such as a total without a label."""

import re

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.readers.messages import Doubt, listing
from stochbid.readers.tables.numbers import JOIN
from stochbid.readers.tables.table import Table

_NO_DIGITS = re.compile(r"\0[^\0\d]*(?=\0)")
_LOOK = 40
"""How many columns are added up."""
_TERMS = 3
"""A sum of fewer numbers than this, not counting zeros, may be chance."""
_ROUNDING = 1e-3
"""How far a sum may be off, as a share of it, since its terms are shown rounded."""


def without_totals(table: Table, key: int | None) -> Table:
    """Drop the rows that are the sum of others, and have no time of their own in column `key`.

    Other rows without a time are dropped with a warning if they stand apart, below all the rest.
    Any others stay, to be refused.
    """
    if key is None:
        return table
    suspects = _without_own_time(table, key)
    if not suspects.any() or suspects.sum() * 3 > len(table):  # a date on each day's first row
        return table
    last = np.flatnonzero(~suspects)[-1]
    blank_below = np.array(table.text(key), object) == ""
    blank_below[:last] = False
    totals = np.zeros(len(table), bool)
    for column in range(len(table.columns))[:_LOOK]:
        if column != key:
            values = table.figures(column, len(table))
            totals[_sums(values, suspects)] = True
            totals |= blank_below & _is_mean(values, suspects)
    strays = blank_below & ~totals
    if table.lines[last] + 1 in table.lines[strays]:
        strays[:] = False
    if totals.any():
        lines = listing(table.lines[totals])
        table = table.with_note(f"{table.path}: skipped line {lines}: the sum or mean of others.")
    if strays.any():
        table = table.with_note(
            Doubt(
                f"{table.path}: left out line {listing(table.lines[strays])}, which has no time "
                "and is not the sum of the other rows. Give it its time, or delete it."
            )
        )
    return table.only(~totals & ~strays)


def _without_own_time(table: Table, key: int) -> BoolArray:
    """The rows whose key has no digit, and a last row that goes back to the first one's time."""
    joined = table.joined(key)
    suspects = np.zeros(len(table), bool)
    if _NO_DIGITS.search(f"{JOIN}{joined}{JOIN}"):
        suspects[:] = [re.search(r"\d", cell) is None for cell in table.text(key)]
    last_start = re.split(" (?:-|–|to|bis) ", joined[-100:].rpartition(JOIN)[2])[0]
    if len(last_start) >= len("00:00") and joined.startswith(last_start):
        suspects[-1] = True
    return suspects


def _sums(values: FloatArray, suspects: BoolArray) -> IntArray:
    """The suspects whose value is the sum of the run of rows above or below them, or of all."""
    terms = np.where(suspects, 0, np.nan_to_num(values))
    run = np.cumsum(suspects)  # a suspect opens the run below it
    sums = np.bincount(run, terms)
    sums[np.bincount(run, terms != 0) < _TERMS] = np.nan
    whole = terms.sum() if np.count_nonzero(terms) >= _TERMS else np.nan
    rows = np.flatnonzero(suspects)
    options = np.array([sums[run[rows] - 1], sums[run[rows]], np.full(len(rows), whole)])
    return rows[np.isclose(values[rows], options, rtol=_ROUNDING).any(axis=0)]


def _is_mean(values: FloatArray, suspects: BoolArray) -> BoolArray:
    """Which values are the mean of the rows that have times."""
    terms = values[~suspects & ~np.isnan(values)]
    mean = terms.mean() if len(np.unique(terms)) >= _TERMS else np.nan
    return np.isclose(values, mean, rtol=_ROUNDING)
