"""What a bid's files, page and terminal say of its group of blocks."""

from collections.abc import Iterator
from typing import Any

from stochbid.report.block_figures import chances
from stochbid.report.formatting import money
from stochbid.report.page import Fact
from stochbid.workflows.bid.run import Bid
from stochbid.workflows.bid.stress import Stress
from stochbid.workflows.labels import BLOCKS_BOUND, NO_BLOCK


def group_summary(bid: Bid) -> dict[str, Any] | None:
    if (group := bid.curves.blocks) is None:
        return None
    *clearing, none = chances(group, bid.problem).round(12).tolist()
    return {
        "count": len(group),
        "clearing_probabilities": clearing,
        "probability_of_none": none,
        "cost_if_rejected": bid.stress.cost_if_rejected,
        "lower_bound_is": BLOCKS_BOUND,
        "cost_if_rejected_is": NO_BLOCK,
    }


def rejection_facts(stress: Stress, currency: str, where: str = "expected") -> Iterator[Fact]:
    if (cost := stress.cost_if_rejected) is not None:
        yield Fact(
            "If no block clears",
            money(cost, currency),
            f"{where}, with only the curves; any gain from leaving them is deliberate imbalance",
        )
