"""One solve through Pyomo: by its interface to any solver, or by its quicker one to HiGHS."""

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.results import legacy_termination_condition_map
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.opt import TerminationCondition as Ended
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from stochbid.arrays import FloatArray
from stochbid.backends.matrix import Columns
from stochbid.backends.solver_settings import dialect_of
from stochbid.errors import InputError, SolveError


class Reply(NamedTuple):
    """What Pyomo says of a solve, before it is judged."""

    ended: Ended
    bound: float | None = None
    objective: float = math.inf
    values: FloatArray | None = None


def find_solver(name: str) -> Any:
    if solver := _available(name):
        return solver
    remedy = "Install it, and check it with `pyomo help --solvers`"
    if _available(f"{name}_direct"):
        remedy = f"Its Python package is there, so use --solver {name}_direct"
    raise InputError(
        f'--solver: Pyomo cannot find or start "{name}". {remedy}; or leave --solver out to use '
        "HiGHS."
    )


@contextmanager
def blaming_solver(name: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # each solver has its own kind, for a licence above all
        raise SolveError(f"{name} failed: {str(error) or repr(error)}") from error


def _available(name: str) -> Any:
    if name not in pyo.SolverFactory:
        return None
    with _quietly():
        solver = pyo.SolverFactory(name)
        return solver if solver.available(exception_flag=False) else None


class AnySolver:
    def __init__(self, model: pyo.ConcreteModel, columns: Columns, name: str) -> None:
        self.model, self.columns = model, columns
        self._solver, self._dialect = find_solver(name), dialect_of(name)
        self.start: FloatArray | None = None
        """A solution for the next solve to begin from, if the solver can take one."""

    def solve(self, options: Mapping[str, object], parameters: bool, variables: bool) -> Reply:
        """`parameters` and `variables` say what has changed. Only `PersistentHighs` uses them."""
        if isinstance(highs := getattr(self._solver, "_solver_model", None), highspy.Highs):
            options = _from_now(options, highs, self.columns)
        for name, setting in options.items():
            self._solver.options[name] = setting
        with _quietly():
            if isinstance(self._solver, PersistentSolver):
                self._solver.set_instance(self.model)  # these do not notice changes by themselves
            warm = _take_start(self) and self._solver.warm_start_capable()
            more = {"warmstart": True} if warm else {}
            results = self._solver.solve(self.model, load_solutions=False, **more)
            ended, log = results.solver.termination_condition, getattr(self._solver, "_log", "")
            ended = next((e for text, e in self._dialect.log_says.items() if text in log), ended)
            bound = results.problem.lower_bound
            if ended in WITHOUT_SOLUTION or not any(s.variable for s in results.solution):
                return Reply(ended, bound)
            results.solver.status = pyo.SolverStatus.ok  # or Pyomo would not load a stopped solve
            for variable in self.columns.variables:
                if not variable.fixed:
                    variable.set_value(None)
            self.model.solutions.load_from(results)
        for variable in self.columns.variables:
            if variable.value is None:
                variable.set_value(_idle(variable), skip_validation=True)
        values = np.array([variable.value for variable in self.columns.variables], dtype=float)
        (objective,) = self.model.component_data_objects(pyo.Objective, active=True)
        return Reply(ended, bound, pyo.value(objective), values)


class _SilentHighs(Highs):
    @property
    def highs(self) -> Any:
        return self._solver_model

    def add_block(self, block: Any) -> None:
        """Pyomo passes options on only when it solves, and HiGHS has printed a banner by then."""
        self.highs.setOptionValue("output_flag", False)
        self.add_variables(list(block.component_data_objects(pyo.Var)))  # faster at once
        super().add_block(block)

    def add_variables(self, variables: list[Any]) -> None:
        if variables:  # Pyomo calls this for every row, mostly with none
            super().add_variables(variables)


class PersistentHighs:
    """It skips Pyomo's search for changes and its tables of results, which outlast a warm LP.

    A `shared` model is one that others may change. It is searched, and its suffixes are filled.
    """

    def __init__(self, model: pyo.ConcreteModel, columns: Columns, shared: bool = False) -> None:
        self.model, self.columns, self._shared = model, columns, shared
        self._solver = _SilentHighs(
            load_solutions=False, raise_exception_on_nonoptimal_result=False
        )
        self.start: FloatArray | None = None
        self._instead: dict[str, object] = {}
        self._looks_for = self._solver.config.auto_updates
        for change in self._looks_for:
            if not shared and (change.startswith("update_") or self._looks_for[change]):
                self._looks_for[change] = False

    def solve(self, options: Mapping[str, object], parameters: bool, variables: bool) -> Reply:
        self._looks_for.update_parameters, self._looks_for.update_vars = parameters, variables
        warm = _take_start(self)
        if "warmstart_discrete_vars" in self._solver.config:
            self._solver.config.warmstart_discrete_vars = warm
        if self._solver.highs is not None:
            options = _from_now(options, self._solver.highs, self.columns)
        for _ in range(3):
            with _quietly(silent=True):
                results = self._solver.solve(
                    self.model, solver_options={**options, **self._instead}
                )
            self._solver.highs.HandleKeyboardInterrupt = False  # or each solve adds a callback
            status = self._solver.highs.getModelStatus().name
            if status == "kNotset":
                # The caller's own use of HiGHS has fixed the size of its pool. 0 accepts any size.
                self._instead = {"threads": 0}
            elif status == "kUnknown":  # a warm basis can be too ill-conditioned to go on from
                self._solver.highs.clearSolver()
            else:
                break
        ended = legacy_termination_condition_map[results.termination_condition]
        if results.incumbent_objective is None:
            return Reply(ended, results.objective_bound)
        if self._shared:
            values = self._read_all(results.solution_loader)
        else:  # HiGHS has just our columns, in their order
            values = np.array(self._solver.highs.getSolution().col_value)
        return Reply(ended, results.objective_bound, results.incumbent_objective, values)

    def _read_all(self, loader: Any) -> FloatArray:
        for name, read in (("dual", loader.get_duals), ("rc", loader.get_reduced_costs)):
            if isinstance(suffix := self.model.component(name), pyo.Suffix):
                suffix.update(read())
        found = loader.get_vars()
        return np.array([found[v] if v in found else _idle(v) for v in self.columns.variables])


WITHOUT_SOLUTION = (
    Ended.infeasible,
    Ended.infeasibleOrUnbounded,
    Ended.unbounded,
    Ended.intermediateNonInteger,
    Ended.error,
)


def _from_now(options: Mapping[str, object], highs: Any, columns: Columns) -> Mapping[str, object]:
    """HiGHS counts an LP's time limit from the object's first solve, and a MILP's from its own."""
    seconds = options.get("time_limit")
    is_lp = all(columns.variables[j].is_continuous() for j in columns.integer.tolist())
    if is_lp and isinstance(seconds, int | float):
        return {**options, "time_limit": seconds + highs.getRunTime()}
    return options


def _take_start(interface: AnySolver | PersistentHighs) -> bool:
    """Put the start in the variables, where Pyomo looks for it, and say whether there was one."""
    start, interface.start = interface.start, None
    if start is not None:
        for variable, number in zip(interface.columns.variables, start.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(number, skip_validation=True)
    return start is not None


def _idle(variable: Any) -> float:
    """A value for a variable that is in no row, and so was never sent to the solver."""
    lowest, highest = variable.bounds
    if variable.fixed:
        return float(variable.value)
    return float(min(max(0.0, lowest or 0.0), math.inf if highest is None else highest))


@contextmanager
def _quietly(silent: bool = False) -> Iterator[None]:
    """While Pyomo diverts a solver's output it takes ours too, for good if the solve is left."""
    before = tee.OVERRIDE_CAPTURE_OUTPUT
    if silent:
        tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE
    try:
        with LoggingIntercept(module="pyomo", level=logging.WARNING):
            yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = before
