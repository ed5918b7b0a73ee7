"""Build a site's additions once for all its scenarios, and say what they bring to the problem."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var, value
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.repn.standard_repn import generate_standard_repn

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.devices.building import Term
from stochbid.devices.device import Device, label
from stochbid.devices.site import Site
from stochbid.errors import InputError
from stochbid.model.additions import terms_of
from stochbid.model.declared import COPIES, Declaration
from stochbid.model.inputs import Inputs
from stochbid.model.site import site_model
from stochbid.model.templates import Templates


@dataclass(frozen=True, eq=False)
class Declared:
    """A first-stage variable of the user's. Each array has a number for each of `indices`."""

    name: str
    knows_prices: bool
    indices: tuple[Any, ...]
    limits: FloatArray
    """(2, n): no scenario's bounds are wider. One that follows the scenario's data is infinite."""
    integer: BoolArray
    columns: IntArray
    """Where it stands in a dispatch's `variables`."""


class OwnSeries(NamedTuple):
    """A variable of an addition's that is no output, with its column for each period."""

    device: str
    name: str
    columns: IntArray


@dataclass(frozen=True, eq=False)
class Survey:
    digest: bytes = b""
    """A hash of the mathematics, so a changed constant counts wherever in the code it stands."""
    frozen: tuple[str, ...] = ()
    """The inputs that the additions need as numbers."""
    declared: tuple[Declared, ...] = ()
    uses_trades: bool = False
    """Whether any row or cost holds the bid or the imbalance."""
    binding: tuple[str, ...] = ()
    """The additions that do so or declare a variable. With any, a scenario may be unable to
    follow a first stage."""
    own_series: tuple[OwnSeries, ...] = ()
    undecided: tuple[str, ...] = ()
    """The additions' own variables that each scenario chooses for itself."""

    @property
    def unlimited(self) -> list[str]:
        """The first-stage variables that lack a bound."""
        return [each.name for each in self.declared if np.isinf(each.limits).any()]


def survey_additions(site: Site, rows: Iterator[Inputs]) -> Survey:
    """Build the additions for all these rows of inputs, so that their faults show at once."""
    digest = hashlib.sha256()
    idle = {device.name for device in site.added}
    found = [Survey()]

    def describe(m: ConcreteModel) -> None:
        trial = np.random.default_rng(0).uniform(1, 2, len(m.inputs))
        m.inputs.store_values(dict(enumerate(trial.tolist())), check=False)
        for device in site.added:
            digest.update(_mathematics(m, device))
            if _does_something(m, device):
                idle.discard(device.name)
        for each in m.contents.declared:
            digest.update(str([each.name, each.knows_prices, each.indices]).encode())
        found[0] = _joined(found[0], m, site)

    templates = Templates(lambda row: site_model(site, row, mutable=True), describe)
    for row in rows:
        templates.at(row)
        if not found[0].frozen:
            break
    # One that reads the numbers may rightly do nothing, if it waits for a price that never comes.
    if idle and not found[0].frozen:
        raise InputError(
            f"{label(device)}: it adds no constraint to `block`, and returns no cost."
            for device in site.added
            if device.name in idle
        )
    return replace(found[0], digest=digest.digest())


def _joined(before: Survey, m: ConcreteModel, site: Site) -> Survey:
    """What holds for the models so far and for this one. All have the same variables."""
    contents = m.contents
    column_of = {id(variable): j for j, variable in enumerate(contents.variables)}
    declared = [_declared(each, column_of) for each in contents.declared]
    for now, then in zip(declared, before.declared, strict=False):
        now.limits[0] = np.minimum(now.limits[0], then.limits[0])
        now.limits[1] = np.maximum(now.limits[1], then.limits[1])
    decided = {id(variable) for each in contents.declared for variable in each.variables}
    own = [(device, each) for device in site.added for each in _own_variables(m, device)]
    return Survey(
        frozen=tuple(sorted({*before.frozen, *contents.frozen})),
        declared=tuple(declared),
        uses_trades=before.uses_trades or contents.uses_trades,
        binding=tuple(dict.fromkeys([*before.binding, *contents.binding])),
        own_series=tuple(s for device, each in own for s in _series(m, device, each, column_of)),
        undecided=tuple(
            f"{device.name}.{each.local_name}"
            for device, each in own
            if any(id(variable) not in decided for variable in each.values())
        ),
    )


def _declared(declaration: Declaration, column_of: dict[int, int]) -> Declared:
    variables = declaration.variables
    return Declared(
        declaration.name,
        declaration.knows_prices,
        tuple(declaration.indices),
        np.array([[_limit(v.lower, -np.inf), _limit(v.upper, np.inf)] for v in variables]).T,
        np.array([not variable.is_continuous() for variable in variables]),
        np.array([column_of[id(variable)] for variable in variables]),
    )


def _limit(bound: Term, otherwise: float) -> float:
    if bound is None or any(True for _ in identify_mutable_parameters(bound)):
        return otherwise
    return float(value(bound))


def _own_variables(m: ConcreteModel, device: Device) -> list[Term]:
    """The components that the user made, without those that we added to the block."""
    components = m.device[device.name].component_objects(Var)
    ours = (COPIES, "output ")
    return [each for each in components if not each.local_name.startswith(ours)]


def _series(
    m: ConcreteModel, device: Device, variable: Term, column_of: dict[int, int]
) -> Iterator[OwnSeries]:
    """Members whose last index runs over the periods are one series. Any other is a level one."""
    outputs = m.contents.parts[device.name].outputs
    if any(variable is output for output in outputs.values()):
        return
    name = variable.getname(fully_qualified=True, relative_to=m.device[device.name])
    if name in (*outputs, "heat_kw"):  # results give that name to something else
        name = f"variable {name}"
    periods = list(range(len(m.balance)))
    groups: dict[tuple[Any, ...], dict[Any, int]] = {}
    for index, member in variable.items():
        *first, last = index if isinstance(index, tuple) else (index,)
        groups.setdefault(tuple(first), {})[last] = column_of[id(member)]
    for head, columns in groups.items():
        if list(columns) == periods:
            yield OwnSeries(device.name, _indexed(name, head), np.array(list(columns.values())))
            continue
        for last, column in columns.items():
            index = () if last is None else (*head, last)
            yield OwnSeries(device.name, _indexed(name, index), np.full(len(periods), column))


def _indexed(name: str, index: tuple[Any, ...]) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name


def _mathematics(m: ConcreteModel, device: Device) -> bytes:
    block, part = m.contents.blocks[device.name], m.contents.parts[device.name]
    lines = [(name, _numbers(term)) for name, term in terms_of(block, part)]
    domains = [str(v.domain) for v in block.component_data_objects(Var)]
    outputs = [(name, terms[0].name) for name, terms in part.outputs.items()]
    return str([label(device), lines, domains, outputs, device.targets()]).encode()


def _does_something(m: ConcreteModel, device: Device) -> bool:
    block, part = m.contents.blocks[device.name], m.contents.parts[device.name]
    has_rows = any(True for _ in block.component_data_objects(Constraint, active=True))
    has_cost = _numbers(part.cost) != _numbers(0.0)
    return has_rows or has_cost or bool(part.outputs) or label(device) in m.contents.binding


def _numbers(term: object) -> list[tuple[str, str]]:
    if term is None:
        return []
    form = generate_standard_repn(term, quadratic=False)
    names = ["", *(v.name for v in form.linear_vars)]
    factors = (f"{factor + 0.0:.7g}" for factor in (form.constant, *form.linear_coefs))
    return sorted(zip(names, factors, strict=True))
