"""Warnings about files whose values fit the rest of the case badly, as in the wrong unit."""

import re

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.keys.remarks import Remarks

_LOAD = re.compile(r"\[load\]: |\[(scenarios|history)\]: load$|\[forecast\.load\]: kw$")
_PLANT = re.compile(r"\[(scenarios|history)\]: renewables( \d+)?$|\[forecast\.renewables\]: kw$")
_NO_LIMIT_KW = 999_999
"""From here on, a limit says nothing of the site's size."""


def warn_of_sizes(
    remarks: Remarks, import_limit_kw: FloatArray | float, export_limit_kw: FloatArray | float
) -> None:
    """Compare the loads and plants that were read with the grid, and the two markets' prices."""
    imports, exports = float(np.max(import_limit_kw)), float(np.max(export_limit_kw))
    for read in remarks.seen:
        where, peak = read.table.where, float(np.max(read.values))
        mean = float(np.mean(read.values))
        if _LOAD.match(where) and imports > 0:
            size = f"averages {mean:,.6g} kW, against an import limit of {imports:,.6g} kW"
            is_far = mean > (100 if read.unit_is_set else 5) * imports
            is_far |= read.unit is None and 0 < peak < imports / 300 and imports < _NO_LIMIT_KW
        elif _PLANT.match(where) and max(imports, exports) > 0:
            size = f"reaches {peak:,.6g} kW, against grid limits of {max(imports, exports):,.6g} kW"
            is_far = peak > (200 if read.unit_is_set else 30) * max(imports, exports)
        else:
            continue
        if is_far:
            read.table.warn(
                f"{read.source} {size}. Check its unit, and set unit to what it is, such as "
                '"W", "kW" or "MW". For a meter\'s running total, set cumulative = true.'
            )
    markets = {read.table.where: read for read in remarks.seen}
    pair = [markets.get(f"[history]: {key}") for key in ("day_ahead", "real_time")]
    if pair[0] and pair[1] and None in (pair[0].unit, pair[1].unit):
        ahead, real = (float(np.median(np.abs(read.values))) for read in pair if read)
        if max(ahead, real) > 5 * min(ahead, real) > 0:
            pair[1].table.warn(
                f"its prices are typically {real:.4g}, but the day-ahead prices {ahead:.4g}. If "
                "they differ in unit or currency, set unit, and scale to the exchange rate."
            )
