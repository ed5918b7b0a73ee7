"""Improve bids: fit the curves to the commitments, then the commitments to the curves."""

import math
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.solver.best_so_far import Incumbent, Ledger, WarmStart
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.recourse.cost_bids import cost_bids


@dataclass(frozen=True)
class PolishSettings:
    dive_shares: tuple[float, ...] = (0.2, 0.05, 1.0)
    """The dives take these shares of ρ in turn. Held loosely, x leaves few units fractional, and a
    price's weathers commit alike. Another share errs at other prices, and each keeps its best."""
    hedging_steps: int = 4
    most_turns: int = 6
    """A turn is so many iterations that fit the curves, and then a shift of the commitments."""
    worth_a_turn: float = 0.6
    """Each turn gains about half as much as the last. So one follows only if the last gained this
    share of the missing money."""
    worth_a_round: float = 0.15
    """The same for a round, whose search of the commitments costs about five turns."""
    drawing_steps: int = 24
    rho_growth: float = 1.5
    """Drawing the scenarios together takes so many iterations, each with so many times the last ρ.
    That shrinks their disagreement about ten thousand times."""
    overshoot: float = 1.1
    """A rank's search stops at so many times its share of the missing money."""


class Polisher:
    """Enters all that it finds in the ledger, which must hold bids already."""

    def __init__(self, relaxed: Hedging, ledger: Ledger) -> None:
        self.relaxed, self.ledger, self.subproblems = relaxed, ledger, relaxed.subproblems
        self.settings = PolishSettings()
        weights = len(relaxed.weights) * relaxed.weights[self.subproblems.numbers]
        self.subproblems.tolerance_factors = np.maximum(1 / weights, 1)
        self._multipliers = relaxed.plain_multipliers()
        self._rates = relaxed.by_price(self._multipliers)
        self._shares = cycle(self.settings.dive_shares)
        self._polished: Incumbent | None = None
        self._settled: tuple[Hedging, Incumbent, float] | None = None
        """The hedging that led to the best bids, those bids, and its last turn's gain."""

    @property
    def best(self) -> Incumbent:
        return self.ledger.incumbent

    def dive(self, cleared: FloatArray | None = None) -> Incumbent:
        """From these quantities, or the relaxation's, to whole commitments and curves to suit."""
        start = WarmStart(
            self.relaxed.z if cleared is None else cleared, self.relaxed.plain_multipliers()
        )
        with self.ledger.clock.phase("polish"):
            hedging = Hedging(self.subproblems, start, self.relaxed)
            hedging.dive(next(self._shares))
            hedging.project()
            hedging.update_multipliers()
        if hedging.first_stage.integer.any():  # held as they are, the scenarios could never agree
            agreed = self._cost(hedging.z, hedging.switches)
            return self.fit(self._cleared(agreed), self._switches(agreed))
        return self._settle(hedging)

    def resume(self) -> None:
        """Settle the best bids further, if a higher bound has made that worthwhile."""
        if self._settled:
            hedging, bids, gain = self._settled
            if (
                bids is self.best
                and not self.ledger.closed
                and gain > self.settings.worth_a_turn * self._missing(bids)
            ):
                self._settle(hedging, bids)

    def polish(self, rounds: int = 1) -> None:
        """Go on from the best bids while a round closes a good part of what is still missing."""
        ledger = self.ledger
        for _ in range(rounds):
            before, best = ledger.cost, self.best
            if not ledger.closed and best is not self._polished:
                self._search()
                if not ledger.closed:
                    self.fit(self._cleared(self.best), self._switches(self.best))
            if before - ledger.cost <= self.settings.worth_a_round * ledger.missing:
                self._polished = self.best
                return

    def consider(self, cleared: FloatArray) -> None:
        """Try these (P, N) quantities, and keep them for the prices at which they do better."""
        best = self.best
        if self.relaxed.first_stage.orders.tick:  # a dive would leave the ticks
            rival = self._cost(cleared, None)
            if not self.ledger.closed:
                rival = self.fit(self._cleared(rival), self._switches(rival))
        else:
            rival = self.dive(cleared)
        self._mix(best, rival)

    def dive_again(self) -> None:
        """From the relaxation's consensus, with each share of ρ."""
        for _ in self.settings.dive_shares:
            if not self.ledger.closed:
                self._mix(self.best, self.dive())

    def _mix(self, best: Incumbent, rival: Incumbent) -> None:
        better = self._by_price(rival) < self._by_price(best)
        if better.any() and not better.all() and not self.ledger.closed:
            mine = better[self.subproblems.price, None]
            self.fit(
                np.where(better[:, None], self._cleared(rival), self._cleared(best)),
                np.where(mine, self._switches(rival), self._switches(best)),
            )

    def fit(self, cleared: FloatArray, switches: FloatArray) -> Incumbent:
        """Hedge with the units held on and off, which leaves an LP, and cost the result."""
        hedging = Hedging(self.subproblems, WarmStart(cleared, self._multipliers), self.relaxed)
        hedging.switches = switches
        return self._settle(hedging)

    def _search(self) -> None:
        """Better commitments under the best bids. A rank stops when it has saved its share."""
        ledger, best, numbers = self.ledger, self.best, self.subproblems.numbers
        weights, costs = self.relaxed.weights[numbers], best.scenario_costs[numbers]
        due = self.settings.overshoot * ledger.missing / self.subproblems.team.size

        def enough(i: int, cost: float) -> bool:
            nonlocal due
            due -= weights[i] * (costs[i] - cost)
            return bool(due <= 0)

        hint = self._switches(best)
        ledger.offer(
            cost_bids(self.subproblems, best.decided, ledger.tolerance, hint, enough=enough)
        )

    def _settle(self, hedging: Hedging, last: Incumbent | None = None) -> Incumbent:
        """Fit the curves and shift the commitments in turn, while that pays."""
        for _ in range(self.settings.most_turns):
            with self.ledger.clock.phase("polish"):
                for _ in range(self.settings.hedging_steps):
                    hedging.iterate()
            self._multipliers = hedging.multipliers
            found = self._cost(hedging.z, hedging.switches)
            if hedging.problem.survey.binding:
                found = self._drawn_together(hedging, found)
            hedging.switches = self._switches(found)
            gain = last.cost - found.cost if last else math.inf
            last = last if last and gain <= 0 else found
            if self.ledger.closed or gain <= self.settings.worth_a_turn * self._missing(last):
                break
        assert last is not None
        if last is self.best:
            self._settled = hedging, last, gain
        return last

    def _drawn_together(self, hedging: Hedging, found: Incumbent) -> Incumbent:
        """The better of `found` and the bids at which a fast-rising ρ makes the scenarios meet.

        An addition's rows can make a small disagreement very dear, as by shedding load.
        """
        disagreement = hedging.weights @ found.scenario_costs - hedging.total(hedging.own_costs)
        if self.ledger.closed or disagreement <= self.ledger.allowance:
            return found
        tight = Hedging(self.subproblems, hedging.warm_start(), hedging)
        tight.switches = hedging.switches
        tight.adapting = False
        with self.ledger.clock.phase("polish"):
            for _ in range(self.settings.drawing_steps):
                tight.rho = self.settings.rho_growth * tight.rho
                tight.iterate()
        return min(found, self._cost(tight.z, tight.switches), key=lambda bids: bids.cost)

    def _missing(self, bids: Incumbent) -> float:
        return bids.cost - self.ledger.bound - self.ledger.allowance

    def _cost(self, cleared: FloatArray, hint: FloatArray | None) -> Incumbent:
        found = cost_bids(self.subproblems, self.relaxed.nearest(cleared), hint=hint, shifting=True)
        self.ledger.offer(found)
        return found if found.cost < math.inf else self.best

    def _by_price(self, bids: Incumbent) -> FloatArray:
        """Each price's cost, with what its quantities cost the other prices through (13)."""
        costs = (self.relaxed.weights * bids.scenario_costs).reshape(len(self._rates), -1)
        return costs.sum(axis=1) + (self._rates * self._cleared(bids)).sum(axis=1)

    def _cleared(self, bids: Incumbent) -> FloatArray:
        return bids.decided.clear(self.relaxed.problem.scenarios.prices_per_mwh)

    def _switches(self, bids: Incumbent) -> FloatArray:
        return self.subproblems.layout.switches(bids.dispatch)
