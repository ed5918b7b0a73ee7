"""A rank's scenarios, and the three things that are asked of each: a step, a bound, a dispatch."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.commitment import held_whole, look_for_whole, relax_holding
from stochbid.backends.program import UNFINISHED, Outcome
from stochbid.backends.scenario_solver import Loaded
from stochbid.devices.dispatch import Dispatch
from stochbid.model.inputs import Inputs
from stochbid.model.proximal import Charge
from stochbid.scenarios.set import ScenarioSet
from stochbid.shaping.design import Design
from stochbid.solver.options import TOLERANCE_SHARE, Options
from stochbid.solver.recourse.share import (
    NO_DISPATCH,
    InfeasibleError,
    Share,
    relaxed_if_bounded,
    set_terms,
    solved,
)
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team

if TYPE_CHECKING:
    from stochbid.backends.compiled import CompiledProgram

SLACK = 1e-6
"""Bids are written with six decimals, so a scenario may stray from them by this much if it must."""

FAR = 1e7
"""No step takes a nonant further, so no step is unbounded."""


class _Effort(NamedTuple):
    """As the arguments of `Subproblems.dispatch`."""

    tolerance: float
    prove: bool
    rough: bool
    shifting: bool


class Subproblems(Share):
    """Methods take and return one row for each of `rows`, which index this rank's `numbers`.

    No extension can reach these models, so bounds and costs come from them alone.
    Each method ends with the clock's collective check, and drops its work when time is up.
    """

    def __init__(self, design: Design, options: Options, team: Team, clock: Clock) -> None:
        super().__init__(design, options, team, clock)
        problem, first_stage = self.problem, self.first_stage
        self.tolerance_factors = np.ones(len(self.numbers))
        """An unlikely scenario need not be solved as finely."""
        self._zero = np.zeros(len(first_stage.lowest))
        self._fixed = Charge.straight(self._zero)
        self._open = Charge.straight(np.where(first_stage.is_open, 2 * first_stage.largest, 0))
        self._held = first_stage.held(problem.scenarios.price_count)
        self._may_be_stuck = bool(problem.survey.binding)
        self.has_bids = False
        """Whether any first stage has been costed that every scenario can follow."""

    def beside(self, scenarios: ScenarioSet) -> "Subproblems":
        """Those of other scenarios for the same site and first stage, on the same models."""
        design = self.design.on_scenarios(scenarios)
        other = Subproblems(design, self.options, self.team, self.clock)
        other._solver = self._solver
        return other

    @cached_property
    def steep_slopes(self) -> FloatArray:
        """For each nonant, a charge on moving it that outweighs all that the move could save."""
        problem = self.problem
        shed_cost = problem.site.grid.shed_cost_per_mwh
        dearest = max(np.abs(problem.scenarios.prices_per_mwh).max(), shed_cost, 1.0)
        per_kw = 10 * dearest * problem.site.horizon.step_h / 1000
        periods = problem.scenarios.periods
        size_kw = max(problem.site.rated_kw.max(), np.abs(problem.scenarios.load_kw).max(), 1.0)
        kw_a_unit = np.maximum(size_kw / np.maximum(self.first_stage.largest, 1.0), 1.0)
        return per_kw * np.r_[np.ones(periods), periods * kw_a_unit[periods:]]

    def preferred(self, inputs: Inputs, prices: IntArray) -> tuple[FloatArray, FloatArray]:
        """For a row of inputs at each of these prices: the LP's nonants, and whole switches."""
        layout = self.layout
        chosen = self._held[prices]
        switches = np.zeros((len(inputs), len(layout.switch)))
        for k in self.each(np.arange(len(inputs))):
            loaded = self._solver.load(inputs[k])
            set_terms(loaded.program, self._zero, chosen[k], self._open)
            root = relaxed_if_bounded(loaded.program)
            if root.values is not None:  # else the scenario at fault is named when its turn comes
                found = look_for_whole(loaded.program, layout, root, math.inf, None, 0, False)
                whole = root.values if found.values is None else found.values
                integer = self.first_stage.integer
                chosen[k] = np.where(integer, whole[layout.nonants], root.values[layout.nonants])
                switches[k] = layout.switches_in(whole)
        return chosen, switches

    def step(
        self,
        i: int,
        multiplier: FloatArray,
        target: FloatArray,
        charge: Charge,
        switches: FloatArray | None = None,
        whole: bool = False,
    ) -> tuple[FloatArray, float]:
        """The proximal LP of row i, or its MILP if `whole`: its nonants and its objective.

        With `switches`, units are on and off as there. This alone is not collective.
        """
        with self.naming(i):
            loaded = self._prepare(i, multiplier, target, charge)
            outcome = self._proximal(loaded, charge, switches)
            values = solved(outcome)
            self._bases["step"][i] = loaded.program.save()
            if whole:
                tolerance = TOLERANCE_SHARE * self.options.allowance(outcome.objective)
                found = loaded.make_whole(outcome, tolerance, None, True, self._limits)
                if found.values is not None or not self.clock.up:
                    outcome, values = found, solved(found)
            return values[self.layout.nonants], outcome.objective

    def dive(
        self, i: int, multiplier: FloatArray, target: FloatArray, charge: Charge
    ) -> tuple[FloatArray, FloatArray] | None:
        """The same step with the first whole commitment found: its nonants and its switches.

        None if the time ran out.
        """
        with self.naming(i):
            loaded = self._prepare(i, multiplier, target, charge)
            solved(root := self._proximal(loaded, charge, None))
            found = loaded.make_whole(root, math.inf, None, False, self._limits)
            if found.values is None and self._may_be_stuck:  # no whole solution lies so near
                self._stretch(loaded, charge)
                found = loaded.solve(math.inf)
            if found.values is None and self.clock.up:
                return None
            values = solved(found)
            self._bases["step"][i] = loaded.program.save()
            return values[self.layout.nonants], self.layout.switches_in(values)

    def check_feasible(self, i: int) -> None:
        """Raise the error that says why, if row i has no dispatch."""
        with self.naming(i):
            if self.nearest_followed(i, self._held[self.price[i]]) is None and not self.clock.up:
                raise InfeasibleError(NO_DISPATCH)

    def nearest_followed(self, i: int, target: FloatArray) -> FloatArray | None:
        """The nonants nearest to the target at which row i has a dispatch, if there are any."""
        with self.naming(i):
            loaded = self._prepare(i, self._zero, target, self._steep, "dispatch")
            found = root = loaded.program.relax()
            if root.values is not None:
                found = loaded.make_whole(root, math.inf, None, False, self._limits)
            if found.values is None and self.first_stage.is_open.all() and not self.clock.up:
                raise InfeasibleError(NO_DISPATCH)
            return None if found.values is None else found.values[self.layout.nonants]

    def relaxed_near(self, rows: IntArray, cleared: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each LP's cost at the nonants nearest to these that it can follow, and those nonants."""
        costs = np.zeros(len(rows))
        nonants = cleared[self.price[rows]]
        charge = self._steep if self._may_be_stuck else self._fixed
        for k, i in enumerate(self.each(rows)):
            with self.naming(i):
                outcome = self._prepare(
                    i, self._zero, nonants[k], charge, "dispatch"
                ).program.relax()
                found = solved(outcome)[self.layout.nonants]
                costs[k] = outcome.objective
                if self._may_be_stuck:
                    costs[k] -= self.steep_slopes @ np.abs(found - nonants[k])
                    nonants[k] = found
        return costs, nonants

    def bounds(
        self, rows: IntArray, multipliers: FloatArray, tolerance: float = math.inf
    ) -> FloatArray:
        """Proven bounds on min(cost + multipliers x): the LP's, or within `tolerance` of whole."""
        bounds = np.zeros(len(self.numbers))
        for i in self.each(rows):
            with self.naming(i):
                loaded, outcome = self._priced(i, multipliers[i])
                if tolerance < math.inf and outcome.values is not None:
                    own = tolerance * self.tolerance_factors[i]
                    outcome = loaded.make_whole(outcome, own, None, True, self._limits)
                bounds[i] = outcome.bound
        return bounds[rows]

    def duals(self, multipliers: FloatArray, constraints: IntArray) -> FloatArray:
        """These constraints' duals in the LPs behind `bounds`. Only compiled models give them."""
        duals = np.zeros((len(self.numbers), len(constraints)))
        for i in self.each(self.everyone):
            with self.naming(i):
                loaded, _ = self._priced(i, multipliers[i])
                duals[i] = cast("CompiledProgram", loaded.program).duals()[constraints]
        return duals

    def dispatch(
        self,
        rows: IntArray,
        cleared: FloatArray | None,
        tolerance: float = math.inf,
        *,
        hint: FloatArray | None = None,
        prove: bool = False,
        rough: bool = False,
        shifting: bool = False,
        enough: Callable[[int, float], bool] | None = None,
    ) -> tuple[Dispatch, FloatArray, FloatArray]:
        """An integer-feasible dispatch at a (P, N) first stage, or at each scenario's own best.

        A scenario chooses for itself where `cleared` has NaN, or no column. One that cannot follow
        costs infinitely much.

        Also returns a proven bound on each cost, and the LP's. The search goes on while a cost may
        be `tolerance` too high; unless it must `prove` that, it stops short of the MILP solver.
        The switches of `hint`, which has a row for each of `numbers`, are tried first. With no
        tolerance they are taken as they are, or improved by `shifting`, and prove nothing.
        `rough` is plain rounding. `enough` is told each row and its cost. Once it says so, the
        rest have no tolerance.
        """
        table = np.zeros((len(rows), self.layout.width))
        costs, bounds, relaxed = np.zeros((3, len(rows)))
        targets = np.full(self._held.shape, np.nan)
        if cleared is not None:
            targets[:, : cleared.shape[1]] = cleared
        free = np.isnan(targets[0])
        targets[:, free] = 0
        widths = np.where(free, 2 * self.first_stage.largest, 0.0)
        exact = Charge.straight(widths)
        may_be_stuck = self._may_be_stuck and not free.all()
        for k, i in enumerate(self.each(rows)):
            with self.naming(i):
                target = targets[self.price[i]]
                known = None if hint is None else hint[i]
                effort = _Effort(tolerance * self.tolerance_factors[i], prove, rough, shifting)
                root, outcome = self._dispatched(i, target, exact, known, effort)
                if outcome.values is None and may_be_stuck and not self.clock.up:
                    slack = np.maximum(widths, SLACK * ~self.first_stage.integer)
                    root, outcome = self._dispatched(
                        i, target, Charge.straight(slack), known, effort
                    )
                if outcome.values is None and (may_be_stuck or self.clock.up):
                    costs[k] = bounds[k] = relaxed[k] = math.inf
                    continue
                table[k] = self.layout.read(solved(outcome))
                costs[k], bounds[k], relaxed[k] = outcome.objective, outcome.bound, root.bound
                if enough and enough(i, outcome.objective):
                    tolerance = math.inf
        return self.layout.dispatch(self.numbers[rows], costs, table), bounds, relaxed

    def _dispatched(
        self, i: int, target: FloatArray, charge: Charge, known: FloatArray | None, effort: _Effort
    ) -> tuple[Outcome, Outcome]:
        """The LP, and the whole solution."""
        if known is not None and effort.tolerance == math.inf:
            loaded = self._prepare(i, self._zero, target, charge)
            if held := held_whole(loaded.program, self.layout, known, effort.shifting):
                return held, held
        loaded = self._prepare(i, self._zero, target, charge, "dispatch")
        root = loaded.program.relax()
        if root.values is None:
            return root, root
        job = "dispatch" if self._bases["step"][i] else "step"
        self._bases[job][i] = loaded.program.save()
        if effort.rough:
            known = self.layout.switches_in(root.values)
        return root, loaded.make_whole(root, effort.tolerance, known, effort.prove, self._limits)

    def _proximal(self, loaded: Loaded, charge: Charge, switches: FloatArray | None) -> Outcome:
        """The LP of a step. Its last pieces are stretched if the scenario cannot come so near."""

        def relax() -> Outcome:
            if switches is None:
                return loaded.program.relax()
            return relax_holding(loaded.program, self.layout.switch, switches)

        outcome = relax()
        if outcome.values is None and self._may_be_stuck:
            self._stretch(loaded, charge)
            outcome = relax()
        return outcome

    def _stretch(self, loaded: Loaded, charge: Charge) -> None:
        loaded.program.set("piece_width", np.maximum(charge.piece_width, self._steep.piece_width))

    @cached_property
    def _steep(self) -> Charge:
        """The open nonants may go anywhere, but only if they must."""
        widths = np.minimum(2 * self.first_stage.largest, FAR) * self.first_stage.is_open
        return Charge.straight(widths, self.steep_slopes)

    def _priced(self, i: int, multiplier: FloatArray) -> tuple[Loaded, Outcome]:
        """The LP of row i, whose open nonants are free at a price. It may bound nothing."""
        loaded = self._prepare(i, multiplier, self._held[self.price[i]], self._open, "bound")
        outcome = relaxed_if_bounded(loaded.program)
        if outcome.values is None and np.isinf(self.first_stage.largest).any():
            return loaded, UNFINISHED  # some solvers cannot tell unbounded from infeasible
        solved(outcome)
        self._bases["bound"][i] = loaded.program.save()
        return loaded, outcome
