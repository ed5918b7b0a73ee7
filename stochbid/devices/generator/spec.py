"""The `[[generator]]` table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from stochbid.arrays import FloatArray, Level
from stochbid.devices.built_in import BuiltIn, Handover, Plot
from stochbid.devices.generator import schedule, trip
from stochbid.devices.generator.unit import Unit
from stochbid.devices.offers.keys import MOST_SEGMENTS, check_order, read_blocks
from stochbid.devices.room import Power, Room
from stochbid.horizon import Horizon
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import ANY, NOT_NEGATIVE, POSITIVE, Table, show

_OVERLOAD = 1.1
"""A meter may show this multiple of `max_kw`. More is taken for a slip, and refused."""


@dataclass(frozen=True, eq=False)
class Generator(Unit, BuiltIn):
    """Its fields are those of `Unit`."""

    table, group, place = "generator", "generators", 10
    holds_reserve = True
    cost_kinds: ClassVar[Mapping[str, str]] = {
        "generation": "Generation",
        "starts_and_stops": "Starts and stops",
    }

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        min_kw = table.number("min_kw", 0.0, NOT_NEGATIVE)
        max_kw = table.number("max_kw", None, NOT_NEGATIVE)
        if not table.in_order("min_kw", min_kw, "max_kw", max_kw):
            min_kw = math.nan
        cost_at_min: Level
        if table.get("quadratic_cost") is not None:
            table.refuse(
                ("blocks", "cost_at_min_per_h"), "and quadratic_cost both set costs. Keep one."
            )
            cost_at_min, widths, costs = _chords(table, min_kw, max_kw, series.periods)
        else:
            table.refuse(("segments",), "belongs to quadratic_cost. Remove it, or give that key.")
            cost_at_min = series.level(table, "cost_at_min_per_h", 0.0)
            if max_kw > min_kw:
                table.get("blocks", needed="Give blocks or quadratic_cost for output above min_kw.")
            widths, costs = read_blocks(table, "cost_per_mwh", series, are_limits=True)
            check_order(table, "cost_per_mwh", costs, rising=True)
            if "blocks" in table:
                _check_cover(table, widths, max_kw - min_kw)
        initial_kw = _read_initial(table, min_kw, max_kw)
        return cls(
            name,
            min_kw,
            max_kw,
            cost_at_min,
            widths,
            costs,
            start_cost=table.number("start_cost", 0.0, NOT_NEGATIVE),
            stop_cost=table.number("stop_cost", 0.0, NOT_NEGATIVE),
            min_up_h=table.number("min_up_h", 0.0, NOT_NEGATIVE),
            min_down_h=table.number("min_down_h", 0.0, NOT_NEGATIVE),
            ramp_kw_per_h=table.optional_number("ramp_kw_per_h", POSITIVE),
            initial_kw=initial_kw,
            initial_state_h=table.number("initial_state_h", math.inf, NOT_NEGATIVE),
            available=series.switch(table, "available", 1.0),
            must_run=series.switch(table, "must_run", 0.0),
            heat_per_kw=table.number("heat_per_kw", 0.0, NOT_NEGATIVE),
        )

    @classmethod
    def conflicts(cls, devices: Sequence[Self], room: Room) -> Iterable[str]:
        return schedule.conflicts(devices, room)

    @classmethod
    def giving_way(cls, devices: Sequence[Self], room: Room) -> Iterable[tuple[Self, str]]:
        return trip.giving_way(devices, room)

    def sure_power(self, room: Room) -> Power:
        forced_kw = np.maximum(
            schedule.run_down_kw(self, room.horizon), self.min_kw * self.must_run
        )
        return Power(schedule.sure_kw(self, room), -forced_kw)

    def plots(self) -> list[Plot]:
        return [
            Plot("generators", "Generator output", "Power", "kW", [("generator_kw", "Mean", 1)])
        ]

    def state_after(self, outputs: Mapping[str, FloatArray], horizon: Horizon) -> dict[str, Any]:
        states = outputs["generator_on"] > 0.5
        on, other = bool(states[-1]), np.flatnonzero(states != states[-1])
        hours = (len(states) - 1 - (other[-1] if len(other) else -1)) * horizon.step_h
        if not len(other) and self.initially_on == on:
            hours += self.initial_state_h
        kw = float(np.clip(outputs["generator_kw"][-1], self.min_kw, self.max_kw)) if on else 0.0
        hours = float(min(hours, max(self.min_up_h, self.min_down_h)))
        return {"initial_kw": kw, "initial_state_h": hours, "on_at_zero": on and kw <= 0}

    def handover(self, horizon: Horizon, tomorrow: Self, room: Room) -> Iterable[Handover]:
        return schedule.handover(tomorrow, horizon, room.horizon)

    def operable(self, room: Room, *, with_targets: bool) -> Self:
        state = schedule.nearest_state(self, room.horizon)
        return replace(self, **state) if state else self


def _read_initial(table: Table, min_kw: float, max_kw: float) -> float:
    """A unit that is measured as it starts, stops or is overloaded counts as on."""
    initial_kw = table.number("initial_kw", 0.0, NOT_NEGATIVE)
    outside = f"initial_kw = {show(initial_kw)} is outside the unit's range."
    if initial_kw > _OVERLOAD * max_kw:
        table.error(f"{outside} Use 0 for off, or a value from min_kw to max_kw.")
        return math.nan
    if 0 < initial_kw < min_kw or initial_kw > max_kw:
        initial_kw = min_kw if initial_kw < min_kw else max_kw
        table.warn(f"{outside} It counts as on at {show(initial_kw)} kW. Use 0 if it is off.")
    return initial_kw


def _chords(
    table: Table, min_kw: float, max_kw: float, periods: int
) -> tuple[float, FloatArray, FloatArray]:
    """a + bP + cP² as its value at `min_kw`, and the widths and slopes of equal chords."""
    terms = table.numbers("quadratic_cost", table.get("quadratic_cost"), ANY, "term")
    if len(terms) != 3:
        table.error("quadratic_cost needs three numbers, [a, b, c], for a + bP + cP² an hour.")
        terms = np.full(3, np.nan)
    a, b, c = terms
    if c < 0:
        table.error(f"quadratic_cost has c = {show(c)}, which is not convex. Use 0 or more.")
    edges = np.linspace(min_kw, max_kw, (table.whole("segments", 1, MOST_SEGMENTS) or 3) + 1)
    slopes = 1000 * (b + c * (edges[:-1] + edges[1:]))
    ones = np.ones(periods)
    return (
        float(a + b * min_kw + c * min_kw**2),
        np.outer(np.diff(edges), ones),
        np.outer(slopes, ones),
    )


def _check_cover(table: Table, widths: FloatArray, span: float) -> None:
    total = widths.sum(axis=0)
    uneven = np.abs(total - span) > 1e-3 * span
    if uneven.any():
        period = int(uneven.argmax())
        when = "" if uneven.all() else f" in period {period + 1}"
        table.warn(
            f"blocks add up to {show(total[period])} kW{when}, but max_kw - min_kw is "
            f"{show(span)}. The smaller of the two limits the output."
        )
