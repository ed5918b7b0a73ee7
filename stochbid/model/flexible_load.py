"""A price-responsive load: (3) and (5)."""

from pyomo.core import Block, Expression, quicksum

from stochbid.case.site import FlexibleLoad
from stochbid.horizon import Horizon
from stochbid.model.offer import Offer, add_offer


def add_flexible_load(b: Block, load: FlexibleLoad, horizon: Horizon) -> None:
    """Add `on`, `power_kw` and `total_cost`, which is minus the benefit."""
    add_offer(b, flexible_offer(load, horizon))
    b.total_cost = Expression(expr=quicksum(b.cost.values()))


def flexible_offer(load: FlexibleLoad, horizon: Horizon) -> Offer:
    return Offer(
        load.min_kw,
        -load.benefit_at_min_per_h * horizon.step_h,
        load.block_kw,
        -load.block_benefit_per_mwh * horizon.step_h / 1000,
        switched=bool(load.min_kw.any() or load.benefit_at_min_per_h.any()),
    )
