"""When, and on which ranks, the curves' shape at prices that no scenario has is worked out."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from stochbid.problem.problem import Problem
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team

T = TypeVar("T")

TAILS_SHARE = 0.25
"""The share of the time that is left which this may take."""

ROUGH = (
    "Time was short, so the curves are only roughly shaped at prices that no scenario has. "
    "Allow more time."
)


class Tails:
    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self.due = problem.has_tails
        self.warnings: tuple[str, ...] = ()

    def shape(self, team: Team) -> None:
        """Collective over `team`, whose ranks share the sweeps. Only the first call does work."""
        if not self.due:
            return
        clock, hurried, self.due = self.clock, False, False
        if team.broadcast(self.problem.response.swept):  # for an earlier bid; the leader's count
            return
        end_s = clock.elapsed + TAILS_SHARE * clock.remaining

        def hurry() -> bool:
            nonlocal hurried
            hurried = hurried or clock.up or clock.elapsed > end_s
            return hurried

        def share(jobs: Sequence[Callable[[], T]]) -> list[T]:
            mine = team.together(lambda: {k: jobs[k]() for k in team.share(len(jobs)).tolist()})
            done = {k: result for part in team.exchange(mine) for k, result in part.items()}
            return [done[k] for k in range(len(jobs))]

        with team.guard(), clock.phase("tails"):
            self.problem.response.merit_orders(hurry, share)
            self.warnings = (ROUGH,) * team.any(hurried)
