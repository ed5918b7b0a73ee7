"""The `[[boiler]]` table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

from stochbid.arrays import FloatArray
from stochbid.devices.built_in import BuiltIn
from stochbid.devices.room import Power
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import NOT_NEGATIVE, Table


@dataclass(frozen=True, eq=False)
class Boiler(BuiltIn):
    """Its rating and its cost are both of heat."""

    max_kw: float
    cost_per_mwh: FloatArray

    table, group, place = "boiler", "boilers", 50
    further_costs: ClassVar[Mapping[str, str]] = {"boiler_fuel": "Boiler fuel"}

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        max_kw = table.number("max_kw", None, NOT_NEGATIVE)
        return cls(name, max_kw, series.read(table, "cost_per_mwh"))

    def heat(self) -> Power:
        return Power(self.max_kw, 0.0)
