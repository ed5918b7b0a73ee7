"""Tables with one row for each period of the horizon: scenario files and a case's series."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from stochbid.arrays import IntArray
from stochbid.errors import InputError
from stochbid.readers.logs import check_not_total, rises, total_unit
from stochbid.readers.messages import SHOWN, Doubt, listing, quote, with_rest
from stochbid.readers.settings import NO_SETTINGS, Kind, ReadSettings, setting
from stochbid.readers.tables.archives import parts
from stochbid.readers.tables.block_choice import blocks_clash, in_block, restarts
from stochbid.readers.tables.columns import (
    blank_cells,
    counts_periods,
    is_counter,
    is_hours,
    is_index,
    value_columns,
)
from stochbid.readers.tables.header import DATE
from stochbid.readers.tables.parse import parse_table
from stochbid.readers.tables.stated import in_units, stated_units
from stochbid.readers.tables.table import Table
from stochbid.readers.tables.text import NEM12, Content
from stochbid.readers.tables.totals import without_totals
from stochbid.readers.timeseries import PeriodTable
from stochbid.readers.units import currency_of

_LIKE_A_TIME = re.compile(
    r"\d[-:/h年]\d|\d\.\d\d?\. ?\d|[^\W\d]{3}.*\d|\d ?[aApP][mM]|^\d{8}|^[3-6]\d{4}(?!\d)"
)

_UNREAD_TIME = re.compile(r"\d[^\d.,]+\d+\D+\d|\d\.\d+\.\d|\d:\d")


def read_periods(
    path: Path,
    settings: ReadSettings = NO_SETTINGS,
    *,
    starts: Sequence[datetime] | None,
    step_minutes: int,
    kind: Kind | None = None,
    many: bool = True,
) -> PeriodTable:
    """Read every column of values, or the one that `settings` names.

    Rows are keyed by a period from 1 or by a time. `starts` are the horizon's period starts, with
    their zone; without them the file sets the number of periods. `kind` converts the header's
    units to money per MWh or to kW. Without `many`, a file with times must hold one series.
    """
    found: list[tuple[Content | Table, Path, ReadSettings]] = list(parts(path, settings))
    content, name, chosen = found[0]
    assert isinstance(content, Content)
    head = content.data[:500] if isinstance(content.data, str) else ""
    is_document = re.search(r"^\s*<|MARGINALPDBC", head, re.IGNORECASE) or NEM12.search(head)
    if len(found) == 1 and not is_document:
        table = parse_table(content, name, chosen)
        if starts and _may_be_dated(table):
            from stochbid.readers.times.titled import with_title_checked

            table = with_title_checked(table, f"{starts[0]:%Y-%m-%d}")
        if not _may_have_times(table):
            return _by_period(table, starts, step_minutes, kind)
        found = [(table, name, chosen)]
    from stochbid.readers.aligned import read_aligned

    aligned = read_aligned(found, starts, step_minutes, kind, many)
    return (
        _by_period(aligned, starts, step_minutes, kind) if isinstance(aligned, Table) else aligned
    )


def _edges(table: Table) -> list[int]:
    """The columns in which a period or a time is looked for."""
    return [*range(len(table.columns))[:10], len(table.columns) - 1]


def _may_have_times(table: Table) -> bool:
    """A quick look, so that a file of plain numbers never loads the code for dates and zones."""
    settings = table.settings
    if settings.time_column or settings.time_format or settings.date:
        return True
    if len(table.columns) >= 23 and _may_be_dated(table) and not is_counter(table.columns[0]):
        return True
    return any(
        _LIKE_A_TIME.search(cell)
        or table.columns[i].casefold() == "year"
        or DATE.match(table.columns[i])
        for i in _edges(table)
        for cell in table.sample(i)[:2]
    )


def _may_be_dated(table: Table) -> bool:
    return any(re.search(r"\d{4}|\d[-/.]\d\d?[-/.]\d", title) for title in table.titles)


def _one_day(table: Table, key: int | None) -> Table:
    """The rows of the block that is asked for, without totals."""
    table = without_totals(table, key)
    if key is not None and not table.breaks:
        numbers = np.array([_whole(cell) for cell in table.text(key)])
        if 2 * len(set(numbers.tolist())) <= len(numbers):
            table = replace(table, breaks=restarts(table, numbers))
    return in_block(table)[0]


def _by_period(
    table: Table, starts: Sequence[datetime] | None, step_minutes: int, kind: Kind | None
) -> PeriodTable:
    key = _period_column(table)
    table = _one_day(table, key)
    notes, settings, source = list(table.notes), table.settings, str(table.path)
    keys = set() if key is None else {key}
    keys |= {0} if is_index(table, 0) else set()
    keys |= {i for i in _edges(table) if counts_periods(table, i) and len(table.columns[i]) > 2}
    wanted = settings.column or settings.location
    columns = value_columns(table, keys, notes) if wanted is None else [table.find(wanted)]
    if key is None:
        notes.append(_in_order(table, columns[0]))
    problems: list[str] = []
    rows = np.arange(len(table))
    try:
        order = rows if key is None else _order(table, key)
        repeat = _periods_a_row(table, key, starts, step_minutes)
    except InputError as error:
        problems += error.problems
    try:
        values = table.matrix(columns)
        problems += blank_cells(table, columns, values, rows)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(problems)
    values, unit = values[:, order], settings.unit or stated_units(table, columns[:1], [])[0]
    if settings.cumulative:
        total_unit(unit, source, notes)
        values = np.array([rises(each, source, notes) for each in values])
        if np.isnan(values).any():
            raise InputError([note for note in notes if isinstance(note, Doubt)])
    elif settings.cumulative is None and kind != "price":
        check_not_total(values[0], unit, source, notes)
    values, unit = in_units(table, columns, values, kind, repeat * step_minutes / 60, notes)
    if repeat > 1:
        notes.append(f"{table.path}: each row's value holds for its {repeat} periods.")
    names = [table.columns[i] for i in columns]
    currency = currency_of(unit, names[0])
    return PeriodTable(names, np.repeat(values, repeat, axis=1), notes, unit, currency)


def _in_order(table: Table, column: int) -> str:
    """The note on rows without periods. It is a warning if they seem to have times after all."""
    note = f"{table.path}: has no period column, so its rows were taken in order."
    for i in set(_edges(table)) - {column}:
        if len(cells := set(table.sample(i))) > 1 and all(map(_UNREAD_TIME.search, cells)):
            return Doubt(f"{note} If {quote(min(cells))} is a time, set {setting('time_format')}.")
    return note


def _period_column(table: Table) -> int | None:
    """The column named so, or else the first. Only a single named series may go without."""
    names = table.columns
    if table.settings.period_column:
        return table.find(table.settings.period_column)
    named = [i for i in _edges(table) if is_counter(names[i]) and (i == 0 or len(names[i]) > 2)]
    if named:
        return min(named, key=lambda i: names[i].casefold() != "period")
    wanted = table.settings.column
    whole = [re.fullmatch(r"\d+([.,]0*)?", cell) for cell in table.sample(0)]
    return 0 if wanted is None or (table.find(wanted) != 0 and whole and all(whole)) else None


def _order(table: Table, key: int) -> IntArray:
    """Return the row of each period."""
    path, name = table.path, quote(table.columns[key])
    if re.match(r"s[cz]enario|sample|member", table.columns[key], re.IGNORECASE):
        raise InputError(
            f"{path}: the first column is {name}, so each row seems to be a scenario. "
            "Transpose the table: one row for each period, one column for each scenario."
        )
    cells = table.text(key)
    numbers = np.array([_whole(cell) for cell in cells])
    bad = np.flatnonzero(numbers < 0)
    if len(bad):
        from stochbid.readers.times.titled import runs_across

        if runs_across(table):
            raise InputError(
                f"{path}: its times run across, and its rows have no date. Set {setting('date')} "
                "to theirs, written like 2024-10-27. For scenarios, transpose the table."
            )
        raise InputError(
            f"{path}: line {listing(table.lines[bad])}: {quote(cells[bad[0]])} in column {name} is "
            "neither a period nor a time. The first column numbers the periods from 1, or gives "
            f"times like 2024-10-27 13:00. Otherwise set {setting('period_column')} or "
            f"{setting('time_format')}."
        )
    from_zero = numbers.min() == 0
    if from_zero and not (is_hours(table.columns[key]) or is_index(table, key)):
        raise InputError(f"{path}: column {name} counts from 0. Number the periods from 1.")
    order = np.argsort(numbers, kind="stable")
    ordered = numbers[order]
    again = np.flatnonzero(np.diff(ordered) == 0)
    if cause := blocks_clash(path, table.lines, table.breaks, order[again], order[again + 1]):
        raise InputError(cause)
    problems = [
        f"{path}: line {table.lines[order[i + 1]]}: period {ordered[i]} is already on line "
        f"{table.lines[order[i]]}. Keep one row for each period."
        for i in again[:SHOWN]
    ]
    problems = with_rest(problems, len(again), path)
    before = np.insert(ordered[:-1], 0, -int(from_zero))
    missing = [
        f"{low + 1}" if high - low == 2 else f"{low + 1} to {high - 1}"
        for low, high in zip(before.tolist(), ordered.tolist(), strict=True)
        if high - low > 1
    ]
    if missing:
        problems.append(
            f"{path}: column {name} lacks period {listing(missing)}. "
            "Give every period a row, from 1."
        )
    if problems:
        raise InputError(problems)
    return order


def _whole(cell: str) -> int:
    """A period's number, written 7, 7.0, 7.000e+00 or H7; -1 for anything else."""
    try:
        value = float(cell.replace(",", ".").lstrip("HhEPpTt"))
    except ValueError:
        return -1
    return int(value) if 0 <= value < 1e9 and value.is_integer() else -1


def _periods_a_row(
    table: Table, key: int | None, starts: Sequence[datetime] | None, step_minutes: int
) -> int:
    """Check the number of rows. Rows that are numbered as hours may span several periods."""
    rows, own = len(table) - bool(table.settings.cumulative), table.settings.step_minutes
    if own and own % step_minutes:
        raise InputError(
            f"{table.path}: rows of {own} minutes do not make whole periods of {step_minutes}. "
            f"Give the rows times, or check {setting('step_minutes')}."
        )
    repeat = own // step_minutes if own else 1
    if not own and key is not None and is_hours(table.columns[key]) and step_minutes != 60:
        if starts is None:
            raise InputError(
                f"{table.path}: counts hours, but the case's step is {step_minutes} minutes. "
                f"Set {setting('step_minutes')} to the length of a row, or give times."
            )
        if 60 % step_minutes == 0 and rows * 60 == len(starts) * step_minutes:
            repeat = 60 // step_minutes
    if starts is None or rows * repeat == len(starts):
        return repeat
    closing = " A running total needs one more, for the end." * bool(table.settings.cumulative)
    raise InputError(
        f"{table.path}: has {rows * repeat} periods, but {starts[0]:%Y-%m-%d} has {len(starts)} "
        f"of {step_minutes} minutes. Give one row for each, or times in the first column.{closing}"
    )
