"""The tables that market operators publish, recognised by their headers."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stochbid.errors import InputError
from stochbid.readers.messages import choices, fold, listing, quote
from stochbid.readers.selection import Reading, at_location, auction_doubts, choose, wishes
from stochbid.readers.settings import setting
from stochbid.readers.tables.block_choice import in_block
from stochbid.readers.tables.numbers import JOIN
from stochbid.readers.tables.table import Table
from stochbid.readers.tables.totals import without_totals
from stochbid.readers.times.counted import whole_numbers
from stochbid.readers.times.spelled import column_stamps, with_ends
from stochbid.readers.times.timeline import Clock, place
from stochbid.readers.times.zones import HOUR, NONE, zone_in


@dataclass(frozen=True)
class Layout:
    """One operator's table. Columns are given as patterns for their folded names."""

    name: str
    needs: tuple[str, ...]
    """The columns by which it is recognised. The first holds the times."""
    clock: Callable[[Table, int], Clock]
    values: tuple[str, ...] = ()
    """The columns to read when none is asked for, best first."""
    keys: tuple[str, ...] = ()
    """The columns that name a row's location."""
    unit: Callable[[Table, int], str | None] = Table.unit
    rows: Callable[[Table], Table] | None = None
    """Drops the rows that are not prices."""


def recognise(table: Table) -> Layout | None:
    """Return the layout that a table is in, unless the settings say where its times are."""
    settings = table.settings
    if settings.time_column or settings.period_column or settings.time_format:
        return None
    credited = any("renewables.ninja" in title.lower() for title in table.titles)
    if (credited and _all(table, "time")) or table.columns[:3] == _NINJA_COLUMNS:
        return _NINJA
    names = JOIN.join(map(fold, table.columns[:200]))
    for layout in _LAYOUTS:
        if all(re.search(rf"(?<![^\0])(?:{need})(?![^\0])", names) for need in layout.needs):
            return layout
    return None


def read_layout(table: Table, layout: Layout) -> Reading:
    """Read one location's series from an operator's table."""
    times = _all(table, layout.needs[0])[0]
    table, _ = in_block(without_totals(table, times))
    column, location = wishes(table)
    if layout.rows:
        table = layout.rows(table)
    keys = [i for key in layout.keys for i in _all(table, key)[:1]]
    zones = [(name,) for name in table.columns if re.match(r"(BZN|CTA|MBA)\|", name, re.I)]
    name = ""
    if keys:
        table, name = at_location(table, keys, location)
    elif zones:  # ENTSO-E's old layout names the zone in the header of an empty column
        if column is not None and (table.columns[column],) in zones:
            column = None
        name = choose(zones, location, table.path)[0]
    elif location is not None:
        table.find(location)
    notes = list(table.notes if layout is not _NINJA else []) + auction_doubts(name, table.path)
    if column is None:
        column = _usual_column(table, layout)
    values = table.numbers(column)
    clock = layout.clock(table, times)
    timeline = place(table, clock, values)
    if table.settings.stamps and (table.settings.stamps == "end") != clock.ends:
        notes.append(f"{table.path}: {layout.name} fixes what its times mean; stamps is not used.")
    name = f"{table.columns[column]}, {name}" if name else table.columns[column]
    unit = layout.unit(table, column)
    return Reading(
        table.path, layout.name, name, unit, timeline, values, table.lines, notes, table.breaks
    )


def on_aemo_clock(table: Table) -> Table:
    """Give any table of AEMO's reports its clock. Their headers begin with I, and rows with D."""
    if table.columns[0] != "I" or set(table.sample(0)) != {"D"}:
        return table
    settings = table.settings
    if settings.stamps is None:
        note = f"{table.path}: is laid out as AEMO's reports are, whose times end their intervals."
        table = table.with_note(note)
    timezone = settings.timezone or _AEMO_ZONE
    stamps = settings.stamps or "end"
    return replace(table, settings=replace(settings, timezone=timezone, stamps=stamps))


def _all(table: Table, pattern: str) -> list[int]:
    return [i for i, name in enumerate(table.columns) if re.fullmatch(pattern, fold(name))]


def _usual_column(table: Table, layout: Layout) -> int:
    for pattern in layout.values:
        found = _all(table, pattern)
        if len(found) == 1:
            return found[0]
        if found:
            names = listing((quote(table.columns[i].partition(" [")[0]) for i in found), 20)
            raise InputError(
                f"{table.path}: has {len(found)} series: {names}. "
                f"Set {setting('location')} or {setting('column')} to one of them."
            )
    raise InputError(
        f"{table.path}: has none of {layout.name}'s usual price columns. "
        f"Set {setting('column')}. {choices(table.columns)}"
    )


def _in_zone(
    zone: str, order: str | None = None, longest: int | None = HOUR
) -> Callable[[Table, int], Clock]:
    return lambda table, column: Clock(column_stamps(table, column, order), zone, longest=longest)


def _utc_with_end(end: str) -> Callable[[Table, int], Clock]:
    """Starts in UTC, with a column of ends where the export has kept it."""

    def clock(table: Table, column: int) -> Clock:
        stamps = column_stamps(table, column)
        return Clock(with_ends(table, stamps, table.columns[column], _all(table, end)), "UTC")

    return clock


def _dollars(table: Table, column: int) -> str | None:
    priced = re.search(
        r"price|lb?mp|spp|^mw$|^prc$|^value$|cost|energy|congestion|loss",
        fold(table.columns[column]),
    )
    return "USD/MWh" if priced else table.unit(column)


def _entsoe_clock(table: Table, column: int) -> Clock:
    """The header gives the zone, which is the download page's and not the bidding zone's."""
    header = table.columns[column]
    zone = zone_in(header) or ("Europe/Brussels" if "cet" in fold(header) else None)
    return Clock(column_stamps(table, column, "dmy"), zone)


def _entsoe_unit(table: Table, column: int) -> str | None:
    unit = table.unit(column)
    if unit and unit.lower().startswith("currency"):
        named = {cell for i in _all(table, "currency") for cell in table.text(i) if cell}
        return f"{named.pop()}/MWh" if len(named) == 1 else "per MWh"
    return unit


def _energinet_unit(table: Table, column: int) -> str | None:
    currency = re.search(r"(eur|dkk)$", fold(table.columns[column]))
    return f"{currency[1].upper()}/MWh" if currency else table.unit(column)


def _nyiso_clock(table: Table, column: int) -> Clock:
    """Hourly files stamp the start of each hour; real-time files, the end of each dispatch."""
    stamps = column_stamps(table, column, "mdy")
    for flags in _all(table, "timezone"):
        hours = [{"EDT": -4 * HOUR, "EST": -5 * HOUR}.get(cell, NONE) for cell in table.text(flags)]
        stamps = replace(stamps, named=np.array(hours))
    ends = bool((stamps.wall % HOUR).any())
    return Clock(stamps, "America/New_York", ends=ends, longest=900 if ends else HOUR)


def _ercot_clock(table: Table, column: int) -> Clock:
    """Hours are numbered by their end on the clock, and a flag marks the repeated one."""
    dates = column_stamps(table, column, "mdy")
    hour = _all(table, _ERCOT_HOUR)[0]
    cells = table.text(hour)
    ending = {cell: re.fullmatch(r"(\d\d?)(?:[:.]00?){0,2}", cell) for cell in set(cells)}
    numbers = {cell: int(match[1]) if match else 0 for cell, match in ending.items()}
    hours = np.array([numbers[cell] for cell in cells])
    bad = np.flatnonzero((hours < 1) | (hours > 24))
    if len(bad):
        raise InputError(
            f"{table.path}: line {listing(table.lines[bad])}: {quote(cells[bad[0]])} is not an "
            "hour ending from 1 to 24. Use the file as ERCOT publishes it."
        )
    wall, length = dates.wall + (hours - 1) * HOUR, HOUR
    for quarter in _all(table, "deliveryinterval"):
        wall, length = wall + (whole_numbers(table, quarter, 1, 4) - 1) * 900, 900
    repeat = None
    for flag in _all(table, "dstflag|repeatedhourflag"):
        repeat = np.array([cell.upper() in ("Y", "YES", "TRUE") for cell in table.text(flag)])
    return Clock(replace(dates, wall=wall), "America/Chicago", length=length, second_pass=repeat)


def _aemo_clock(table: Table, column: int) -> Clock:
    """Each time ends its interval, on a clock without summer time."""
    zone = table.settings.timezone or _AEMO_ZONE
    return Clock(column_stamps(table, column, "dmy"), zone, ends=table.settings.stamps != "start")


def _aemo_unit(table: Table, column: int) -> str | None:
    return "AUD/MWh" if fold(table.columns[column]) in ("rrp", "rop") else table.unit(column)


def _keep(table: Table, pattern: str, wanted: tuple[str, ...]) -> Table:
    for column in _all(table, pattern):
        keep = np.array([cell.upper() in wanted for cell in table.text(column)])
        if not keep.any():
            raise InputError(
                f"{table.path}: no row has {table.columns[column]} = {wanted[0]}, so it holds no "
                "prices. Download it again with those rows."
            )
        table = table.only(keep)
    return table


def _ninja_unit(table: Table, column: int) -> str | None:
    """A comment reads `Units: time in UTC, electricity in kW`."""
    found = re.search(rf"\b{re.escape(table.columns[column])} in ([^\s,]+)", " ".join(table.titles))
    return found[1] if found else table.unit(column)


_AEMO_ZONE = "UTC+10:00"
_ERCOT_HOUR = "hourending|deliveryhour"
_NINJA_COLUMNS = ["time", "local_time", "electricity"]
_NINJA = Layout(
    "Renewables.ninja",
    ("time",),
    _in_zone("UTC", longest=None),
    ("electricity", r"(?!time$|localtime$)\w+"),
    unit=_ninja_unit,
)
_LAYOUTS = (
    Layout(
        "ENTSO-E",
        (r"mtu(?:cet|eet|wet|utc)\w*",),
        _entsoe_clock,
        (r"dayaheadprice\w*",),
        ("area", "sequence"),
        _entsoe_unit,
    ),
    Layout(  # its ends are left aside, because those next to a clock change are wrong
        "SMARD",
        ("datumvon", "datumbis", r"\w*mwh\w*"),
        _in_zone("Europe/Berlin", "dmy", longest=None),
        (r"(?!datum).*mwh.*",),
    ),
    Layout(
        "SMARD",
        ("startdate", "enddate", r"\w*(?:original|calculated)resolutions"),
        _in_zone("Europe/Berlin", longest=None),
        (r".*resolutions",),
    ),
    Layout(
        "Energinet",
        ("hourutc|timeutc|minutes5utc", "pricearea"),
        _in_zone("UTC"),
        ("imbalancepriceeur", "dayaheadpriceeur", "spotpriceeur", r"\w*pricedkk"),
        ("pricearea",),
        _energinet_unit,
    ),
    Layout(
        "NYISO",
        (r"(?:rt[cd]end)?timestamp", "name", r"lbmp\w*"),
        _nyiso_clock,
        (r"lbmp\w*",),
        ("name", "ptid"),
        _dollars,
    ),
    Layout(
        "ERCOT",
        ("deliverydate", _ERCOT_HOUR, "settlementpoint(?:name)?|busname"),
        _ercot_clock,
        ("settlementpointprice|lmp",),
        ("settlementpoint(?:name)?|busname", "settlementpointtype"),
        _dollars,
    ),
    Layout(
        "CAISO",
        ("intervalstarttimegmt", "node", "lmptype"),
        _utc_with_end("intervalendtimegmt"),
        ("mw|prc|value",),
        ("node", "marketrunid"),
        _dollars,
        lambda table: _keep(table, "lmptype", ("LMP",)),
    ),
    Layout(
        "PJM",
        ("datetimebeginningutc", "pnodename|pnodeid"),
        _in_zone("UTC", "mdy"),
        ("totallmp(?:da|rt)",),
        ("pnodename", "pnodeid"),
        _dollars,
        lambda table: _keep(table, "rowiscurrent", ("TRUE", "1")),
    ),
    Layout(
        "AEMO",
        ("settlementdate", "region(?:id)?", "rrp"),
        _aemo_clock,
        ("rrp",),
        ("region(?:id)?",),
        _aemo_unit,
        lambda table: _keep(table, "intervention", ("0",)),
    ),
    Layout(
        "gridstatus",
        ("intervalstartutc", "lmp|spp"),
        _utc_with_end("intervalendutc"),
        ("lmp|spp",),
        ("location", "market", "locationtype"),
        _dollars,
    ),
)
