"""A rank's share of the scenarios: their one model, the passes over them, and their errors."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from pyomo.core import ConcreteModel

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.layout import Layout
from stochbid.backends.program import UNFINISHED, Outcome, Program, Search, UnboundedError
from stochbid.backends.scenario_solver import Loaded, ScenarioSolver
from stochbid.errors import SolveError
from stochbid.model.inputs import Inputs
from stochbid.model.proximal import Charge, add_hedging
from stochbid.shaping.design import Design
from stochbid.solver.options import Options
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.solver.runtime.stoppable import run_until_stopped

if TYPE_CHECKING:
    pass

MILP_NODES = 5_000
"""Once a scenario has a solution, the MILP solver searches this far for a better one."""


class Share:
    """Methods take `rows`, which index this rank's `numbers`."""

    def __init__(self, design: Design, options: Options, team: Team, clock: Clock) -> None:
        self.design = design
        self.problem = problem = design.problem
        self.first_stage = design.first_stage
        self.options = options
        self.team = team
        self.clock = clock
        self.numbers = team.share(len(problem.scenarios))
        self.price = problem.scenarios.price_of(self.numbers)
        self.everyone = np.arange(len(self.numbers))
        self.inputs = problem.inputs(self.numbers)
        self._bases: dict[str, list[object]] = {
            job: [None] * len(self.numbers) for job in ("step", "bound", "dispatch")
        }
        """Each kind of LP starts from its own last basis, or else from the step's."""
        self._solver = ScenarioSolver(problem.site, self._build, options, self._building)

    def build_in_time(self) -> None:
        """Build and compile the first model, unless the clock stops first. Collective."""
        if not self.clock.up:
            with self._building():  # a build that is left behind would not be counted
                run_until_stopped(lambda: self.layout, self.clock)
        self.clock.check(self.team)

    @property
    def first(self) -> Loaded:
        """That of the first row. A rank with no scenarios still needs the layout."""
        rows = self.inputs if len(self.inputs) else self.problem.inputs(np.zeros(1, int))
        return self._solver.load(rows[0])

    @cached_property
    def layout(self) -> Layout:
        return self.first.layout

    def sample(self, size: int) -> IntArray:
        """This rank's rows of a fixed sample of all scenarios."""
        chosen = np.random.default_rng(0).permutation(len(self.problem.scenarios))[:size]
        return np.flatnonzero(np.isin(self.numbers, chosen))

    def _limits(self) -> Search:
        return Search(
            nodes=MILP_NODES, seconds=self.clock.remaining, watch=lambda *_: self.clock.up
        )

    def _building(self) -> AbstractContextManager[None]:
        return self.clock.phase("build")

    def _build(self, inputs: Inputs) -> ConcreteModel:
        model = self.problem.model(inputs, self.first_stage.limits_kw, mutable=True)
        add_hedging(model)
        return model

    def _prepare(
        self, i: int, multiplier: FloatArray, target: FloatArray, charge: Charge, job: str = "step"
    ) -> Loaded:
        loaded = self._solver.load(self.inputs[i])
        set_terms(loaded.program, multiplier, target, charge)
        loaded.program.restore(self._bases[job][i] or self._bases["step"][i])
        return loaded

    def each(self, rows: IntArray) -> Iterator[int]:
        """One pass over these rows, which all ranks begin and end together."""
        for i in rows.tolist():
            if self.clock.up:
                break
            yield i
        self.clock.check(self.team)

    @contextmanager
    def naming(self, i: int) -> Iterator[None]:
        """Say in any error that it arose in row i."""
        try:
            yield
        except Exception as error:
            name = self.problem.scenarios.name(self.numbers[i])
            if isinstance(error, InfeasibleError):
                from stochbid.backends.infeasibility import why_infeasible

                error.args = (f"{error} {why_infeasible(self.problem.site, self.inputs[i])}",)
            if isinstance(error, SolveError):
                self.clock.fail(SolveError(f"scenario ({name}): {error}"), self.team)
            error.add_note(f"in scenario ({name})")
            raise


def relaxed_if_bounded(program: Program) -> Outcome:
    try:
        return program.relax()
    except UnboundedError:
        return UNFINISHED


def set_terms(program: Program, multiplier: FloatArray, target: FloatArray, charge: Charge) -> None:
    program.set("multiplier", multiplier)
    program.set("target", target)
    program.set("piece_width", charge.piece_width)
    program.set("piece_slope", charge.piece_slope)


NO_DISPATCH = "no dispatch is feasible, whatever the bid."


class InfeasibleError(SolveError):
    """The cause is added where the scenario is known."""


def solved(outcome: Outcome) -> FloatArray:
    if outcome.values is None:
        raise InfeasibleError(NO_DISPATCH)
    return outcome.values
