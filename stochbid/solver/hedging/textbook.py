"""The stopping test of textbook progressive hedging, which is offered for comparison."""

import math
from collections.abc import Callable

from stochbid.solver.best_so_far import Ledger
from stochbid.solver.hedging.polish import TOLERANCE_SHARE
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.recourse.cost_bids import cost_bids

MOST_ITERATIONS = 100
"""The limit, unless the user gives one."""


class TextbookStage:
    """It costs the consensus and bounds with W at iterations 1, 2, 3, 5, 8, 12, ... and the last.

    Nothing that it finds goes back into the iteration.
    """

    def __init__(self, hedging: Hedging, ledger: Ledger, keep: Callable[[], None]) -> None:
        self.hedging, self.ledger, self.keep = hedging, ledger, keep
        self.limit = ledger.options.max_iterations or MOST_ITERATIONS
        self._steps, self._next_proof = 0, 1
        self._proof_s, self._reviewed_at, self._last_call_made = 0.0, ledger.clock.elapsed, False

    @property
    def at_limit(self) -> bool:
        return self._steps >= self.limit

    def finished(self) -> bool:
        ledger, clock = self.ledger, self.ledger.clock
        self._steps += 1
        ledger.iteration += 1
        needed_s = 2 * (clock.elapsed - self._reviewed_at) + 1.3 * self._proof_s
        last_call = self.hedging.team.any(clock.remaining < needed_s) and not self._last_call_made
        if self._steps >= self._next_proof or self.at_limit or last_call:
            self._next_proof = math.ceil(1.5 * self._steps)
            self._last_call_made |= last_call
            self.conclude()
        ledger.record("hedge", **self.hedging.residuals)
        self.keep()
        self._reviewed_at = clock.elapsed
        return ledger.closed or self.at_limit

    def conclude(self) -> None:
        hedging, ledger, began = self.hedging, self.ledger, self.ledger.clock.elapsed
        subproblems, everyone = hedging.subproblems, hedging.subproblems.everyone
        tolerance = TOLERANCE_SHARE * ledger.options.allowance(hedging.total(hedging.costs))
        curves = hedging.problem.curves.nearest(hedging.z, hedging.mass())
        ledger.offer(cost_bids(subproblems, curves, tolerance))
        with ledger.clock.phase("bound"):
            multipliers = max(
                (hedging.plain_multipliers(), hedging.tidy_multipliers()),
                key=lambda each: hedging.bound(each, subproblems.bounds(everyone, each)),
            )
            bounds = subproblems.bounds(everyone, multipliers, tolerance)
            ledger.prove(hedging.bound(multipliers, bounds))
        self._proof_s = ledger.clock.elapsed - began
