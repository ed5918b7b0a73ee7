"""The `[reserve]` table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

from stochbid.arrays import FloatArray
from stochbid.devices.built_in import BuiltIn, Margin, Plot
from stochbid.horizon import Horizon
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import NOT_NEGATIVE, POSITIVE, Table

SIDES = ("up", "down")


@dataclass(frozen=True, eq=False)
class Reserve(BuiltIn):
    """Capacity alone: its activation is not modelled."""

    up_kw: FloatArray
    down_kw: FloatArray
    hold_minutes: float = 60.0
    shortfall_cost_per_mwh: float = 10_000.0

    table, group, place, single = "reserve", "reserves", 91, True
    further_costs: ClassVar[Mapping[str, str]] = {"reserve_shortfall": "Reserve shortfall"}

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        return cls(
            name,
            series.read(table, "up_kw", 0.0, NOT_NEGATIVE),
            series.read(table, "down_kw", 0.0, NOT_NEGATIVE),
            table.number("hold_minutes", cls.hold_minutes, NOT_NEGATIVE),
            table.number("shortfall_cost_per_mwh", cls.shortfall_cost_per_mwh, POSITIVE),
        )

    def margin(self) -> Margin:
        return Margin(self.up_kw, self.down_kw, self.hold_minutes / 60)

    def shortfalls(
        self, outputs: Mapping[str, FloatArray], horizon: Horizon
    ) -> dict[str, FloatArray]:
        return {
            f"The {side}ward reserve is not kept": outputs[f"{side}_shortfall_kw"] * horizon.step_h
            for side in SIDES
        }

    def plots(self) -> list[Plot]:
        lines = [("up_kept_kw", "Up", 1), ("down_kept_kw", "Down", -1)]
        title, sold = "Reserve kept, against that sold", [self.up_kw, -self.down_kw]
        return [Plot("reserve", title, "Up (+) or down (−)", "kW", lines, sold)]
