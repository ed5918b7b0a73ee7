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

    @classmethod
    def of(cls, rows: Terms) -> "Inputs":
        """Split an array along its last axis."""
        periods = rows.shape[-1] // 5
        a, b, c, d, e = (rows[..., k * periods : (k + 1) * periods] for k in range(5))
        return cls(a, b, c, d, e, rows.T[-1])


def input_rows(
    real_time: RealTime,
    prices_per_mwh: FloatArray,
    renewables_kw: FloatArray,
    load_kw: FloatArray,
    budgets: FloatArray,
) -> FloatArray:
    """One row for each row of these arrays."""
    expected, deviation = real_time.expected(prices_per_mwh), real_time.deviation(prices_per_mwh)
    return np.column_stack([prices_per_mwh, expected, deviation, renewables_kw, load_kw, budgets])


def add_parameters(block: Block, name: str, values: FloatArray) -> list[Term]:
    """Add a vector that can be changed after the model is built."""
    parameter = Param(range(len(values)), initialize=dict(enumerate(values.tolist())), mutable=True)
    block.add_component(name, parameter)
    return list(parameter.values())
