"""Cost a set of bids: an integer-feasible dispatch in every scenario."""

import math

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
    prove: bool = False,
) -> Incumbent:
    """See `Subproblems.dispatch` for the last three arguments."""
    problem = subproblems.problem
    with subproblems.clock.phase("dispatch"):
        cleared = curves.clear(problem.scenarios.prices_per_mwh)
        dispatch, _, _ = subproblems.dispatch(
            subproblems.everyone, cleared, tolerance, hint=hint, prove=prove
        )
    costs = subproblems.team.assemble(dispatch.numbers, dispatch.cost, len(problem.scenarios))
    cost = objective(costs, problem.scenarios.probabilities, problem.risk)
    return Incumbent(curves, dispatch, costs, cost)
