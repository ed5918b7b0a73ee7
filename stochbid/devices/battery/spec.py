"""The `[[battery]]` table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from stochbid.arrays import FloatArray, Level, as_level
from stochbid.devices.battery import recovery, surplus, value
from stochbid.devices.battery.storage import Storage
from stochbid.devices.built_in import BuiltIn, Handover, Obligations, Plot
from stochbid.devices.room import Carrier, Power, Room
from stochbid.devices.stores.energy_limits import TOLERANCE, EnergyLimits
from stochbid.devices.stores.keys import read_energy, within_capacity
from stochbid.horizon import Horizon
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import EFFICIENCY, LOSS, NOT_NEGATIVE, Table, show


@dataclass(frozen=True, eq=False)
class Battery(Storage, BuiltIn):
    """Its fields are those of `Storage`."""

    table, group, place = "battery", "batteries", 20
    holds_reserve = stores_power = True
    cost_kinds: ClassVar[Mapping[str, str]] = {"battery_wear": "Battery wear"}
    further_costs: ClassVar[Mapping[str, str]] = {"stored_energy": "Change in stored energy"}

    @property
    def initial_worth(self) -> float:
        then = self.initial_value_per_mwh
        return (self.final_value_per_mwh if then is None else then) * self.initial_kwh / 1000

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        capacity = table.number("capacity_kwh", None, NOT_NEGATIVE)
        initial = read_energy(table, "initial_kwh", None, capacity)
        low = series.limit(table, "min_kwh", 0.0, NOT_NEGATIVE, "largest")
        low = within_capacity(table, "min_kwh", low, capacity)
        high = series.limit(table, "max_kwh", capacity, NOT_NEGATIVE, "smallest")
        high = within_capacity(table, "max_kwh", high, capacity)
        if not table.in_order("min_kwh", low, "max_kwh", high):
            low = high = np.full_like(low, np.nan)
        usual_final = 0.0 if "final_value_per_mwh" in table else initial
        if usual_final > high[0]:  # it begins above its bounds, and is not to end there
            usual_final = min(usual_final, float(high[-1]))
        charge_kw, most_down_kw = _read_rating(table, "charge_kw", series)
        discharge_kw, most_up_kw = _read_rating(table, "discharge_kw", series)
        return cls(
            name,
            capacity,
            charge_kw,
            discharge_kw,
            table.number("charge_efficiency", None, EFFICIENCY),
            table.number("discharge_efficiency", None, EFFICIENCY),
            initial,
            low,
            high,
            read_energy(table, "final_kwh", usual_final, capacity),
            table.number("wear_cost_per_mwh", 0.0, NOT_NEGATIVE),
            series.level(table, "usage_kw", 0.0, NOT_NEGATIVE),
            table.number("loss_per_h", 0.0, LOSS),
            table.optional_number("max_cycles_per_day", NOT_NEGATIVE),
            *_read_final_value(table, series),
            most_up_kw=most_up_kw,
            most_down_kw=most_down_kw,
        )

    @classmethod
    def conflicts(cls, devices: Sequence[Self], room: Room) -> Iterator[str]:
        for battery in devices:
            if fault := _unmet_limit(battery, room):
                yield f'battery "{battery.name}": {fault}'

    @classmethod
    def giving_way(cls, devices: Sequence[Self], room: Room) -> Iterator[tuple[Self, str]]:
        return recovery.giving_way(devices, room, lambda each: bool(_unmet_limit(each, room)))

    def energy_limits(
        self, horizon: Horizon, supply_kw: FloatArray, draw_kw: FloatArray
    ) -> EnergyLimits:
        gain = np.minimum(self.charge_kw, supply_kw) * self.charge_efficiency
        loss = np.minimum(self.discharge_kw, draw_kw) / self.discharge_efficiency
        least, most = ((kw - self.usage_kw) * horizon.step_h for kw in (-loss, gain))
        kept = (1 - self.loss_per_h) ** horizon.step_h
        return EnergyLimits(self.min_kwh, self.max_kwh, kept, least, most)

    def power(self) -> Power:
        return Power(self.discharge_kw, self.charge_kw)

    def intake_kw(
        self, carrier: Carrier, surplus_kw: FloatArray, horizon: Horizon
    ) -> FloatArray | None:
        if carrier != "power":
            return None
        must_take_kw = np.maximum(surplus_kw, 0)[None]
        may_give_kw = np.maximum(-surplus_kw, 0)[None]
        limits = self.energy_limits(horizon, must_take_kw, may_give_kw)
        limits = limits._replace(least=np.where(must_take_kw > 0, limits.most, limits.least))
        room_kw = limits.room_kwh(self.initial_kwh) / horizon.step_h + self.usage_kw
        return np.clip(room_kw / self.charge_efficiency, 0, self.charge_kw)

    def has_period_form(self) -> bool:
        steady = not (np.ndim(self.charge_kw) or np.ndim(self.discharge_kw))
        leaks = np.any(self.usage_kw) or self.loss_per_h
        return steady and not leaks and self.max_cycles_per_day is None

    def plots(self) -> list[Plot]:
        energy, limits = [("energy_kwh", "Mean", 1)], (self.min_kwh, self.max_kwh)
        flows = [("discharge_kw", "Discharge", 1), ("charge_kw", "Charge", -1)]
        stored = "Stored at the period's end"
        return [
            Plot("state_of_charge", "State of charge", stored, "kWh", energy, limits),
            Plot("battery_power", "Battery power", "Discharge (+) or charge (−)", "kW", flows),
        ]

    def absorb(
        self, outputs: Mapping[str, FloatArray], spare_kw: FloatArray, obligations: Obligations
    ) -> tuple[Mapping[str, FloatArray], FloatArray] | None:
        if self.wear_cost_per_mwh or self.final_value_per_mwh:
            return None  # storing is no tie then, and the solver has settled it
        return surplus.absorb(self, outputs, spare_kw, obligations)

    @property
    def wants_prices(self) -> bool:
        return self.estimates_value

    def informed(self, buy: FloatArray, sell: FloatArray, horizon: Horizon) -> tuple[Self, str]:
        estimate = value.estimate(self, buy, sell, horizon)
        note = f"final_value_per_mwh is {estimate:.4g}, from the prices of {len(buy)} past days."
        return replace(self, final_value_per_mwh=estimate), note

    def targets(self) -> dict[str, float]:
        return {"energy_kwh": self.final_kwh}

    def state_after(self, outputs: Mapping[str, FloatArray], horizon: Horizon) -> dict[str, Any]:
        """`final_kwh` stays the case's."""
        state = {"initial_kwh": outputs["energy_kwh"][-1].clip(self.min_kwh[-1], self.max_kwh[-1])}
        if self.estimates_value:
            state["initial_value_per_mwh"] = self.final_value_per_mwh
        return state

    def handover(self, horizon: Horizon, tomorrow: Self, room: Room) -> Iterator[Handover]:
        """End where tomorrow is safe with no help, or else at the charge that the case states."""
        limits = tomorrow.energy_limits(room.horizon, *room.share(tomorrow))
        low, high = limits.initial_range(tomorrow.final_kwh, self.capacity_kwh)
        low = min(low, tomorrow.initial_kwh, self.max_kwh[-1])
        high = max(high, tomorrow.initial_kwh, self.min_kwh[-1])
        last = horizon.periods - 1
        if low > max(self.final_kwh, self.min_kwh[-1]) + TOLERANCE:
            yield Handover([("energy_kwh", last, 1.0)], float(low))
        if high < self.max_kwh[-1] - TOLERANCE:
            yield Handover([("energy_kwh", last, -1.0)], -float(high))

    def operable(self, room: Room, *, with_targets: bool) -> Self:
        limits = self.energy_limits(room.horizon, *room.power(self))
        low, high = limits.initial_range(self.final_kwh * with_targets, self.capacity_kwh)
        if self.initial_kwh < low - TOLERANCE or self.initial_kwh > high + TOLERANCE:
            return replace(self, initial_kwh=min(max(self.initial_kwh, low), high))
        return self


def _read_rating(table: Table, key: str, series: SeriesReader) -> tuple[Level, Level]:
    """Its mean, which bounds a period's energy, and the most reserve that it allows."""
    mean_kw = series.read(table, key, None, NOT_NEGATIVE)
    least_kw = series.extreme(table, key, mean_kw, NOT_NEGATIVE, "smallest")
    changes = least_kw < mean_kw
    return as_level(mean_kw), np.where(changes, least_kw, np.inf) if changes.any() else np.inf


def _read_final_value(table: Table, series: SeriesReader) -> tuple[float, bool]:
    """The value, and whether it is to be estimated."""
    key = "final_value_per_mwh"
    if not isinstance(stated := table.get(key), str):
        return table.number(key, 0.0), False
    if stated != "history":
        table.error(f'{key} = {show(stated)} must be a number, or "history" for an estimate.')
    elif not series.any_day:
        table.error(f'{key} = "history" needs past prices. Add [history], or give a number.')
    return 0.0, True


def _unmet_limit(battery: Battery, room: Room) -> str | None:
    """Follow the highest and the lowest energy that the battery can hold."""
    supply_kw, demand_kw = room.power(battery)
    limits = battery.energy_limits(room.horizon, supply_kw, demand_kw)
    lowest, highest = limits.onward(battery.initial_kwh)
    starved = (supply_kw < battery.charge_kw).any()
    faster = "import_limit_kw" if starved else "charge_kw"
    start = f"from initial_kwh = {battery.initial_kwh:g}"
    too_low, too_high = (
        highest < battery.min_kwh - TOLERANCE,
        lowest > battery.max_kwh + TOLERANCE,
    )
    if (too_low | too_high).any():
        t = int((too_low | too_high).argmax())
        if too_low[t] and np.broadcast_to(battery.usage_kw, len(too_low))[: t + 1].any():
            return (
                f"usage_kw cannot be covered in period {t + 1}: {start} it is left with "
                f"{highest[t]:g} kWh at best, below min_kwh = {battery.min_kwh[t]:g}. Lower "
                f"usage_kw, or raise initial_kwh, capacity_kwh or {faster}."
            )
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
    if battery.final_kwh > highest[-1] + TOLERANCE:
        return (
            f"{final} cannot be reached: {start} it gets to {highest[-1]:g} kWh at most. "
            f"Lower final_kwh, or raise {faster}."
        )
    return None
