"""The microgrid as the model sees it: checked numbers, with every series at full length."""

import math
from dataclasses import dataclass

from stochbid.arrays import FloatArray
from stochbid.horizon import Horizon


@dataclass(frozen=True)
class Grid:
    """The connection. Its limits bound both the bid and the physical flow."""

    import_limit_kw: float
    export_limit_kw: float
    shed_cost_per_mwh: float = 10_000.0


@dataclass(frozen=True, eq=False)
class Generator:
    """A dispatchable unit: off, or on at `min_kw` plus blocks whose costs do not fall.

    The block arrays are (blocks, periods). Output never exceeds `max_kw`, whatever they add up to.
    """

    name: str
    min_kw: float
    max_kw: float
    cost_at_min_per_h: float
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

    @property
    def initially_on(self) -> bool:
        return self.initial_kw > 0 or self.on_at_zero


@dataclass(frozen=True, eq=False)
class Battery:
    """Storage, with power measured at the grid side. `min_kwh` and `max_kwh` are (periods,)."""

    name: str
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


@dataclass(frozen=True, eq=False)
class FlexibleLoad:
    """Responsive demand: off, or on at `min_kw` plus blocks whose benefits do not rise.

    `min_kw` and `benefit_at_min_per_h` are (periods,); the block arrays are (blocks, periods).
    """

    name: str
    min_kw: FloatArray
    benefit_at_min_per_h: FloatArray
    block_kw: FloatArray
    block_benefit_per_mwh: FloatArray


@dataclass(frozen=True, eq=False)
class Site:
    """Everything behind the meter that does not differ between scenarios."""

    horizon: Horizon
    grid: Grid
    generators: tuple[Generator, ...] = ()
    batteries: tuple[Battery, ...] = ()
    flexible_loads: tuple[FlexibleLoad, ...] = ()
