"""A battery's data, which its spec shares with the modules that the spec calls."""

import math
from dataclasses import dataclass

from stochbid.arrays import FloatArray, Level
from stochbid.devices.device import Device


@dataclass(frozen=True, eq=False)
class Storage(Device):
    """Storage, with power measured at the grid side. `min_kwh` and `max_kwh` are (periods,)."""

    capacity_kwh: float
    charge_kw: Level
    discharge_kw: Level
    charge_efficiency: float
    discharge_efficiency: float
    initial_kwh: float
    min_kwh: FloatArray
    max_kwh: FloatArray
    final_kwh: float
    wear_cost_per_mwh: float = 0.0
    usage_kw: Level = 0.0
    loss_per_h: float = 0.0
    max_cycles_per_day: float | None = None
    final_value_per_mwh: float = 0.0
    estimates_value: bool = False
    initial_value_per_mwh: float | None = None
    """What a backtest's last day credited, where it differs: estimates must not make money."""
    most_up_kw: Level = math.inf
    most_down_kw: Level = math.inf
    """Caps on its reserve, where a rating changes inside a period or it is outside its bounds."""
