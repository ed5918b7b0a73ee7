"""When, and on which ranks, the curves' shape at prices that no scenario has is worked out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from stochbid.arrays import FloatArray
from stochbid.errors import SolveError
from stochbid.shaping.design import Design
from stochbid.shaping.probe import OutOfTimeError, heeding
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.solver.runtime.stoppable import GRACE_S
from stochbid.solver.stages import Method, Stage

T = TypeVar("T")

TAILS_SHARE = 0.25
"""The share of the time that is left which this may take."""

ROUGH = (
    "Time was short, so the curves are only roughly shaped at prices that no scenario has. "
    "Allow more time."
)
LEVEL = (
    "The curves were not shaped at prices that no scenario has, so beyond the scenarios' prices "
    "they bid as at the nearest one: {cause}."
)


@dataclass(frozen=True)
class Tails(Stage[Method]):
    """The finishing step needs the sweeps. Made here, they leave a time limit to the search."""

    name = "tails"
    makes_bids = True
    traced = False
    selectable = False

    def applies(self, method: Method) -> bool:
        return not method.design.tails_await_decisions

    def run(self, method: Method) -> None:
        warnings = sweep_prices(method.design, method.team, method.clock)
        if method.design.response.swept:  # else the finishing step tries again, and warns
            method.ledger.warnings += warnings


def restricted_in_time(method: Method) -> FloatArray | None:
    """The guard's quantities, unless they need sweeps that could not be made. Collective."""
    design = method.design
    if design.choice.restriction and design.problem.scenarios.made_up:
        Tails().run(method)
        if not method.team.broadcast(design.response.swept):
            return None
    return method.team.broadcast(design.restricted_kw() if method.team.leads else None)


def sweep_prices(design: Design, team: Team, clock: Clock) -> list[str]:
    """Find the site's merit orders, unless they are known. Returns any warning.

    Collective over `team`, whose ranks share the sweeps. The leader's answer is what counts.
    If a solve fails or outlasts the clock, the response stays without them.
    """
    if not design.has_tails or team.broadcast(design.response.swept):
        return []
    end_s = clock.elapsed + TAILS_SHARE * clock.remaining
    cut_short = False

    def out_of_time() -> bool:
        nonlocal cut_short
        cut_short = cut_short or clock.up or clock.elapsed > end_s
        return cut_short

    def share(jobs: Sequence[Callable[[], T]]) -> list[T]:
        mine = team.together(lambda: {k: jobs[k]() for k in team.share(len(jobs)).tolist()})
        done = {k: result for part in team.exchange(mine) for k, result in part.items()}
        return [done[k] for k in range(len(jobs))]

    response = design.response
    with team.failing_together(), clock.phase("tails"), heeding(clock.grace(GRACE_S)):
        try:
            team.together(lambda: (response.reach_kw, response.mean_day))
            response.merit_orders(out_of_time, share)
        except OutOfTimeError:
            return [LEVEL.format(cause=clock.why_up)]
        except SolveError as error:
            return [LEVEL.format(cause=str(error).rstrip(". "))]
        return [ROUGH] if team.any(cut_short) else []
