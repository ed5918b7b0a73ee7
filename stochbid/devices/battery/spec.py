"""The `[[battery]]` table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.built_in import BuiltIn, Plot, Power
from stochbid.devices.device import Device
from stochbid.horizon import Horizon
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import EFFICIENCY, NOT_NEGATIVE, Table, show

_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Battery(BuiltIn):
    """Storage, with power measured at the grid side. `min_kwh` and `max_kwh` are (periods,)."""

    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    initial_kwh: float
    min_kwh: FloatArray
    max_kwh: FloatArray
    final_kwh: float
    wear_cost_per_mwh: float = 0.0

    table, group, place = "battery", "batteries", 20
    cost_kinds: ClassVar[Mapping[str, str]] = {"battery_wear": "Battery wear"}

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        capacity = table.number("capacity_kwh", None, NOT_NEGATIVE)

        def fitting(key: str, kwh: FloatArray) -> FloatArray:
            if not (kwh > capacity).any():
                return kwh
            table.error(
                f"{key} = {show(kwh.max())} is above capacity_kwh = {show(capacity)}. Lower {key}."
            )
            return np.full_like(kwh, np.nan)

        def energy(key: str, default: float | None) -> float:
            return float(fitting(key, np.array(table.number(key, default, NOT_NEGATIVE))))

        initial = energy("initial_kwh", None)
        low = fitting("min_kwh", series.read(table, "min_kwh", 0.0, NOT_NEGATIVE))
        high = fitting("max_kwh", series.read(table, "max_kwh", capacity, NOT_NEGATIVE))
        if (low > high).any():
            t = int((low > high).argmax())
            table.error(
                f"min_kwh = {show(low[t])} is above max_kwh = {show(high[t])} in period {t + 1}. "
                "Lower min_kwh."
            )
            low = high = np.full_like(low, np.nan)
        return cls(
            name,
            capacity,
            table.number("charge_kw", None, NOT_NEGATIVE),
            table.number("discharge_kw", None, NOT_NEGATIVE),
            table.number("charge_efficiency", None, EFFICIENCY),
            table.number("discharge_efficiency", None, EFFICIENCY),
            initial,
            low,
            high,
            energy("final_kwh", initial),
            table.number("wear_cost_per_mwh", 0.0, NOT_NEGATIVE),
        )

    @classmethod
    def conflicts(
        cls, devices: Sequence[Self], horizon: Horizon, others: Callable[[Device], Power]
    ) -> Iterator[str]:
        for battery in devices:
            if fault := _out_of_reach(battery, horizon, *map(np.asarray, others(battery))):
                yield f'battery "{battery.name}": {fault}'

    def power(self) -> Power:
        return Power(self.discharge_kw, self.charge_kw)

    def plots(self) -> list[Plot]:
        energy, limits = [("energy_kwh", "Mean", 1)], (self.min_kwh, self.max_kwh)
        flows = [("discharge_kw", "Discharge", 1), ("charge_kw", "Charge", -1)]
        stored = "Stored at the period's end"
        return [
            Plot("state_of_charge", "State of charge", stored, "kWh", energy, limits),
            Plot("battery_power", "Battery power", "Discharge (+) or charge (−)", "kW", flows),
        ]

    def targets(self) -> dict[str, float]:
        return {"energy_kwh": self.final_kwh}

    def state_after(self, outputs: Mapping[str, FloatArray], horizon: Horizon) -> dict[str, Any]:
        """`final_kwh` stays the case's."""
        return {"initial_kwh": outputs["energy_kwh"][-1].clip(self.min_kwh[-1], self.max_kwh[-1])}


def _out_of_reach(
    battery: Battery, horizon: Horizon, supply_kw: FloatArray, demand_kw: FloatArray
) -> str | None:
    """Follow the highest and the lowest energy that the battery can reach."""
    gain = np.minimum(battery.charge_kw, supply_kw) * battery.charge_efficiency * horizon.step_h
    loss = np.minimum(battery.discharge_kw, demand_kw) / battery.discharge_efficiency
    loss = loss * horizon.step_h
    # Each recursion x[t] = min(x[t-1] + gain[t], bound[t]) is a running minimum in closed form.
    gained, lost = gain.cumsum(axis=1), loss.cumsum(axis=1)
    headroom = np.minimum.accumulate(battery.max_kwh - gained, axis=1)
    footroom = np.maximum.accumulate(battery.min_kwh + lost, axis=1)
    highest = (gained + np.minimum(battery.initial_kwh, headroom)).min(axis=0)
    lowest = (np.maximum(battery.initial_kwh, footroom) - lost).max(axis=0)

    starved = (supply_kw < battery.charge_kw).any()
    faster = "import_limit_kw" if starved else "charge_kw"
    start = f"from initial_kwh = {battery.initial_kwh:g}"
    too_low, too_high = (
        highest < battery.min_kwh - _TOLERANCE,
        lowest > battery.max_kwh + _TOLERANCE,
    )
    if (too_low | too_high).any():
        t = int((too_low | too_high).argmax())
        if too_low[t]:
            return (
                f"min_kwh = {battery.min_kwh[t]:g} cannot be reached by the end of period {t + 1}: "
                f"{start} it gets to {highest[t]:g} kWh. Lower min_kwh there (it takes one value "
                f"a period), or raise initial_kwh or {faster}."
            )
        emptier = "export_limit_kw" if (demand_kw < battery.discharge_kw).any() else "discharge_kw"
        return (
            f"max_kwh = {battery.max_kwh[t]:g} cannot be met by the end of period {t + 1}: "
            f"{start} it gets down to {lowest[t]:g} kWh. Raise max_kwh there, or {emptier}."
        )
    final = f"final_kwh = {battery.final_kwh:g}"
    if battery.final_kwh == battery.initial_kwh:
        final += " (by default, initial_kwh)"
    if battery.final_kwh > battery.max_kwh[-1]:
        return f"{final} is above the last max_kwh, {battery.max_kwh[-1]:g}. Lower final_kwh."
    if battery.final_kwh > highest[-1] + _TOLERANCE:
        return (
            f"{final} cannot be reached: {start} it gets to {highest[-1]:g} kWh at most. "
            f"Lower final_kwh, or raise {faster}."
        )
    return None
