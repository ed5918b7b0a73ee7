"""An opened file as a `Table`: the right one of its tables, and the rows that are asked for."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

import numpy as np

from stochbid.errors import InputError
from stochbid.readers.messages import choices, counted, fold, listing, quote, words
from stochbid.readers.settings import NO_SETTINGS, ReadSettings, setting
from stochbid.readers.tables.blocks import Block, split_blocks
from stochbid.readers.tables.delimited import Row, find_separator, plain_spaces, split_rows
from stochbid.readers.tables.numbers import JOIN, MISSING
from stochbid.readers.tables.table import SECTION, Heading, Table, matching
from stochbid.readers.tables.text import Content, load
from stochbid.readers.units import parse_unit

_JSON = re.compile(r'\s*(?:(?:```|//|#).*\n\s*){0,9}(?=\{\s*["}]|\[\s*[{\[\]])')
_WITH_UNIT = re.compile(r"([-+−]?\d(?:[\d.,' ]*\d)?) ?([^\d\s.,][^\d]{0,11})")


def read_table(path: Path, settings: ReadSettings = NO_SETTINGS) -> Table:
    """Read a CSV file, a JSON document or an xlsx sheet that has at least one row of data."""
    return parse_table(load(path, settings), path, settings)


def parse_table(content: Content, path: Path, settings: ReadSettings) -> Table:
    """Make a table of a file that has been opened."""
    data, notes = content.data, list(content.notes)
    if isinstance(data, bytes):
        from stochbid.readers.tables.workbook import sheet_rows

        table = _from_rows(sheet_rows(data, path, settings.sheet), None, path, settings, notes)
    elif re.match(r"\s*<(!doctype html|html|table)", data, re.IGNORECASE):
        raise InputError(f"{path}: is HTML or XML, not a table. Download it as CSV.")
    elif re.match(r"\s*<[?!a-zA-Z][^>]*>(?![,;\t])", data):
        from stochbid.readers.tables.records import xml_columns

        table = _from_records(xml_columns(data, path, settings.column), path, settings, notes)
    elif start := _JSON.match(data):
        from stochbid.readers.tables.records import json_columns

        text = "\n" * start[0].count("\n") + data[start.end() :].rstrip("`\n")
        table = _from_records(json_columns(text, path, settings.column), path, settings, notes)
    else:
        data = plain_spaces(data)
        if (
            settings.header_line
        ):  # what stands above it may have another separator, or a stray quote
            *above, data = data.split("\n", settings.header_line - 1)
            separator = find_separator(data)
            data = "\n".join([*(line.replace('"', "") for line in above), data])
        else:
            separator = find_separator(data)
        table = _from_rows(split_rows(data, separator, path), separator, path, settings, notes)
    return rows_where(table)


def _from_records(
    columns: dict[str, str], path: Path, settings: ReadSettings, notes: list[str]
) -> Table:
    cells = list(columns.values())
    lines = np.arange(1, "".join(cells[:1]).count(JOIN) + 2)
    headings = [Heading(i, (), tuple(n.split(".")[1:][-1:])) for i, n in enumerate(columns, 1)]
    notes.append(f"{path}: read as a list of records, so a line's number is that of a record.")
    return Table(path, list(columns), lines, notes, [], settings, ",", cells, headings)


def _from_rows(
    rows: Iterator[Row], separator: str | None, path: Path, settings: ReadSettings, notes: list[str]
) -> Table:
    preamble: list[list[str]] = []
    if wanted := settings.header_line:

        def is_above(row: Row) -> bool:
            preamble.extend([[cell.strip() for cell in row[1]]] * (row[0] < wanted))
            return row[0] < wanted

        rows = dropwhile(is_above, rows)
    blocks = split_blocks(rows, path, on_top=bool(wanted))
    block = blocks[0] if wanted else _choose(blocks, path, settings)
    for other in blocks[: blocks.index(block)]:
        if len(other) <= 3:  # names over values: a preamble, however much it looks like a table
            preamble += [*other.titles, other.names, *other.first[: len(other)]]
    preamble += block.titles
    lines, cells = block.columns()
    for where, texts in (
        ("above the table", preamble),
        ("among the rows", [row for _, titles in block.sections for row in titles]),
        ("below the table", block.below),
    ):
        if texts:
            shown = (quote(" ".join(filter(None, row))) for row in texts)
            notes.append(f"{path}: skipped {where}: {listing(shown, 3)}.")
    if block.sections and settings.block is None:
        notes.append(f"{path}: joined {len(block.sections) + 1:,} parts between headers or totals.")
    if others := [other for other in blocks if other is not block]:
        notes.append(f"{path}: skipped {counted(len(others), 'other table')}: {_about(others)}.")
    if not block.names:
        notes.append(f"{path}: has no header, so its columns are named by their position.")
    if separator and 0 < len(block.short) < len(lines):
        short = listing(block.short)
        notes.append(f"{path}: line {short}: too few cells; the last ones count as blank.")
    names, headings = _names(block)
    kept = [i for i, name in enumerate(block.names or names) if name or cells[i].strip(JOIN)]
    kept = kept if block.names else [i for i in kept if cells[i].strip(JOIN)]
    for i in kept:
        cells[i], unit = _bare_numbers(cells[i])
        headings[i] = Heading(i + 1, (unit,), headings[i].above) if unit else headings[i]
    if any(titles for _, titles in block.sections):
        kept.append(len(names))
        names, headings, cells = [*names, SECTION], [*headings, Heading()], [*cells, _titles(block)]
    names, cells = [names[i] for i in kept], [cells[i] for i in kept]
    headings = [headings[i] for i in kept]
    table = Table(path, names, lines, notes, preamble, settings, separator, cells, headings)
    breaks = {int(lines[row]) for row, _ in block.sections if 0 < row < len(lines)}
    return replace(table, footer=block.below[:40], breaks=tuple(sorted(breaks)))


def _names(block: Block) -> tuple[list[str], list[Heading]]:
    def at(rows: list[list[str]], i: int) -> tuple[str, ...]:
        return tuple(row[i] for row in rows if i < len(row) and row[i])

    below = [[re.sub(r"^[\[(](.*)[\])]$", r"\1", c) for c in row] for row in block.header.below]
    headings = [Heading(i + 1, at(below, i), at(block.header.above, i)) for i in range(block.width)]
    names = block.names or [""] * block.width
    return [name or f"column {i + 1}" for i, name in enumerate(names)], headings


def _choose(blocks: list[Block], path: Path, settings: ReadSettings) -> Block:
    """The table with the column that is asked for, or the only one of any size."""
    if len(blocks) == 1:
        return blocks[0]
    wanted = settings.column or settings.location
    blocks = [each for each in blocks if len(each)] or blocks
    blocks = [each for each in blocks if wanted and matching(wanted, *_names(each), None)] or blocks
    largest = max(blocks, key=len)

    def shape(block: Block) -> tuple[object, ...]:
        return block.width, block.header.numeric, block.header.dated

    rivals = [
        each
        for each in blocks
        if len(each) > max(3, len(largest) / 10)
        or each is largest
        or (each.line > largest.line and shape(each) == shape(largest))
    ]
    if len(rivals) > 1:
        raise InputError(
            f"{path}: holds {len(rivals)} tables: {_about(rivals)}. Set {setting('column')} to a "
            f"column that only one of them has, or {setting('header_line')} to its line."
        )
    return largest


def _about(blocks: list[Block]) -> str:
    return listing(f"line {each.line} ({listing(map(quote, each.names), 8)})" for each in blocks)


def _titles(block: Block) -> str:
    """For each row, the text above its part of the table."""
    usual = max(len(titles) for _, titles in block.sections)
    starts, titles = zip((0, block.titles[-usual:]), *block.sections, strict=True)
    cells: list[str] = []
    text = ""
    for end, rows in zip([*starts[1:], len(block)], titles, strict=True):
        text = " | ".join(cell for row in rows for cell in row if cell) or text
        cells += [text] * (end - len(cells))
    return JOIN.join(cells)


def _bare_numbers(joined: str) -> tuple[str, str | None]:
    """Unwrap `="5"`, and take off a unit that stands beside every number, as in `850 W`."""
    if joined.startswith('="'):
        joined = re.sub(r'(?<![^\0])="([^"\0]*)"(?![^\0])', r"\1", joined)
    first = _WITH_UNIT.fullmatch(joined[:200].lstrip(JOIN).partition(JOIN)[0])
    if not (first and (target := parse_unit(first[2]))):
        return joined, None
    cells, bare = joined.split(JOIN), {}
    for cell in set(cells):
        match = _WITH_UNIT.fullmatch(cell)
        unit = parse_unit(match[2]) if match else None
        if match and unit and (unit.measures, unit.currency) == (target.measures, target.currency):
            shift = round(math.log10(unit.factor / target.factor))
            bare[cell] = f"{match[1]}e{shift}" if shift else match[1]
        elif cell.casefold() not in MISSING and cell != "0":
            return joined, None
    return JOIN.join(bare.get(cell, cell) for cell in cells), first[2]


def has_words(cell: str, wanted: str) -> bool:
    """Whether `wanted` is a run of a cell's words, as `Afname` is of `Afname Nacht`."""
    return bool(fold(wanted)) and f" {' '.join(words(wanted))} " in f" {' '.join(words(cell))} "


def rows_where(table: Table) -> Table:
    """Keep the rows that have one of `where`'s values in each column that it names."""
    wanted: dict[int, list[str]] = {}
    for condition in filter(str.strip, (table.settings.where or "").split(";")):
        name, equals, value = map(str.strip, condition.partition("="))
        if not (name and equals):
            raise InputError(
                f"{table.path}: {quote(condition)} is not a column and a value. "
                f"Write {setting('where', 'Register=Import')} or the like."
            )
        wanted.setdefault(table.find(name), []).append(value)
    for column, values in wanted.items():
        cells = table.text(column)
        there, kept = sorted(set(cells)), set()
        for value in values:
            found = [cell for cell in there if cell.casefold() == value.casefold()]
            found = found or [c for c in there if not value[:1].isdigit() and has_words(c, value)]
            if not found:
                raise InputError(
                    f"{table.path}: no row has {quote(value)} in column "
                    f"{quote(table.columns[column])}. {choices(there[:1000], value)}"
                )
            kept.update(found)
        table = table.only(np.array([cell in kept for cell in cells]))
    return table
