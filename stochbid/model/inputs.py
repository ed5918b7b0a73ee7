"""What differs from one scenario to the next, in the form that the equations take it."""

from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Block, Param

from stochbid.arrays import FloatArray, IntArray
from stochbid.problem.problem import Problem

Term = Any
"""A number, or a Pyomo parameter, variable or expression."""

Series = Any
"""A list or an array of terms, indexed by period."""


class Inputs(NamedTuple):
    """One value a period, but for `budget`. Prices are money for one kW held for one period."""

    day_ahead_price: Series  # λ^A
    real_time_price: Series  # λ̄^R
    deviation: Series  # δ
    net_load_kw: Series  # fixed load less renewables
    curtailable_kw: Series
    sheddable_kw: Series
    budget: Term  # Γ, in periods

    @classmethod
    def of(cls, row: Term) -> "Inputs":
        """Split a row of `input_rows`, or parameters that stand for one."""
        periods = len(row) // 6
        a, b, c, d, e, f = (row[k * periods : (k + 1) * periods] for k in range(6))
        return cls(a, b, c, d, e, f, row[-1])


def input_rows(problem: Problem, numbers: IntArray) -> FloatArray:
    """One row of inputs for each of these scenario numbers."""
    scenarios = problem.scenarios
    prices = scenarios.prices_per_mwh[scenarios.price_of(numbers)]
    load = scenarios.pick(scenarios.load_kw, numbers)
    renewables = scenarios.pick(scenarios.renewables_kw, numbers)
    mwh_per_kw = problem.site.horizon.step_h / 1000
    return np.column_stack(
        [
            prices * mwh_per_kw,
            problem.real_time.expected(prices) * mwh_per_kw,
            problem.real_time.deviation(prices) * mwh_per_kw,
            load - renewables,
            np.maximum(renewables, 0),
            np.maximum(load, 0),
            problem.budgets(numbers),
        ]
    )


def add_parameters(block: Block, name: str, values: FloatArray) -> list[Term]:
    """Add a vector that can be changed after the model is built."""
    parameter = Param(range(len(values)), initialize=dict(enumerate(values.tolist())), mutable=True)
    block.add_component(name, parameter)
    return list(parameter.values())
