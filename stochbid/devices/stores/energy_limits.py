"""The least and most energy that a store can hold, and the energy that it must begin with."""

from typing import NamedTuple

import numpy as np

from stochbid.arrays import FloatArray

TOLERANCE = 1e-7


class EnergyLimits(NamedTuple):
    """Each period keeps the share `kept` of the energy, and adds from `least` to `most` kWh.

    Those two are (weather scenarios, T). Every answer holds in the worst of the scenarios.
    """

    floor_kwh: FloatArray
    ceiling_kwh: FloatArray
    kept: float
    least: FloatArray
    most: FloatArray

    def onward(self, initial_kwh: float) -> tuple[FloatArray, FloatArray]:
        """The lowest and the highest energy at each period's end."""
        lowest, highest = np.zeros((2, len(self.floor_kwh)))
        low = high = np.array(initial_kwh)
        for t, (floor, ceiling) in enumerate(zip(self.floor_kwh, self.ceiling_kwh, strict=True)):
            low = np.maximum(self.kept * low + self.least[:, t], floor)
            high = np.minimum(self.kept * high + self.most[:, t], ceiling)
            lowest[t], highest[t] = low.max(), high.min()
        return lowest, highest

    def room_kwh(self, initial_kwh: float) -> FloatArray:
        """What each period could add at most, if every earlier one added its `least`."""
        room = np.zeros(len(self.floor_kwh))
        kwh = initial_kwh
        for t, (floor, ceiling) in enumerate(zip(self.floor_kwh, self.ceiling_kwh, strict=True)):
            room[t] = ceiling - self.kept * kwh
            kwh *= self.kept  # it may have begun outside its bounds
            kwh = min(max(kwh + self.least[:, t].max(), min(floor, kwh)), max(ceiling, kwh))
        return room

    def initial_range(self, final_kwh: float, capacity_kwh: float) -> tuple[float, float]:
        """The least and the most initial energy with which it can keep its limits."""
        low, high = np.array(final_kwh), np.array(capacity_kwh)
        for t in reversed(range(len(self.floor_kwh))):
            low = np.maximum(low, self.floor_kwh[t]) - self.most[:, t]
            high = np.minimum(high, self.ceiling_kwh[t]) - self.least[:, t]
            low, high = (np.clip(kwh / self.kept, 0, capacity_kwh) for kwh in (low, high))
        return float(low.max()), float(high.min())
