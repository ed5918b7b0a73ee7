"""The devices of a case, from its tables."""

import math
from collections.abc import Sequence
from dataclasses import MISSING, fields
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from stochbid.devices.additions import Addable, Addition, blaming
from stochbid.devices.built_in import BuiltIn, kinds
from stochbid.devices.device import Device
from stochbid.devices.grid.spec import Grid
from stochbid.devices.site import Site
from stochbid.errors import InputError
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import LARGEST, Table

ROWS_NOTE = "The {} has no audit of its own, so it is checked against its Pyomo rows."

_OTHER_TABLES = (
    *("format", "name", "currency", "horizon", "load", "real_time", "scenarios", "forecast"),
    *("history", "market", "risk", "wind_turbine", "pv_array", "additions", Addition.table),
    *("day_ahead", "price_risk"),  # a kind's cost is reported under the name of its table
)


def read_site(top: Table, series: SeriesReader, names: set[str], added: Sequence[Addable]) -> Site:
    """`names` collects the devices' names, which must differ."""
    table = top.table(Grid.table)
    grid = Grid.read("", table, series)
    table.close()
    devices: list[Device] = []
    taken = {*_OTHER_TABLES, Grid.table}
    own: list[type[Device]] = [item for item in added if isinstance(item, type)]
    every: list[type[Device]] = [kind for kind in kinds() if kind is not Grid]
    for kind in every + own:
        if kind.table in taken:
            top.error(f'class {kind.__name__}: table = "{kind.table}" is taken. Choose another.')
            continue
        taken.add(kind.table)
        if kind in own and kind.table not in top:
            top.warn(f"there is no [[{kind.table}]], so the kind {kind.__name__} adds nothing.")
        if getattr(kind, "single", False):
            continue
        for name, table in device_tables(top, kind.table, names):
            if issubclass(kind, BuiltIn):
                devices.append(device := kind.read(name, table, series))
                if "heat" not in top and any(map(np.any, device.heat())):
                    tell = table.warn if np.any(device.power().supply_kw) else table.error
                    tell("its heat has no use without a heat load. Add [heat] with load_kw.")
            else:
                devices += _read_own(kind, name, table, series)
            table.close()
    for single in (kind for kind in kinds() if kind.single):
        table = top.table(single.table)
        if single.table in top:
            names.add(name := f"[{single.table}]" if single.table in names else single.table)
            devices.append(single.read(name, table, series))
            table.close()
    for function in (item for item in added if not isinstance(item, type)):
        name = stem = getattr(getattr(function, "func", function), "__name__", "addition")
        for number in range(2, len(names) + 3):
            name = f"{stem} {number}" if name in names or name in taken else name
        names.add(name)
        devices.append(Addition(name, function))
    site = Site(series.horizon, grid, tuple(devices))
    top.findings.notes += map(ROWS_NOTE.format, site.unaudited)
    return site


def device_tables(top: Table, kind: str, taken: set[str]) -> list[tuple[str, Table]]:
    """Each `[[kind]]` table with its name. `taken` collects the names, which must differ."""
    found = []
    remedy = f"Start each with [[{kind}]], in double brackets."
    for number, values in enumerate(top.tables(kind, remedy), 1):
        table = top.inner(f"{kind} {number}", values)
        name = table.text("name", needed=f'Add one, such as name = "{kind}_{number}".')
        if name:
            table.where = f'{kind} "{name}"'
            if name in taken:
                table.error("another device has the same name. Give each its own.")
            taken.add(name)
        found.append((name or str(number), table))
    return found


def _read_own(kind: type[Device], name: str, table: Table, series: SeriesReader) -> list[Device]:
    """A user's device, with a key for each field. It is left out if a key is wrong."""
    try:
        hints = get_type_hints(kind)
    except NameError as error:
        raise InputError(f"class {kind.__name__}: {error}. Import it in its file.") from None
    problems, values, complete = len(table.findings.problems), {}, True
    for item in (item for item in fields(kind) if item.init and item.name != "name"):
        optional = item.default is not MISSING or item.default_factory is not MISSING
        table.get(item.name, needed=None if optional else f"Add {item.name} = ...")
        complete &= optional or item.name in table
        default = item.default if isinstance(item.default, float | int) else None
        if item.name in table or default is not None:
            values[item.name] = _read_key(hints[item.name], item.name, default, table, series)
    if len(table.findings.problems) > problems or not (complete and series.length_is_known):
        return []
    try:
        device = kind(name=name, **values)
    except ValueError as error:  # from its __post_init__
        table.error(str(error))
        return []
    with blaming(device, "faults"):
        for fault in device.faults():
            table.error(fault)
    return [device]


def _read_key(hint: Any, key: str, default: Any, table: Table, series: SeriesReader) -> Any:
    if get_origin(hint) in (Union, UnionType) and len(get_args(hint)) == 2:
        hint = next(member for member in get_args(hint) if member is not NoneType)
    if np.ndarray in (hint, get_origin(hint)) or "NDArray" in str(hint):
        return series.read(table, key, default)
    if key not in table:
        return default
    most = int(LARGEST)
    readers = {
        float: table.number,
        int: lambda key: table.whole(key, -most, most),
        bool: table.flag,
        str: table.text,
    }
    if hint not in readers:
        table.error(f"{key}: its field must be a float, int, bool, str or stochbid.Series.")
        return math.nan
    return readers[hint](key)  # type: ignore[operator]
