"""Move a first stage that some scenario cannot follow to a nearby one that all can.

Only additions bring that about: by rows on the bid, or by first-stage variables of their own.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, NonNegativeReals, Objective, Var, quicksum

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.backends.attach import attach_solver
from stochbid.backends.program import Outcome, Program, Search
from stochbid.decisions.first_stage import Decided
from stochbid.devices.device import label
from stochbid.errors import SolveError
from stochbid.model.trades import rows_on_trades
from stochbid.solver.recourse.subproblems import SLACK, Subproblems
from stochbid.solver.runtime.deadline import Stopped
from stochbid.solver.runtime.stoppable import news_from_leader

OVERSHOOT = 0.02
"""A quantity goes this share further than it must, since moving others may ask more of it."""

NEW_WEIGHT, OLD_WEIGHT = 1e8, 1e4
"""In fitting valid bids to the moved quantities, those that moved last count so many times as much
as the rest, and those that moved earlier so many times."""

MOST_NAMED = 12
"""Among more scenarios than this, those that conflict are not singled out."""

_NEAR_ENOUGH = 0.2
"""The relative gap in the distance at which the search for a first stage may stop."""


class CannotFollowError(SolveError):
    """There are no bids, or the given ones are not such, that every scenario can follow."""


class Nudger:
    """The cheap way. Each scenario that cannot follow moves the quantities as little as it must."""

    def __init__(self, subproblems: Subproblems) -> None:
        self.subproblems = subproblems
        self.first_stage = subproblems.first_stage
        self.scenarios = subproblems.problem.scenarios
        self._weights = np.ones((self.scenarios.price_count, len(self.first_stage.lowest)))

    def nudged(self, decided: Decided, stuck: IntArray) -> Decided:
        """`stuck` are this rank's rows that cannot follow. Collective."""
        subproblems, first_stage = self.subproblems, self.first_stage
        cleared = decided.clear(self.scenarios.prices_per_mwh)
        target = cleared.copy()
        shared = ~first_stage.knows_prices
        for i in subproblems.each(stuck):
            p = subproblems.price[i]
            if (followed := subproblems.nearest_followed(i, target[p])) is not None:
                target[p] = followed
                target[:, shared] = followed[shared]
        move = self._agreed(subproblems.team.exchange(target - cleared))
        moved = np.abs(move) > SLACK / 2
        ticks = first_stage.ticks
        in_ticks = ticks * np.ceil(np.abs(move) / np.where(ticks > 0, ticks, 1) - SLACK)
        size = np.where(ticks > 0, in_ticks, (1 + OVERSHOOT) * np.abs(move) + SLACK)
        self._weights = np.where(moved, NEW_WEIGHT, np.minimum(self._weights, OLD_WEIGHT))
        weights = self._weights * self.scenarios.price_probabilities[:, None]
        return first_stage.nearest(cleared + moved * np.sign(move) * size, weights)

    def _agreed(self, moves: list[FloatArray]) -> FloatArray:
        """Each quantity takes the largest move of any rank. But switches only make sense together,
        so those of a price all take the moves of the first rank that has any."""
        by_rank = np.array(moves)
        largest = np.take_along_axis(by_rank, np.abs(by_rank).argmax(axis=0)[None], axis=0)[0]
        integer = self.first_stage.integer
        first = (np.abs(by_rank[:, :, integer]) > SLACK).any(axis=2).argmax(axis=0)
        return np.where(integer, by_rank[first, np.arange(len(first))], largest)


def followed_by(subproblems: Subproblems, numbers: Sequence[int], wanted: Decided) -> Decided:
    """The sure way: one MILP for a first stage near `wanted` that these scenarios can follow.

    Raises CannotFollowError, and names the cause, if there is none. Collective.
    """

    def work(tell: Callable[[Decided | str | None], None]) -> None:
        search = _Search(subproblems, numbers, wanted)
        tell(search.nearest() or search.conflict())

    with news_from_leader(work, subproblems.team, subproblems.clock) as news:
        answers = list(news)
    subproblems.clock.check(subproblems.team)
    if not answers or answers[0] is None:
        raise Stopped
    if isinstance(answers[0], str):
        raise CannotFollowError(answers[0])
    return answers[0]


def refusal(subproblems: Subproblems, stuck: BoolArray) -> CannotFollowError:
    """For given bids. `stuck` has a flag for every scenario."""
    problem = subproblems.problem
    first = problem.scenarios.name(int(stuck.argmax()))
    return CannotFollowError(
        f"{stuck.sum():,} of {len(stuck):,} scenarios cannot follow the bids within the limits of "
        f"{' and '.join(problem.survey.binding)}. The first is scenario ({first})."
    )


class _Search:
    def __init__(self, subproblems: Subproblems, numbers: Sequence[int], wanted: Decided) -> None:
        self.subproblems = subproblems
        self.problem = problem = subproblems.problem
        first_stage = subproblems.first_stage
        target = wanted.clear(problem.scenarios.prices_per_mwh)
        prices, columns = map(range, target.shape)
        self.model = m = ConcreteModel()
        m.x = Var(prices, columns)
        self.blocks = first_stage.state(m, {p: [m.x[p, j] for j in columns] for p in prices})
        m.distance = Var(prices, columns, within=NonNegativeReals)
        m.sides = ConstraintList()
        for (p, j), x in m.x.items():
            m.sides.add(m.distance[p, j] >= x - float(target[p, j]))
            m.sides.add(m.distance[p, j] >= float(target[p, j]) - x)
        slopes = (subproblems.steep_slopes / subproblems.steep_slopes.min()).tolist()
        m.objective = Objective(expr=quicksum(slopes[j] * d for (_, j), d in m.distance.items()))
        self.members = {}
        for number in numbers:
            member = self.members[number] = problem.model(number, first_stage.limits_kw)
            member.objective.deactivate()
            m.add_component(f"scenario {number}", member)
            p = number // problem.scenarios.weather_count
            member.follows = ConstraintList()
            for j, nonant in enumerate(member.nonants):
                member.follows.add(nonant == m.x[p, j])

    def nearest(self) -> Decided | None:
        program, outcome = self._solve(_NEAR_ENOUGH)
        if outcome.values is None:
            return None
        columns = (program.columns.of(list(block.quantity.values())) for block in self.blocks)
        return self.subproblems.first_stage.read([outcome.values[own] for own in columns])

    def conflict(self) -> str | None:
        """Why there is no solution: a least set of the scenarios, and the additions at fault.

        None if it was the time that ran out.
        """
        if self.subproblems.clock.up or not self._infeasible():
            return None
        kept = list(self.members)
        for number in kept.copy() if len(kept) <= MOST_NAMED else ():
            self.members[number].deactivate()
            if self._infeasible():
                kept.remove(number)
            else:
                self.members[number].activate()
                self.members[number].objective.deactivate()
        names = [f"({self.problem.scenarios.name(number)})" for number in kept[:MOST_NAMED]]
        which = f"scenario {names[0]}"
        if len(kept) > 1:
            which = f"all of the scenarios {', '.join(names)}" + " and more" * (
                len(kept) > len(names)
            )
        culprits = " and ".join(self._culprits(kept))
        return (
            f"there are no bids that {which} can follow within the limits of {culprits}. Loosen "
            "those limits, or make breaking them a cost."
        )

    def _culprits(self, numbers: list[int]) -> Sequence[str]:
        """Those whose rows on the trades alone forbid a solution, or else all that can."""
        site = self.problem.site
        culprits = []
        for device in site.added:
            alone = replace(site, devices=(device,))
            rows = [row for n in numbers for row in rows_on_trades(self.members[n], alone)]
            for row in rows:
                row.deactivate()
            if rows and not self._infeasible():
                culprits.append(label(device))
            for row in rows:
                row.activate()
        return culprits or self.problem.survey.binding

    def _infeasible(self) -> bool:
        return self._solve(1e9)[1].bound == math.inf

    def _solve(self, gap: float) -> tuple[Program, Outcome]:
        clock = self.subproblems.clock
        program = attach_solver(self.model, self.subproblems.options.on_highs())
        return program, program.search(
            Search(gap, seconds=clock.remaining, watch=lambda *_: clock.up)
        )
