"""The stopping test of hedging on LP relaxations, and when it proves a gap.

Bounding and costing take four iterations' time, so a sample of the scenarios decides when they are
worth it. It estimates two gaps: the *relaxed gap*, which more iterations can close, and the
*rounding gap* of whole commitments and ticks, which they cannot.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.decisions.first_stage import Decided
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.recourse.cost_bids import cost_bids
from stochbid.solver.stages import Method


@dataclass(frozen=True)
class GapSettings:
    most_iterations: int = 400
    sample_share: float = 1 / 12
    sample_range: tuple[int, int] = (16, 400)
    """An estimate then costs under half an iteration, and is still steady."""
    first_estimate: int = 3
    """No earlier iteration is near the end."""
    first_proof: int = 24
    """A long run proves a gap here and at about each doubling, so that it shows progress."""
    caution: float = 0.95
    more_caution: float = 0.85
    """A proof is tried at this share of the allowed gap. Each one that fails lowers the share."""
    progress: float = 0.9
    patience: int = 20
    """Hedging has stalled if the relaxed gap has not fallen to `progress` of its least within as
    many iterations again as that took, and `patience` more."""
    negligible: tuple[float, float] = (0.2, 0.15)
    """Shares of the allowed gap and of the rounding gap below which the relaxed gap no longer
    matters, if the period bound follows. That starts from W, and improves on it."""
    negligible_alone: tuple[float, float] = (0.2, 0.06)
    negligible_last: tuple[float, float] = (0.13, 0.02)
    """The same if it does not follow, and if besides the rounding gap is `wide`. Every later bound
    then rests on W."""
    wide: float = 1.5
    far: float = 2.0
    """If rounding loses so many times the allowed gap, the LPs' bound cannot prove it."""
    look_ahead: float = 0.8
    """The gap falls about as one over the iteration. The next estimate comes at this share of the
    iterations that it then needs, but at most at twice those so far."""
    plain_from: int = 7
    """Until this iteration W is too rough to bound better than its capped form."""
    spare: float = 1.3
    """So many times a costing's time is kept back from a time limit."""


class Outlook(NamedTuple):
    """What the test must know of the other stages."""

    costing_s: float
    dive_follows: bool
    period_bound_follows: bool


class Estimate(NamedTuple):
    """What a full pass would prove, by a sample. It is never reported."""

    cost: float
    relaxed_gap: float
    rounding_gap: float


class GapTest:
    def __init__(
        self, method: Method, hedging: Hedging, outlook: Outlook, settings: GapSettings
    ) -> None:
        self.method = method
        self.hedging = hedging
        self.outlook = outlook
        self.settings = settings
        self.ledger = method.ledger
        self.subproblems = hedging.subproblems
        self.clock = method.clock
        least, most = settings.sample_range
        size = int(len(hedging.weights) * settings.sample_share)
        self._sample = self.subproblems.sample(min(max(size, least), most))
        self._steps = 0
        self._next_estimate = settings.first_estimate
        self._next_proof = settings.first_proof
        self._step_s = 0.0
        self._last_call_made = False
        self._caution = settings.caution
        self._multipliers = hedging.multipliers
        self._least_gap = math.inf
        self._least_at = 0
        self._reviewed_at = self.clock.elapsed
        self.bound_first = False
        """Whether the period bound is sure to be needed, so that the dive can start from it."""

    def finished(self) -> bool:
        self._steps += 1
        self.ledger.iteration += 1
        self._step_s = self.clock.elapsed - self._reviewed_at
        if done := self._steps == self.ledger.options.max_iterations:
            self.conclude()
        done = done or self._review()
        self.method.note("hedge", **self.hedging.residuals)
        self._reviewed_at = self.clock.elapsed
        return done

    def conclude(self) -> None:
        """Cost and bound what hedging has now."""
        self._multipliers = self.hedging.bound_multipliers()
        self._prove(self.hedging.nearest())

    def _pressed(self, other_s: float) -> bool:
        """Whether work of this length would leave too little time to cost any bids."""
        if self.clock.limit_s == math.inf:
            return False
        needed_s = other_s + self.settings.spare * self.outlook.costing_s
        return self.hedging.team.any(self.clock.remaining < needed_s)

    def _review(self) -> bool:
        """Prove what is worth proving now, and say whether to stop."""
        if not self._last_call_made and self._pressed(2 * self._step_s):
            self._last_call_made = True
            self.ledger.offer(cost_bids(self.subproblems, self.hedging.nearest(), rough=True))
            self._multipliers = self.hedging.bound_multipliers()
            self._prove(None)
            return self.ledger.closed
        if self._steps < min(self._next_estimate, self._next_proof):
            return False
        settings = self.settings
        decided = self.hedging.nearest()
        with self.clock.phase("estimate"):
            cost, relaxed_gap, rounding_gap = self._estimate(decided)
        allowance = self.ledger.options.allowance(cost)
        if relaxed_gap < settings.progress * self._least_gap:
            self._least_gap = relaxed_gap
            self._least_at = self._steps
        negligible = self._negligible(allowance, rounding_gap)
        exhausted = (
            relaxed_gap <= negligible
            or self._steps > 2 * self._least_at + settings.patience
            or self._steps >= settings.most_iterations
        )
        wanted = max(self._caution * allowance - rounding_gap, negligible)
        if exhausted or relaxed_gap <= wanted or self._steps >= self._next_proof:
            hopeless = exhausted and rounding_gap > max(allowance - relaxed_gap, 0)
            left_to_dive = hopeless and self._can_dive()
            if left_to_dive and rounding_gap > settings.far * allowance:
                self.bound_first = self._can_bound_first()
            self._prove(None if left_to_dive else decided, rough=True)
            self._next_proof = 2 * self._steps + 4
            if relaxed_gap <= wanted:
                self._caution *= settings.more_caution
        furthest = 2 if rounding_gap > allowance else 1.5
        growth = min(settings.look_ahead * relaxed_gap / wanted, furthest)
        self._next_estimate = int(self._steps * growth)
        return exhausted or self.ledger.closed

    def _negligible(self, allowance: float, rounding_gap: float) -> float:
        shares = self.settings.negligible_alone
        if self.outlook.period_bound_follows:
            shares = self.settings.negligible
        elif rounding_gap > self.settings.wide * allowance:
            shares = self.settings.negligible_last
        return max(shares[0] * allowance, shares[1] * rounding_gap)

    def _can_dive(self) -> bool:
        """A dive takes about three costings and ten iterations."""
        if not (self.outlook.dive_follows and self.ledger.best):
            return False
        return not self._pressed(3 * self.outlook.costing_s + 10 * self._step_s)

    def _can_bound_first(self) -> bool:
        """The first ascent takes up to four times as long as all so far. Ticks need bids first."""
        if not self.outlook.period_bound_follows or self.hedging.first_stage.orders.tick:
            return False
        return not self._pressed(4 * self.clock.elapsed + 3 * self.outlook.costing_s)

    def _prove(self, decided: Decided | None, rough: bool = False) -> None:
        """Bound with the multipliers last chosen, and cost these bids, if any."""
        with self.clock.phase("bound"):
            rows = self.subproblems.everyone
            multipliers = self.hedging.bounding(self._multipliers, rows)
            bounds = self.subproblems.bounds(rows, multipliers)
            self.ledger.prove(self.hedging.bound(multipliers, bounds))
        if decided and not self.ledger.closed:
            self.ledger.offer(cost_bids(self.subproblems, decided, rough=rough))

    def _estimate(self, decided: Decided) -> Estimate:
        """The gap is a sum of terms that are never negative, so a small sample tells its size."""
        hedging, rows, subproblems = self.hedging, self._sample, self.subproblems
        first_stage = hedging.first_stage
        cleared = decided.clear(hedging.problem.scenarios.prices_per_mwh)
        dispatch, _, relaxed = subproblems.dispatch(rows, cleared, rough=True)
        nonants = cleared[subproblems.price[rows]]
        # Iterations cannot win back what whole ticks lose, and z may be more than some can follow.
        if first_stage.ticks.any() or hedging.problem.survey.binding:
            cleared = hedging.z
            relaxed, nonants = subproblems.relaxed_near(rows, cleared)
        strayed = np.abs(nonants - cleared[subproblems.price[rows]])

        def relaxed_gap(multipliers: FloatArray) -> float:
            own = multipliers[rows]
            priced = relaxed + (own * nonants + np.abs(own) * strayed).sum(axis=1)
            rates = hedging.by_price(multipliers)
            slack = first_stage.most_earned(rates) - float((rates * cleared).sum())
            return hedging.mean(rows, priced - subproblems.bounds(rows, multipliers)) + slack

        choices = [hedging.capped_multipliers()]
        if self._steps >= self.settings.plain_from or hedging.problem.survey.uses_trades:
            choices.append(hedging.plain_multipliers())
        gaps = [relaxed_gap(hedging.bounding(multipliers, rows)) for multipliers in choices]
        hedging.capping = gaps[0] <= gaps[-1]
        self._multipliers = choices[0 if hedging.capping else -1]
        cost = min(self.ledger.cost, hedging.total(hedging.costs), key=abs)
        rounding_gap = hedging.mean(
            rows, np.where(np.isinf(dispatch.cost), 0, dispatch.cost - relaxed)
        )
        return Estimate(cost, min(gaps) + hedging.weighing_gap, rounding_gap)
