"""The structures of `src/kernel.h` and `src/periods.h`, field for field."""

import ctypes
from ctypes import POINTER, c_double, c_int, c_int64
from typing import Any

import numpy as np

INTS, LONG_INTS, DOUBLES = POINTER(c_int), POINTER(c_int64), POINTER(c_double)
_ITEM_TYPES: dict[Any, Any] = {INTS: np.intc, LONG_INTS: np.int64, DOUBLES: np.float64}


class _Structure(ctypes.Structure):
    """Every field must be given by name. An array is converted to its field's type, and kept."""

    def __init__(self, **values: Any) -> None:
        self._arrays = []
        fields: Any = self._fields_
        for name, kind in fields:
            value = values[name]
            if kind in _ITEM_TYPES:
                array = np.ascontiguousarray(value, _ITEM_TYPES[kind])
                self._arrays.append(array)
                value = array.ctypes.data_as(kind)
            setattr(self, name, value)


class ModelData(_Structure):
    """`stochbid_data`"""

    _fields_ = (
        ("columns", c_int),
        ("rows", c_int),
        ("parameters", c_int),
        ("varying", c_int),
        ("integers", c_int),
        ("row_start", INTS),
        ("entry_column", INTS),
        ("numbers", DOUBLES),
        ("scale", DOUBLES),
        ("money", c_double),
        ("place", INTS),
        ("constant", DOUBLES),
        ("map_start", INTS),
        ("map_parameter", INTS),
        ("map_factor", DOUBLES),
        ("integer_column", INTS),
        ("period", INTS),
        ("first_flow", INTS),
        ("second_flow", INTS),
    )


class OffersData(_Structure):
    """`stochbid_offers`"""

    _fields_ = (
        ("items", c_int64),
        ("blocks", c_int64),
        ("devices", c_int64),
        ("patterns", c_int64),
        ("block_kw", DOUBLES),
        ("block_cost", DOUBLES),
        ("draw_kw", DOUBLES),
        ("base_cost", DOUBLES),
        ("states", DOUBLES),
        ("real_time_price", DOUBLES),
        ("day_ahead_price", DOUBLES),
        ("deviation", DOUBLES),
        ("import_limit_kw", DOUBLES),
        ("export_limit_kw", DOUBLES),
        ("owner", LONG_INTS),
    )
