"""What given bids cost in each scenario: dispatched, audited, and with a proven bound."""

import math
from dataclasses import replace

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.audit.checks import ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE, audit
from stochbid.audit.costs import market_costs
from stochbid.decisions.first_stage import Decided
from stochbid.devices.dispatch import Dispatch
from stochbid.errors import SolveError
from stochbid.market.curves import BidCurves
from stochbid.problem.problem import Problem
from stochbid.shaping.design import holding
from stochbid.solver.best_so_far import solver_noise
from stochbid.solver.options import Options
from stochbid.solver.recourse.respond import Recourse, respond
from stochbid.solver.runtime.ranks import Team

TINY = 120
"""Up to this many scenarios x periods, solving all but exactly takes no time worth saving."""


def size(problem: Problem) -> int:
    return len(problem.scenarios) * problem.scenarios.periods


def sharpened(problem: Problem, options: Options) -> Options:
    """Tighter gaps, for figures that are subtracted from others of nearly the same size."""
    factor = 1e-3 if size(problem) <= TINY else 0.1
    return replace(options, gap=factor * options.gap, abs_gap=factor * options.abs_gap)


def no_bid(problem: Problem) -> BidCurves:
    """The curves of a site that trades in real time alone."""
    return BidCurves.flat(np.zeros(problem.scenarios.periods))


def clear_bids(
    problem: Problem, curves: BidCurves | None, options: Options, team: Team
) -> Recourse:
    """`respond` to within the sharpened gap, with the audit's own costs. Collective over `team`.

    With no curves, each scenario is foreseen. The market's rules play no part: they limit what
    may be bid, and not what a bid costs.
    """
    design = holding(problem, curves or no_bid(problem))
    problem = design.problem
    decided = Decided((curves,)) if curves else None
    weights = problem.scenarios.probabilities
    found = respond(design, decided, math.inf, options, team)
    tolerance = sharpened(problem, options).allowance(float(weights @ np.abs(found.costs)))
    if weights @ (found.costs - found.bounds) > tolerance:
        found = respond(design, decided, tolerance, options, team)
    dispatch = found.dispatch
    mine = team.together(
        lambda: (
            audit(problem, curves, dispatch).costs
            if curves
            else _audit_foresight(problem, dispatch)
        )
    )
    costs = team.assemble(dispatch.numbers, mine, len(weights))
    if (excess := found.bounds - costs).max() > solver_noise(costs):
        worst = int(excess.argmax())
        raise SolveError(
            f"scenario ({problem.scenarios.name(worst)}): the audit's cost, {costs[worst]}, is "
            f"below the solver's bound {found.bounds[worst]}, so one of them is wrong."
        )
    return Recourse(costs, np.minimum(found.bounds, costs), dispatch)


def _audit_foresight(problem: Problem, dispatch: Dispatch) -> FloatArray:
    """No curve clears these quantities, so the same physical flows are audited with no bid."""
    grid, bid_kw = problem.site.grid, dispatch.day_ahead_kw
    slack = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * np.abs(bid_kw)
    if not (
        np.maximum(bid_kw - grid.import_limit_kw, -bid_kw - grid.export_limit_kw) <= slack
    ).all():
        raise SolveError("The solution failed its audit: a quantity is beyond the grid's limits.")
    unbid = replace(dispatch, day_ahead_kw=np.zeros_like(bid_kw), imbalance_kw=dispatch.flow_kw)
    trades, unbid_trades = (
        np.sum([*market_costs(problem, each).values()], axis=(0, 2)) for each in (dispatch, unbid)
    )
    unbid = replace(unbid, cost=dispatch.cost + unbid_trades - trades)
    return audit(problem, no_bid(problem), unbid).site_costs + trades
