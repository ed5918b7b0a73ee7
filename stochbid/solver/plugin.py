"""The general back end: the Pyomo model itself, handed to any solver that Pyomo knows."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Ended

from stochbid.arrays import FloatArray
from stochbid.errors import InputError, SolveError
from stochbid.solver.matrix import Columns
from stochbid.solver.program import INFEASIBLE, Outcome, Search


class Dialect(NamedTuple):
    """A solver's names for its limits, and whether Pyomo reports its true dual bound."""

    gap: str | None = None
    abs_gap: str | None = None
    seconds: str | None = None
    nodes: str | None = None
    threads: str | None = None
    reports_bound: bool = True


DIALECTS = {
    "highs": Dialect("mip_rel_gap", "mip_abs_gap", "time_limit", "mip_max_nodes", "threads"),
    "gurobi": Dialect("MIPGap", "MIPGapAbs", "TimeLimit", "NodeLimit", "Threads"),
    "xpress": Dialect("miprelstop", "mipabsstop", "timelimit", "maxnode", "threads"),
    "cplex": Dialect(
        "mip_tolerances_mipgap",
        "mip_tolerances_absmipgap",
        "timelimit",
        "mip_limits_nodes",
        "threads",
    ),
    "scip": Dialect("limits/gap", "limits/absgap", "limits/time", "limits/nodes"),
    "cbc": Dialect("ratioGap", "allowableGap", "sec", "maxNodes", reports_bound=False),
    "glpk": Dialect(seconds="tmlim", reports_bound=False),
}
NO_SOLUTION = (Ended.infeasible, Ended.infeasibleOrUnbounded)
STOPPED = (
    Ended.maxTimeLimit,
    Ended.maxIterations,
    Ended.maxEvaluations,
    Ended.feasible,
    Ended.intermediateNonInteger,
    Ended.userInterrupt,
)


def find_solver(name: str) -> Any:
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        solver = pyo.SolverFactory(name)
        if name in pyo.SolverFactory and solver.available(exception_flag=False):
            return solver
    raise InputError(
        f'--solver: Pyomo cannot find or start "{name}". Install it, and check it with '
        "`pyomo help --solvers`; or leave --solver out to use HiGHS."
    )


class PluginProgram:
    """A `Program` that keeps the whole Pyomo model and has Pyomo pass each change on."""

    def __init__(self, model: pyo.ConcreteModel, solver: str) -> None:
        self.model, self.name = model, solver
        self.columns = Columns(model)
        self._solver = find_solver(solver)
        self._dialect = next((d for key, d in DIALECTS.items() if key in solver), Dialect())
        self._integers = [self.columns.variables[j] for j in self.columns.integer]
        self._bounds = np.array([v.bounds for v in self._integers], dtype=float).reshape(-1, 2).T
        (self._objective,) = model.component_data_objects(pyo.Objective, active=True)

    def set(self, parameter: str, values: FloatArray) -> None:
        self.model.component(parameter).store_values(dict(enumerate(values.tolist())), check=False)

    def integer_bounds(self) -> tuple[FloatArray, FloatArray]:
        return self._bounds[0], self._bounds[1]

    def relax(self, lower: FloatArray | None = None, upper: FloatArray | None = None) -> Outcome:
        if lower is None or upper is None:
            lower, upper = self.integer_bounds()
        self._restrict(pyo.Reals, lower, upper)
        results = self._solve(Search())
        ended = results.solver.termination_condition
        if ended in NO_SOLUTION:
            return INFEASIBLE
        if ended != Ended.optimal:
            raise SolveError(f"{self.name} ended an LP with status {ended}")
        objective, values = self._load(results)
        return Outcome(objective, objective, values)

    def search(self, limits: Search) -> Outcome:
        self._restrict(pyo.Integers, *self.integer_bounds())
        results = self._solve(limits)
        ended = results.solver.termination_condition
        if ended in NO_SOLUTION:
            return INFEASIBLE
        if ended != Ended.optimal and ended not in STOPPED:
            raise SolveError(f"{self.name} ended a MILP with status {ended}")
        objective, values = math.inf, None
        if len(results.solution) and ended != Ended.intermediateNonInteger:
            objective, values = self._load(results)
        reported = results.problem.lower_bound
        if not self._integers:
            bound = objective if ended == Ended.optimal else -math.inf
        elif self._dialect.reports_bound:
            bound = reported if reported is not None and math.isfinite(reported) else -math.inf
        elif ended == Ended.optimal:
            allowed = max(limits.abs_gap, limits.gap * abs(objective) / (1 - limits.gap))
            bound = objective - (allowed if self._dialect.gap else 0.0)
        else:
            bound = -math.inf
        return Outcome(objective, min(bound, objective), values)

    def save(self) -> object:
        return None

    def restore(self, saved: object) -> None:
        """A solver that stays in memory keeps its own basis."""

    def _restrict(self, domain: Any, lower: FloatArray, upper: FloatArray) -> None:
        for variable, low, high in zip(self._integers, lower.tolist(), upper.tolist(), strict=True):
            variable.domain, variable.bounds = domain, (low, high)

    def _solve(self, limits: Search) -> Any:
        dialect, most = self._dialect, 2_000_000
        settings = (
            (dialect.gap, limits.gap),
            (dialect.abs_gap, limits.abs_gap),
            (dialect.seconds, math.ceil(min(max(limits.seconds, 1), most))),
            (dialect.nodes, limits.nodes or 1000 * most),
            (dialect.threads, 1),
        )
        for name, setting in settings:
            if name:
                self._solver.options[name] = setting
        if self.name.endswith("_persistent"):
            self._solver.set_instance(self.model)  # these do not notice changes by themselves
        with LoggingIntercept(module="pyomo", level=logging.WARNING):
            return self._solver.solve(self.model, load_solutions=False)

    def _load(self, results: Any) -> tuple[float, FloatArray]:
        with LoggingIntercept(module="pyomo", level=logging.WARNING):
            self.model.solutions.load_from(results)
        for variable in self.columns.variables:
            if variable.value is None:  # in no row, so never sent to the solver
                variable.set_value(variable.lb or 0.0, skip_validation=True)
        values = np.array([variable.value for variable in self.columns.variables], dtype=float)
        return pyo.value(self._objective), values
