"""The extensive form as one model, and the solves that the leader makes of it."""

import math
from dataclasses import dataclass

import numpy as np
from pyomo.core import ConcreteModel, Constraint

from stochbid.arrays import FloatArray
from stochbid.backends.attach import attach_solver
from stochbid.backends.layout import IDLE_KW
from stochbid.backends.program import Outcome, Search
from stochbid.decisions.first_stage import Decided
from stochbid.model.cvar import add_cvar
from stochbid.shaping.design import Design
from stochbid.solver.hedging.mpi_sppy import extensive_form
from stochbid.solver.options import Options
from stochbid.solver.runtime.deadline import Clock, Stopped


@dataclass(frozen=True, eq=False)
class Answer:
    """A solve's bound and, if it found a solution, its first stage and each scenario's switches.

    The switches are rounded, and the cost is the solver's own.
    """

    bound: float
    decided: Decided | None = None
    switches: FloatArray | None = None
    cost: float = math.inf


def build_extensive(design: Design, clock: Clock) -> tuple[ConcreteModel, list[ConcreteModel]]:
    """The model and its scenarios. The objective is the cost times the number of scenarios."""
    problem = design.problem
    scenarios = problem.scenarios

    def create(number: int) -> ConcreteModel:
        if clock.up:
            raise Stopped
        m = problem.model(number, design.first_stage.limits_kw)
        if problem.risk.cvar_weight:
            add_cvar(m, problem.risk)
        return m

    prices = scenarios.price_of(np.arange(len(scenarios))).tolist()
    ef, members = extensive_form(prices, scenarios.probabilities.tolist(), create)
    firsts = members[:: scenarios.weather_count]
    ef.first_stage = design.first_stage.state(ef, {p: m.nonants for p, m in enumerate(firsts)})
    # Weighted by probability, the costs would sink toward the solver's dual tolerance.
    ef.EF_Obj.set_value(len(scenarios) * ef.EF_Obj.expr)
    return ef, members


class ExtensiveForm:
    """The model, attached to its solver. An `Outcome` is in money times `scale`."""

    def __init__(self, design: Design, options: Options, clock: Clock) -> None:
        self.first_stage = design.first_stage
        self.clock = clock
        self.scale = len(design.problem.scenarios)
        model, members = build_extensive(design, clock)
        self.program = attach_solver(model, options)
        columns = self.program.columns
        self._quantities = [columns.of(list(b.quantity.values())) for b in model.first_stage]
        linking = model.bids.component("never_rises")
        rows = model.component_data_objects(Constraint, active=True)
        self._linking = np.flatnonzero([row.parent_component() is linking for row in rows])
        self._switches = np.array([columns.of(m.contents.switches) for m in members])
        self._modes, self._first, self._second = (
            columns.of([flows[k] for m in members for flows in m.contents.either_or])
            for k in range(3)
        )

    def answer(self, outcome: Outcome) -> Answer:
        if outcome.values is None:
            return Answer(outcome.bound / self.scale)
        return Answer(
            outcome.bound / self.scale,
            self.first_stage.read([outcome.values[own] for own in self._quantities]),
            np.round(outcome.values[self._switches]),
            outcome.objective / self.scale,
        )

    def relax(self, held: FloatArray | None = None) -> Outcome:
        """The LP. `held` has a value for each column, or NaN; integer columns keep to theirs."""
        lower, upper = self.program.integer_bounds()
        if held is not None:
            held = held[self.program.columns.integer]
            lower, upper = (np.where(np.isnan(held), limit, held) for limit in (lower, upper))
        limits = Search(seconds=self.clock.remaining, watch=lambda *_: self.clock.up)
        return self.program.relax_large(lower, upper, limits, self._linking)

    def refit(self, switches: FloatArray) -> Outcome:
        """The best curves for these switches, ticks aside. Its bound holds for them alone."""
        return self.relax(self._holding(switches))

    def complete(self, switches: FloatArray, decided: Decided) -> Outcome:
        """A solution of the MILP with these switches, and whatever is whole in these decisions."""
        held = self._holding(switches)
        decisions = zip(self.first_stage.decisions, decided.values, self._quantities, strict=True)
        for decision, value, own in decisions:
            held[own] = decision.whole_quantity(value)
        outcome = self.relax(held)
        if outcome.values is None:
            return outcome
        first, second = outcome.values[self._first], outcome.values[self._second]
        held[self._modes] = first > second
        if (np.minimum(first, second) > IDLE_KW).any():
            return self.relax(held)
        return Outcome(
            outcome.objective, outcome.bound, np.where(np.isnan(held), outcome.values, held)
        )

    def _holding(self, switches: FloatArray) -> FloatArray:
        held = np.full(len(self.program.columns.variables), np.nan)
        held[self._switches] = switches
        return held
