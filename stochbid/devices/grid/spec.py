"""The `[grid]` table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from stochbid.arrays import Level, as_level
from stochbid.devices.built_in import BuiltIn, Plot
from stochbid.devices.room import Power, Room
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import LARGEST, NOT_NEGATIVE, SHARE, Table

_LARGEST_SWITCHED_KW = 1e6
"""A binary that switches much more than the site's power can make a solver prove a wrong bound."""


def _read_limit(table: Table, series: SeriesReader, key: str) -> Level:
    """A number too large for any other key, or `inf`, means no limit as the largest does."""
    if isinstance(stated := table.get(key), int | float) and stated > LARGEST:
        return LARGEST
    return as_level(series.limit(table, key, None, NOT_NEGATIVE, "smallest"))


@dataclass(frozen=True, eq=False)
class Grid(BuiltIn):
    """The connection. Its limits bound the bid and the physical flow; its fees fall on the flow."""

    name: str = field(default="", kw_only=True)
    import_limit_kw: Level
    export_limit_kw: Level
    shed_cost_per_mwh: float = 10_000.0
    import_fee_per_mwh: Level = 0.0
    export_fee_per_mwh: Level = 0.0
    curtailable_fraction: Level = 1.0
    curtail_cost_per_mwh: Level = 0.0
    working_limit_kw: float = field(default=np.inf, kw_only=True, metadata={"derived": True})
    """It stands in for any larger limit, which means none. `power` and `limits` allow for it."""

    table, group, place = "grid", "grid", 0
    cost_kinds: ClassVar[Mapping[str, str]] = {"shed_load": "Shed load"}
    further_costs: ClassVar[Mapping[str, str]] = {
        "import_fees": "Import fees",
        "export_fees": "Export fees",
        "curtailment": "Curtailment",
    }

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        return cls(
            _read_limit(table, series, "import_limit_kw"),
            _read_limit(table, series, "export_limit_kw"),
            table.number("shed_cost_per_mwh", cls.shed_cost_per_mwh, NOT_NEGATIVE),
            series.level(table, "import_fee_per_mwh", 0.0),
            series.level(table, "export_fee_per_mwh", 0.0),
            series.level(table, "curtailable_fraction", 1.0, SHARE),
            series.level(table, "curtail_cost_per_mwh", 0.0),
        )

    @classmethod
    def conflicts(cls, devices: Sequence[Self], room: Room) -> Iterator[str]:
        (grid,) = devices
        largest = np.maximum(*grid.power())
        if room.unrated_kw and np.any((grid.fees_bend < 0) & (largest > _LARGEST_SWITCHED_KW)):
            yield (
                "[grid]: the fees add up to a subsidy, and a device of your own states no rating. "
                f"Give the connection's real limits, up to {_LARGEST_SWITCHED_KW:,.0f} kW."
            )
        if np.all(grid.curtailable_fraction == 1):
            return
        known_kw = np.nan_to_num(room.renewables_kw, posinf=0.0)
        forced, taken = np.broadcast_arrays(
            known_kw * (1 - grid.curtailable_fraction), room.power(grid)[1] + grid.export_limit_kw
        )
        for t, w in np.argwhere((forced > taken + 1e-7).T)[:1]:
            yield (
                f"[grid]: curtailable_fraction leaves {forced[w, t]:g} kW of renewables in period "
                f"{t + 1}, but the site and export_limit_kw can take only {taken[w, t]:g}. Raise "
                "one of the two keys."
            )

    def limits(self, t: int) -> tuple[float, float]:
        """The import and the export limit of one period."""
        imports, exports = (
            float(kw[t] if isinstance(kw, np.ndarray) else kw) for kw in self.power()
        )
        return imports, exports

    def power(self) -> Power:
        if self.working_limit_kw == np.inf:
            return Power(self.import_limit_kw, self.export_limit_kw)
        return Power(
            np.minimum(self.import_limit_kw, self.working_limit_kw),
            np.minimum(self.export_limit_kw, self.working_limit_kw),
        )

    def sure_power(self, room: Room) -> Power:
        """With the fixed load and the renewables behind it. What is unknown is no help."""
        renewables_kw = np.nan_to_num(room.renewables_kw, posinf=0.0)
        load_kw = np.nan_to_num(room.load_kw, posinf=0.0)
        forced_kw = renewables_kw * (1 - self.curtailable_fraction)
        return Power(
            self.import_limit_kw + renewables_kw - room.load_kw,
            self.export_limit_kw + load_kw - forced_kw,
        )

    @property
    def fees_bend(self) -> Level:
        """By period, how much more a MWh of flow costs above 0 than below it, if both can be."""
        both_ways = np.minimum(self.import_limit_kw, self.export_limit_kw) > 0
        return np.where(both_ways, self.import_fee_per_mwh + self.export_fee_per_mwh, 0.0)

    @property
    def flow_fee_per_mwh(self) -> Level:
        """The fee on the signed flow, in the periods where it does not bend."""
        return np.where(self.import_limit_kw > 0, self.import_fee_per_mwh, -self.export_fee_per_mwh)

    def has_period_form(self) -> bool:
        return not np.any(self.fees_bend)

    def plots(self) -> list[Plot]:
        return [
            Plot(name, title, "Power", "kW", [(f"{name}_kw", "Mean", 1)], only_if_used=True)
            for name, title in (("shed", "Fixed load shed"), ("curtailed", "Renewables curtailed"))
        ]
