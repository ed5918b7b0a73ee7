"""Everything behind the meter that does not differ between scenarios."""

import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.additions import Addition, blaming, packed
from stochbid.devices.built_in import BuiltIn, Handover, Obligations, Peak, kinds
from stochbid.devices.device import Device, has_audit, label
from stochbid.devices.dispatch import Dispatch, Output
from stochbid.devices.duty import Duty
from stochbid.devices.grid.spec import Grid
from stochbid.devices.room import Room
from stochbid.horizon import Horizon

State = Mapping[str, list[Mapping[str, Any]]]
"""How a day leaves the devices: by table, the changed fields of each device in turn."""

_NOTICEABLE_KWH = 1e-4


@dataclass(frozen=True, eq=False)
class Site:
    """The devices of one built-in kind are also an attribute, under the kind's `group`."""

    horizon: Horizon
    grid: Grid
    devices: tuple[Device, ...] = ()
    handover: tuple[tuple[str, Handover], ...] = ()
    """In a backtest, further targets that keep the next day operable, with their devices' names."""

    def __getattr__(self, group: str) -> tuple[Any, ...]:
        if kind := next((kind for kind in kinds() if kind.group == group), None):
            return tuple(device for device in self.devices if isinstance(device, kind))
        raise AttributeError(f"a Site has no attribute {group!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        devices = packed(self.devices) if self.added else self.devices
        return _rebuilt, (self.horizon, self.grid, devices, self.handover)

    @property
    def parts(self) -> tuple[Device, ...]:
        """The grid connection, then the devices."""
        return (self.grid, *self.devices)

    @property
    def built_in(self) -> tuple[BuiltIn, ...]:
        return tuple(device for device in self.devices if isinstance(device, BuiltIn))

    @property
    def added(self) -> tuple[Device, ...]:
        """Users' own devices, constraints and costs."""
        return tuple(device for device in self.devices if not isinstance(device, BuiltIn))

    @property
    def unaudited(self) -> list[str]:
        """The additions that can only be checked against their own Pyomo rows."""
        return [label(device) for device in self.added if not has_audit(device)]

    @property
    def peaks(self) -> dict[str, Peak]:
        """The peaks that are billed, by their devices' names."""
        return {device.name: peak for device in self.built_in if (peak := device.peak())}

    @property
    def duties(self) -> list[Duty]:
        """All the reserve that the site owes."""
        return [duty for device in self.built_in for duty in device.duties(self.grid)]

    @property
    def has_period_form(self) -> bool:
        """Whether every part of the model supplies the structure that the period bound needs."""
        parts = self.grid, *self.built_in
        return not (self.added or self.handover) and all(d.has_period_form() for d in parts)

    @property
    def rated_kw(self) -> FloatArray:
        """The built-in devices' ratings together, by period: a scale for tolerances and steps."""
        ratings = (np.maximum(*device.power()) for device in self.built_in)
        return sum(ratings, np.zeros(self.horizon.periods))

    @property
    def flow_limits_kw(self) -> FloatArray:
        """(2, T): the least and the most that the connection can carry."""
        import_kw, export_kw = (
            np.broadcast_to(kw, self.horizon.periods) for kw in self.grid.power()
        )
        return np.array([-export_kw, import_kw], dtype=float)

    def split(self) -> tuple["Site", "Site"]:
        """The site with only the devices that store power, and the site with all the others."""

        def part(stores: bool) -> Site:
            kept = [
                d for d in self.devices if (isinstance(d, BuiltIn) and d.stores_power) == stores
            ]
            handover = [row for row in self.handover if row[0] in {d.name for d in kept}]
            return replace(self, devices=tuple(kept), handover=tuple(handover))

        return part(True), part(False)

    def conflicts(self, renewables_kw: FloatArray, load_kw: FloatArray) -> Iterator[str]:
        """Why no dispatch can exist. The arrays are (1 or W, T), infinite where not yet known.

        Each kind gives all others their best case, so devices that compete may still pass.
        """
        room = self.room(renewables_kw, load_kw)
        for kind in kinds():
            if devices := [device for device in self.parts if isinstance(device, kind)]:
                yield from kind.conflicts(devices, room)

    def giving_way(
        self, renewables_kw: FloatArray, load_kw: FloatArray
    ) -> tuple["Site", list[str]]:
        """The site with the limits relaxed that its initial state rules out, and the warnings.

        What has happened is never refused. Plans that contradict each other stay, for `conflicts`.
        """
        site, warnings = self, []
        for kind in kinds():
            if not (own := [device for device in site.devices if isinstance(device, kind)]):
                continue
            for changed, why in kind.giving_way(own, site.room(renewables_kw, load_kw)):
                devices = (changed if d.name == changed.name else d for d in site.devices)
                site = replace(site, devices=tuple(devices))
                warnings.append(f"{label(changed)}: {why}")
        return site, warnings

    def room(self, renewables_kw: FloatArray, load_kw: FloatArray) -> Room:
        unrated_kw = np.inf if any(not isinstance(d, Addition) for d in self.added) else 0.0
        return Room(self.horizon, (self.grid, *self.built_in), renewables_kw, load_kw, unrated_kw)

    def operable(
        self, renewables_kw: FloatArray, load_kw: FloatArray, *, with_targets: bool
    ) -> "Site":
        """The site with each initial state moved, if it must be, until the day can be run."""
        room = self.room(renewables_kw, load_kw)
        devices = (
            d.operable(room, with_targets=with_targets) if isinstance(d, BuiltIn) else d
            for d in self.devices
        )
        return replace(self, devices=tuple(devices))

    def before(self, tomorrow: "Site", load_kw: FloatArray) -> "Site":
        """The site, bound to end its day in a state from which `tomorrow` can be run.

        Tomorrow's load is taken to stay within the range of `load_kw`, with no renewables.
        """
        extremes = np.outer([load_kw.min(), load_kw.max()], np.ones(tomorrow.horizon.periods))
        room = tomorrow.room(0 * extremes, extremes)
        handover = (
            (device, row)
            for device, later in zip(self.built_in, tomorrow.built_in, strict=True)
            for row in device.handover(self.horizon, later, room)
        )
        return replace(self, handover=tuple((device.name, row) for device, row in handover))

    def shortfalls(
        self, outputs: Mapping[Output, FloatArray]
    ) -> Iterator[tuple[str, FloatArray | float]]:
        """What the devices lack, in words and kWh, given one day's outputs or their means."""
        for device in self.built_in:
            own = {key: series for (name, key), series in outputs.items() if name == device.name}
            for words, kwh in device.shortfalls(own, self.horizon).items():
                if np.sum(kwh) > _NOTICEABLE_KWH:
                    yield words, kwh

    def storing(self, dispatch: Dispatch, first: int = 0) -> Dispatch:
        """From period `first` on, store what was curtailed wherever no cost or flow changes.

        What users' additions allow is not known, so a site that has any stays as it was solved.
        """
        curtailed_kw = dispatch.outputs["", "curtailed_kw"]
        free = (np.arange(self.horizon.periods) >= first) & (self.grid.curtail_cost_per_mwh == 0)
        spare_kw = np.maximum(curtailed_kw, 0) * free
        if self.added or not spare_kw.any():
            return dispatch
        outputs = dict(dispatch.outputs)
        for device in self.built_in:
            handover = [row for name, row in self.handover if name == device.name]
            obligations = Obligations(self.horizon, self.duties, handover)
            if found := device.absorb(dispatch.of(device.name), spare_kw, obligations):
                outputs |= {(device.name, key): series for key, series in found[0].items()}
                spare_kw, curtailed_kw = spare_kw - found[1], curtailed_kw - found[1]
        return replace(dispatch, outputs=outputs | {("", "curtailed_kw"): curtailed_kw})

    def state_after(self, dispatch: Dispatch) -> State:
        """How the first row of `dispatch` leaves the devices."""
        state: dict[str, list[Mapping[str, Any]]] = {}
        for device in self.devices:
            outputs = {name: rows[0] for name, rows in dispatch.of(device.name).items()}
            with blaming(device, "state_after"):
                changed = device.state_after(outputs, self.horizon)
                changed = {key: np.asarray(value).tolist() for key, value in changed.items()}
                replace(device, **changed)  # a misspelt field shows here
            state.setdefault(device.table, []).append(changed)
        return state

    def starting_from(self, state: State, *, only_lasting: bool = False) -> "Site":
        """The site as it begins a later day."""
        left = {table: iter(changes) for table, changes in state.items()}
        devices: list[Device] = []
        for device in self.devices:
            changed = next(left.get(device.table, iter(())), {}).items()
            fields: Any = {key: np.array(x) if isinstance(x, list) else x for key, x in changed}
            if only_lasting and not getattr(device, "lasting", False):
                devices.append(device)
            elif isinstance(device, BuiltIn):
                devices.append(device.resumed(fields, self.horizon))
            else:
                devices.append(replace(device, **fields))
        return replace(self, devices=tuple(devices))


def _rebuilt(horizon: Horizon, grid: Grid, devices: tuple[Device, ...] | bytes, *rest: Any) -> Site:
    return Site(
        horizon, grid, pickle.loads(devices) if isinstance(devices, bytes) else devices, *rest
    )
