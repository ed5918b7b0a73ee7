"""The solver's front door: from a design to bids, their cost and a proven bound."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from stochbid.arrays import FloatArray
from stochbid.backends.attach import check_solver
from stochbid.backends.kernel.library import missing
from stochbid.decisions.first_stage import Decided
from stochbid.devices.dispatch import Dispatch
from stochbid.errors import SolveError
from stochbid.market.curves import BidCurves
from stochbid.shaping.design import Design
from stochbid.shaping.probe import OutOfTimeError, heeding
from stochbid.solver.best_so_far import Ledger, Progress, WarmStart
from stochbid.solver.options import Options
from stochbid.solver.recourse.cost_bids import cost_bids
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.runtime.checkpoint import Checkpoints
from stochbid.solver.runtime.deadline import Clock, Stopped
from stochbid.solver.runtime.memory import check_extensive_fits
from stochbid.solver.runtime.ranks import Team
from stochbid.solver.runtime.stoppable import GRACE_S, run_until_stopped
from stochbid.solver.runtime.watchdog import patience
from stochbid.solver.stages import Method

T = TypeVar("T")

_STEPS = {
    "start_up": "starting Python and MPI",
    "read": "reading the case and making its scenarios",
    "guard": "the trial for overfitting",
    "design": "finding what the site can deliver, and placing the curves' points",
    "build": "building the model",
    "dispatch": "costing the first bids",
    "tails": "shaping the curves at prices that no scenario has",
    "hedge": "hedging",
    "extensive_form": "the extensive form",
}
"""The clock's phases that come before the first bids, in words."""


class NoBidsError(SolveError):
    """The run was stopped before it had any valid bids."""


@dataclass(frozen=True, eq=False)
class Solution:
    """`dispatch` and `warm` hold this rank's scenarios; the rest is the same on every rank.

    `lower_bound` is minus infinity if the run was stopped before it proved one.
    """

    status: str  # gap_reached, time_limit, iteration_limit, interrupted or stalled
    decided: Decided
    cost: float
    lower_bound: float
    scenario_costs: FloatArray
    dispatch: Dispatch
    iterations: int
    trace: list[Progress]
    warm: WarmStart | None
    warnings: tuple[str, ...] = ()

    @property
    def curves(self) -> BidCurves:
        return self.decided.curves


def optimize(
    design: Design,
    method: type[Method],
    options: Options,
    team: Team,
    *,
    clock: Clock | None = None,
    warm: WarmStart | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Solution:
    """Run the method's stages, with checkpoints and the clock. Collective over `team`.

    `warm` comes from a solution by the same team with as many prices and weather scenarios.
    A `clock` of the caller's replaces `options.time_limit`, and gathers the seconds by phase.
    """
    problem = design.problem
    clock = clock or Clock(options.time_limit)
    if options.method != "ef" and team.size > len(problem.scenarios):
        given: Any = {"clock": clock, "warm": warm, "on_progress": on_progress}
        solve = partial(optimize, design, method, options, **given)
        with patience(options.solver != "highs"):
            return _on_first_ranks(team, len(problem.scenarios), solve)
    ledger = Ledger(options, clock, on_progress if team.leads else None)
    checkpoints = Checkpoints(options.checkpoint, design, team, ledger)
    with team.failing_together(), patience(options.solver != "highs"):
        team.together(lambda: check_solver(options))
        if options.method == "ef" and not problem.in_blocks:
            team.on_leader(lambda: check_extensive_fits(problem))
        if options.resume:
            warm = checkpoints.resume()
            if ledger.best:  # its bound holds for the points of its curves
                design = design.on_points(ledger.best.curves)
            ledger.record("resumed")
        # The extensive form's answer is costed after any time limit, so on the fast back end.
        # Hedging with HiGHS also proves and costs there, whatever its own subproblems are.
        fast = options.method == "ef" or options.solver == "highs"
        backend = options.on_highs() if fast else options
        subproblems = Subproblems(design, backend, team, clock)
        running = method(design, subproblems, ledger, warm, checkpoints.save_if_due)
        try:
            if checkpoints.uncosted:
                with clock.overtime():  # the next checkpoint must hold them
                    ledger.offer(cost_bids(subproblems, checkpoints.uncosted))
                ledger.record("earlier bids")
            if not ledger.closed:
                _run_in_time(running)
            status = running.status
        except Stopped:
            status = "interrupted" if clock.interrupted else "time_limit"
            ledger.record(status.replace("_", " "))
        warm = running.warm_start()
        if warm or ledger.best:
            checkpoints.save(warm)
        if status == "interrupted" and warm and (ledger.best is None or ledger.provisional):
            with clock.reprieve(), suppress(Stopped):
                _bid_the_consensus(subproblems, warm, ledger)
                checkpoints.save(warm)
        if (best := ledger.best) is None:
            resumable = warm is not None and checkpoints.failure is None
            raise NoBidsError(_without_bids(status, options, clock, resumable))
    warnings = [*ledger.warnings, *(missing() if backend.compiled else ())]
    if checkpoints.failure:
        warnings.append(checkpoints.failure)
    return Solution(
        "gap_reached" if ledger.closed else status,
        best.decided,
        best.cost,
        ledger.bound,
        best.scenario_costs,
        best.dispatch,
        ledger.iteration,
        ledger.trace,
        warm,
        tuple(warnings),
    )


def _run_in_time(method: Method) -> None:
    """A stage may design a part of the problem. If the clock stops that, it stops the method."""
    try:
        with heeding(method.clock.grace(GRACE_S)):
            method.run()
    except OutOfTimeError:
        method.clock.check(method.team)
        raise


def in_time(work: Callable[[], T], clock: Clock, phase: str) -> T:
    """Do work that must come before any bids, unless the clock stops first. It must not use MPI."""

    def heedful() -> T | None:
        with suppress(OutOfTimeError), heeding(clock.grace(GRACE_S)):
            return work()
        return None

    with clock.phase(phase):
        result = run_until_stopped(heedful, clock)
    if result is None:
        status = "interrupted" if clock.interrupted else "time_limit"
        raise NoBidsError(_without_bids(status, Options(), clock, resumable=False))
    return result


def _on_first_ranks(team: Team, count: int, solve: Callable[[Team], Solution]) -> Solution:
    """mpi-sppy needs a scenario on every rank. The ranks beyond `count` sleep, and are told."""
    busy = team.first(count)

    def work() -> Solution | None:
        try:
            return solve(busy) if busy else None
        finally:
            team.wait()

    with team.failing_together():
        mine = told = team.together(work)
        if mine:
            warm = mine.warm and replace(mine.warm, multipliers=mine.warm.multipliers[:0])
            told = replace(mine, dispatch=mine.dispatch.rows(slice(0)), warm=warm)
        told = team.broadcast(told)
    assert told is not None
    return mine or told


def _bid_the_consensus(subproblems: Subproblems, warm: WarmStart, ledger: Ledger) -> None:
    """Every consensus is a valid bid, and lacks only its cost: one pass over the scenarios."""
    ledger.record("last dispatch")
    ledger.offer(cost_bids(subproblems, subproblems.design.nearest(warm.consensus)))
    ledger.record("interrupted")


def _without_bids(status: str, options: Options, clock: Clock, resumable: bool) -> str:
    cause = {
        "interrupted": "The run was interrupted",
        "time_limit": "The time limit ran out",
        "stalled": "The solver stopped",
    }[status]
    remedy = "Allow more time, or use more ranks or fewer scenarios."
    if options.method == "ef":
        remedy = "Allow more time, or use --method ph."
    if resumable and options.checkpoint:
        remedy += " --resume goes on from here."
    phase, seconds = max(clock.seconds.items(), key=lambda item: item[1], default=("start_up", 0.0))
    step = _STEPS.get(phase, f'the step "{phase}"')
    return (
        f"{cause} before there were any valid bids, so none were written. "
        f"Of {clock.elapsed:.1f} s, {seconds:.1f} s went to {step}. {remedy}"
    )
