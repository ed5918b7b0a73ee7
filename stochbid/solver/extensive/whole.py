"""The whole problem as one model, and the solves that the leader makes of it."""

import math
from dataclasses import dataclass

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint

from stochbid.arrays import FloatArray
from stochbid.backends.attach import attach_solver
from stochbid.backends.layout import IDLE_KW
from stochbid.backends.program import Outcome, Search
from stochbid.market.curves import BidCurves
from stochbid.model.bid_curve import add_bid_curves, add_clearing
from stochbid.model.cvar import add_cvar
from stochbid.problem.problem import Problem
from stochbid.solver.hedging.mpi_sppy import extensive_form
from stochbid.solver.options import Options
from stochbid.solver.runtime.deadline import Clock, Stopped


@dataclass(frozen=True, eq=False)
class Answer:
    """A solve's bound and, if it found a solution, its curves and each scenario's switches.

    The switches are rounded, and the cost is the solver's own.
    """

    bound: float
    curves: BidCurves | None = None
    switches: FloatArray | None = None
    cost: float = math.inf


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


class WholeProblem:
    """The extensive form, attached to its solver. An `Outcome` is in money times `scale`."""

    def __init__(self, problem: Problem, options: Options, clock: Clock) -> None:
        self.space, self.clock, self.scale = problem.curves, clock, len(problem.scenarios)
        model, members = build_extensive(problem, clock)
        self.program = attach_solver(model, options)
        columns = self.program.columns
        self._points = columns.of(list(model.bids.quantity.values()))
        rows = model.component_data_objects(Constraint, active=True)
        self._linking = np.flatnonzero(
            [r.parent_component() is model.bids.never_rises for r in rows]
        )
        self._switches = np.array([columns.of(m.contents.switches) for m in members])
        self._modes, self._first, self._second = (
            columns.of([flows[k] for m in members for flows in m.contents.either_or])
            for k in range(3)
        )

    def answer(self, outcome: Outcome) -> Answer:
        if outcome.values is None:
            return Answer(outcome.bound / self.scale)
        quantities = (self.space.tick_kw or 1.0) * outcome.values[self._points]
        ends = np.cumsum([len(prices) for prices in self.space.breakpoints])
        return Answer(
            outcome.bound / self.scale,
            self.space.curves(np.split(quantities, ends[:-1])),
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

    def complete(self, switches: FloatArray, curves: BidCurves) -> Outcome:
        """A solution of the MILP with these switches and, if there are ticks, these curves."""
        held = self._holding(switches)
        if tick_kw := self.space.tick_kw:
            known = self.space.breakpoints, curves.prices_per_mwh, curves.quantities_kw
            held[self._points] = np.round(np.hstack(list(map(np.interp, *known))) / tick_kw)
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
