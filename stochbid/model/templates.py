"""As few mutable models as a site needs for all its scenarios: one, unless additions need more."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Generic, TypeVar

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var
from pyomo.repn.standard_repn import generate_standard_repn

from stochbid.devices.device import label
from stochbid.devices.site import Site
from stochbid.errors import InputError
from stochbid.model.inputs import Inputs
from stochbid.model.site import site_model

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
        if variables != (first := self._variables or variables):
            odd = min({*first} ^ {*variables}, default=("their order",))[0]
            raise InputError(
                f"additions: the variables differ between scenarios, as does {odd}. Make the same "
                "ones in every scenario; only their bounds, the rows and the cost may differ."
            )
        self._variables = first


def _frozen_part(row: Inputs, frozen: tuple[str, ...]) -> bytes:
    return b"".join(row.series(name).tobytes() for name in frozen)


def survey_additions(site: Site, rows: Iterator[Inputs]) -> tuple[bytes, tuple[str, ...]]:
    """Build the additions for all these rows of inputs, so that their faults show at once.

    Returns a hash of what they put in the models, and the inputs that they need as numbers. It is
    the mathematics that is hashed, so a changed constant counts wherever in the code it stands.
    """
    from stochbid.model.additions import terms_of

    digest, frozen, idle = hashlib.sha256(), set[str](), {device.name for device in site.added}

    def describe(m: ConcreteModel) -> None:
        frozen.update(m.contents.frozen)
        trial = np.random.default_rng(0).uniform(1, 2, len(m.inputs))
        m.inputs.store_values(dict(enumerate(trial.tolist())), check=False)
        for device in site.added:
            block, part = m.contents.blocks[device.name], m.contents.parts[device.name]
            lines = [(name, _numbers(term)) for name, term in terms_of(block, part)]
            domains = [str(v.domain) for v in block.component_data_objects(Var)]
            outputs = [(name, terms[0].name) for name, terms in part.outputs.items()]
            digest.update(str([label(device), lines, domains, outputs, device.targets()]).encode())
            has_rows = any(True for _ in block.component_data_objects(Constraint, active=True))
            if has_rows or _numbers(part.cost) != _numbers(0.0):
                idle.discard(device.name)

    templates = Templates(lambda row: site_model(site, row, mutable=True), describe)
    for row in rows:
        templates.at(row)
        if not frozen:
            break
    # One that reads the numbers may rightly do nothing, if it waits for a price that never comes.
    if idle and not frozen:
        raise InputError(
            f"{label(device)}: it adds no constraint to `block`, and returns no cost."
            for device in site.added
            if device.name in idle
        )
    return digest.digest(), tuple(sorted(frozen))


def _numbers(term: object) -> list[tuple[str, str]]:
    if term is None:
        return []
    form = generate_standard_repn(term, quadratic=False)
    names = ["", *(v.name for v in form.linear_vars)]
    factors = (f"{factor + 0.0:.7g}" for factor in (form.constant, *form.linear_coefs))
    return sorted(zip(names, factors, strict=True))
