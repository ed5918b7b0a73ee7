"""The first stage of the solve: hedge on LP relaxations until they have no more to give."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from stochbid.arrays import FloatArray
from stochbid.market.curves import BidCurves
from stochbid.solver.best_so_far import Ledger
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.recourse.cost_bids import cost_bids
from stochbid.solver.recourse.subproblems import Subproblems

MOST_ITERATIONS = 400

ROUNDING_PASSES = 2.5
"""Costing by rounding takes about so many times as long as with given switches."""

FAR = 2.0
"""If rounding loses so many times the allowed gap, the LPs' bound cannot prove it."""

MOST_SWITCHES = 6
"""The period bound tries the patterns of devices on and off, so it needs few devices."""


def period_bound_applies(subproblems: Subproblems) -> bool:
    problem = subproblems.problem
    switches = len(subproblems.layout.switch) // problem.scenarios.periods
    worthwhile = switches <= MOST_SWITCHES and bool(switches or problem.curves.tick_kw)
    return worthwhile and problem.site.has_period_form


@dataclass(frozen=True)
class Probe:
    """The gap that a full pass would prove, estimated from a sample. It is never reported."""

    cost: float
    relaxed_gap: float  # what more iterations can close
    rounding_gap: float  # what they cannot


class RelaxedStage:
    """The stopping test of mpi-sppy's loop. Bounding and costing take four iterations' time,
    so a sample of the scenarios decides when they are worth it."""

    def __init__(
        self, hedging: Hedging, ledger: Ledger, keep: Callable[[], None], may_climb: bool = False
    ) -> None:
        """`may_climb` says that the period bound will follow, where it applies."""
        self.hedging, self.ledger, self.keep = hedging, ledger, keep
        self.subproblems, self.clock = hedging.subproblems, ledger.clock
        self._sample = self.subproblems.sample(min(max(len(hedging.weights) // 12, 16), 400))
        self._by_periods = period_bound_applies(self.subproblems)
        self._climbs = may_climb and self._by_periods
        self._steps, self._next_probe, self._next_proof = 0, 3, 24
        self._step_s, self._costing_s, self._last_call_made = 0.0, 0.0, False
        self._caution, self._multipliers = 0.95, hedging.multipliers
        self._least_gap, self._least_at = math.inf, 0
        self._reviewed_at = self.clock.elapsed
        self.climb_first = False
        """Whether the period bound is sure to be needed, so that the dive can start from it."""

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

    def bid_first(self) -> None:
        """Cost the guard's bids, or else the first consensus.

        With the mean weather's switches, that is one LP a scenario.
        """
        if self.ledger.best is None:
            began, hint = self.clock.elapsed, self.hedging.first_switches
            guarded = self.hedging.team.broadcast(self.hedging.problem.first_curves)
            curves, hint = (guarded, None) if guarded else (self.curves(), hint)
            self.ledger.offer(cost_bids(self.subproblems, curves, hint=hint, rough=True))
            held = hint is not None and hint.size > 0
            self._costing_s = (self.clock.elapsed - began) * (ROUNDING_PASSES if held else 1)
            self.ledger.provisional = True
            self.ledger.record("first bids")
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
            self.ledger.offer(cost_bids(self.subproblems, self.curves(), rough=True))
            self._multipliers = self.hedging.bound_multipliers()
            self._prove(None)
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
        small_enough = max(0.2 * allowance, (0.15 if self._climbs else 0.06) * probe.rounding_gap)
        if probe.rounding_gap > 1.5 * allowance and not self._by_periods:  # no other bound is cheap
            small_enough = max(0.13 * allowance, 0.02 * probe.rounding_gap)
        exhausted = (
            probe.relaxed_gap <= small_enough
            or self._steps > 2 * self._least_at + 20
            or self._steps >= MOST_ITERATIONS
        )
        wanted = max(self._caution * allowance - probe.rounding_gap, small_enough)
        if exhausted or probe.relaxed_gap <= wanted or self._steps >= self._next_proof:
            hopeless = exhausted and probe.rounding_gap > max(allowance - probe.relaxed_gap, 0)
            # The dive then does better, if there is time for it.
            hopeless = hopeless and not self._pressed(3 * self._costing_s + 10 * self._step_s)
            if hopeless and self._climbs and not self.hedging.problem.curves.tick_kw:
                far, climb_s = probe.rounding_gap > FAR * allowance, 4 * self.clock.elapsed
                self.climb_first = far and not self._pressed(climb_s + 3 * self._costing_s)
            self._prove(None if hopeless else curves, rough=True)
            self._next_proof = 2 * self._steps + 4
            if probe.relaxed_gap <= wanted:
                self._caution *= 0.85
        # The gap falls about as one over the iteration; look again a little before it is due.
        furthest = 2 if probe.rounding_gap > allowance else 1.5
        self._next_probe = int(self._steps * min(0.8 * probe.relaxed_gap / wanted, furthest))
        return exhausted or self.ledger.closed

    def _prove(self, curves: BidCurves | None, rough: bool = False) -> None:
        """Bound with the multipliers last chosen, and cost these curves, if any."""
        with self.clock.phase("bound"):
            bounds = self.subproblems.bounds(self.subproblems.everyone, self._multipliers)
            self.ledger.prove(self.hedging.bound(self._multipliers, bounds))
        if curves and not self.ledger.closed:
            self.ledger.offer(cost_bids(self.subproblems, curves, rough=rough))

    def _probe(self, curves: BidCurves) -> Probe:
        """The gap is a sum of terms that are never negative, so a small sample tells its size."""
        hedging, rows = self.hedging, self._sample
        space = hedging.problem.curves
        cleared = curves.clear(space.scenario_prices)
        dispatch, _, relaxed = self.subproblems.dispatch(rows, cleared, rough=True)
        whole = dispatch.cost
        if space.tick_kw:  # iterations cannot win back what whole ticks lose
            cleared = hedging.z
            dispatch, _, relaxed = self.subproblems.dispatch(rows, cleared, rough=True)

        mean = partial(hedging.mean, rows)

        def relaxed_gap(multipliers: FloatArray) -> float:
            priced = relaxed + (multipliers[rows] * dispatch.day_ahead_kw).sum(axis=1)
            rates = hedging.by_price(multipliers)
            slack = space.most_earned(rates) - float((rates * cleared).sum())
            return mean(priced - self.subproblems.bounds(rows, multipliers)) + slack

        choices = [hedging.tidy_multipliers()] + [hedging.plain_multipliers()] * (self._steps > 6)
        gaps = [relaxed_gap(multipliers) for multipliers in choices]
        hedging.tidying = gaps[0] <= gaps[-1]
        self._multipliers = choices[0 if hedging.tidying else -1]
        cost = min(self.ledger.cost, hedging.total(hedging.costs), key=abs)
        return Probe(cost, min(gaps) + hedging.weighing_gap, mean(whole - relaxed))
