"""The absolute gap that `bid` takes by default, for a day whose cost is near 0."""

from dataclasses import replace

from stochbid.problem.problem import Problem
from stochbid.report.formatting import money, percent
from stochbid.solver.options import Options
from stochbid.workflows.bid.run import Bid

SMALL_SHARE = 0.25
"""A cost below this share of `power_worth` is near 0. The gap is then taken of that share."""


class _Default(float):
    """It is 0 in `solve`'s signature, as it always was, yet differs from a 0 that was given."""


NOT_GIVEN: float = _Default(0.0)


def with_default_gap(options: Options, problem: Problem) -> Options:
    if not isinstance(options.abs_gap, _Default):
        return options
    return replace(options, abs_gap=options.gap * SMALL_SHARE * problem.power_worth)


def with_gap_warning(bid: Bid, asked: Options, currency: str) -> Bid:
    """Add a warning if the default absolute gap is what ended the run."""
    room = bid.cost - bid.lower_bound
    if bid.solution.status != "gap_reached" or room <= asked.allowance(bid.cost):
        return bid
    if not isinstance(asked.abs_gap, _Default):
        return bid
    warning = (
        f"The day's cost is near 0, so the run stopped within {money(room, currency)} of the best "
        f"bids, and not within {percent(asked.gap)} of the cost. The default absolute gap here is "
        f"{money(bid.options.abs_gap, currency)}. Give --abs-gap 0 to prove the share alone."
    )
    return replace(bid, warnings=(warning, *bid.warnings))
