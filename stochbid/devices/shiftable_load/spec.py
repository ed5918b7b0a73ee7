"""The `[[shiftable_load]]` table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.built_in import BuiltIn, Plot
from stochbid.devices.room import Power, Room
from stochbid.horizon import Horizon
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import NOT_NEGATIVE, Table, show


@dataclass(frozen=True, eq=False)
class ShiftableLoad(BuiltIn):
    """It takes `energy_kwh` over the horizon. It begins off, and is off or on within its range."""

    energy_kwh: float
    max_kw: FloatArray
    min_kw: float = 0.0
    start_cost: float = 0.0
    uninterrupted: bool = False
    unmet_cost_per_mwh: float | None = None

    table, group, place = "shiftable_load", "shiftable_loads", 35
    stores_power = True
    further_costs: ClassVar[Mapping[str, str]] = {
        "load_starts": "Starts of shiftable loads",
        "unmet_energy": "Unmet energy",
    }

    @property
    def switched(self) -> bool:
        """Otherwise it loses nothing by staying on, and has no output `on`."""
        return bool(self.min_kw or self.start_cost)

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        load = cls(
            name,
            series.constant(table, "energy_kwh", NOT_NEGATIVE),
            series.read(table, "max_kw", None, NOT_NEGATIVE),
            table.number("min_kw", 0.0, NOT_NEGATIVE),
            table.number("start_cost", 0.0, NOT_NEGATIVE),
            table.flag("uninterrupted"),
            table.optional_number("unmet_cost_per_mwh", NOT_NEGATIVE),
        )
        if load.uninterrupted and load.min_kw == 0:
            table.warn("uninterrupted does nothing while it may stay on at 0 kW. Set min_kw.")
        if 0 < load.max_kw.max() < load.min_kw:
            table.error(
                f"min_kw = {show(load.min_kw)} is above max_kw in every period. Lower min_kw."
            )
        return load

    @classmethod
    def conflicts(cls, devices: Sequence[Self], room: Room) -> Iterator[str]:
        for load in devices:
            sound = not np.isnan(load.energy_kwh + load.min_kw + load.max_kw).any()
            if sound and load.unmet_cost_per_mwh is None and (fault := _misfit(load, room)):
                yield (
                    f'shiftable load "{load.name}": energy_kwh = {load.energy_kwh:g} {fault}, '
                    "or set unmet_cost_per_mwh."
                )

    def power(self) -> Power:
        return Power(0.0, self.max_kw)

    def targets(self) -> dict[str, float]:
        return {"taken_kwh": self.energy_kwh} if self.unmet_cost_per_mwh is None else {}

    def shortfalls(self, outputs: Mapping[str, FloatArray], horizon: Horizon) -> dict[str, float]:
        words = f'Shiftable load "{self.name}" is left short of energy_kwh'
        return {words: self.energy_kwh - outputs["taken_kwh"][-1]}

    def plots(self) -> list[Plot]:
        lines = [("power_kw", "Mean", 1)]
        return [Plot("shiftable_loads", "Shiftable load", "Power", "kW", lines, [self.max_kw])]


def _misfit(load: ShiftableLoad, room: Room) -> str | None:
    """Why no choice of periods gives the energy, if none does."""
    step_h, wanted = room.horizon.step_h, load.energy_kwh
    slack = 1e-7 + 1e-12 * wanted
    supply_kw = room.power(load)[0].max(axis=0)
    kw = np.minimum(load.max_kw, supply_kw)
    usable = kw >= load.min_kw
    # A run is the first periods of one of these rows.
    rows = [np.sort(kw[usable])[::-1]]
    if load.uninterrupted:
        ends = np.r_[np.flatnonzero(~usable), len(kw)]
        rows = [kw[t : ends[ends > t][0]] for t in np.flatnonzero(usable)]
    most = np.concatenate([[0.0], *(row.cumsum() * step_h for row in rows)])
    least = np.concatenate([[0], *(np.arange(len(row)) + 1 for row in rows)]) * load.min_kw * step_h
    if most.max() < wanted - slack:
        limit = "import_limit_kw" if (supply_kw < load.max_kw).any() else "max_kw"
        run = " in one unbroken run" * load.uninterrupted
        return (
            f"does not fit its window: {limit} allows {most.max():g} kWh{run}. Lower energy_kwh, "
            f"raise {limit}"
        )
    if not ((least <= wanted + slack) & (most >= wanted - slack)).any():
        return "cannot be made of whole periods between min_kw and max_kw. Lower min_kw"
    return None
