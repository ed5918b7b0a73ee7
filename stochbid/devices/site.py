"""Everything behind the meter that does not differ between scenarios."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.additions import Addition, blaming, packed, unpacked
from stochbid.devices.built_in import BuiltIn, Power, kinds
from stochbid.devices.device import Device, has_audit, label
from stochbid.devices.dispatch import Dispatch
from stochbid.devices.grid.spec import Grid
from stochbid.horizon import Horizon

State = Mapping[str, list[Mapping[str, Any]]]
"""How a day leaves the devices: by table, the changed fields of each device in turn."""


@dataclass(frozen=True, eq=False)
class Site:
    """The devices of one built-in kind are also an attribute, under the kind's `group`."""

    horizon: Horizon
    grid: Grid
    devices: tuple[Device, ...] = ()

    def __getattr__(self, group: str) -> tuple[Any, ...]:
        if kind := next((kind for kind in kinds() if kind.group == group), None):
            return tuple(device for device in self.devices if isinstance(device, kind))
        raise AttributeError(f"a Site has no attribute {group!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        devices = packed(self.devices) if self.added else self.devices
        return _rebuilt, (self.horizon, self.grid, devices)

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
    def has_period_form(self) -> bool:
        """Whether every part of the model supplies the structure that the period bound needs."""
        return not self.added and all(d.has_period_form() for d in (self.grid, *self.built_in))

    @property
    def rated_kw(self) -> FloatArray:
        """The built-in devices' ratings together, by period: a scale for tolerances and steps."""
        ratings = (np.maximum(*device.power()) for device in self.built_in)
        return sum(ratings, np.zeros(self.horizon.periods))

    def conflicts(self, renewables_kw: FloatArray, load_kw: FloatArray) -> Iterator[str]:
        """Why no dispatch can exist. The arrays are (1 or W, T), infinite where not yet known.

        Each kind gives all others their best case, so devices that compete may still pass.
        """
        # A user's device states no rating, and a value that failed its own check sets no limit.
        unknown = np.inf if any(not isinstance(d, Addition) for d in self.added) else 0.0

        def others(device: Device) -> Power:
            rest = [each.power() for each in (self.grid, *self.built_in) if each is not device]
            supply = sum((power.supply_kw for power in rest), renewables_kw + unknown)
            draw = sum((power.draw_kw for power in rest), load_kw + unknown)
            periods = np.zeros(self.horizon.periods)
            return Power(*(np.where(np.isnan(kw), np.inf, kw) + periods for kw in (supply, draw)))

        for kind in kinds():
            if devices := [device for device in self.built_in if isinstance(device, kind)]:
                yield from kind.conflicts(devices, self.horizon, others)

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

    def starting_from(self, state: State) -> "Site":
        """The site as it begins the next day."""
        left = {table: iter(changes) for table, changes in state.items()}
        devices = []
        for device in self.devices:
            changed = next(left.get(device.table, iter(())), {}).items()
            fields: Any = {key: np.array(x) if isinstance(x, list) else x for key, x in changed}
            devices.append(replace(device, **fields))
        return replace(self, devices=tuple(devices))


def _rebuilt(horizon: Horizon, grid: Grid, devices: tuple[Device, ...] | bytes) -> Site:
    return Site(horizon, grid, unpacked(devices) if isinstance(devices, bytes) else devices)
