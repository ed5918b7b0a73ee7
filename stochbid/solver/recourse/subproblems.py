"""A rank's scenarios, and the three things that are asked of each: a step, a bound, a dispatch."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
from pyomo.core import ConcreteModel

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.attach import attach_to_site
from stochbid.backends.commitment import held_whole, look_for_whole, relax_holding, solve_whole
from stochbid.backends.layout import Layout
from stochbid.backends.program import Outcome, Program, Search
from stochbid.devices.dispatch import Dispatch
from stochbid.errors import SolveError
from stochbid.model.inputs import Inputs
from stochbid.model.proximal import PIECES, Charge, add_hedging
from stochbid.model.templates import Templates
from stochbid.problem.problem import Problem
from stochbid.solver.options import Options
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.solver.runtime.stoppable import run_until_stopped

if TYPE_CHECKING:
    from stochbid.backends.compiled import CompiledProgram

BRANCH_NODES = 150
"""About as many warm LPs as fit in the time of one call of the MILP solver."""

MILP_NODES = 5_000


STEP_TOLERANCE_SHARE = 0.1
"""The share of the allowed gap by which a step with whole commitments may miss its best."""


class Subproblems:
    """Methods take and return one row for each of `rows`, which index this rank's `numbers`.

    No extension can reach these models, so bounds and costs come from them alone.
    Each method ends with the clock's collective check, and drops its work when time is up.
    """

    def __init__(self, problem: Problem, options: Options, team: Team, clock: Clock) -> None:
        self.problem, self.options, self.team, self.clock = problem, options, team, clock
        self.numbers = team.share(len(problem.scenarios))
        self.price = problem.scenarios.price_of(self.numbers)
        self.everyone = np.arange(len(self.numbers))
        self.inputs = problem.inputs(self.numbers)
        self._bases: dict[str, list[object]] = {
            job: [None] * len(self.numbers) for job in ("step", "bound", "dispatch")
        }
        """Each kind of LP starts from its own last basis, or else from the step's."""
        self._templates = Templates(self._build, self._attach)
        periods, curves = problem.scenarios.periods, problem.curves
        self.leniency = np.ones(len(self.numbers))
        """Multiplies each scenario's tolerance. An unlikely one need not be solved as finely."""
        self._zero = np.zeros(periods)
        self._fixed = Charge(np.zeros(periods * PIECES), np.zeros(periods * PIECES))
        whole_range = np.zeros((periods, PIECES))
        whole_range[:, -1] = 2 * curves.largest_kw
        self._free = Charge(whole_range.ravel(), self._fixed.piece_slope)

    def beside(self, problem: Problem) -> "Subproblems":
        """Those of other scenarios for the same site and bid limits, on the same models."""
        other = Subproblems(problem, self.options, self.team, self.clock)
        other._templates = self._templates
        return other

    def build_in_time(self) -> None:
        """Build and compile the first model, unless the clock stops first. Collective."""
        if not self.clock.up:
            run_until_stopped(lambda: self._built(0), self.clock)
        self.clock.check(self.team)

    def model(self, i: int) -> ConcreteModel:
        """The Pyomo model of row i. There is one for all rows, as a rule."""
        return self._built(i)[0]

    @cached_property
    def layout(self) -> Layout:
        model, program = self._built(0)
        return Layout(model, program.columns, self.problem.site)

    def sample(self, size: int) -> IntArray:
        """This rank's rows of a fixed sample of all scenarios."""
        chosen = np.random.default_rng(0).permutation(len(self.problem.scenarios))[:size]
        return np.flatnonzero(np.isin(self.numbers, chosen))

    def preferred(self, inputs: Inputs) -> tuple[FloatArray, FloatArray]:
        """For each row of inputs, the relaxation's day-ahead quantities, and whole switches."""
        layout = self.layout
        chosen, switches = (np.zeros((len(inputs), len(x))) for x in (self._zero, layout.switch))
        for k in self.each(np.arange(len(inputs))):
            program = self._prepare(0, self._zero, self._zero, self._free, inputs[k])
            root = program.relax()
            if root.values is not None:  # else the scenario at fault is named when its turn comes
                chosen[k] = root.values[layout.day_ahead]
                found = look_for_whole(program, layout, root, math.inf, None, nodes=0).values
                switches[k] = layout.switches_in(root.values if found is None else found)
        return chosen, switches

    def step(
        self,
        i: int,
        multiplier: FloatArray,
        target_kw: FloatArray,
        charge: Charge,
        switches: FloatArray | None = None,
        whole: bool = False,
    ) -> tuple[FloatArray, float]:
        """The proximal LP of row i, or its MILP if `whole`: its quantities and its objective.

        With `switches`, units are on and off as there. This alone is not collective.
        """
        with self.naming(i):
            program = self._prepare(i, multiplier, target_kw, charge)
            if switches is None:
                outcome = program.relax()
            else:
                outcome = relax_holding(program, self.layout.switch, switches)
            values = _solved(outcome)
            self._bases["step"][i] = program.save()
            if whole:
                tolerance = STEP_TOLERANCE_SHARE * self.options.allowance(outcome.objective)
                found = self._whole(program, outcome, tolerance, None, True)
                if found.values is not None or not self.clock.up:
                    outcome, values = found, _solved(found)
            return values[self.layout.day_ahead], outcome.objective

    def dive(
        self, i: int, multiplier: FloatArray, target_kw: FloatArray, charge: Charge
    ) -> tuple[FloatArray, FloatArray] | None:
        """The same step with the first whole commitment found: its quantities and its switches.

        None if the time ran out.
        """
        with self.naming(i):
            program, layout = self._prepare(i, multiplier, target_kw, charge), self.layout
            _solved(root := program.relax())
            found = self._whole(program, root, math.inf, None, False)
            if found.values is None and self.clock.up:
                return None
            values = _solved(found)
            self._bases["step"][i] = program.save()
            return values[layout.day_ahead], layout.switches_in(values)

    def check_feasible(self, i: int) -> None:
        """Raise the error that says why, if row i has no dispatch."""
        self.step(i, self._zero, self._zero, self._free, whole=True)

    def bounds(
        self, rows: IntArray, multipliers: FloatArray, tolerance: float = math.inf
    ) -> FloatArray:
        """Proven bounds on min(cost + multipliers x): the LP's, or within `tolerance` of whole."""
        bounds = np.zeros(len(self.numbers))
        for i in self.each(rows):
            with self.naming(i):
                program = self._prepare(i, multipliers[i], self._zero, self._free, job="bound")
                _solved(outcome := program.relax())
                self._bases["bound"][i] = program.save()
                if tolerance < math.inf:
                    outcome = self._whole(
                        program, outcome, tolerance * self.leniency[i], None, True
                    )
                bounds[i] = outcome.bound
        return bounds[rows]

    def duals(self, multipliers: FloatArray, constraints: IntArray) -> FloatArray:
        """These constraints' duals in the LPs behind `bounds`. Only compiled models give them."""
        duals = np.zeros((len(self.numbers), len(constraints)))
        for i in self.each(self.everyone):
            with self.naming(i):
                program = self._prepare(i, multipliers[i], self._zero, self._free, job="bound")
                _solved(program.relax())
                duals[i] = cast("CompiledProgram", program).duals()[constraints]
        return duals

    def dispatch(
        self,
        rows: IntArray,
        cleared_kw: FloatArray | None,
        tolerance: float = math.inf,
        *,
        hint: FloatArray | None = None,
        prove: bool = False,
        rough: bool = False,
        shifting: bool = False,
        enough: Callable[[int, float], bool] | None = None,
    ) -> tuple[Dispatch, FloatArray, FloatArray]:
        """An integer-feasible dispatch at (P, T) cleared quantities, or at each one's best.

        Also returns a proven bound on each cost, and the LP's. The search goes on while a cost may
        be `tolerance` too high; unless it must `prove` that, it stops short of the MILP solver.
        The switches of `hint`, which has a row for each of `numbers`, are tried first. With no
        tolerance they are taken as they are, or improved by `shifting`, and prove nothing.
        `rough` is plain rounding. `enough` is told each row and its cost. Once it says so, the
        rest have no tolerance.
        """
        table = np.zeros((len(rows), self.layout.width))
        costs, bounds, relaxed = np.zeros((3, len(rows)))
        charge = self._free if cleared_kw is None else self._fixed
        for k, i in enumerate(self.each(rows)):
            with self.naming(i):
                target = self._zero if cleared_kw is None else cleared_kw[self.price[i]]
                known, root, outcome = None if hint is None else hint[i], None, None
                if known is not None and tolerance == math.inf:
                    program = self._prepare(i, self._zero, target, charge)
                    root = outcome = held_whole(program, self.layout, known, shifting)
                if root is None or outcome is None:
                    program = self._prepare(i, self._zero, target, charge, job="dispatch")
                    values = _solved(root := program.relax())
                    self._bases["dispatch" if self._bases["step"][i] else "step"][i] = (
                        program.save()
                    )
                    if rough:
                        known = self.layout.switches_in(values)
                    outcome = self._whole(program, root, tolerance * self.leniency[i], known, prove)
                if outcome.values is None and self.clock.up:
                    continue
                table[k] = self.layout.read(_solved(outcome))
                costs[k], bounds[k], relaxed[k] = outcome.objective, outcome.bound, root.bound
                if enough and enough(i, outcome.objective):
                    tolerance = math.inf
        return self.layout.dispatch(self.numbers[rows], costs, table), bounds, relaxed

    def _whole(
        self,
        program: Program,
        root: Outcome,
        tolerance: float,
        switches: FloatArray | None,
        prove: bool,
    ) -> Outcome:
        layout, nodes = self.layout, BRANCH_NODES * self.options.compiled
        best = look_for_whole(program, layout, root, tolerance, switches, nodes=nodes, prove=prove)
        unsettled = best.objective - best.bound > tolerance and (prove or not nodes)
        if unsettled or best.values is None:
            limits = Search(
                abs_gap=min(tolerance, 1e-3 * abs(root.bound) + 1e-3),
                nodes=None if best.values is None else MILP_NODES,
                seconds=self.clock.remaining,
                watch=lambda *_: self.clock.up,
            )
            best = solve_whole(program, layout, best, limits)
        return best

    def _built(self, i: int, inputs: Inputs | None = None) -> tuple[ConcreteModel, Program]:
        if inputs is None:  # a rank with no scenarios still needs the layout
            inputs = (
                self.inputs[i] if len(self.inputs) else self.problem.inputs(np.zeros(1, int))[0]
            )
        return self._templates.at(inputs)

    def _build(self, inputs: Inputs) -> ConcreteModel:
        with self.clock.phase("build"):
            model = self.problem.model(inputs, mutable=True)
            add_hedging(model)
            return model

    def _attach(self, model: ConcreteModel) -> tuple[ConcreteModel, Program]:
        with self.clock.phase("build"):
            return model, attach_to_site(model, self.options)

    def _prepare(
        self,
        i: int,
        multiplier: FloatArray,
        target: FloatArray,
        charge: Charge,
        inputs: Inputs | None = None,
        job: str = "step",
    ) -> Program:
        program = self._built(i, inputs)[1]
        program.set("inputs", self.inputs.values[i] if inputs is None else inputs.values)
        program.set("multiplier", multiplier)
        program.set("target_kw", target)
        program.set("piece_kw", charge.piece_kw)
        program.set("piece_slope", charge.piece_slope)
        if inputs is None:
            program.restore(self._bases[job][i] or self._bases["step"][i])
        return program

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
            if isinstance(error, _Infeasible):
                from stochbid.backends.infeasibility import why_infeasible

                error.args = (f"{error} {why_infeasible(self.problem.site, self.inputs[i])}",)
            if isinstance(error, SolveError):
                self.clock.fail(SolveError(f"scenario ({name}): {error}"), self.team)
            error.add_note(f"in scenario ({name})")
            raise


class _Infeasible(SolveError):
    """The cause is added where the scenario is known."""


def _solved(outcome: Outcome) -> FloatArray:
    if outcome.values is None:
        raise _Infeasible("no dispatch is feasible, whatever the bid.")
    return outcome.values
