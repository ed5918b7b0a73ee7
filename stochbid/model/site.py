"""The site within one scenario: a block for each device, and the balance (6)."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint, ConstraintList, Param, Var, quicksum

from stochbid.devices.building import Data, Part, Scenario, Term, by_name
from stochbid.devices.built_in import BuiltIn
from stochbid.devices.device import Device, label
from stochbid.devices.site import Site
from stochbid.errors import InputError
from stochbid.model.declared import Declaration, Declarations
from stochbid.model.inputs import PRICES, Inputs
from stochbid.model.trades import add_trades, keep_one_way, needs_one_way, trade_variables

_HANDOVER_WEIGHT = 10.0
"""Where targets must give way, those that keep the next day operable give way last."""


@dataclass(frozen=True, eq=False)
class Contents:
    """What a model's attribute `contents` tells of it. Devices go by name; the grid's is empty."""

    inputs: Inputs
    blocks: dict[str, Block]
    parts: dict[str, Part]
    variables: list[Term]
    """Those of the devices' blocks."""
    either_or: list[tuple[Term, Term, Term]]
    """Binaries whose only job is to allow the first of two flows (1) or the second (0)."""
    switches: list[Term]
    """The other integer variables."""
    frozen: tuple[str, ...]
    """The inputs that cannot be changed, though the model is mutable."""
    declared: list[Declaration]
    uses_trades: bool
    binding: list[str]
    """These three are as in `Survey`."""


def site_model(site: Site, row: Inputs, *, mutable: bool = False) -> ConcreteModel:
    """The devices and their balance, with no settlement and no objective.

    With `mutable`, the scenario's data are the parameter `inputs`, and another row of inputs
    turns the model into that scenario's, if the two agree on what is `frozen`.

    Frozen inputs reach the additions as plain numbers. With none, one model serves every
    scenario. An addition that decides by a price, or is not linear in it, needs the numbers, and
    so a model for each price scenario. Each choice is tried in turn, until one builds.
    """
    if not (mutable and site.added):
        return _build(site, row, mutable, ())
    for frozen in ((), PRICES, row.weather_names):
        with suppress(InputError):
            return _build(site, row, mutable, frozen)
    return _build(site, row, mutable, PRICES + row.weather_names)


def _build(site: Site, row: Inputs, mutable: bool, frozen: tuple[str, ...]) -> ConcreteModel:
    m = ConcreteModel()
    inputs = row
    if mutable:
        # They have no values yet, so an addition cannot take one scenario's for all.
        m.inputs = Param(range(len(row)), mutable=True)
        inputs = Inputs(row.names, np.fromiter((m.inputs[k] for k in range(len(row))), object))
        for name in frozen:  # Pyomo reads a variable's bounds when it is fixed
            for parameter, number in zip(inputs.series(name), row.series(name), strict=True):
                parameter.set_value(float(number))
    blocks: dict[str, Block] = {}
    parts: dict[str, Part] = {}
    used: dict[str, set[int]] = {}
    """The ids of the variables in each addition's terms, by its label."""
    declarations = Declarations()
    declaring: set[str] = set()
    add_trades(m, range(site.horizon.periods))
    m.grid, m.device = Block(), Block([device.name for device in site.devices])
    ratings = site.room(np.zeros(1), np.zeros(1)).power(site.grid)

    def scenario(device: Device, frozen: tuple[str, ...]) -> Scenario:
        def declare(variable: Term, knows: str) -> None:
            declarations.add(blocks[device.name], variable, knows)
            declaring.add(label(device))

        series = {n: (row if n in frozen else inputs).series(n).copy() for n in row.names}
        return Scenario(
            horizon=site.horizon,
            price_per_mwh=series["price_per_mwh"],
            real_time_per_mwh=series["real_time_per_mwh"],
            renewables_kw=series["renewables_kw"],
            load_kw=series["load_kw"],
            heat_load_kw=series.get("heat_load_kw"),
            data=Data.among(series),
            _blocks=blocks,
            _built=list(zip(site.parts, blocks.values(), parts.values(), strict=False)),
            _ratings=ratings,
            _declare=declare,
        )

    for device in site.parts:
        block = blocks[device.name] = m.device[device.name] if device.name else m.grid
        if isinstance(device, BuiltIn):
            parts[device.name] = device.build(block, scenario(device, ()))
        else:
            from stochbid.model.additions import build_addition

            own = used[label(device)] = set()
            parts[device.name] = build_addition(device, block, scenario(device, frozen), own)
    declarations.add_late_members()
    if mutable:
        m.inputs.store_values(dict(enumerate(row.values.tolist())), check=False)
    injections = [part.injection_kw for part in parts.values() if part.injection_kw is not None]
    m.balance = Constraint(
        range(site.horizon.periods), rule=lambda _, t: quicksum(kw[t] for kw in injections) == 0
    )
    variables = [
        v for block in (m.grid, *m.device.values()) for v in block.component_data_objects(Var)
    ]
    declared = declarations.all
    spoken_for = {id(v) for each in declared for v in each.variables}.union(*used.values())
    either_or = [
        flows
        for device in (site.grid, *site.built_in)
        for flows in getattr(blocks[device.name], "either_or", ())
        if id(flows[0]) not in spoken_for
    ]
    modes = {id(binary) for binary, _, _ in either_or}
    switches = [v for v in variables if not v.is_continuous() and id(v) not in modes]
    trades = {id(v) for v in trade_variables(m)}
    trading = {name for name, ids in used.items() if ids & trades}
    if any(needs_one_way(m, blocks[d.name], parts[d.name]) for d in site.added if trading):
        either_or += keep_one_way(m, site)
    binding = [name for name in used if name in trading | declaring]
    m.contents = Contents(
        inputs,
        blocks,
        parts,
        variables,
        either_or,
        switches,
        frozen,
        declared,
        bool(trading),
        binding,
    )
    return m


def targets(m: ConcreteModel, site: Site) -> Iterator[tuple[Term, float]]:
    """What the day must end with: each term, and the least value that is asked of it."""
    for device in site.devices:
        for name, least in device.targets().items():
            output = by_name(m.contents.parts[device.name].outputs, name, "output")
            yield output[site.horizon.periods - 1], float(least)
    for device_name, (terms, least) in site.handover:
        outputs = m.contents.parts[device_name].outputs
        total = quicksum(factor * outputs[name][t] for name, t, factor in terms)
        yield _HANDOVER_WEIGHT * total, _HANDOVER_WEIGHT * least


def add_targets(m: ConcreteModel, site: Site) -> None:
    m.targets = ConstraintList()
    for term, least in targets(m, site):
        if term.is_variable_type() and isinstance(term.lower, float | int):
            term.setlb(max(term.lower, least))
        else:
            m.targets.add(term >= least)
