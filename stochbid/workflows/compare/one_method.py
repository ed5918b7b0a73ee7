"""One row of a comparison: one method on one scenario set, in processes of its own."""

import math
import socket
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module

from stochbid.backends.attach import check_solver
from stochbid.market.curves import BidCurves
from stochbid.problem.problem import Problem
from stochbid.solver.best_so_far import Progress, relative_gap
from stochbid.solver.options import Options
from stochbid.solver.run import NoBidsError
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.isolated import Limits, run_isolated
from stochbid.solver.runtime.memory import available_bytes, extensive_bytes
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid.run import design_in_time, make_bid
from stochbid.workflows.bound_scope import SOME_CURVES, bound_scope
from stochbid.workflows.compare.plan import Plan, size_of
from stochbid.workflows.job import load_methods

SPARE_S = 60.0
"""A run is killed this long after 1.25 times its limit. Starting Python must fit in it too."""
USABLE_MEMORY = 0.9


@dataclass(frozen=True, eq=False)
class Run:
    """The cost is that of audited bids, and is infinite without them. NaN is "not measured"."""

    problem: Problem
    method: str
    ranks: int
    status: str  # a bid's, or refused, out_of_memory or failed
    note: str = ""
    seconds: float = math.nan
    cost: float = math.inf
    lower_bound: float = -math.inf
    iterations: int | None = None
    curves: BidCurves | None = None
    trace: tuple[Progress, ...] = ()
    peak_bytes: tuple[int, ...] = ()  # by rank
    estimated_bytes: float = math.nan
    lower_bound_holds_for: str = SOME_CURVES

    @property
    def size(self) -> str:
        return size_of(self.problem)

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.lower_bound)


def run_method(
    plan: Plan, problem: Problem, method: str, team: Team, interrupted: Callable[[], bool]
) -> Run:
    """Collective over `team`. The extensive form is serial, and hedging has work for one rank a
    scenario at most. The other ranks sleep."""
    busy = team.first(1 if method == "ef" else len(problem.scenarios))
    mine = _run_on(busy, plan, problem, method, interrupted) if busy else None
    team.wait()
    run = team.broadcast(mine)
    assert run is not None
    return replace(run, problem=problem)


def _run_on(
    team: Team, plan: Plan, problem: Problem, method: str, interrupted: Callable[[], bool]
) -> Run:
    options, memory = plan.methods[method], _memory_limit(plan, team)
    estimate = extensive_bytes(problem) if method == "ef" else math.nan
    if estimate > memory:
        note = (
            f"Not built: it needs an estimated {estimate / 1e9:,.2f} GB of memory, "
            f"and the limit is {memory / 1e9:,.2f} GB."
        )
        return Run(problem, method, team.size, "refused", note, estimated_bytes=estimate)
    trace: list[Progress] = []
    limits = Limits(1.25 * (options.time_limit or math.inf) + SPARE_S, memory, interrupted)
    ending = run_isolated(partial(_solve, problem, method, options), team, limits, trace.append)
    trace = team.broadcast(trace)
    if ending.kind == "done":
        run = ending.content
    else:
        status = "time_limit" if ending.kind == "overdue" else ending.kind
        run = Run(problem, method, team.size, status, ending.content)
    if run.curves is None and trace and run.status != "failed":
        run = replace(run, lower_bound=trace[-1].lower_bound)
    return replace(
        run,
        problem=problem,
        trace=tuple(trace),
        peak_bytes=ending.peak_bytes,
        estimated_bytes=estimate,
    )


def _memory_limit(plan: Plan, team: Team) -> float:
    """For one process. The ranks on a node share what it has."""
    neighbours = team.exchange(host := socket.gethostname()).count(host)
    share = USABLE_MEMORY * available_bytes() / neighbours
    return min(share, 1e9 * (plan.memory_limit_gb or math.inf))


def _solve(
    problem: Problem, method: str, options: Options, team: Team, tell: Callable[[Progress], None]
) -> Run:
    """In the fresh process. The clock starts once every rank has loaded its libraries."""
    check_solver(options)
    load_methods()
    import_module("stochbid.backends.compiled")
    team.wait()
    clock = Clock()
    design = design_in_time(problem, team, clock)  # with no limit, so the same for every method
    clock.limit_s = options.time_limit or math.inf
    with clock.catching_signals():
        try:
            bid = make_bid(problem, options, team, clock=clock, earlier=design, on_progress=tell)
        except NoBidsError:
            status = "interrupted" if clock.interrupted else "time_limit" if clock.up else "stalled"
            note = "It stopped before there were any bids."
            return Run(problem, method, team.size, status, note, clock.elapsed)
    return Run(
        problem,
        method,
        team.size,
        bid.solution.status,
        " ".join(bid.solution.warnings),
        seconds=clock.elapsed,
        cost=bid.cost,
        lower_bound=bid.lower_bound,
        iterations=bid.solution.iterations,
        curves=bid.curves,
        lower_bound_holds_for=bound_scope(bid.design),
    )
