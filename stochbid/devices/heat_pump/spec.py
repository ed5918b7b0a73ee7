"""The `[[heat_pump]]` table."""

from dataclasses import dataclass
from typing import Self

from stochbid.arrays import FloatArray
from stochbid.devices.built_in import BuiltIn, Plot
from stochbid.devices.room import Power
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import NOT_NEGATIVE, POSITIVE, Table


@dataclass(frozen=True, eq=False)
class HeatPump(BuiltIn):
    """`max_kw` is electric. Each kW of it gives `cop` kW of heat."""

    max_kw: float
    cop: FloatArray

    table, group, place = "heat_pump", "heat_pumps", 51

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        max_kw = table.number("max_kw", None, NOT_NEGATIVE)
        return cls(name, max_kw, series.read(table, "cop", None, POSITIVE))

    def power(self) -> Power:
        return Power(0.0, self.max_kw)

    def heat(self) -> Power:
        return Power(self.max_kw * self.cop, 0.0)

    def plots(self) -> list[Plot]:
        return [Plot("heat_pumps", "Heat pump", "Electric power", "kW", [("power_kw", "Mean", 1)])]
