"""The `[grid]` table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Self

from stochbid.devices.built_in import BuiltIn, Plot
from stochbid.devices.room import Power
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import NOT_NEGATIVE, Table


@dataclass(frozen=True, eq=False)
class Grid(BuiltIn):
    """The connection. Its limits bound both the bid and the physical flow."""

    name: str = field(default="", kw_only=True)
    import_limit_kw: float
    export_limit_kw: float
    shed_cost_per_mwh: float = 10_000.0

    table, group, place = "grid", "grid", 0
    cost_kinds: ClassVar[Mapping[str, str]] = {"shed_load": "Shed load"}

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        return cls(
            table.number("import_limit_kw", None, NOT_NEGATIVE),
            table.number("export_limit_kw", None, NOT_NEGATIVE),
            table.number("shed_cost_per_mwh", cls.shed_cost_per_mwh, NOT_NEGATIVE),
        )

    def power(self) -> Power:
        return Power(self.import_limit_kw, self.export_limit_kw)

    def plots(self) -> list[Plot]:
        return [
            Plot(name, title, "Power", "kW", [(f"{name}_kw", "Mean", 1)], only_if_used=True)
            for name, title in (("shed", "Fixed load shed"), ("curtailed", "Renewables curtailed"))
        ]
