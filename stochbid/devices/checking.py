"""What a device is given to audit its dispatch, and what it gives back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stochbid.arrays import BoolArray, FloatArray
from stochbid.devices.building import Data, by_name
from stochbid.horizon import Horizon


@dataclass(frozen=True, eq=False)
class Run:
    """How a device ran: `run["output"]`. Arrays have a row a scenario and a column a period."""

    horizon: Horizon
    price_per_mwh: FloatArray
    real_time_per_mwh: FloatArray
    renewables_kw: FloatArray
    load_kw: FloatArray
    flow_kw: FloatArray
    """Through the grid connection. Import is positive."""
    _outputs: Mapping[str, FloatArray]
    heat_load_kw: FloatArray | None = None
    """None unless the heat load differs between scenarios."""
    _site: Sequence[tuple[Any, Mapping[str, FloatArray]]] = ()
    """The connection, then every device, with its outputs, for a kind that ties them together."""
    data: Mapping[str, FloatArray] = field(default_factory=Data)
    """The user's own random series, by name."""

    day_ahead_kw: FloatArray = field(kw_only=True)

    @property
    def imbalance_kw(self) -> FloatArray:
        return self.flow_kw - self.day_ahead_kw

    def __getitem__(self, output: str) -> FloatArray:
        return by_name(self._outputs, output, "output")

    @property
    def step_h(self) -> float:
        return self.horizon.step_h

    def before(self, output: str, initial: float) -> FloatArray:
        """The output one period earlier, with `initial` before the first."""
        return previous(self[output], initial)

    def at_end(self, money: FloatArray) -> FloatArray:
        """Each scenario's cost of the whole horizon, put in the last period."""
        return np.outer(money, np.arange(self.horizon.periods) == self.horizon.periods - 1)


class Check(NamedTuple):
    """`excess` is positive where `fault` is so: by scenario and period, or by scenario alone.

    The audit allows 1e-5, and a further 5e-6 of `size`.
    """

    fault: str
    excess: FloatArray
    size: FloatArray | float = 0.0
    unit: str = "kW"


class Audit(NamedTuple):
    """A device's injection and cost by scenario and period, computed from its outputs alone."""

    injection_kw: FloatArray
    cost: FloatArray | float | Mapping[str, FloatArray] = 0.0
    """A mapping splits it into kinds."""
    checks: Iterable[Check] = ()


def previous(series: FloatArray | BoolArray, initial: float) -> FloatArray:
    return np.hstack([np.full((len(series), 1), float(initial)), series[:, :-1]])
