"""Round to an exchange's ticks, giving the floats that their decimal spellings read back as."""

import numpy as np

from stochbid.arrays import FloatArray

DECIMALS = 6
"""No tick has more decimals."""

WATT = 0.001
"""Without a quantity tick, quantities that no solver chose for a curve are whole watts."""


def nearest_tick(values: FloatArray | float, tick: float | None) -> FloatArray:
    """The nearest multiples of `tick`; the values themselves if there is no tick."""
    values = np.asarray(values, dtype=float)
    return (np.round(np.round(values / tick) * tick, DECIMALS) if tick else values) + 0.0


def tick_below(values: FloatArray | float, tick: float | None) -> FloatArray:
    """The largest multiples of `tick` that are not above the values."""
    nearest = nearest_tick(values, tick)
    return np.where(nearest > values, nearest_tick(nearest - (tick or 0.0), tick), nearest)


def tick_above(values: FloatArray | float, tick: float | None) -> FloatArray:
    """The least multiples of `tick` that are not below the values."""
    return 0.0 - tick_below(-values, tick)
