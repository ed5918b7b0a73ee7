"""The keys of a store that hold an energy."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.keys.table import NOT_NEGATIVE, Table, show


def read_energy(table: Table, key: str, default: float | None, capacity_kwh: float) -> float:
    kwh = np.array(table.number(key, default, NOT_NEGATIVE))
    return float(within_capacity(table, key, kwh, capacity_kwh))


def within_capacity(table: Table, key: str, kwh: FloatArray, capacity_kwh: float) -> FloatArray:
    """The energies, or NaN after an error if any is above the capacity."""
    if not (kwh > capacity_kwh).any():
        return kwh
    table.error(
        f"{key} = {show(kwh.max())} is above capacity_kwh = {show(capacity_kwh)}. Lower {key}."
    )
    return np.full_like(kwh, np.nan)
