"""Price bundles: one MILP for the weather scenarios of a price, with (13) priced, not imposed."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from pyomo.core import Constraint, Integers, Reals, Var, quicksum

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.attach import attach_solver
from stochbid.backends.commitment import relax_holding
from stochbid.backends.program import Search
from stochbid.errors import SolveError
from stochbid.solver.best_so_far import Ledger
from stochbid.solver.hedging.mpi_sppy import extensive_form
from stochbid.solver.hedging.polish import Polisher
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.runtime.stoppable import run_until_stopped


@dataclass(frozen=True)
class BundleSettings:
    most_periods: int = 400
    """Scenarios times periods in a bundle. A price with more weather gets several."""
    nodes: int = 30
    """Most of a bundle's bound comes from the cuts at its root."""
    gap_share: float = 0.25
    """Of the allowed gap: how near its best each bundle is sought."""
    negligible: float = 1e-3
    """Of the allowed gap: all the bundles that are skipped can gain no more together."""
    optimism: float = 1.25
    """The bundles that are left are taken to close so many times the share of their gaps that
    those so far did. If even that would not raise the bound, they are left out."""


class _Solved(NamedTuple):
    bound: float
    nonants: FloatArray | None = None
    switches: FloatArray | None = None
    failure: str | None = None


class Bundles:
    def __init__(self, hedging: Hedging, ledger: Ledger, polisher: Polisher) -> None:
        self.hedging, self.ledger, self.polisher = hedging, ledger, polisher
        self.subproblems, self.problem, self.team = (
            hedging.subproblems,
            hedging.problem,
            hedging.team,
        )
        self.settings = BundleSettings()
        scenarios = self.problem.scenarios
        most = max(self.settings.most_periods // scenarios.periods, 1)
        self._parts = math.ceil(scenarios.weather_count / most)
        by_price = np.arange(len(scenarios)).reshape(scenarios.price_count, -1)
        self.members = [row[k :: self._parts] for row in by_price for k in range(self._parts)]

    def solve(self) -> None:
        """Take the bundles with most to gain first, one a rank, while they look like enough."""
        hedging, ledger, subproblems = self.hedging, self.ledger, self.subproblems
        best, multipliers = self.polisher.best, hedging.bound_multipliers()
        cleared = best.decided.clear(self.problem.scenarios.prices_per_mwh)
        rates, switches = (
            self._assembled(multipliers),
            self._assembled(subproblems.layout.switches(best.dispatch)),
        )
        priced = best.scenario_costs + self._assembled(
            (multipliers * cleared[subproblems.price]).sum(axis=1)
        )
        relaxed = self._assembled(subproblems.bounds(subproblems.everyone, multipliers))
        costs, floors = (
            np.array([hedging.weights[group] @ values[group] for group in self.members])
            for values in (priced, relaxed)
        )
        earned = hedging.first_stage.most_earned(hedging.by_price(multipliers))
        gaps, bounds = costs - floors, floors.copy()
        order = [
            k
            for k in np.argsort(-gaps, kind="stable")
            if gaps[k] > self.settings.negligible * ledger.allowance / len(gaps)
        ]
        for first in range(0, len(order), self.team.size):
            wave = order[first : first + self.team.size]
            mine = None
            if self.team.rank < len(wave):
                group = self.members[wave[self.team.rank]]
                work = partial(self._solve, group, rates[group], switches[group])
                try:
                    mine = run_until_stopped(work, ledger.clock)
                except SolveError as error:  # the bundle keeps its LPs' bound
                    mine = _Solved(-math.inf, failure=str(error))
            self.team.wait()
            ledger.clock.check(self.team)
            for k, solved in zip(wave, self.team.exchange(mine), strict=False):
                assert solved is not None
                if solved.failure is not None:
                    ledger.note_failure("price bundles", solved.failure)
                group = self.members[k]
                bounds[k] = max(bounds[k], hedging.weights[group].sum() * solved.bound)
                if solved.switches is not None and self._parts == 1:
                    cleared[k], switches[group] = solved.nonants, solved.switches
            ledger.prove(float(bounds.sum()) - earned)
            ledger.record("price bundles")
            done = order[: first + len(wave)]
            closed_share = (bounds - floors)[done].sum() / gaps[done].sum()
            promised = floors.sum() + self.settings.optimism * closed_share * gaps.sum() - earned
            if ledger.closed or (len(done) >= 2 and promised < ledger.bound):
                break
        if not ledger.closed and self._parts == 1:
            self.polisher.fit(cleared, switches[subproblems.numbers])

    def _assembled(self, rows: FloatArray) -> FloatArray:
        return self.team.assemble(self.subproblems.numbers, rows, len(self.hedging.weights))

    def _solve(self, group: IntArray, rates: FloatArray, switches: FloatArray) -> _Solved:
        """A bound on the bundle's mean cost, and its best solution, starting from `switches`."""
        problem, size, design = self.problem, len(group), self.subproblems.design
        limits_kw = design.first_stage.limits_kw
        weights = self.hedging.weights[group] / self.hedging.weights[group].sum()
        bundle, members = extensive_form(
            [0] * size, weights.tolist(), lambda k: problem.model(int(group[k]), limits_kw)
        )
        x = members[0].nonants
        charge = quicksum(rate * kw for rate, kw in zip((weights @ rates).tolist(), x, strict=True))
        bundle.EF_Obj.set_value(size * (bundle.EF_Obj.expr + charge))
        tick_kw = design.first_stage.orders.tick
        if tick_kw and design.has_curves and not design.space.share.any():
            most = math.ceil(design.space.largest_kw / tick_kw)
            periods = range(problem.scenarios.periods)
            bundle.ticks = Var(periods, within=Integers, bounds=(-most, most))
            bundle.whole = Constraint(periods, rule=lambda b, t: x[t] == tick_kw * b.ticks[t])
        # Running both of two opposed flows can pay only where a kWh may be worth nothing.
        p = problem.scenarios.price_of(group)[0]
        prices = problem.scenarios.prices_per_mwh[p]
        dear = problem.real_time.expected(prices) > problem.real_time.deviation(prices)
        for m in members:
            for mode, *_ in m.contents.either_or:
                if dear[mode.index()]:
                    mode.domain, mode.bounds = Reals, (0, 1)

        program = attach_solver(bundle, self.subproblems.options)
        on = program.columns.of([v for m in members for v in m.contents.switches])
        places = np.searchsorted(program.columns.integer, on)
        clock = self.ledger.clock
        outcome = program.search(
            Search(
                abs_gap=self.settings.gap_share * size * self.ledger.allowance,
                nodes=self.settings.nodes,
                seconds=clock.remaining,
                start=relax_holding(program, places, switches.ravel()).values,
                watch=lambda *_: clock.up,
            )
        )
        if outcome.values is None:
            return _Solved(outcome.bound / size if outcome.bound < math.inf else -math.inf)
        found = np.round(outcome.values[on]).reshape(switches.shape)
        return _Solved(outcome.bound / size, outcome.values[program.columns.of(x)], found)
