"""The variables that additions have put in the first stage, by `scenario.first_stage`."""

from collections.abc import Iterator, ValuesView
from dataclasses import dataclass, field
from typing import Any

from pyomo.core import Block, ConstraintList, Expression, Var, VarList
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from stochbid.devices.building import Term, suggestion
from stochbid.errors import InputError

KNOWS = ("nothing", "prices")

COPIES = "first stage"
"""The name, in an addition's block, of the variables that stand for expressions."""


@dataclass(eq=False)
class Declaration:
    """The members of one Pyomo component that are decided together."""

    name: str
    """The device's or addition's name, a dot, and the component's."""
    knows_prices: bool
    indices: list[Any] = field(default_factory=list)
    variables: list[Term] = field(default_factory=list)


class Declarations:
    """Those of one model, in the order in which they were made."""

    def __init__(self) -> None:
        self._by_name: dict[str, Declaration] = {}
        self._seen: set[int] = set()
        self._given: list[tuple[Block, Term, str]] = []

    @property
    def all(self) -> list[Declaration]:
        return [each for each in self._by_name.values() if each.variables]

    def add(self, block: Block, given: Term, knows: str) -> None:
        """`block` is the addition's own. It gets a variable for whatever is no plain variable."""
        if knows not in KNOWS:
            hint = suggestion(str(knows), list(KNOWS))
            raise InputError(f"first_stage cannot take knows={knows!r}. {hint}")
        for each in _components(given, block):
            self._given.append((block, each, knows))
            self._add_members(block, each, knows)

    def add_late_members(self) -> None:
        """A list of variables may have been filled after it was declared."""
        for block, component, knows in self._given:
            self._add_members(block, component, knows)

    def _add_members(self, block: Block, component: Term, knows: str) -> None:
        for member in component.values() if component.is_indexed() else [component]:
            name = _name(member.parent_component())
            declaration = self._by_name.setdefault(name, Declaration(name, knows == "prices"))
            if declaration.knows_prices != (knows == "prices"):
                raise InputError(f"{name} is to know both nothing and the prices. Choose one.")
            if id(member) in self._seen:
                continue
            self._seen.add(id(member))
            if member.is_variable_type() or not member.is_fixed():  # a constant is decided already
                declaration.indices.append(member.index())
                declaration.variables.append(_as_variable(member, block))


def _components(given: Term, block: Block) -> list[Term]:
    """Whole Pyomo components, or single members of them."""
    if isinstance(given, list | tuple | Iterator | ValuesView | IndexedComponent_slice):
        return [component for each in given for component in _components(each, block)]
    if getattr(given, "ctype", None) not in (Var, Expression):
        raise InputError(
            f"first_stage takes a Pyomo variable, and not a {type(given).__name__}. Give one such "
            'as block.size_kwh, or scenario.device("diesel").on.'
        )
    if given.parent_block() is None or given.model() is not block.model():
        raise InputError("first_stage takes a variable of this model. Put it on the block first.")
    return [given]


def _name(component: Term) -> str:
    owner = component.parent_block()
    if owner is owner.model():
        return str(component.local_name)
    while owner.parent_block() is not owner.model():
        owner = owner.parent_block()
    device = "grid" if owner.index() is None else owner.index()
    return f"{device}.{component.getname(fully_qualified=True, relative_to=owner)}"


def _as_variable(member: Term, block: Block) -> Term:
    """A device's variable serves as it is. An expression or a trade gets one that equals it."""
    if member.is_variable_type() and member.parent_block() is not block.model():
        return member
    if block.component(COPIES) is None:
        block.add_component(COPIES, VarList())
        block.add_component(f"definition of {COPIES}", ConstraintList())
    variable = block.component(COPIES).add()
    block.component(f"definition of {COPIES}").add(variable == member)
    return variable
