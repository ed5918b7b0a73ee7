"""Keep bids within what the site can deliver, or say that they are not."""

from dataclasses import replace

import numpy as np

from stochbid.audit.costs import market_costs
from stochbid.devices.dispatch import Dispatch
from stochbid.market.curves import BidCurves
from stochbid.market.space import DECIMALS_KW
from stochbid.market.ticks import tick_above, tick_below
from stochbid.problem.problem import Problem
from stochbid.readers.messages import listing
from stochbid.solver.runtime.ranks import Team


def within_flows(
    problem: Problem, curves: BidCurves, dispatch: Dispatch, team: Team
) -> tuple[BidCurves, Dispatch]:
    """Free curves, cut back to the flows that some scenario has. Collective over `team`.

    That shrinks every imbalance that it touches, so no scenario's cost rises.
    """
    if problem.rules:  # the solver has kept to the site's reach
        return curves, dispatch
    flow_kw, tick = dispatch.flow_kw, 10.0**-DECIMALS_KW
    ends = np.array(team.exchange([flow_kw.min(axis=0, initial=0), flow_kw.max(axis=0, initial=0)]))
    ends = ends.round(DECIMALS_KW + 1)
    least = np.where(problem.speculative, -np.inf, tick_above(ends[:, 0].min(axis=0), tick))
    most = np.where(problem.speculative, np.inf, tick_below(ends[:, 1].max(axis=0), tick))
    quantities = tuple(map(np.clip, curves.quantities_kw, least, most))
    if all(map(np.array_equal, quantities, curves.quantities_kw)):
        return curves, dispatch
    cleared = dispatch.day_ahead_kw.clip(least, most)
    cut = replace(dispatch, day_ahead_kw=cleared, imbalance_kw=flow_kw - cleared)
    before, after = (sum(market_costs(problem, d).values(), 0 * flow_kw) for d in (dispatch, cut))
    cut = replace(cut, cost=dispatch.cost + (after - before).sum(axis=1))
    return replace(curves, quantities_kw=quantities), cut


def speculation_warnings(problem: Problem, curves: BidCurves) -> list[str]:
    if not problem.speculative.any():
        return []
    premium = np.abs(problem.real_time.premium_per_mwh)
    deviation = problem.real_time.deviation(problem.scenarios.prices_per_mwh).min(axis=0)
    beyond = beyond_reach(problem, curves)
    if not (beyond or (premium > deviation).any()):
        return []
    warning = (
        "premium_per_mwh makes it pay to trade between the day-ahead and real-time markets, so "
        "the bids are not held to what the site can deliver."
    )
    warning += f" They go beyond that in period {beyond}." if beyond else ""
    return [f"{warning} To prevent it, keep the premium below δ, and Γ at the whole day."]


def beyond_reach(problem: Problem, curves: BidCurves) -> str:
    """The periods in which a point promises more than the site can do, in words."""
    least, most = problem.deliverable_kw
    top, bottom = curves.ends_kw
    if group := curves.blocks:
        top = top + group.quantities_kw.max(axis=0, initial=0)
        bottom = bottom + group.quantities_kw.min(axis=0, initial=0)
    periods = np.flatnonzero(np.maximum(top - most, least - bottom) > 1e-3 + 1e-5 * (most - least))
    return listing(periods + 1) if len(periods) else ""
