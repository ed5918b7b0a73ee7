"""Cost a set of bids: an integer-feasible dispatch in every scenario."""

import math
from typing import Any

from stochbid.arrays import FloatArray
from stochbid.market.curves import BidCurves
from stochbid.scenarios.risk import objective
from stochbid.solver.best_so_far import Incumbent
from stochbid.solver.recourse.subproblems import Subproblems


def cost_bids(
    subproblems: Subproblems,
    curves: BidCurves,
    tolerance: float = math.inf,
    hint: FloatArray | None = None,
    **how: Any,
) -> Incumbent:
    """See `Subproblems.dispatch` for the arguments after `curves`."""
    problem = subproblems.problem
    with subproblems.clock.phase("dispatch"):
        cleared = curves.clear(problem.scenarios.prices_per_mwh)
        dispatch, _, _ = subproblems.dispatch(
            subproblems.everyone, cleared, tolerance, hint=hint, **how
        )
    costs = subproblems.team.assemble(dispatch.numbers, dispatch.cost, len(problem.scenarios))
    cost = objective(costs, problem.scenarios.probabilities, problem.risk)
    return Incumbent(curves, dispatch, costs, cost)
