"""The `[heat]` table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

from stochbid.arrays import FloatArray
from stochbid.devices.built_in import BuiltIn, Plot
from stochbid.devices.room import Power
from stochbid.horizon import Horizon
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import NOT_NEGATIVE, Table


@dataclass(frozen=True, eq=False)
class Heat(BuiltIn):
    """`load_kw` is None where the scenarios give the load."""

    load_kw: FloatArray | None
    dump: bool = True
    unmet_cost_per_mwh: float = 10_000.0

    table, group, place, single = "heat", "heat_balances", 90, True
    further_costs: ClassVar[Mapping[str, str]] = {"unmet_heat": "Unmet heat"}

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        load_kw = series.read(table, "load_kw", 0.0, NOT_NEGATIVE)
        return cls(
            name,
            load_kw if "load_kw" in table else None,
            table.flag("dump") or "dump" not in table,
            table.number("unmet_cost_per_mwh", cls.unmet_cost_per_mwh, NOT_NEGATIVE),
        )

    def heat(self) -> Power:
        return Power(0.0, math.inf if self.dump or self.load_kw is None else self.load_kw)

    def shortfalls(
        self, outputs: Mapping[str, FloatArray], horizon: Horizon
    ) -> dict[str, FloatArray]:
        return {"The heat load is not met": outputs["unmet_kw"] * horizon.step_h}

    def plots(self) -> list[Plot]:
        lines = [("unmet_kw", "Unmet", 1), ("dumped_kw", "Dumped", -1)]
        return [Plot("heat", "What supplies the heat load", "Heat", "kW", lines, stacked="heat_kw")]
