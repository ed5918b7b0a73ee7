"""Cost a set of bids: an integer-feasible dispatch in every scenario."""

import math
from typing import Any

from stochbid.arrays import FloatArray
from stochbid.decisions.first_stage import Decided
from stochbid.scenarios.risk import objective
from stochbid.solver.best_so_far import Incumbent
from stochbid.solver.recourse.subproblems import Subproblems


def cost_bids(
    subproblems: Subproblems,
    decided: Decided,
    tolerance: float = math.inf,
    hint: FloatArray | None = None,
    **how: Any,
) -> Incumbent:
    """See `Subproblems.dispatch` for the arguments after `decided`."""
    problem = subproblems.problem
    with subproblems.clock.phase("dispatch"):
        cleared = decided.clear(problem.scenarios.prices_per_mwh)
        dispatch, _, _ = subproblems.dispatch(
            subproblems.everyone, cleared, tolerance, hint=hint, **how
        )
    costs = subproblems.team.assemble(dispatch.numbers, dispatch.cost, len(problem.scenarios))
    cost = objective(costs, problem.scenarios.probabilities, problem.risk)
    return Incumbent(decided, dispatch, costs, cost)
