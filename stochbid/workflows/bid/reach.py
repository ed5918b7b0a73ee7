"""Say so if bids go beyond what the site can deliver."""

import numpy as np

from stochbid.market.curves import BidCurves
from stochbid.readers.messages import listing
from stochbid.shaping.design import Design
from stochbid.shaping.probe import OutOfTimeError, heeding
from stochbid.shaping.response import SiteResponse
from stochbid.solver.runtime.deadline import Clock

_STRETCH = 0.05
_GRACE_S = 0.3
"""The check may pass a time limit by this share of it, and then by so many seconds."""


def speculation_warnings(design: Design, curves: BidCurves, clock: Clock) -> list[str]:
    """Finding the site's reach may take many MILPs. If the clock stops that, a warning says so."""
    problem = design.problem
    if not problem.speculative.any():
        return []
    beyond = ""
    unchecked = []
    try:
        with clock.stretched(_STRETCH), heeding(clock.grace(_GRACE_S)):
            beyond = beyond_reach(design.response, curves)
    except OutOfTimeError:
        unchecked.append(
            "The bids may go beyond what the site can deliver. That was not checked: "
            f"{clock.why_up}."
        )
    if problem.survey.uses_trades:
        if beyond:
            return [f"In period {beyond}, the bids go beyond what the site can deliver."]
        return unchecked
    premium = np.abs(problem.real_time.premium_per_mwh)
    deviation = problem.real_time.deviation(problem.scenarios.prices_per_mwh).min(axis=0)
    if not (beyond or (premium > deviation).any()):
        return unchecked
    warning = (
        "premium_per_mwh makes it pay to trade between the day-ahead and real-time markets, so "
        "the bids are not held to what the site can deliver."
    )
    warning += f" They go beyond that in period {beyond}." if beyond else ""
    warning += " To prevent it, keep the premium below δ, and Γ at the whole day."
    return [warning, *unchecked]


def beyond_reach(response: SiteResponse, curves: BidCurves) -> str:
    """The periods in which a point promises more than the site can do, in words."""
    least, most = response.deliverable_kw
    top, bottom = curves.joint_ends_kw
    periods = np.flatnonzero(np.maximum(top - most, least - bottom) > 1e-3 + 1e-5 * (most - least))
    return listing(periods + 1) if len(periods) else ""
