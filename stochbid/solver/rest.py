"""Take the decisions that are still open once the orders, and perhaps some others, are given."""

from collections.abc import Sequence
from dataclasses import replace

from stochbid.decisions.first_stage import Decided
from stochbid.decisions.variables import Taken
from stochbid.market.curves import BidCurves
from stochbid.problem.problem import Problem
from stochbid.scenarios.pooling import pooled
from stochbid.scenarios.set import ScenarioSet
from stochbid.shaping.design import holding
from stochbid.solver.hedging.stages import HedgingMethod, side_method
from stochbid.solver.options import Options
from stochbid.solver.run import NoBidsError, optimize
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team


def decide_rest(
    problem: Problem,
    orders: BidCurves,
    taken: Sequence[Taken],
    options: Options,
    team: Team,
    clock: Clock | None = None,
    *,
    proving: bool = True,
) -> tuple[Decided, float | None]:
    """The best first stage with these parts given, and a bound on its cost if any part was open.

    Without `proving`, a large problem is left after the cheap stages. Collective over `team`.
    """
    design = holding(problem, orders, taken)
    if not design.first_stage.is_open.any():
        return design.nearest(design.first_stage.held(problem.scenarios.price_count)), None
    method = HedgingMethod if proving else side_method(problem)
    plain = Options(gap=options.gap, abs_gap=options.abs_gap, time_limit=options.time_limit)
    plain = replace(plain, solver=options.solver)
    try:
        solution = optimize(design, method, plain, team, clock=clock)
    except NoBidsError:
        if clock:
            clock.check(team)
        raise
    return solution.decided, solution.lower_bound


def at_new_prices(problem: Problem, new: ScenarioSet) -> Problem:
    """The problem as it stands once the prices of `new` are out: its weather is still unknown."""
    scenarios = replace(
        pooled(problem.scenarios),
        prices_per_mwh=new.prices_per_mwh,
        price_probabilities=new.price_probabilities,
        made_up=0,
        paired=False,
    )
    return replace(problem, scenarios=scenarios)
