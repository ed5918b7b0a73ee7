"""How the site runs in each of a rank's scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from stochbid.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Dispatch:
    """One row for each of `numbers`. Device arrays are (n, devices, T), the others (n, T)."""

    numbers: IntArray
    cost: FloatArray  # (n,): the scenario's term of (15), as the model counts it
    day_ahead_kw: FloatArray
    imbalance_kw: FloatArray  # bought in real time
    curtailed_kw: FloatArray
    shed_kw: FloatArray
    generator_on: FloatArray
    generator_kw: FloatArray
    charge_kw: FloatArray
    discharge_kw: FloatArray
    energy_kwh: FloatArray  # at each period's end
    flexible_on: FloatArray
    flexible_kw: FloatArray

    def __len__(self) -> int:
        return len(self.numbers)

    def rows(self, which: IntArray | slice) -> "Dispatch":
        return Dispatch(*(getattr(self, item.name)[which] for item in fields(self)))

    @staticmethod
    def join(parts: Sequence["Dispatch"]) -> "Dispatch":
        return Dispatch(
            *(np.concatenate([getattr(p, item.name) for p in parts]) for item in fields(Dispatch))
        )
