"""As few mutable models as a site needs for all its scenarios: one, unless additions need more."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Generic, TypeVar

from pyomo.core import ConcreteModel

from stochbid.errors import InputError
from stochbid.model.inputs import Inputs

T = TypeVar("T")


class Templates(Generic[T]):
    """`build` makes a mutable model for a row of inputs. What `use` makes of each is kept."""

    def __init__(
        self,
        build: Callable[[Inputs], ConcreteModel],
        use: Callable[[ConcreteModel], T],
        building: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        self._build, self._use, self._building = build, use, building
        self._kept: dict[tuple[str, ...], dict[bytes, T]] = {}
        self._variables: list[tuple[str, bool]] | None = None

    def at(self, row: Inputs) -> T:
        """What `use` made of a model that can take this row. It is built if there is none."""
        for frozen, kept in self._kept.items():
            if (key := _frozen_part(row, frozen)) in kept:
                return kept[key]
        with self._building():
            m = self._build(row)
            if frozen := m.contents.frozen:
                self._check_variables(m)
            found = self._use(m)
        self._kept.setdefault(frozen, {})[_frozen_part(row, frozen)] = found
        return found

    def _check_variables(self, m: ConcreteModel) -> None:
        variables = [(v.name, v.is_continuous()) for v in m.contents.variables]
        variables += [(f"{n} {o}", True) for n, p in m.contents.parts.items() for o in p.outputs]
        variables += [(binary.name, True) for binary, _, _ in m.contents.either_or]
        variables += [(v.name, d.knows_prices) for d in m.contents.declared for v in d.variables]
        if variables != (first := self._variables or variables):
            odd = min({*first} ^ {*variables}, default=("their order",))[0]
            raise InputError(
                f"additions: the variables differ between scenarios, as does {odd}. Make the same "
                "ones in every scenario; only their bounds, the rows and the cost may differ."
            )
        self._variables = first


def _frozen_part(row: Inputs, frozen: tuple[str, ...]) -> bytes:
    return b"".join(row.series(name).tobytes() for name in frozen)
