"""What differs from one scenario to the next: one row of numbers, or parameters for them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from pyomo.core import Block, Param

from stochbid.arrays import FloatArray
from stochbid.case.terms import RealTime
from stochbid.devices.building import Term, Terms

PRICES = ("price_per_mwh", "real_time_per_mwh")
"""λ^A and λ̄^R."""

DEVIATION = "deviation_per_mwh"
"""δ."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """The inputs of one scenario, or a row of them for each of several.

    A row holds one series after another, each with a value a period, and then the budget.
    """

    names: tuple[str, ...]
    """Of the series: `PRICES`, `DEVIATION`, and then those of the weather."""
    values: Terms

    @classmethod
    def of(
        cls,
        real_time: RealTime,
        prices_per_mwh: FloatArray,
        weather: Mapping[str, FloatArray],
        budgets: FloatArray | float = 0.0,
    ) -> "Inputs":
        """The prices and each series of the weather are (T,), or (scenarios, T)."""
        expected = real_time.expected(prices_per_mwh)
        deviation = real_time.deviation(prices_per_mwh)
        last = np.asarray(budgets, dtype=float)[..., None]
        series = [prices_per_mwh, expected, deviation, *weather.values(), last]
        return cls((*PRICES, DEVIATION, *weather), np.concatenate(series, axis=-1))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: int) -> "Inputs":
        return Inputs(self.names, self.values[row])

    def __iter__(self) -> Iterator["Inputs"]:
        return (Inputs(self.names, row) for row in self.values)

    def series(self, name: str) -> Terms:
        """A view of it."""
        periods = (self.values.shape[-1] - 1) // len(self.names)
        first = self.names.index(name) * periods
        return self.values[..., first : first + periods]

    @property
    def weather_names(self) -> tuple[str, ...]:
        return self.names[len(PRICES) + 1 :]

    @property
    def budget(self) -> Term:
        """Γ, in periods."""
        return self.values.T[-1]


def add_parameters(block: Block, name: str, values: FloatArray) -> list[Term]:
    """Add a vector that can be changed after the model is built."""
    parameter = Param(range(len(values)), initialize=dict(enumerate(values.tolist())), mutable=True)
    block.add_component(name, parameter)
    return list(parameter.values())
