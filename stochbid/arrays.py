"""Names for the array types used throughout."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

Level = FloatArray | float
"""A series by period, or one number if it is constant."""


def as_level(values: FloatArray) -> Level:
    return values if np.ptp(values) > 0 else float(values[0])


def by_period(level: Level, periods: int) -> list[float]:
    return np.broadcast_to(level, periods).astype(float).tolist()
