"""The `[[heat_store]]` table."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.built_in import BuiltIn, Plot
from stochbid.devices.room import Carrier, Power, Room
from stochbid.devices.stores.energy_limits import TOLERANCE, EnergyLimits
from stochbid.devices.stores.keys import read_energy
from stochbid.horizon import Horizon
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import LOSS, NOT_NEGATIVE, Table


@dataclass(frozen=True, eq=False)
class HeatStore(BuiltIn):
    """It has no conversion loss, so one signed flow describes it: discharge is positive."""

    capacity_kwh: float
    initial_kwh: float
    final_kwh: float
    charge_kw: float = math.inf
    discharge_kw: float = math.inf
    loss_per_h: float = 0.0

    table, group, place = "heat_store", "heat_stores", 52

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        capacity = table.number("capacity_kwh", None, NOT_NEGATIVE)
        return cls(
            name,
            capacity,
            initial := read_energy(table, "initial_kwh", None, capacity),
            read_energy(table, "final_kwh", initial, capacity),
            table.number("charge_kw", math.inf, NOT_NEGATIVE),
            table.number("discharge_kw", math.inf, NOT_NEGATIVE),
            table.number("loss_per_h", 0.0, LOSS),
        )

    @classmethod
    def conflicts(cls, devices: Sequence[Self], room: Room) -> Iterator[str]:
        step_h, empty = room.horizon.step_h, np.zeros(room.horizon.periods)
        for store in devices:
            supply_kw = room.heat(store)[0]
            gain, kept = np.minimum(store.charge_kw, supply_kw), (1 - store.loss_per_h) ** step_h
            full = empty + store.capacity_kwh
            limits = EnergyLimits(empty, full, kept, empty[None], gain * step_h)
            if (highest := limits.onward(store.initial_kwh)[1][-1]) < store.final_kwh - TOLERANCE:
                remedy = "add heat" if (supply_kw < store.charge_kw).any() else "raise charge_kw"
                yield (
                    f'heat store "{store.name}": final_kwh = {store.final_kwh:g} cannot be '
                    f"reached: from initial_kwh = {store.initial_kwh:g} it gets to {highest:g} "
                    f"kWh at most. Lower final_kwh, or {remedy}."
                )

    def heat(self) -> Power:
        return Power(self.discharge_kw, self.charge_kw)

    def intake_kw(
        self, carrier: Carrier, surplus_kw: FloatArray, horizon: Horizon
    ) -> FloatArray | None:
        if carrier != "heat":
            return None
        empty = np.zeros(horizon.periods)
        kept = (1 - self.loss_per_h) ** horizon.step_h
        gain = np.clip(surplus_kw, -self.discharge_kw, self.charge_kw)[None] * horizon.step_h
        limits = EnergyLimits(empty, empty + self.capacity_kwh, kept, gain, gain)
        return np.minimum(limits.room_kwh(self.initial_kwh) / horizon.step_h, self.charge_kw)

    def targets(self) -> dict[str, float]:
        return {"energy_kwh": self.final_kwh}

    def state_after(self, outputs: Mapping[str, FloatArray], horizon: Horizon) -> dict[str, Any]:
        return {"initial_kwh": outputs["energy_kwh"][-1].clip(0, self.capacity_kwh)}

    def plots(self) -> list[Plot]:
        stored, lines = "Stored at the period's end", [("energy_kwh", "Mean", 1)]
        return [Plot("heat_stores", "Stored heat", stored, "kWh", lines, [self.capacity_kwh])]
