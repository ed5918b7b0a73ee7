"""Say so if bids go beyond what the site can deliver."""

import numpy as np

from stochbid.market.curves import BidCurves
from stochbid.readers.messages import listing
from stochbid.shaping.design import Design
from stochbid.shaping.response import SiteResponse


def speculation_warnings(design: Design, curves: BidCurves) -> list[str]:
    problem = design.problem
    if problem.survey.uses_trades:
        beyond = beyond_reach(design.response, curves)
        return [f"In period {beyond}, the bids go beyond what the site can deliver."] * bool(beyond)
    if not problem.speculative.any():
        return []
    premium = np.abs(problem.real_time.premium_per_mwh)
    deviation = problem.real_time.deviation(problem.scenarios.prices_per_mwh).min(axis=0)
    beyond = beyond_reach(design.response, curves)
    if not (beyond or (premium > deviation).any()):
        return []
    warning = (
        "premium_per_mwh makes it pay to trade between the day-ahead and real-time markets, so "
        "the bids are not held to what the site can deliver."
    )
    warning += f" They go beyond that in period {beyond}." if beyond else ""
    return [f"{warning} To prevent it, keep the premium below δ, and Γ at the whole day."]


def beyond_reach(response: SiteResponse, curves: BidCurves) -> str:
    """The periods in which a point promises more than the site can do, in words."""
    least, most = response.deliverable_kw
    top, bottom = curves.ends_kw
    if group := curves.blocks:
        top = top + group.quantities_kw.max(axis=0, initial=0)
        bottom = bottom + group.quantities_kw.min(axis=0, initial=0)
    periods = np.flatnonzero(np.maximum(top - most, least - bottom) > 1e-3 + 1e-5 * (most - least))
    return listing(periods + 1) if len(periods) else ""
