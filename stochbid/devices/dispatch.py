"""How the site runs in each of a rank's scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass

from stochbid.arrays import FloatArray, IntArray

Output = tuple[str, str]
"""A device's name, which is empty for the grid connection, and the name of one of its outputs."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    """One row for each of `numbers`. The series are (n, T)."""

    numbers: IntArray
    cost: FloatArray  # (n,): the scenario's term of (15), as the model counts it
    day_ahead_kw: FloatArray
    imbalance_kw: FloatArray  # bought in real time
    outputs: Mapping[Output, FloatArray]
    variables: FloatArray
    """Every variable of the devices' blocks if the site has users' additions, and else none."""

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def flow_kw(self) -> FloatArray:
        return self.day_ahead_kw + self.imbalance_kw

    @property
    def shed_kw(self) -> FloatArray:
        return self.outputs["", "shed_kw"]

    def of(self, device: str) -> dict[str, FloatArray]:
        """One device's outputs."""
        return {name: rows for (owner, name), rows in self.outputs.items() if owner == device}

    def rows(self, which: IntArray | slice) -> "Dispatch":
        cost, *trades = (x[which] for x in (self.cost, self.day_ahead_kw, self.imbalance_kw))
        outputs = {key: rows[which] for key, rows in self.outputs.items()}
        return Dispatch(
            self.numbers[which], cost, trades[0], trades[1], outputs, self.variables[which]
        )
