"""The first stage of the solve: hedge on LP relaxations until they have no more to give."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.market.curves import BidCurves
from stochbid.solver.best_so_far import Ledger
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.recourse.cost_bids import cost_bids

MOST_ITERATIONS = 400


@dataclass(frozen=True)
class Probe:
    """The gap that a full pass would prove, estimated from a sample. It is never reported."""

    cost: float
    relaxed_gap: float  # what more iterations can close
    rounding_gap: float  # what they cannot


class RelaxedStage:
    """The stopping test of mpi-sppy's loop. Bounding and costing take four iterations' time,
    so a sample of the scenarios decides when they are worth it."""

    def __init__(self, hedging: Hedging, ledger: Ledger, keep: Callable[[], None]) -> None:
        self.hedging, self.ledger, self.keep = hedging, ledger, keep
        self.subproblems, self.clock = hedging.subproblems, ledger.clock
        count = len(hedging.weights)
        sample = np.random.default_rng(0).permutation(count)[: min(max(count // 12, 24), 400)]
        self._sample = np.flatnonzero(np.isin(self.subproblems.numbers, sample))
        self._steps, self._next_probe, self._next_proof = 0, 3, 12
        self._step_s, self._costing_s, self._last_call_made = 0.0, 0.0, False
        self._caution, self._multipliers = 0.95, hedging.multipliers
        self._least_gap, self._least_at = math.inf, 0
        self._reviewed_at = self.clock.elapsed

    def finished(self) -> bool:
        self._steps += 1
        self.ledger.iteration += 1
        self._step_s = self.clock.elapsed - self._reviewed_at
        if done := self._steps == self.ledger.options.max_iterations:
            self.conclude()
        done = done or self._review()
        self.ledger.record("hedge", **self.hedging.residuals)
        self.keep()
        self._reviewed_at = self.clock.elapsed
        return done

    def conclude(self) -> None:
        """Cost and bound what hedging has now."""
        self._multipliers = self.hedging.bound_multipliers()
        self._prove(self.curves())

    def bid_first_if_pressed(self) -> None:
        """Time a sample's dispatch. If the limit leaves no room for an iteration, bid at once."""
        if self.clock.limit_s == math.inf:
            return
        # Runs of neighbours, which start from each other's bases as they do in a full pass.
        everyone = self.subproblems.everyone
        rows = everyone[everyone // 20 % max(len(everyone) // 160, 8) == 0]
        curves, began = self.curves(), self.clock.elapsed
        with self.clock.phase("probe"):
            self.subproblems.dispatch(
                rows, curves.clear(self.hedging.problem.curves.scenario_prices)
            )
        self._costing_s = (self.clock.elapsed - began) * len(everyone) / max(len(rows), 1)
        # Building a Pyomo model for each scenario takes far longer than a compiled dispatch.
        slow = self.subproblems.options.compiled and not self.ledger.options.compiled
        if self.ledger.best is None and (slow or self._pressed(0.75 * self._costing_s)):
            self.ledger.offer(cost_bids(self.subproblems, curves))
            self.keep()
        self._reviewed_at = self.clock.elapsed

    def _pressed(self, other_s: float) -> bool:
        """Whether work of this length would leave too little time to cost any bids."""
        needed_s = other_s + 1.3 * self._costing_s
        return self.clock.limit_s < math.inf and self.hedging.team.any(
            self.clock.remaining < needed_s
        )

    def curves(self) -> BidCurves:
        return self.hedging.problem.curves.nearest(self.hedging.z, self.hedging.mass())

    def _review(self) -> bool:
        """Prove what is worth proving now, and say whether to stop."""
        if not self._last_call_made and self._pressed(2 * self._step_s):
            self._last_call_made = True
            self.conclude()
            return self.ledger.closed
        if self._steps < min(self._next_probe, self._next_proof):
            return False
        curves = self.curves()
        with self.clock.phase("probe"):
            probe = self._probe(curves)
        allowance = self.ledger.options.allowance(probe.cost)
        if probe.relaxed_gap < 0.9 * self._least_gap:
            self._least_gap, self._least_at = probe.relaxed_gap, self._steps
        # Stop once the relaxation's own gap no longer matters beside the allowance or the rest.
        small_enough = max(0.2 * allowance, 0.15 * probe.rounding_gap)
        exhausted = (
            probe.relaxed_gap <= small_enough
            or self._steps > 2 * self._least_at + 20
            or self._steps >= MOST_ITERATIONS
        )
        wanted = max(self._caution * allowance - probe.rounding_gap, small_enough)
        if exhausted or probe.relaxed_gap <= wanted or self._steps >= self._next_proof:
            self._prove(curves)
            self._next_proof = 2 * self._steps + 4
            if probe.relaxed_gap <= wanted:
                self._caution *= 0.85
        # The gap falls about as one over the iteration; look again a little before it is due.
        self._next_probe = int(self._steps * min(0.8 * probe.relaxed_gap / wanted, 1.5))
        return exhausted or self.ledger.closed

    def _prove(self, curves: BidCurves) -> None:
        """Bound with the multipliers last chosen, and cost these curves. First bids come first."""
        first_bids = self.ledger.best is None
        if first_bids:
            self.ledger.offer(cost_bids(self.subproblems, curves))
        with self.clock.phase("bound"):
            bounds = self.subproblems.bounds(self.subproblems.everyone, self._multipliers)
            self.ledger.prove(self.hedging.bound(self._multipliers, bounds))
        if not (first_bids or self.ledger.closed):
            self.ledger.offer(cost_bids(self.subproblems, curves))

    def _probe(self, curves: BidCurves) -> Probe:
        """The gap is a sum of terms that are never negative, so a small sample tells its size."""
        hedging, rows = self.hedging, self._sample
        space = hedging.problem.curves
        cleared = curves.clear(space.scenario_prices)
        dispatch, _, relaxed = self.subproblems.dispatch(rows, cleared)
        whole = dispatch.cost
        if space.tick_kw:  # iterations cannot win back what whole ticks lose
            cleared = hedging.z
            dispatch, _, relaxed = self.subproblems.dispatch(rows, cleared)

        def mean(values: FloatArray) -> float:
            terms = np.array([values, np.ones(len(rows))]) @ hedging.weights[dispatch.numbers]
            return float(np.divide(*hedging.team.sum(terms)))

        def relaxed_gap(multipliers: FloatArray) -> float:
            priced = relaxed + (multipliers[rows] * dispatch.day_ahead_kw).sum(axis=1)
            rates = hedging.by_price(multipliers)
            slack = space.most_earned(rates) - float((rates * cleared).sum())
            return mean(priced - self.subproblems.bounds(rows, multipliers)) + slack

        choices = [hedging.tidy_multipliers()] + [hedging.plain_multipliers()] * (self._steps > 6)
        gaps = [relaxed_gap(multipliers) for multipliers in choices]
        hedging.tidying = gaps[0] <= gaps[-1]
        self._multipliers = choices[0 if hedging.tidying else -1]
        cost = self.ledger.cost if self.ledger.best else hedging.total(hedging.costs)
        return Probe(cost, min(gaps) + hedging.weighing_gap, mean(whole - relaxed))
