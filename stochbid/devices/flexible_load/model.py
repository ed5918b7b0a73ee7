"""A price-responsive load: (3) and (5)."""

from pyomo.core import Block, quicksum

from stochbid.devices.building import Part, Scenario
from stochbid.devices.flexible_load.spec import FlexibleLoad
from stochbid.devices.offers.model import Offer, add_offer
from stochbid.horizon import Horizon


def build(load: FlexibleLoad, b: Block, scenario: Scenario) -> Part:
    """Add `on` and `power_kw`. The cost is minus the benefit."""
    add_offer(b, flexible_offer(load, scenario.horizon))
    outputs = {"flexible_kw": b.power_kw, "flexible_on": b.on}
    return Part([-kw for kw in b.power_kw.values()], quicksum(b.cost.values()), outputs)


def flexible_offer(load: FlexibleLoad, horizon: Horizon) -> Offer:
    return Offer(
        load.min_kw,
        -load.benefit_at_min_per_h * horizon.step_h,
        load.block_kw,
        -load.block_benefit_per_mwh * horizon.step_h / 1000,
        switched=bool(load.min_kw.any() or load.benefit_at_min_per_h.any()),
    )
