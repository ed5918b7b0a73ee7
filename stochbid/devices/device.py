"""The base class of every device: the built-in kinds and users' own."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from stochbid.arrays import FloatArray
from stochbid.devices.building import Block, Part, Scenario
from stochbid.devices.checking import Audit, Run
from stochbid.horizon import Horizon

Series = FloatArray
"""The type of a key with one value a period. A case may give it in any form of a series."""


@dataclass(frozen=True, eq=False)
class Device:
    """A kind of device. Subclass it as a frozen dataclass, set `table` and write `build`.

    Each field is a key of the case file's `[[table]]`, and has the type float, int, bool, str or
    `Series`. A field with a default is optional.
    """

    name: str
    table: ClassVar[str]

    def faults(self) -> Iterable[str]:
        """What is wrong with the keys' values. Each sentence should say how to mend it."""
        return ()

    def build(self, block: Block, scenario: Scenario) -> Part:
        """Add the device's variables and linear constraints to its Pyomo `block`."""
        raise NotImplementedError("it has no method build(self, block, scenario)")

    def audit(self, run: Run) -> Audit:
        """Check and cost the outputs again. Without this method, the Pyomo rows are checked."""
        raise NotImplementedError

    def targets(self) -> Mapping[str, float]:
        """The least value of outputs in the last period. A backtest misses one only if it must."""
        return {}

    def state_after(self, outputs: Mapping[str, FloatArray], horizon: Horizon) -> Mapping[str, Any]:
        """The fields that change for the next day of a backtest, given this day's outputs."""
        return {}


def label(device: Device) -> str:
    """The device as messages name it."""
    if getattr(device, "single", False):
        return f"[{device.table}]"
    return f'{device.table.replace("_", " ")} "{device.name}"' if device.name else "site"


def has_audit(device: Device) -> bool:
    return type(device).audit is not Device.audit
