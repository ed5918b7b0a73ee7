"""What differs from one scenario to the next: one row of numbers, or parameters for them."""

from typing import NamedTuple

import numpy as np
from pyomo.core import Block, Param

from stochbid.arrays import FloatArray
from stochbid.case.terms import RealTime
from stochbid.devices.building import Term, Terms

PRICES = ("price_per_mwh", "real_time_per_mwh")
WEATHER = ("renewables_kw", "load_kw")


class Inputs(NamedTuple):
    """One value a period, but for `budget`."""

    price_per_mwh: Terms  # λ^A
    real_time_per_mwh: Terms  # λ̄^R
    deviation_per_mwh: Terms  # δ
    renewables_kw: Terms
    load_kw: Terms
    budget: Term  # Γ, in periods
    heat_load_kw: Terms = None

    @classmethod
    def of(cls, rows: Terms) -> "Inputs":
        """Split an array along its last axis, whose width tells whether it has a heat load."""
        has_heat = rows.shape[-1] % 5 != 1
        periods = rows.shape[-1] // (5 + has_heat)
        a, b, c, d, e, f = (rows[..., k * periods : (k + 1) * periods] for k in range(6))
        return cls(a, b, c, d, e, rows.T[-1], f if has_heat else None)


def input_rows(real_time: RealTime, prices_per_mwh: FloatArray, *rest: FloatArray) -> FloatArray:
    """One row for each row of the prices, the series of `ScenarioSet.weather`, and the budgets."""
    *weather, budgets = rest
    if len(weather) == 3 and not prices_per_mwh.shape[1] % 5:
        # Pad the row, or `Inputs.of` would take its six series for five longer ones.
        weather.append(0 * budgets)
    expected, deviation = real_time.expected(prices_per_mwh), real_time.deviation(prices_per_mwh)
    return np.column_stack([prices_per_mwh, expected, deviation, *weather, budgets])


def add_parameters(block: Block, name: str, values: FloatArray) -> list[Term]:
    """Add a vector that can be changed after the model is built."""
    parameter = Param(range(len(values)), initialize=dict(enumerate(values.tolist())), mutable=True)
    block.add_component(name, parameter)
    return list(parameter.values())
