"""Compile a linear Pyomo model to a matrix whose entries follow its mutable parameters.

Pyomo's own standard-form writers import SciPy and leave parameters as expressions to evaluate one
by one. Here each becomes an affine map, so a whole scenario is one NumPy operation.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, Param, Var, value
from pyomo.core.expr import DivisionExpression, NegationExpression, ProductExpression, SumExpression
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.repn.standard_repn import generate_standard_repn

from stochbid.arrays import FloatArray, IntArray
from stochbid.devices.building import Term

PARTS = ("offset", "cost", "column_lower", "column_upper", "row_lower", "row_upper", "entries")


class Columns:
    """A model's variables in a fixed order. Both back ends return solutions in it."""

    def __init__(self, model: ConcreteModel) -> None:
        self.variables = list(model.component_data_objects(Var))
        self.position = {id(variable): j for j, variable in enumerate(self.variables)}
        self.integer = self.of([v for v in self.variables if not v.is_continuous()])

    def of(self, variables: Sequence[Term]) -> IntArray:
        return np.array([self.position[id(v)] for v in variables], dtype=np.int64)

    def reader(self, terms: Sequence[Term]) -> "Affine":
        """A map from a solution to the values of these linear terms."""
        forms = [generate_standard_repn(term, quadratic=False) for term in terms]
        return Affine(
            np.array([form.constant for form in forms], dtype=float),
            np.repeat(np.arange(len(forms)), [len(form.linear_vars) for form in forms]),
            self.of([v for form in forms for v in form.linear_vars]),
            np.array([c for form in forms for c in form.linear_coefs], dtype=float),
        )


@dataclass(frozen=True, eq=False)
class Affine:
    """The map `constant + M x`, where M has `factor` at each (`row`, `column`)."""

    constant: FloatArray
    row: IntArray
    column: IntArray
    factor: FloatArray

    def __call__(self, x: FloatArray) -> FloatArray:
        return self.constant + np.bincount(
            self.row, self.factor * x[self.column], len(self.constant)
        )


@dataclass(frozen=True, eq=False)
class Matrix:
    """All the numbers of a MILP in one vector, `numbers(parameters)`, cut by `parts`."""

    numbers: Affine
    parts: dict[str, slice]
    row_start: IntArray
    entry_column: IntArray
    parameters: FloatArray  # their values when the model was compiled
    parameter_parts: dict[str, slice]


def compile_matrix(model: ConcreteModel, columns: Columns) -> Matrix:
    symbols: list[Term] = []
    parameter_parts = {}
    for parameter in model.component_objects(Param, descend_into=False):
        if parameter.mutable:
            parameter_parts[parameter.name] = slice(len(symbols), len(symbols) + len(parameter))
            symbols += parameter.values()

    def linear(expression: Term) -> Term:
        form = generate_standard_repn(expression, compute_values=not symbols, quadratic=False)
        if form.nonlinear_expr is not None:
            raise ValueError(f"{expression} is not linear")
        return form

    (objective,) = model.component_data_objects(Objective, active=True)
    form = linear(objective.expr)
    terms: dict[str, list[Term]] = {part: [] for part in PARTS}
    terms["offset"], terms["cost"] = [form.constant], [0.0] * len(columns.variables)
    for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
        terms["cost"][columns.position[id(variable)]] = coefficient
    for variable in columns.variables:
        lower, upper = (variable.value,) * 2 if variable.fixed else (variable.lower, variable.upper)
        terms["column_lower"].append(-np.inf if lower is None else lower)
        terms["column_upper"].append(np.inf if upper is None else upper)
    row_start, entry_variables = [0], []
    for constraint in model.component_data_objects(Constraint, active=True):
        lower, body, upper = constraint.to_bounded_expression()
        form = linear(body)
        terms["row_lower"].append(-np.inf if lower is None else lower - form.constant)
        terms["row_upper"].append(np.inf if upper is None else upper - form.constant)
        terms["entries"] += form.linear_coefs
        entry_variables += form.linear_vars
        row_start.append(len(entry_variables))

    ends = list(accumulate(len(terms[part]) for part in PARTS))
    return Matrix(
        _affine([term for part in PARTS for term in terms[part]], symbols),
        {part: slice(end - len(terms[part]), end) for part, end in zip(PARTS, ends, strict=True)},
        np.array(row_start),
        columns.of(entry_variables),
        np.array([symbol.value for symbol in symbols], dtype=float),
        parameter_parts,
    )


def _affine(terms: list[Term], symbols: list[Term]) -> Affine:
    """Each term as its value with the parameters at 0, plus its slope in each."""
    position = {id(symbol): i for i, symbol in enumerate(symbols)}
    saved = [symbol.value for symbol in symbols]
    for symbol in symbols:
        symbol.set_value(0.0)
    constant, rows, columns, factors = [], [], [], []
    for row, term in enumerate(terms):
        if isinstance(term, float | int):
            constant.append(term)
            continue
        constant.append(value(term))
        for column, factor in _slopes(term, position).items():
            rows.append(row)
            columns.append(column)
            factors.append(factor)
    for symbol, number in zip(symbols, saved, strict=True):
        symbol.set_value(number)
    affine = Affine(
        np.array(constant, dtype=float),
        np.array(rows, dtype=np.int64),
        np.array(columns, dtype=np.int64),
        np.array(factors, dtype=float),
    )
    varying = sorted(set(rows))
    if not np.allclose(affine(np.array(saved))[varying], [value(terms[row]) for row in varying]):
        raise ValueError("the model is not affine in its parameters")
    return affine


def _slopes(term: Term, position: dict[int, int]) -> dict[int, float]:
    """What each parameter adds to `term` on going from 0, where they all stand, to 1.

    Sums are taken apart first. One that spans the horizon has parameters for every period, and
    evaluating it whole for each would take time in proportion to the horizon's square.
    """
    slopes: dict[int, float] = defaultdict(float)
    parts = [(term, 1.0)]
    while parts:
        part, scale = parts.pop()
        if isinstance(part, float | int):
            continue
        if id(part) in position:
            slopes[position[id(part)]] += scale
        elif isinstance(part, SumExpression):
            parts += [(member, scale) for member in part.args]
        elif isinstance(part, NegationExpression):
            parts.append((part.args[0], -scale))
        elif isinstance(part, ProductExpression) and isinstance(part.args[0], float | int):
            parts.append((part.args[1], scale * part.args[0]))
        elif isinstance(part, ProductExpression) and isinstance(part.args[1], float | int):
            parts.append((part.args[0], scale * part.args[1]))
        elif isinstance(part, DivisionExpression) and isinstance(part.args[1], float | int):
            parts.append((part.args[0], scale / part.args[1]))
        else:
            at_zero = value(part)
            for symbol in identify_mutable_parameters(part):
                if id(symbol) in position:  # any other is an addition's own, and never changes
                    symbol.set_value(1.0)
                    slopes[position[id(symbol)]] += scale * (value(part) - at_zero)
                    symbol.set_value(0.0)
    return slopes
