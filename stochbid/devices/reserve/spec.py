"""The `[reserve]` table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.built_in import BuiltIn, Plot
from stochbid.devices.duty import SIDES, Duty
from stochbid.devices.room import Rated
from stochbid.horizon import Horizon
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import NOT_NEGATIVE, POSITIVE, Table


@dataclass(frozen=True, eq=False)
class Reserve(BuiltIn):
    """Capacity alone: its activation is not modelled."""

    up_kw: FloatArray
    down_kw: FloatArray
    hold_minutes: float = 60.0
    shortfall_cost_per_mwh: float = 10_000.0
    response_minutes: float = 60.0
    at_connection: bool | None = None
    """None leaves it to the connection: true unless both its limits are 0 throughout."""

    table, group, place, single = "reserve", "reserves", 91, True
    further_costs: ClassVar[Mapping[str, str]] = {"reserve_shortfall": "Reserve shortfall"}

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        return cls(
            name,
            series.limit(table, "up_kw", 0.0, NOT_NEGATIVE, "largest"),
            series.limit(table, "down_kw", 0.0, NOT_NEGATIVE, "largest"),
            table.number("hold_minutes", cls.hold_minutes, NOT_NEGATIVE),
            table.number("shortfall_cost_per_mwh", cls.shortfall_cost_per_mwh, POSITIVE),
            table.number("response_minutes", cls.response_minutes, POSITIVE),
            None if table.get("at_connection") is None else table.flag("at_connection"),
        )

    def duties(self, grid: Rated) -> list[Duty]:
        at_connection = self.at_connection
        if at_connection is None:
            at_connection = any(np.any(limit_kw) for limit_kw in grid.power())
        hold_h = self.hold_minutes / 60
        response_h = self.response_minutes / 60
        return [
            Duty("up", "up", self.up_kw, hold_h, response_h, at_connection),
            Duty("down", "down", self.down_kw, hold_h, response_h, at_connection),
        ]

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
