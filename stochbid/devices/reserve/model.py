"""Reserve: the devices' shares and the shortfall add up to what was sold."""

from collections.abc import Mapping, Sequence

import numpy as np
from pyomo.core import Block, ConstraintList, Expression, Var, quicksum

from stochbid.devices.building import Part, Scenario, Term, Terms
from stochbid.devices.duty import SIDES, Duty
from stochbid.devices.grid.spec import Grid
from stochbid.devices.reserve.spec import Reserve


def build(reserve: Reserve, b: Block, scenario: Scenario) -> Part:
    periods = scenario.periods
    grid = scenario._built[0][0]
    duties = reserve.duties(grid)
    sold = {(duty.name, t): float(duty.most_kw[t]) for duty in duties for t in periods}
    b.shortfall_kw = Var(list(sold), bounds=lambda _, *key: (0, sold[key]))
    b.kept_kw = Expression(list(sold), rule=lambda _, *key: sold[key] - b.shortfall_kw[key])
    outputs: dict[str, Terms] = {
        f"{duty.name}_{name}": [getattr(b, name)[duty.name, t] for t in periods]
        for name in ("kept_kw", "shortfall_kw")
        for duty in duties
    }
    outputs |= hold(b, scenario, duties, b.kept_kw)
    rate = reserve.shortfall_cost_per_mwh * scenario.step_h / 1000
    return Part(cost=rate * quicksum(b.shortfall_kw.values()), outputs=outputs)


def hold(
    b: Block, scenario: Scenario, duties: Sequence[Duty], kept_kw: Mapping[tuple[str, int], Term]
) -> dict[str, Terms]:
    """Split what is kept of all the site's duties into shares, and return those as outputs.

    `kept_kw` is by a duty's name and the period. A holder's `reserve` limits its own shares.
    """
    periods = scenario.periods
    duties = [duty for duty in duties if duty.most_kw.any()]
    most_kw = {duty.name: duty.most_kw.tolist() for duty in duties}
    holders = {
        device.name: (device, block)
        for device, block, _ in scenario._built
        if getattr(device, "holds_reserve", False)
    }
    keys = [(holder, name, t) for holder in holders for name in most_kw for t in periods]
    b.share_kw = Var(keys, bounds=lambda _, holder, name, t: (0, most_kw[name][t]))
    b.cover, b.connection = ConstraintList(), ConstraintList()
    for duty in duties:
        for t in np.flatnonzero(duty.most_kw).tolist():
            total = quicksum(b.share_kw[holder, duty.name, t] for holder in holders)
            b.cover.add(total == kept_kw[duty.name, t])
    due = {
        (side, t): owed
        for side in SIDES
        for t in periods
        if (owed := [duty for duty in duties if duty.side == side and duty.most_kw[t]])
    }
    for holder, (device, block) in holders.items():
        shares = {
            (side, t): [(duty, b.share_kw[holder, duty.name, t]) for duty in owed]
            for (side, t), owed in due.items()
        }
        device.module("model").reserve(device, block, shares)
    for (side, t), owed in due.items():
        if delivered := [kept_kw[duty.name, t] for duty in owed if duty.at_connection]:
            room_kw = _connection_room(scenario._built[0][0], scenario.grid, side, t)
            b.connection.add(quicksum(delivered) <= room_kw)
    return {
        duty.share_output(holder): [b.share_kw[holder, duty.name, t] for t in periods]
        for duty in duties
        for holder in holders
    }


def _connection_room(grid: Grid, b: Block, side: str, t: int) -> Term:
    import_kw, export_kw = grid.limits(t)
    if side == "up":
        return b.flow_kw[t] + export_kw
    return import_kw - b.flow_kw[t]
