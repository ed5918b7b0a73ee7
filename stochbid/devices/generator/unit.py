"""A generator's data and ratings, which its spec shares with `schedule`."""

import math
from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray, Level
from stochbid.devices.device import Device
from stochbid.devices.room import Power


@dataclass(frozen=True, eq=False)
class Unit(Device):
    """A dispatchable unit: off, or on at `min_kw` plus blocks whose costs do not fall.

    The block arrays are (blocks, periods). Output never exceeds `max_kw`, whatever they add up to.
    """

    min_kw: float
    max_kw: float
    cost_at_min_per_h: Level
    block_kw: FloatArray
    block_cost_per_mwh: FloatArray
    start_cost: float = 0.0
    stop_cost: float = 0.0
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    ramp_kw_per_h: float | None = None
    initial_kw: float = 0.0
    initial_state_h: float = math.inf
    on_at_zero: bool = False
    """Initially on although `initial_kw` is 0, as a unit without a minimum can end a day."""
    available: Level = 1.0
    must_run: Level = 0.0
    heat_per_kw: float = 0.0
    drop_kw: Level = 0.0
    """How far beyond its ramp it may fall into each period, where an outage forces that."""

    @property
    def initially_on(self) -> bool:
        return self.initial_kw > 0 or self.on_at_zero

    @property
    def ceiling_kw(self) -> FloatArray:
        return np.minimum(self.max_kw, self.min_kw + self.block_kw.sum(axis=0))

    def power(self) -> Power:
        return Power(self.ceiling_kw * self.available, 0.0)

    def heat(self) -> Power:
        return Power(self.heat_per_kw * self.power().supply_kw if self.heat_per_kw else 0.0, 0.0)
