"""The tables `[scenarios.data]` and `[history.data]`, which name the user's own series."""

from collections.abc import Mapping

from stochbid.keys.table import Table, show


def series_names(table: Table) -> list[str]:
    """The sound names, sorted, so that the order in which they are written changes nothing."""
    names = []
    for name, value in table.values.items():
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            table.error(f"{show(repr(name))} cannot name a series. Use text on one line.")
            continue
        names.append(name)
        if isinstance(value, Mapping) and "unit" in value:
            table.warn(f"{name}: unit converts nothing, as data have no unit. Use scale.")
    return sorted(names)
