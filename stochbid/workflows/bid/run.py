"""The main job: solve a problem, audit the answer, and say what it means."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.audit.checks import Accounts, audit
from stochbid.errors import SolveError
from stochbid.market.curves import BidCurves
from stochbid.market.export import export_warnings
from stochbid.market.submission.files import Submission
from stochbid.problem.no_limit import check_bounded
from stochbid.problem.problem import Problem
from stochbid.readers.messages import listing
from stochbid.scenarios.risk import objective
from stochbid.shaping.design import Design, choose_response, design_orders
from stochbid.shaping.guard.choice import ResponseChoice
from stochbid.solver.best_so_far import Progress, WarmStart, relative_gap, solver_noise
from stochbid.solver.finish import finish
from stochbid.solver.options import Options
from stochbid.solver.run import Solution, in_time, optimize
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid.reach import speculation_warnings
from stochbid.workflows.bid.stress import Stress, stress_test
from stochbid.workflows.bound_scope import bound_scope
from stochbid.workflows.spreads import Spread, shortfall_warnings, summarise_dispatch

NOTICEABLE_KW = 1e-4

GUARD_SHARE = 0.08
"""Of a time limit: when the guard's trial is given up, so that it ends within a tenth."""


@dataclass(frozen=True, eq=False)
class Bid:
    """Audited bids. The cost is the audit's own, for `solution.curves` exactly as written."""

    design: Design
    options: Options
    solution: Solution
    ranks: int
    operation: list[Spread]
    cost_by_kind: dict[str, float]  # expected values, which add up to `expected_cost`
    injection_kw: dict[str, FloatArray]  # each device's mean, by period
    seconds: dict[str, float]
    warnings: tuple[str, ...]
    stress: Stress = field(default_factory=Stress)
    submission: Submission | None = None
    cost_without_minimum: float | None = None
    """The `cost` of the solver's curves, if they then had to be fitted to an exchange's minimum."""
    fitted_to: str | None = None
    """The exchange's rule to which the curves of a finished solve were then fitted."""

    @property
    def problem(self) -> Problem:
        return self.design.problem

    @property
    def curves(self) -> BidCurves:
        return self.solution.curves

    @property
    def cost(self) -> float:
        """The objective: the expected cost, unless the case weighs CVaR too."""
        return self.solution.cost

    @property
    def expected_cost(self) -> float:
        return float(self.problem.scenarios.probabilities @ self.solution.scenario_costs)

    @property
    def lower_bound(self) -> float:
        return self.solution.lower_bound

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.lower_bound)

    @property
    def finished(self) -> bool:
        """Whether the solve ran to its proper end, though that may be short of its bound."""
        status = self.solution.status
        if status != "stalled" or not math.isfinite(self.lower_bound):
            return status == "gap_reached"
        if self.fitted_to:
            return True
        trace = takewhile(lambda line: line.stage != "resumed", reversed(self.solution.trace))
        failed = any(line.stage.endswith(" failed") for line in trace)
        return self.problem.in_blocks and self.options.stages is None and not failed

    @property
    def outcome(self) -> str:
        """The status in words."""
        if self.finished and self.solution.status == "stalled":
            return f"fitted to the {self.fitted_to}" if self.fitted_to else "group chosen"
        return self.solution.status.replace("_", " ")

    def spread(self, quantity: str, device: str = "") -> Spread:
        return next(s for s in self.operation if (s.quantity, s.device) == (quantity, device))


def make_bid(
    problem: Problem,
    options: Options | None = None,
    team: Team | None = None,
    *,
    clock: Clock | None = None,
    warm: WarmStart | None = None,
    earlier: Design | None = None,
    on_design: Callable[[Design], None] = lambda _: None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Bid:
    """Design, solve, finish and audit. Bids that fail raise SolveError. Collective over `team`.

    `earlier` is a design for the same site and prices, whose findings are used again.
    """
    from stochbid.solver.methods import method_for  # it starts MPI

    options = options or Options()
    team = team or Team.world()
    clock = clock or Clock(options.time_limit)
    design = design_in_time(problem, team, clock, earlier)
    on_design(design)
    method = method_for(problem, options)
    solution = optimize(
        design, method, options, team, clock=clock, warm=warm, on_progress=on_progress
    )
    solution = finish(design, solution, team, clock)
    return with_warnings(audited_bid(design, options, solution, team, clock))


def design_in_time(
    problem: Problem, team: Team, clock: Clock, earlier: Design | None = None
) -> Design:
    """Choose how far the curves respond, and their points. Collective over `team`."""
    until_s = clock.elapsed + GUARD_SHARE * clock.limit_s

    def choose() -> ResponseChoice:
        known = earlier.choice if earlier else None
        return choose_response(problem, lambda: clock.up or clock.elapsed > until_s, known)

    def place_points(choice: ResponseChoice) -> Design:
        design = design_orders(problem, choice, earlier)
        if design.has_tails:
            _ = design.response.reach_kw  # even rough tails need it, and it cannot be cut short
        return design

    def choose_on_leader() -> ResponseChoice:
        return in_time(choose, clock, "guard") if team.leads else ResponseChoice()

    with team.failing_together():
        choice = team.broadcast(team.together(choose_on_leader))
        return team.together(lambda: in_time(lambda: place_points(choice), clock, "design"))


def audited_bid(
    design: Design, options: Options, solution: Solution, team: Team, clock: Clock
) -> Bid:
    """The solution's curves as they stand, with no warnings yet. Collective over `team`."""
    problem = design.problem
    with team.failing_together(), clock.phase("audit"):
        solution, accounts = _audited(problem, solution, team)
        weights = problem.scenarios.probabilities[solution.dispatch.numbers]
        by_kind: dict[str, float] = {}
        for totals in team.exchange({k: float(weights @ x) for k, x in accounts.by_kind.items()}):
            by_kind |= {kind: by_kind.get(kind, 0.0) + money for kind, money in totals.items()}
        means = team.sum(np.array([*accounts.injection_kw.values()]))
        injection_kw = dict(zip(accounts.injection_kw, means, strict=True))
        operation = summarise_dispatch(problem, solution.dispatch, team)
        _check_bounded(problem, operation)
    seconds = clock.seconds | {"total": clock.elapsed}
    return Bid(design, options, solution, team.size, operation, by_kind, injection_kw, seconds, ())


def with_warnings(bid: Bid) -> Bid:
    own = *_gap_warnings(bid), *bid.solution.warnings, *_unused(bid), *_operation_warnings(bid)
    return replace(bid, warnings=own)


def warned(bid: Bid, *warnings: str) -> Bid:
    return replace(bid, warnings=(*bid.warnings, *warnings))


def checked(bid: Bid, team: Team, clock: Clock) -> Bid:
    """What is asked of bids that someone may submit, once they are written. Collective.

    A check that fails, for whatever reason, leaves a warning.
    """
    for name, check in (("stress test", stress_tested), ("check of the reach", reach_checked)):
        try:
            bid = check(bid, team, clock)
        except Exception as error:
            bid = warned(bid, f"The {name} failed: {error!r}. The bids and their cost still hold.")
    return replace(bid, seconds=clock.seconds | {"total": clock.elapsed})


def stress_tested(bid: Bid, team: Team, clock: Clock) -> Bid:
    """Collective over `team`."""
    with team.failing_together(), clock.phase("stress_test"):
        stress = stress_test(bid.problem, bid.solution.decided, team, clock)
    return warned(replace(bid, stress=stress), *stress.warnings)


def reach_checked(bid: Bid, team: Team, clock: Clock) -> Bid:
    """Collective over `team`."""

    def check() -> list[str]:
        return speculation_warnings(bid.design, bid.curves, clock) if team.leads else []

    with team.failing_together(), clock.phase("reach"):
        return warned(bid, *team.broadcast(team.together(check)))


def _audited(problem: Problem, solution: Solution, team: Team) -> tuple[Solution, Accounts]:
    scenarios, dispatch = problem.scenarios, solution.dispatch
    accounts = team.together(lambda: audit(problem, solution.decided, dispatch))
    costs = team.assemble(dispatch.numbers, accounts.costs, len(scenarios))
    cost = objective(costs, scenarios.probabilities, problem.risk)
    if solution.lower_bound - cost > solver_noise(costs):
        raise SolveError(
            f"the audit costs the bids at {cost}, below the solver's bound {solution.lower_bound}, "
            "so one of them is wrong. No bids were written."
        )
    bound = min(solution.lower_bound, cost)
    return replace(solution, cost=cost, lower_bound=bound, scenario_costs=costs), accounts


def _check_bounded(problem: Problem, operation: list[Spread]) -> None:
    for spread in operation:
        if spread.quantity in ("day_ahead_kw", "flow_kw") and not spread.device:
            check_bounded(problem.site, spread.least, spread.most)


def _gap_warnings(bid: Bid) -> list[str]:
    status = bid.solution.status
    if bid.finished:
        return []
    cause = {
        "time_limit": "The time limit ran out",
        "interrupted": "The run was interrupted",
        "iteration_limit": "The iteration limit was reached",
        "stalled": "The method had nothing more to try",
    }[status]
    if not math.isfinite(bid.lower_bound):
        text = f"{cause} before a bound was proven. The bids are valid, and cost what is stated."
        if unlimited := listing(bid.problem.survey.unlimited):
            text += f" The cost may have no lower limit: give {unlimited} bounds."
        return [text]
    return [
        f"{cause} before the gap of {100 * bid.options.gap:.3g} % was proven. The bids are valid, "
        f"and cost at most {bid.cost - bid.lower_bound:.4g} more than the best "
        f"{bound_scope(bid.design)}."
    ]


def _unused(bid: Bid) -> list[str]:
    """A run may be stopped before its first iteration, or resumed with its gap already proven."""
    options, trace = bid.options, reversed(bid.solution.trace)
    if any(line.rho for line in takewhile(lambda line: line.stage != "resumed", trace)):
        return []
    names = [kind.__name__ for kind in options.extensions]
    names += ["the ρ setter"] * bool(options.rho_setter)
    return [f"This run made no iteration, so {name} had no effect." for name in names]


def _operation_warnings(bid: Bid) -> list[str]:
    warnings, step_h = [], bid.problem.site.horizon.step_h
    for quantity, happens in (
        ("shed_kw", "Fixed load is shed"),
        ("curtailed_kw", "Renewables are curtailed"),
    ):
        spread = bid.spread(quantity)
        if periods := int((spread.most > NOTICEABLE_KW).sum()):
            warnings.append(
                f"{happens} in some scenarios: {spread.mean.sum() * step_h:,.2f} kWh expected, "
                f"and up to {spread.most.max():,.1f} kW in {periods} of {len(spread.most)} periods."
            )
    warnings += shortfall_warnings(bid.problem.site, bid.operation)
    return warnings + export_warnings(bid.curves, bid.problem.rules)
