"""The unit that a file states for a column, wherever it states it, and its conversion."""

import re

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.errors import InputError
from stochbid.readers.messages import Borrowed, Doubt, fold, listing, quote, words
from stochbid.readers.settings import Kind, setting
from stochbid.readers.tables.numbers import MISSING
from stochbid.readers.tables.table import SECTION, Table
from stochbid.readers.units import (
    CURRENCIES,
    convert,
    currencies_differ,
    currency_of,
    is_spelled_out,
    is_unit,
    loose_unit,
    parse_unit,
    split_unit,
    tidy,
    unit_among_words,
    units_in_titles,
)

_CURRENCY = re.compile(rf"(?:{CURRENCIES})(?![^\0])")
_NAMES_UNITS = re.compile(r"\b(unit[sea]?|unidade?|uom)\b|e[ie]?nhe[it]?[dt]\b|yksikko|jednost?ka")
_NAMES_FLAGS = re.compile(r"stat|[qk][uvw]alit|flag|day|tag|season|zone|area|region|phase|typ|wert")
"""Under such a name, a `W` is a code, such as that of a true reading or of winter."""


def stated_units(table: Table, columns: list[int], notes: list[str]) -> list[str | None]:
    """Each column's unit: its header's, or else the nearest column of units', or the titles'."""
    units = [table.own_unit(column) or _watts_in(table.columns[column]) for column in columns]
    if not table.settings.unit:
        plain = {unit: _without_words(table, unit, notes) for unit in dict.fromkeys(units)}
        units = [plain[unit] for unit in units]
    said = {
        f"{unit} is that of the column's name": None
        for unit, column in zip(units, columns, strict=True)
        if unit and is_spelled_out(table.columns[column])
    }
    beside = _unit_columns(table, set(columns)) if None in units else {}
    text = table.preamble + table.footer
    if SECTION in table.columns and None in units:
        titles = [title.split(" | ") for title in set(table.text(SECTION))]
        text = titles if any(units_in_titles(titles)) else text
    titled, mentioned = units_in_titles(text)
    for k, column in enumerate(columns):
        if units[k]:
            continue
        name = table.columns[column]
        legend = (" ".join(row) for row in text[-50:] if row[0].startswith(f"{name}:"))
        if unit := loose_unit(name) or split_unit(next(legend, ""))[1]:
            source = "the column's name or legend"
        elif beside:
            nearest = min(beside, key=lambda i: (i < column, abs(i - column)))
            unit, source = beside[nearest][0], f"column {quote(table.columns[nearest])}"
            if len(beside[nearest]) > 1 and not table.settings.unit:
                raise InputError(
                    f"{table.path}: {source} mixes {listing(map(quote, beside[nearest]))}. Keep "
                    f"one of them with {setting('where')}, or give each a file of its own."
                )
        else:
            unit, source = titled, "the text around the table"
        if unit:
            units[k], said[f"{unit} is that of {source}"] = unit, None
    if not table.settings.unit:
        notes += [Borrowed(f"{table.path}: the unit {each}.") for each in said]
        if mentioned and None in units:
            notes.append(
                Doubt(
                    f"{table.path}: the text around the table mentions {listing(sorted(mentioned))}"
                    f", but does not give the values' unit beyond doubt. Set {setting('unit')}."
                )
            )
    return units


def _watts_in(name: str) -> str | None:
    """The words in a name's brackets, if W or Wh is one of them, as in `Power (mean W)`."""
    found = re.search(r"[(\[]((?:[\w.]+ )*Wh?(?: [\w.]+)*)[)\]]", name[:300])
    return found[1] if found and unit_among_words(found[1]) and not names_a_price(name) else None


def _without_words(table: Table, unit: str | None, notes: list[str]) -> str | None:
    """Take the unit out of `kWh netto`, with a warning: the word might as well be `thousand`."""
    if unit is None or parse_unit(unit) or not (plain := unit_among_words(unit)):
        return unit
    notes.append(
        Doubt(
            f"{table.path}: {quote(unit)} was read as {plain}, whatever its other words mean. "
            f"If that is right, set {setting('unit', plain)}."
        )
    )
    return plain


def _unit_columns(table: Table, values: set[int]) -> dict[int, list[str]]:
    """The columns that hold units, whatever their name, and the units in each."""
    found: dict[int, list[str]] = {}
    for column, name in enumerate(table.columns):
        sample = [] if column in values or name == SECTION else table.sample(column)
        named = _NAMES_UNITS.search(" ".join(words(name))) is not None
        if not named and (set(sample) <= {"W", "w"} and _NAMES_FLAGS.search(fold(name))):
            continue
        if not (sample and named) and not any(map(_unit_in, set(sample))):
            continue
        cells = {cell for cell in set(table.text(column)) if cell.casefold() not in MISSING}
        units = [_unit_in(cell) or (cell if is_unit(cell) else "") for cell in cells]
        if any(units) and (named or all(units)):
            found[column] = sorted(set(filter(None, units)))
    money = currency_column(table)
    for units in found.values():  # a price with the columns EUR and MWh, and no other figures
        unit = parse_unit(units[0])
        if money and unit and unit.measures == "energy" and _are_prices(table, values):
            units[:] = [f"{money}/{each}" for each in units]
    return found


def currency_column(table: Table) -> str:
    """The currency that a column of its own gives, if there is one."""
    columns = [i for i in range(len(table.columns)) if _CURRENCY.match(table.joined(i))]
    money = {cell for i in columns[:1] for cell in table.text(i) if _CURRENCY.match(cell)}
    if len(money) > 1 and not table.settings.unit:
        raise InputError(
            f"{table.path}: mixes {listing(sorted(money))}. Keep one with {setting('where')}."
        )
    return min(money, default="")


def _are_prices(table: Table, columns: set[int]) -> bool:
    return all(names_a_price(table.columns[column]) for column in columns)


def names_a_price(name: str) -> bool:
    """Whether a column's name says so, in most European languages."""
    return re.search(r"pr(ic|is|ix|ij|eis|e[cçzț])|\bcena|hinta|lmp|tarif", name, re.I) is not None


def _unit_in(cell: str) -> str | None:
    """The unit in `KWH`, `Active import (kW)` or `sensor.energy_kwh`, but not in `ZONE_W`."""
    if cell[:1].isdigit():
        return None
    if parse_unit(cell):
        return tidy(cell)
    unit = split_unit(cell)[1] or ""
    plain = f"({unit})" in cell or f"[{unit}]" in cell or unit.casefold() in ("kw", "kwh", "wh")
    return unit if plain and parse_unit(unit) else None


def in_units(
    table: Table,
    columns: list[int],
    values: FloatArray,
    kind: Kind | None,
    hours: FloatArray | float,
    notes: list[str],
) -> tuple[FloatArray, str | None]:
    """Convert each column from its own unit. Return the unit that they are then in, too."""
    settings = table.settings
    units = [settings.unit or unit for unit in stated_units(table, columns, notes)]
    if settings.cumulative:
        units = [unit or "kWh" for unit in units]
    if kind is None:
        return values, units[0]
    targets = []
    for unit in filter(None, dict.fromkeys(units)):
        chosen = np.array([each == unit for each in units])
        before = len(notes)
        values[chosen], target = convert(values[chosen], unit, kind, hours, str(table.path), notes)
        targets.append(target)
        if target and len(notes) > before and None in units:
            raise InputError(
                f"{table.path}: column {quote(table.columns[columns[units.index(unit)]])} is in "
                f"{unit}, but {quote(table.columns[columns[units.index(None)]])} states no unit. "
                f"State it in every header, or set {setting('unit')}."
            )
    for target in targets:
        if currencies_differ(one := currency_of(targets[0]), other := currency_of(target)):
            raise InputError(
                f"{table.path}: has prices in {one} and in {other}. Choose one with "
                f"{setting('column')}, or convert them."
            )
    return values, targets[0] if targets else None
