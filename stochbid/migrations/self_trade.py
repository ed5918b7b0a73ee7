"""Checkpoints of release cb29492 whose blocks may no longer be bid.

That release put a whole plan in the curves, and bid each block as its difference from that plan.
A block could then sell what a curve bought, and be larger than the site.
"""

from stochbid.market.check import reach_faults, self_trade_faults
from stochbid.market.curves import BidCurves
from stochbid.shaping.design import Design

WARNING = (
    "The checkpoint came from an earlier release, whose blocks could trade against the curves or "
    "pass what the site can do. Its orders were set aside, and new ones were found."
)


def is_unsafe(orders: BidCurves, design: Design) -> bool:
    """Such orders are dropped. The bound holds for orders of every kind, so it stays."""
    if not orders.blocks:
        return False
    return any(self_trade_faults(orders)) or any(reach_faults(orders, design.first_stage.limits_kw))
