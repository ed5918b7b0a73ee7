"""Cost a set of bids: an integer-feasible dispatch in every scenario."""

import math
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.decisions.first_stage import Decided
from stochbid.scenarios.risk import objective
from stochbid.solver.best_so_far import Incumbent
from stochbid.solver.recourse.repair import Nudger, followed_by, refusal
from stochbid.solver.recourse.subproblems import Subproblems

NUDGES = 8
"""Nudging ends in a few rounds as a rule. One that has not by now is going round in circles."""

NEW_SCENARIOS = 10
"""The most scenarios that join the MILP of the sure repair in one round. It must stay small."""


def cost_bids(
    subproblems: Subproblems,
    decided: Decided,
    tolerance: float = math.inf,
    hint: FloatArray | None = None,
    **how: Any,
) -> Incumbent:
    """These bids or, if some scenario cannot follow them, nearby ones that all can.

    If those are hard to find and there are others already, the cost is infinite. Without others,
    they are found, or CannotFollowError says why there are none.
    """

    def costed(candidate: Decided) -> Incumbent:
        return cost_as_given(subproblems, candidate, tolerance, hint, **how)

    found = costed(decided)
    nudger = Nudger(subproblems)
    for _ in range(NUDGES):
        if found.cost < math.inf:
            return found
        with subproblems.clock.phase("repair"):
            nudged = nudger.nudged(found.decided, np.flatnonzero(np.isinf(found.dispatch.cost)))
        found = costed(nudged)
    joined: list[int] = []
    while found.cost == math.inf and not subproblems.has_bids:
        stuck = np.isinf(found.scenario_costs)
        if not (new := np.setdiff1d(np.flatnonzero(stuck), joined)).size:
            raise refusal(subproblems, stuck)  # the MILP's tolerance let them pass
        joined += new[:: math.ceil(len(new) / NEW_SCENARIOS)].tolist()
        with subproblems.clock.phase("repair"):
            repaired = followed_by(subproblems, sorted(joined), found.decided)
        found = costed(repaired)
    return found


def cost_as_given(
    subproblems: Subproblems,
    decided: Decided,
    tolerance: float = math.inf,
    hint: FloatArray | None = None,
    **how: Any,
) -> Incumbent:
    """The cost is infinite if some scenario cannot follow. See `Subproblems.dispatch` for `how`."""
    problem = subproblems.problem
    with subproblems.clock.phase("dispatch"):
        cleared = decided.clear(problem.scenarios.prices_per_mwh)
        rows = subproblems.everyone
        dispatch, _, _ = subproblems.dispatch(rows, cleared, tolerance, hint=hint, **how)
    costs = subproblems.team.assemble(dispatch.numbers, dispatch.cost, len(problem.scenarios))
    if np.isinf(costs).any():
        return Incumbent(decided, dispatch, costs, math.inf)
    subproblems.has_bids = True
    cost = objective(costs, problem.scenarios.probabilities, problem.risk)
    return Incumbent(decided, dispatch, costs, cost)
