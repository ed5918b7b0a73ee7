"""Build a user's addition, and make sure that all of it is linear and none of it is lost."""

import io
import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real

import numpy as np
from pyomo.common.log import LoggingIntercept
from pyomo.core import (
    Block,
    ConcreteModel,
    Constraint,
    ConstraintList,
    Expression,
    Param,
    RangeSet,
    Set,
    SetOf,
    Var,
    value,
)
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.repn.standard_repn import generate_standard_repn

from stochbid.devices.additions import Addition, blaming
from stochbid.devices.building import Part, Scenario, Term, Terms, by_name
from stochbid.devices.device import Device
from stochbid.errors import InputError

INJECTION = "injection_kw"
"""The output that every user's device gets."""

_LINEAR_PARTS = (Var, Constraint, Expression, Param, Set, RangeSet, SetOf, Block)
_SITE_QUANTITIES = ("day_ahead_kw", "imbalance_kw", "fixed_load_kw", "renewables_kw")


def build_addition(device: Device, block: Block, scenario: Scenario, used: set[int]) -> Part:
    """Its part, whose outputs are variables. `used` gains the ids of the variables in its terms."""
    m = block.model()
    limits = [(v, _limits(v)) for v in m.component_data_objects(Var)]
    others = _outside(block)
    with blaming(device):
        with LoggingIntercept(log := io.StringIO(), "pyomo", logging.WARNING):
            part = device.build(block, scenario)
        if "Implicitly replacing" in log.getvalue():
            raise InputError(
                "it gives one name to two components, so the first is lost. In a loop, add to a "
                "ConstraintList."
            )
        for alias in (each for each in block.component_objects(Var) if each.is_reference()):
            raise InputError(f'"{alias.local_name}" is a Reference. Use the variable itself.')
        if _outside(block) != others:
            raise InputError("it changes the model outside its own block. Add rows to `block`.")
        part = _checked(device, block, part, scenario.periods)
        _limits_as_rows(block, limits)
        known = {id(v) for v in m.component_data_objects(Var)}
        for name, term in terms_of(block, part):
            used.update(_linear_variables(name, term, m, known))
        for output in device.targets():
            by_name(part.outputs, output, "output")
    return part


def terms_of(block: Block, part: Part) -> Iterator[tuple[str, Term]]:
    """Everything that an addition has put in the model, with the words for it."""
    yield "its cost", part.cost
    for row in block.component_data_objects(Constraint, active=True):
        name = f'its constraint "{row.getname(fully_qualified=True, relative_to=block)}"'
        yield from ((name, term) for term in row.to_bounded_expression())
    for v in block.component_data_objects(Var):
        yield from ((f'a bound of "{v.local_name}"', bound) for bound in (v.lower, v.upper))


def _checked(device: Device, block: Block, part: Part, periods: range) -> Part:
    if not isinstance(part, Part):
        raise InputError("its build must return a stochbid.Part(injection_kw, cost, outputs).")
    for name, member in vars(block).items():
        members = member.values() if isinstance(member, dict) else member
        for each in members if isinstance(member, list | tuple | dict) else [member]:
            if isinstance(each, RelationalExpression):
                raise InputError(f"block.{name} is a comparison. Write Constraint(expr=...).")
    for component in block.component_objects(active=True):
        if component.ctype not in _LINEAR_PARTS:
            raise InputError(
                f'"{component.local_name}" is a Pyomo {component.ctype.__name__}. Use variables '
                "and linear constraints alone, and return a cost."
            )
    if isinstance(part.cost, RelationalExpression | Constraint | bool | np.bool_):
        raise InputError("it returns a comparison as its cost. Write block.NAME = Constraint(...).")
    if not (isinstance(part.cost, Real) or _is_scalar(part.cost)):
        raise InputError("its cost must be one term. Add the periods up with sum(...).")
    if isinstance(part.cost, Real) and not part.cost:
        for name in (name for name in vars(block) if "cost" in name.lower()):
            if not isinstance(getattr(block, name), Constraint | Param):
                raise InputError(f"block.{name} does not count as a cost until it is returned.")
    if isinstance(device, Addition):
        return part
    if not isinstance(part.outputs, Mapping):
        raise InputError('its outputs must be a dictionary, as {"power_kw": block.power_kw}.')
    if taken := {*part.outputs} & {INJECTION, *_SITE_QUANTITIES}:
        raise InputError(f'the name "{taken.pop()}" is taken. Give that output another.')
    injection = [0.0] * len(periods) if part.injection_kw is None else part.injection_kw
    series = {**part.outputs, INJECTION: injection}
    outputs = {str(n): _as_variables(block, n, terms, periods) for n, terms in series.items()}
    return replace(part, injection_kw=outputs[INJECTION], outputs=outputs)


def _is_scalar(term: Term) -> bool:
    return hasattr(term, "is_numeric_type") and term.is_numeric_type() and not term.is_indexed()


def _as_variables(block: Block, name: str, terms: Terms, periods: range) -> Terms:
    """Variables that equal the terms, which may hold the scenario's data."""
    try:
        by_period = [terms[t] for t in periods]
        complete = len(terms) == len(periods)
    except (LookupError, TypeError):
        complete = False
    if not complete:
        raise InputError(f"{name} needs one term for each of scenario.periods, which start at 0.")
    if isinstance(terms, Var):
        return terms
    block.add_component(f"output {name}", variables := Var(periods))
    rows = Constraint(periods, rule=lambda _, t: variables[t] == by_period[t])
    block.add_component(f"definition of {name}", rows)
    return variables


def _limits(variable: Term) -> tuple[Term, ...]:
    return variable.lower, variable.upper, variable.domain, variable.fixed


def _limits_as_rows(block: Block, before: list[tuple[Term, tuple[Term, ...]]]) -> None:
    """What it fixed or bounded in other blocks becomes rows of its own, to be audited with it."""
    block.add_component("bounds set", rows := ConstraintList())
    for v, (lower, upper, domain, _) in before:
        if v.domain is not domain:
            raise InputError(f"it changes the domain of {v.name}. Add a constraint instead.")
        if v.fixed:
            rows.add(v == v.value)
        if v.lower is not None and v.lower is not lower and str(v.lower) != str(lower):
            rows.add(v >= v.lower)
        if v.upper is not None and v.upper is not upper and str(v.upper) != str(upper):
            rows.add(v <= v.upper)
        v.unfix()
        v.bounds = lower, upper
    for v in block.component_data_objects(Var):
        if v.fixed:
            v.unfix()
            rows.add(v == v.value)
        if not v.is_continuous() and any(_degree(b, block.model()) for b in (v.lower, v.upper)):
            raise InputError("the bounds of an integer variable need the scenario's numbers.")


def _outside(block: Block) -> list[tuple[int, ...]]:
    """What stands in the rest of the model, by identity."""
    own = {id(each) for each in block.component_data_objects()}
    return [
        (id(each), id(getattr(each, "expr", None)))
        for each in block.model().component_data_objects(active=True)
        if id(each) not in own and getattr(each, "ctype", Param) not in (Param, Set, RangeSet)
    ]


def _linear_variables(name: str, term: Term, m: ConcreteModel, known: set[int]) -> list[int]:
    if term is None:
        return []
    form = generate_standard_repn(term, compute_values=False, quadratic=False)
    if form.nonlinear_expr is not None:
        raise InputError(
            f"{name} is not linear: {str(form.nonlinear_expr)[:120]}. Variables may only be "
            "added, and multiplied by numbers."
        )
    for factor in (form.constant, *form.linear_coefs):
        if (degree := _degree(factor, m)) > 1:
            raise InputError(f"{name} needs the scenario's numbers.")
        if not degree and math.isnan(value(factor)):
            raise InputError(f"{name} holds a value that is not a number.")
    for stranger in (v for v in form.linear_vars if id(v) not in known):
        raise InputError(f"{name} uses {stranger.name}, a variable that is not in this model.")
    return [id(v) for v in form.linear_vars]


def _degree(term: Term, m: ConcreteModel) -> float:
    """Of a term without variables, as a polynomial in the model's parameter `inputs`."""
    if not hasattr(term, "is_expression_type"):
        return 0
    if not term.is_expression_type():
        return term.is_component_type() and term.parent_component() is m.component("inputs")
    degrees = [_degree(argument, m) for argument in term.args]
    if isinstance(term, numeric_expr.ProductExpression):
        return sum(degrees)
    linear = isinstance(term, numeric_expr.SumExpression | numeric_expr.NegationExpression)
    linear |= term.is_named_expression_type()
    linear |= isinstance(term, numeric_expr.DivisionExpression) and not degrees[1]
    return max(degrees, default=0) if linear or not any(degrees) else math.inf
