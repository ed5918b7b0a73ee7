"""What a plan may assume of the user's own series, which have no unit and may be switches."""

import numpy as np

from stochbid.arrays import FloatArray

_EVEN = 0.5 + 1e-9
"""A switch is expected to be on above this probability. The margin keeps rounding out of a tie."""

_HALF = 0.5
"""A switch is expected to stay as it is until an error would have faded to this share."""


def is_switch(values: FloatArray) -> bool:
    """Whether a series is only ever 0 or 1, as islanding is."""
    return bool(((values == 0) | (values == 1)).all())


def expected(values: FloatArray, mean: FloatArray) -> FloatArray:
    """What stands for these values in a plan: their `mean`, or a switch's likelier state.

    An addition that is written for 0 and 1 may take 0.02 for 1, or have no solution at all.
    """
    if is_switch(values):
        return (mean > _EVEN).astype(float)
    return mean


def data_ahead(measured: FloatArray, forecast: FloatArray, lasting: FloatArray) -> FloatArray:
    """The rest of the day, after the periods that were measured.

    `lasting` is the share of the forecast's latest error that is left in each later period. A
    switch keeps to 0 and 1, and any other series to the range of what was forecast or measured.
    """
    now = len(measured) - 1
    ahead = forecast[now + 1 :]
    error = measured[now] - forecast[now]
    known = np.r_[measured, forecast]
    if is_switch(known):
        stays = (lasting >= _HALF) & (error != 0)
        return np.where(stays, measured[now], ahead)
    return np.clip(ahead + error * lasting, known.min(), known.max())
