"""Reserve: what the devices keep free, and the shortfall, cover what was sold."""

from pyomo.core import Block, Constraint, Expression, Var, quicksum

from stochbid.devices.building import Part, Scenario
from stochbid.devices.reserve.spec import SIDES, Reserve


def build(reserve: Reserve, b: Block, scenario: Scenario) -> Part:
    """A device's `reserve` gives its kW for each (side, period) in which some is sold."""
    margin, periods = reserve.margin(), scenario.periods
    sold = {
        (side, t): float(kw[t]) for side, kw in zip(SIDES, margin[:2], strict=True) for t in periods
    }
    due = [key for key, kw in sold.items() if kw]
    shares = [
        device.module("model").reserve(device, block, due, margin.hold_h)
        for device, block, _ in scenario._built
        if getattr(device, "holds_reserve", False)
    ]
    b.shortfall_kw = Var(list(sold), bounds=lambda _, *key: (0, sold[key]))
    b.kept_kw = Expression(list(sold), rule=lambda _, *key: sold[key] - b.shortfall_kw[key])
    b.cover = Constraint(
        due, rule=lambda _, *key: quicksum(kw[key] for kw in shares) >= b.kept_kw[key]
    )
    outputs = {
        f"{side}_{name}": [getattr(b, name)[side, t] for t in periods]
        for name in ("kept_kw", "shortfall_kw")
        for side in SIDES
    }
    rate = reserve.shortfall_cost_per_mwh * scenario.step_h / 1000
    return Part(cost=rate * quicksum(b.shortfall_kw.values()), outputs=outputs)
