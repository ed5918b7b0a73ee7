"""The solver's front door: from a problem to bids, their cost and a proven bound."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module

from stochbid.arrays import FloatArray
from stochbid.backends.attach import check_solver
from stochbid.backends.kernel.library import missing
from stochbid.devices.dispatch import Dispatch
from stochbid.errors import SolveError
from stochbid.market.curves import BidCurves
from stochbid.problem.problem import Problem
from stochbid.solver.best_so_far import Ledger, Progress
from stochbid.solver.blocks.each_price import EachPrice
from stochbid.solver.hedging.state import Hedging, WarmStart
from stochbid.solver.options import Options
from stochbid.solver.recourse.cost_bids import cost_bids
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.recourse.tie_break import break_ties
from stochbid.solver.runtime.checkpoint import Checkpoints
from stochbid.solver.runtime.deadline import Clock, Stopped
from stochbid.solver.runtime.memory import check_extensive_fits
from stochbid.solver.runtime.ranks import Team
from stochbid.solver.runtime.stoppable import run_until_stopped
from stochbid.solver.runtime.watchdog import patience


class NoBidsError(SolveError):
    """The run was stopped before it had any valid bids."""


@dataclass(frozen=True, eq=False)
class Solution:
    """`dispatch` and `warm` hold this rank's scenarios; the rest is the same on every rank.

    `lower_bound` is minus infinity if the run was stopped before it proved one.
    """

    status: str  # gap_reached, time_limit, iteration_limit, interrupted or stalled
    curves: BidCurves
    cost: float
    lower_bound: float
    scenario_costs: FloatArray
    dispatch: Dispatch
    iterations: int
    trace: list[Progress]
    warm: WarmStart | None
    warnings: tuple[str, ...] = ()


def load_methods() -> None:
    """Import both methods, which starts MPI, so that a clock need not count it as solving."""
    import_module("stochbid.solver.hedging.stages")


def optimize(
    problem: Problem,
    options: Options | None = None,
    team: Team | None = None,
    *,
    clock: Clock | None = None,
    warm: WarmStart | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    on_bids: Callable[[Team], None] = lambda _: None,
) -> Solution:
    """Collective over `team`, which is all ranks by default.

    `warm` comes from a solution by the same team with as many prices and weather scenarios.
    A `clock` of the caller's replaces `options.time_limit`, and gathers the seconds by phase.
    Between hedging's steps, once there are bids, the ranks at work call `on_bids` together.
    """
    from stochbid.solver.blocks.run import solve_blocks
    from stochbid.solver.extensive import solve_extensive
    from stochbid.solver.hedging.stages import solve_by_hedging

    options, team = options or Options(), team or Team.world()
    clock = clock or Clock(options.time_limit)
    if options.method != "ef" and team.size > len(problem.scenarios):
        solve = partial(optimize, problem, options, clock=clock, warm=warm, on_progress=on_progress)
        solve = partial(solve, on_bids=on_bids)
        with patience(options.solver != "highs"):
            return _on_first_ranks(team, len(problem.scenarios), solve)
    ledger = Ledger(options, clock, on_progress if team.leads else None)
    checkpoints = Checkpoints(options.checkpoint, problem, team, ledger)
    hedging, status = None, "stalled"
    with team.guard(), patience(options.solver != "highs"):
        team.together(lambda: check_solver(options))
        if options.method == "ef" and not problem.in_blocks:
            team.on_leader(lambda: check_extensive_fits(problem))
        if options.resume:
            warm = checkpoints.resume()
            ledger.record("resumed")
        # The extensive form's answer is costed after any time limit, so on the fast back end.
        # Hedging with HiGHS also proves and costs there, whatever its own subproblems are.
        fast = options.method == "ef" or options.solver == "highs"
        backend = options.on_highs() if fast else options
        solved = team.together(lambda: EachPrice.of(problem)) if problem.in_blocks else problem
        subproblems = Subproblems(solved, backend, team, clock)
        try:
            if checkpoints.uncosted:
                with clock.overtime():  # the next checkpoint must hold them
                    ledger.offer(cost_bids(subproblems, checkpoints.uncosted))
                ledger.record("earlier bids")
            if ledger.closed:
                pass
            elif problem.in_blocks:
                subproblems.build_in_time()
                solve_blocks(subproblems, ledger, keep=lambda: checkpoints.save_if_due(None))
            elif options.method == "ef":
                solve_extensive(subproblems, ledger, keep=lambda: checkpoints.save_if_due(warm))
            else:
                subproblems.build_in_time()
                with clock.phase("hedge"):
                    state = hedging = Hedging(subproblems, warm)

                def between_steps() -> None:
                    checkpoints.save_if_due(state.warm_start())
                    if ledger.best:
                        on_bids(team)

                status = solve_by_hedging(state, ledger, between_steps)
        except Stopped:
            status = "interrupted" if clock.interrupted else "time_limit"
            ledger.record(status.replace("_", " "))
        warm = hedging.warm_start() if hedging else warm
        if warm or ledger.best:
            checkpoints.save(warm)
        if status == "interrupted" and warm and (ledger.best is None or ledger.provisional):
            with clock.reprieve(), suppress(Stopped):
                _bid_the_consensus(subproblems, warm, ledger)
                checkpoints.save(warm)
        if ledger.best is None:
            raise NoBidsError(_without_bids(status, options, resumable=warm is not None))
        best = break_ties(problem, ledger.best, team)
    return Solution(
        "gap_reached" if ledger.closed else status,
        best.curves,
        best.cost,
        ledger.bound,
        best.scenario_costs,
        best.dispatch,
        ledger.iteration,
        ledger.trace,
        warm,
        (*ledger.warnings, *(missing() if backend.compiled else ())),
    )


def in_time(work: Callable[[], object], clock: Clock) -> None:
    """Do work that must come before any bids, unless the clock stops first. It must not use MPI."""
    if run_until_stopped(work, clock) is None:
        status = "interrupted" if clock.interrupted else "time_limit"
        raise NoBidsError(_without_bids(status, Options(), resumable=False))


def _on_first_ranks(team: Team, count: int, solve: Callable[[Team], Solution]) -> Solution:
    """mpi-sppy needs a scenario on every rank. The ranks beyond `count` sleep, and are told."""
    busy = team.first(count)

    def work() -> Solution | None:
        try:
            return solve(busy) if busy else None
        finally:
            team.wait()

    with team.guard():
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
    ledger.offer(cost_bids(subproblems, subproblems.problem.nearest_curves(warm.consensus_kw)))
    ledger.record("interrupted")


def _without_bids(status: str, options: Options, resumable: bool) -> str:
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
    return f"{cause} before there were any valid bids, so none were written. {remedy}"
