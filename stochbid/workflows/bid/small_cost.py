"""The absolute gap that `bid` takes by default, for a cost that is small for its site."""

from dataclasses import replace

from stochbid.problem.problem import Problem
from stochbid.report.formatting import money, percent
from stochbid.solver.options import Options
from stochbid.workflows.bid.run import Bid

SMALL_SHARE = 0.25
"""Of `power_worth`. The gap is taken of this share, if the cost is smaller."""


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
        f"The run stopped within {money(room, currency)} of its bound, which is more than "
        f"{percent(asked.gap)} of the cost. By default the gap may also be "
        f"{money(bid.options.abs_gap, currency)}: that share of a quarter of the "
        f"{money(bid.problem.power_worth, currency)} that the site's power is worth today. Give "
        "--abs-gap 0 to prove the share of the cost alone."
    )
    return replace(bid, warnings=(warning, *bid.warnings))
