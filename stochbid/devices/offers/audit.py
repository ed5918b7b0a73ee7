"""The limits and the cost of an offer, from its power alone."""

from collections.abc import Iterator

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.checking import Check


def switched_checks(
    state: FloatArray, power: FloatArray, least: FloatArray | float, most: FloatArray
) -> Iterator[Check]:
    """A device that is off, or on between `least` and `most`: (2)-(5) and (7)."""
    on = state > 0.5
    yield Check("the state misses both on and off", abs(state - on), 0.0, "")
    yield Check("the power while off differs from 0", abs(power) * ~on, most)
    yield Check("the power is below min_kw", (least - power) * on, most)
    yield Check("the power is above its maximum", (power - most) * on, most)


def filled_cost(power_kw: FloatArray, block_kw: FloatArray, rates: FloatArray) -> FloatArray:
    """Each block's rate times its kW, with the blocks filled in order."""
    total, left = np.zeros(power_kw.shape), power_kw
    for width, rate in zip(block_kw, rates, strict=True):
        total += rate * np.clip(left, 0, width)
        left = left - width
    return total
