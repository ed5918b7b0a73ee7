"""What mpi-sppy holds as a scenario's solver. It also moves numbers to and from the model."""

from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray
from pyomo.core import ConcreteModel
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Ended
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from stochbid.arrays import FloatArray
from stochbid.errors import InputError
from stochbid.solver.hedging.mpi_sppy import PH

SLACK = 1e-4
"""How far outside its limits a solver may leave a quantity."""


class Plugin(PersistentSolver):
    """A solve that fails raises an error, so no scenario is ever left with stale values.

    It finds changes by itself, and so ignores the calls that tell a persistent solver of them.
    """

    def __init__(self, opt: PH, row: int, model: ConcreteModel) -> None:
        self.opt, self.hedging, self.row, self.model = opt, opt.hedging, row, model
        self.price = int(opt.hedging.subproblems.price[row])
        self.options: dict[str, Any] = {}
        block = model._mpisppy_model
        self.indices = [model._mpisppy_data.varid_to_nonant_index[id(x)] for x in model.nonants]
        """mpi-sppy's index of each nonant, in the first stage's order."""
        self.terms = {"x": model.nonants} | {
            name: [block.component(name)[index] for index in self.indices]
            for name in ("W", "rho", "xbars", "xsqbars")
        }
        self._probability = model._mpisppy_probability

    def minimise(self, multiplier: FloatArray, centre: FloatArray) -> tuple[float, float | None]:
        """Solve, and leave the solution in the model. Returns the objective and its bound."""
        raise NotImplementedError

    def solve(self, *_: object, **__: object) -> SolverResults:
        hedging, block = self.hedging, self.model._mpisppy_model
        self.check()
        multiplier = block.W_on.value * self.read("W")
        centre = self.read("xbars") + hedging.lead[self.price]
        objective, bound = self.minimise(multiplier, centre)
        hedging.costs[self.row] = objective - (multiplier * centre).sum()
        results = self.opt.blank_results()
        results.problem.upper_bound = objective
        results.problem.lower_bound = -np.inf if bound is None else bound
        return results

    def check(self) -> None:
        """Refuse what has been set in the model, but cannot take effect."""
        if self.model._mpisppy_probability != self._probability:
            self.refuse("_mpisppy_probability cannot be changed. Change it in the case")
        if not (self.read("rho") > 0).all():
            self.refuse("rho must be above 0")
        lowest, highest = self.hedging.first_stage.lowest, self.hedging.first_stage.highest
        for name, which in (("xbars", True), ("x", self.fixed())):
            values = self.read(name)
            beyond = np.maximum(lowest - values, values - highest) > SLACK
            for j in np.flatnonzero(beyond & which):
                is_bid = j < self.hedging.problem.scenarios.periods
                what, unit = ("A bid", " kW") if is_bid else ("It", "")
                self.refuse(
                    f"{self.terms[name][j].name} is set to {values[j]:g}. {what} must lie between "
                    f"{lowest[j]:g} and {highest[j]:g}{unit}"
                )

    def fixed(self) -> NDArray[np.bool_]:
        return np.array([x.fixed for x in self.terms["x"]], dtype=bool)

    def read(self, name: str) -> FloatArray:
        values = np.array([term._value for term in self.terms[name]], dtype=float)
        if not np.isfinite(values).all():
            term = self.terms[name][int(np.isfinite(values).argmin())]
            self.refuse(f"{term.name} is {term._value}. It must be a finite number")
        return values

    def write(self, name: str, values: FloatArray) -> None:
        store(self.terms[name], values)

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"extensions: in scenario {self.model.name}, {reason}.")

    def _ignore(self, *_: object, **__: object) -> None:
        pass

    set_instance = set_objective = load_vars = update_var = add_var = remove_var = _ignore
    add_constraint = remove_constraint = add_block = remove_block = _ignore


def store(terms: Iterable[Any], values: FloatArray) -> None:
    """Set variables or parameters as mpi-sppy does, without Pyomo's slow checks."""
    for term, value in zip(terms, values.tolist(), strict=True):
        term._value = value


def optimal_results() -> SolverResults:
    results, solution = SolverResults(), Solution()
    results.solver.status, results.solver.termination_condition = SolverStatus.ok, Ended.optimal
    solution.status = SolutionStatus.optimal
    results.solution.insert(solution)
    return results
