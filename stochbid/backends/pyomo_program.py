"""The general back end: the Pyomo model itself, handed to any solver that Pyomo knows."""

import math
import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition as Ended

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.matrix import Columns
from stochbid.backends.program import INFEASIBLE, UNFINISHED, Outcome, Search, UnboundedError
from stochbid.backends.pyomo_solvers import (
    AnySolver,
    PersistentHighs,
    Reply,
    blaming_solver,
    find_solver,
)
from stochbid.backends.solver_settings import MOST_SECONDS, dialect_of
from stochbid.errors import SolveError

__all__ = ["PluginProgram", "find_solver"]

NO_SOLUTION = (Ended.infeasible, Ended.infeasibleOrUnbounded)
STOPPED = (
    Ended.maxTimeLimit,
    Ended.maxIterations,
    Ended.maxEvaluations,
    Ended.feasible,
    Ended.intermediateNonInteger,
    Ended.userInterrupt,
    Ended.resourceInterrupt,
)
HANDOVER_S_A_COLUMN = 1e-4
"""About what Pyomo takes to pass a model to a solver and the answer back."""
WHOLE = 1e-4


class PluginProgram:
    """A `Program` that keeps the whole Pyomo model and has Pyomo pass each change on."""

    def __init__(self, model: pyo.ConcreteModel, solver: str) -> None:
        self.model, self.name = model, solver
        self.columns = Columns(model)
        self._dialect = dialect_of(solver)
        self._interface = (
            PersistentHighs(model, self.columns)
            if solver == "highs"
            else AnySolver(model, self.columns, solver)
        )
        self._integers = [self.columns.variables[j] for j in self.columns.integer]
        self._bounds = np.array([v.bounds for v in self._integers], dtype=float).reshape(-1, 2).T
        self._bounds = np.where(np.isnan(self._bounds), [[-np.inf], [np.inf]], self._bounds)
        self._parameters: dict[str, list[float]] = {}
        self._new_parameters = self._new_variables = False

    def set(self, parameter: str, values: FloatArray) -> None:
        if self._parameters.get(parameter) != (numbers := values.tolist()):
            self._parameters[parameter], self._new_parameters = numbers, True
            self.model.component(parameter).store_values(dict(enumerate(numbers)), check=False)

    def integer_bounds(self) -> tuple[FloatArray, FloatArray]:
        return self._bounds[0], self._bounds[1]

    def relax(self, lower: FloatArray | None = None, upper: FloatArray | None = None) -> Outcome:
        if lower is None or upper is None:
            lower, upper = self.integer_bounds()
        self._restrict(pyo.Reals, lower, upper)
        return self._judge_lp(self._solve(0.0, 0.0, MOST_SECONDS, None))

    def relax_large(
        self, lower: FloatArray, upper: FloatArray, limits: Search, linking: IntArray
    ) -> Outcome:
        self._restrict(pyo.Reals, lower, upper)
        began, seconds = time.monotonic(), math.ceil(min(max(limits.seconds, 1), MOST_SECONDS))
        reply = self._solve(0.0, 0.0, seconds, None)
        stopped = reply.ended in STOPPED or time.monotonic() - began >= seconds
        late = stopped and reply.ended != Ended.optimal and seconds < MOST_SECONDS
        return UNFINISHED if late else self._judge_lp(reply)

    def _judge_lp(self, reply: Reply) -> Outcome:
        if reply.ended in NO_SOLUTION:
            return INFEASIBLE
        if reply.ended != Ended.optimal or reply.values is None:
            kind = UnboundedError if reply.ended == Ended.unbounded else SolveError
            raise kind(f"{self.name} ended an LP with status {reply.ended}")
        return Outcome(reply.objective, reply.objective, reply.values)

    def search(self, limits: Search) -> Outcome:
        """The solver is stopped a little early, since an answer that comes late is lost."""
        self._restrict(pyo.Integers, *self.integer_bounds())
        self._interface.start = limits.start
        began, handover_s = time.monotonic(), HANDOVER_S_A_COLUMN * len(self.columns.variables)
        seconds = int(min(max(0.95 * limits.seconds - handover_s, 1), MOST_SECONDS))
        # Some solvers divide by the larger of the cost and the bound; we divide by the cost.
        reply = self._solve(limits.gap / (1 + limits.gap), limits.abs_gap, seconds, limits.nodes)
        late = reply.ended != Ended.optimal and time.monotonic() - began >= seconds
        outcome = self._judge(reply, limits, late)
        while late and time.monotonic() < began + limits.seconds:  # callers read the clock next
            if limits.watch and limits.watch(outcome.objective, outcome.bound):
                break
            time.sleep(0.02)
        return outcome

    def save(self) -> object:
        return None

    def restore(self, saved: object) -> None:
        """A solver that stays in memory keeps its own basis."""

    def _judge(self, reply: Reply, limits: Search, late: bool) -> Outcome:
        ended, reported, objective, values = reply
        dialect = self._dialect
        if ended != Ended.optimal and ended not in STOPPED + dialect.also_stopped:
            if late:  # out of time with no solution: CBC may say infeasible, and others error
                return UNFINISHED
            if ended in NO_SOLUTION:
                return INFEASIBLE
            raise SolveError(f"{self.name} ended a MILP with status {ended}")
        if values is None and ended == Ended.optimal:
            raise SolveError(f"{self.name} called a MILP solved, but gave no solution")
        if values is not None:
            integers = values[self.columns.integer]
            if np.abs(integers - np.round(integers)).max(initial=0.0) > WHOLE:
                if ended == Ended.optimal:
                    raise SolveError(f"{self.name} ignores integrality. Use a MILP solver.")
                objective, values = math.inf, None  # stopped at a relaxation
        bound = -math.inf
        if not self._integers:
            bound = objective if ended == Ended.optimal else bound
        elif dialect.reports_bound:
            bound = reported if reported is not None and abs(reported) < 1e19 else bound
        elif ended == Ended.optimal and dialect.gap:
            bound = objective - max(limits.abs_gap, limits.gap * abs(objective))
        return Outcome(objective, min(bound, objective), values)

    def _restrict(self, domain: Any, lower: FloatArray, upper: FloatArray) -> None:
        for variable, low, high in zip(self._integers, lower.tolist(), upper.tolist(), strict=True):
            if variable.domain is not domain or variable.bounds != (low, high):
                variable.domain, variable.bounds, self._new_variables = domain, (low, high), True

    def _solve(self, gap: float, abs_gap: float, seconds: int, nodes: int | None) -> Reply:
        options = self._dialect.options(gap, abs_gap, seconds, nodes)
        with blaming_solver(self.name):
            reply = self._interface.solve(options, self._new_parameters, self._new_variables)
        self._new_parameters = self._new_variables = False
        return reply
