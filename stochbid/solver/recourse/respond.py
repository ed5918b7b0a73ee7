"""What the scenarios cost under given bids, or with perfect information."""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.backends.attach import check_solver
from stochbid.decisions.first_stage import Decided
from stochbid.devices.dispatch import Dispatch
from stochbid.shaping.design import Design
from stochbid.solver.options import Options
from stochbid.solver.recourse.repair import refusal
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team


@dataclass(frozen=True, eq=False)
class Recourse:
    """Each scenario's least cost lies between its `bounds` (proven) and `costs` (attained).

    Those two cover every scenario on every rank. `dispatch` is this rank's share.
    """

    costs: FloatArray
    bounds: FloatArray
    dispatch: Dispatch


def respond(
    design: Design,
    decided: Decided | None,
    tolerance: float,
    options: Options | None = None,
    team: Team | None = None,
) -> Recourse:
    """Dispatch every scenario to within `tolerance` of money. Collective over `team`.

    With nothing decided, each scenario chooses its own first stage: wait and see.
    Raises CannotFollowError if a scenario has no dispatch under what is decided.
    """
    options, team = options or Options(), team or Team.world()
    problem = design.problem
    count = len(problem.scenarios)
    with team.failing_together():
        team.together(lambda: check_solver(options))
        subproblems = Subproblems(design, options, team, Clock())
        cleared = None if decided is None else decided.clear(problem.scenarios.prices_per_mwh)
        dispatch, bounds, _ = subproblems.dispatch(
            subproblems.everyone, cleared, tolerance, prove=True
        )
        costs = team.assemble(dispatch.numbers, dispatch.cost, count)
        if np.isinf(costs).any():
            raise refusal(subproblems, np.isinf(costs))
        return Recourse(costs, team.assemble(dispatch.numbers, bounds, count), dispatch)
