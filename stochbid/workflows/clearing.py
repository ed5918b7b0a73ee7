"""What given bids cost in each scenario: dispatched, audited, and with a proven bound."""

import math
from dataclasses import replace

import numpy as np

from stochbid.audit.checks import audit
from stochbid.decisions.first_stage import Decided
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


def sharpened(problem: Problem, options: Options) -> Options:
    """Tighter gaps, for figures that are subtracted from others of nearly the same size."""
    factor = 1e-3 if problem.scenario_periods <= TINY else 0.1
    return replace(options, gap=factor * options.gap, abs_gap=factor * options.abs_gap)


def for_plans(problem: Problem, options: Options) -> Options:
    """The options for a solve whose cost is set beside others."""
    return sharpened(problem, options) if problem.scenario_periods <= TINY else options


def no_bid(problem: Problem) -> BidCurves:
    """The curves of a site that trades in real time alone."""
    return BidCurves.flat(np.zeros(problem.scenarios.periods))


def clear_bids(problem: Problem, decided: Decided | None, options: Options, team: Team) -> Recourse:
    """`respond` to within the sharpened gap, with the audit's own costs. Collective over `team`.

    With nothing decided, each scenario is foreseen.
    """
    design = holding(problem, decided.curves if decided else no_bid(problem))
    problem = design.problem
    weights = problem.scenarios.probabilities
    try:
        found = respond(design, decided, math.inf, options, team)
    except SolveError as error:
        if decided is None:
            error.args = (f"with perfect information, which the bids are set beside, {error}",)
        raise
    tolerance = sharpened(problem, options).allowance(float(weights @ np.abs(found.costs)))
    if weights @ (found.costs - found.bounds) > tolerance:
        found = respond(design, decided, tolerance, options, team)
    dispatch = found.dispatch
    mine = team.together(lambda: audit(problem, decided, dispatch).costs)
    costs = team.assemble(dispatch.numbers, mine, len(weights))
    if (excess := found.bounds - costs).max() > solver_noise(costs):
        worst = int(excess.argmax())
        raise SolveError(
            f"scenario ({problem.scenarios.name(worst)}): the audit's cost, {costs[worst]}, is "
            f"below the solver's bound {found.bounds[worst]}, so one of them is wrong."
        )
    return Recourse(costs, np.minimum(found.bounds, costs), dispatch)
