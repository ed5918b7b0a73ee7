"""The `[[flexible_load]]` table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.built_in import BuiltIn, Plot
from stochbid.devices.offers.keys import MOST_SEGMENTS, check_order, read_blocks
from stochbid.devices.room import Power
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import NOT_NEGATIVE, Table

_DEMAND_LINE = ("reference_kw", "reference_price_per_mwh", "slope_per_mwh_per_kw")


@dataclass(frozen=True, eq=False)
class FlexibleLoad(BuiltIn):
    """Responsive demand: off, or on at `min_kw` plus blocks whose benefits do not rise.

    `min_kw` and `benefit_at_min_per_h` are (periods,); the block arrays are (blocks, periods).
    """

    min_kw: FloatArray
    benefit_at_min_per_h: FloatArray
    block_kw: FloatArray
    block_benefit_per_mwh: FloatArray

    table, group, place = "flexible_load", "flexible_loads", 30
    cost_kinds: ClassVar[Mapping[str, str]] = {"flexible_load": "Flexible load"}
    unlisted = ("flexible_on",)

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        min_kw = series.read(table, "min_kw", 0.0, NOT_NEGATIVE)
        if [key for key in _DEMAND_LINE if table.get(key) is not None]:
            reason = "cannot stand beside a reference demand, price and slope. Keep one form."
            table.refuse(("blocks", "benefit_at_min_per_h"), reason)
            return cls(name, min_kw, *_demand_line(table, series, min_kw))
        table.refuse(("max_kw", "segments"), f"needs {', '.join(_DEMAND_LINE)}. Or use blocks.")
        if "min_kw" not in table:
            table.get("blocks", needed=f"Give blocks, or {', '.join(_DEMAND_LINE)} and max_kw.")
        widths, benefits = read_blocks(table, "benefit_per_mwh", series)
        check_order(table, "benefit_per_mwh", benefits, rising=False)
        at_min = series.read(table, "benefit_at_min_per_h", 0.0)
        return cls(name, min_kw, at_min, widths, benefits)

    def power(self) -> Power:
        return Power(0.0, self.min_kw + self.block_kw.sum(axis=0))

    def plots(self) -> list[Plot]:
        return [
            Plot("flexible_loads", "Flexible load", "Power", "kW", [("flexible_kw", "Mean", 1)])
        ]


def _demand_line(
    table: Table, series: SeriesReader, min_kw: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The paper's form: marginal benefit falls along a line through (reference kW, price)."""
    reference_kw = series.read(table, "reference_kw", None, NOT_NEGATIVE)
    reference_price = series.read(table, "reference_price_per_mwh")
    slope = series.read(table, "slope_per_mwh_per_kw", None, NOT_NEGATIVE)
    max_kw = series.read(table, "max_kw", None, NOT_NEGATIVE)
    table.in_order("min_kw", min_kw, "max_kw", max_kw)

    def marginal(kw: FloatArray) -> FloatArray:
        return reference_price - slope * (kw - reference_kw)

    edges = np.linspace(min_kw, max_kw, (table.whole("segments", 1, MOST_SEGMENTS) or 3) + 1)
    at_min = marginal(min_kw / 2) * min_kw / 1000
    middles = (edges[:-1] + edges[1:]) / 2
    return at_min, np.diff(edges, axis=0), marginal(middles)
