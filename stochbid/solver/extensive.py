"""The extensive form: every scenario and the curves in one MILP, solved on the leader."""

import math
from dataclasses import dataclass, replace

import numpy as np
from pyomo.core import Block, ConcreteModel

from stochbid.arrays import FloatArray
from stochbid.backends.attach import attach_solver
from stochbid.backends.program import Outcome, Search
from stochbid.errors import SolveError
from stochbid.market.curves import BidCurves
from stochbid.model.bid_curve import add_bid_curves, add_clearing
from stochbid.model.cvar import add_cvar
from stochbid.problem.problem import Problem
from stochbid.solver.best_so_far import Ledger
from stochbid.solver.hedging.mpi_sppy import extensive_form
from stochbid.solver.options import ROUNDING_MONEY
from stochbid.solver.recourse.cost_bids import cost_bids
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.runtime.deadline import Clock, Stopped
from stochbid.solver.runtime.stoppable import run_until_stopped


@dataclass(frozen=True, eq=False)
class Answer:
    """A proven bound and, if a solution was found, its curves and each scenario's switches."""

    bound: float
    curves: BidCurves | None = None
    switches: FloatArray | None = None
    cost: float = math.inf


def solve_extensive(
    subproblems: Subproblems,
    ledger: Ledger,
    nodes: int | None = None,
    stage: str = "extensive form",
) -> None:
    """Enter the extensive form's bound, and the cost of its bids as written, in the ledger."""
    problem, team, clock = subproblems.problem, subproblems.team, ledger.clock
    answer, failure = Answer(-math.inf), None
    if team.leads:
        attempt = _Attempt(problem, ledger, nodes, stage)
        try:
            with clock.phase("extensive_form"):
                run_until_stopped(attempt.run, clock)
            answer = attempt.answer()
        except SolveError as error:
            failure = error
    team.wait()
    answer, failure = team.broadcast((answer, failure))
    if failure:
        raise failure
    if answer.bound == math.inf:
        subproblems.dispatch(subproblems.everyone, None)  # it names the scenario and the devices
        raise SolveError("the solver finds the extensive form infeasible, though no scenario is.")
    ledger.prove(answer.bound)
    if answer.curves is not None and answer.switches is not None:
        # The solve is over, so its answer is costed even if the time is up: an LP or two each.
        with clock.overtime():
            hint = answer.switches[subproblems.numbers]
            ledger.offer(cost_bids(subproblems, answer.curves, hint=hint))
        # The hint leaves out either-or binaries, and rounding those can lose some of the answer.
        if not ledger.closed and ledger.cost > answer.cost + ROUNDING_MONEY:
            tolerance = 1e-3 * ledger.allowance
            ledger.offer(cost_bids(subproblems, answer.curves, tolerance, hint, prove=True))
    ledger.record(stage)
    if not ledger.closed:
        clock.check(team)


def build_extensive(problem: Problem, clock: Clock) -> tuple[ConcreteModel, list[ConcreteModel]]:
    """The model and its scenarios. The objective is the cost times the number of scenarios."""
    scenarios = problem.scenarios

    def create(number: int) -> ConcreteModel:
        if clock.up:
            raise Stopped
        m = problem.model(number)
        if problem.risk.cvar_weight:
            add_cvar(m, problem.risk)
        return m

    prices = scenarios.price_of(np.arange(len(scenarios))).tolist()
    ef, members = extensive_form(prices, scenarios.probabilities.tolist(), create)
    ef.bids = Block()
    add_bid_curves(ef.bids, problem.curves)
    firsts = members[:: scenarios.weather_count]
    add_clearing(ef.bids, problem.curves, enumerate(m.day_ahead_kw for m in firsts))
    # Weighted by probability, the costs would sink toward the solver's dual tolerance.
    ef.EF_Obj.set_value(len(scenarios) * ef.EF_Obj.expr)
    return ef, members


class _Attempt:
    """One solve, whose best figures can be read at any time."""

    def __init__(self, problem: Problem, ledger: Ledger, nodes: int | None, stage: str) -> None:
        self.problem, self.ledger, self.nodes, self.stage = problem, ledger, nodes, stage
        self.scale = len(problem.scenarios)
        self.latest = Outcome(math.inf, -math.inf, None)
        self._recorded_at = 0.0
        self._heeded = True

    def run(self) -> None:
        options, clock = self.ledger.options, self.ledger.clock
        try:
            with clock.phase("build"):
                self.model, self.members = build_extensive(self.problem, clock)
                self.program = attach_solver(self.model, options)
        except Stopped:
            return
        if clock.up:
            return
        limits = Search(
            # A little inside the gap, which must still hold for the bids as they are written.
            gap=0.999 * options.gap,
            abs_gap=0.5 * self.scale * options.allowance(0.0),
            nodes=self.nodes,
            seconds=clock.remaining,
            watch=self._watch,
            found=self._found,
        )
        outcome = self.program.search(limits)
        self.latest = outcome

    def answer(self) -> Answer:
        self._heeded = False
        latest, space = self.latest, self.problem.curves
        if latest.values is None:
            return Answer(latest.bound / self.scale)
        columns = self.program.columns
        quantities = columns.reader(list(self.model.bids.quantity_kw.values()))(latest.values)
        ends = np.cumsum([len(prices) for prices in space.breakpoints])
        switches = [latest.values[columns.of(m.contents.switches)] for m in self.members]
        curves = space.curves(np.split(quantities, ends[:-1]))
        return Answer(
            latest.bound / self.scale, curves, np.round(switches), latest.objective / self.scale
        )

    def _found(self, objective: float, values: FloatArray) -> None:
        self.latest = replace(self.latest, objective=objective, values=values)

    def _watch(self, cost: float, bound: float) -> bool:
        ledger = self.ledger
        self.latest = replace(self.latest, bound=max(bound, self.latest.bound))
        if self._heeded and ledger.clock.elapsed > self._recorded_at + 2:
            self._recorded_at = ledger.clock.elapsed
            ledger.record(self.stage, cost / self.scale, bound / self.scale)
        best_cost = min(cost / self.scale, ledger.cost)
        best_bound = max(bound / self.scale, ledger.bound)
        closed = best_cost - best_bound <= 0.5 * ledger.options.allowance(best_cost) < math.inf
        return closed or ledger.clock.up
