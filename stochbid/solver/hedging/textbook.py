"""The stopping test of textbook progressive hedging, which is offered for comparison."""

import math

from stochbid.solver.hedging.state import Hedging
from stochbid.solver.options import TOLERANCE_SHARE
from stochbid.solver.recourse.cost_bids import cost_bids
from stochbid.solver.stages import Method

MOST_ITERATIONS = 100
"""The limit, unless the user gives one."""


PROOF_SPACING = 1.5
"""Each proof comes at so many times the iteration of the last: 1, 2, 3, 5, 8, 12, ..."""

SPARE = 1.3
"""So many times a proof's time is kept back from a time limit."""


class TextbookTest:
    """It costs the consensus and bounds with W now and then, and at the last iteration.

    Nothing that it finds goes back into the iteration.
    """

    def __init__(self, method: Method, hedging: Hedging) -> None:
        self.method = method
        self.hedging = hedging
        self.ledger = method.ledger
        self.limit = self.ledger.options.max_iterations or MOST_ITERATIONS
        self._steps = 0
        self._next_proof = 1
        self._proof_s = 0.0
        self._reviewed_at = method.clock.elapsed
        self._last_call_made = False

    @property
    def at_limit(self) -> bool:
        return self._steps >= self.limit

    def finished(self) -> bool:
        ledger, clock = self.ledger, self.ledger.clock
        self._steps += 1
        ledger.iteration += 1
        needed_s = 2 * (clock.elapsed - self._reviewed_at) + SPARE * self._proof_s
        last_call = self.hedging.team.any(clock.remaining < needed_s) and not self._last_call_made
        if self._steps >= self._next_proof or self.at_limit or last_call:
            self._next_proof = math.ceil(PROOF_SPACING * self._steps)
            self._last_call_made |= last_call
            self.conclude()
        self.method.note("hedge", **self.hedging.residuals)
        self._reviewed_at = clock.elapsed
        return ledger.closed or self.at_limit

    def conclude(self) -> None:
        hedging, ledger, began = self.hedging, self.ledger, self.ledger.clock.elapsed
        subproblems, everyone = hedging.subproblems, hedging.subproblems.everyone
        tolerance = TOLERANCE_SHARE * ledger.options.allowance(hedging.total(hedging.costs))
        ledger.offer(cost_bids(subproblems, hedging.nearest(), tolerance))
        with ledger.clock.phase("bound"):
            choices = hedging.plain_multipliers(), hedging.capped_multipliers()
            multipliers = max(
                (hedging.bounding(each, everyone) for each in choices),
                key=lambda each: hedging.bound(each, subproblems.bounds(everyone, each)),
            )
            bounds = subproblems.bounds(everyone, multipliers, tolerance)
            ledger.prove(hedging.bound(multipliers, bounds))
        self._proof_s = ledger.clock.elapsed - began
