"""The solver's branch and bound on the extensive form, followed as it goes."""

import math
from collections.abc import Callable
from dataclasses import replace

from stochbid.arrays import FloatArray
from stochbid.backends.program import Outcome, Search
from stochbid.solver.best_so_far import Ledger
from stochbid.solver.extensive.form import Answer, ExtensiveForm
from stochbid.solver.options import ROUNDING_MONEY

TRACE_S = 2.0


class TreeSearch:
    """One solve, whose best figures can be read at any time."""

    def __init__(self, ledger: Ledger, nodes: int | None, stage: str) -> None:
        self.ledger, self.nodes, self.stage = ledger, nodes, stage
        self.latest = Outcome(math.inf, -math.inf, None)
        self.heeded = True
        """Once it is false, the solve writes nothing more in the trace, and stops when it can."""
        self._recorded_at = ledger.clock.elapsed

    def run(
        self, form: ExtensiveForm, start: Outcome | None, tell: Callable[[Answer], None]
    ) -> None:
        """`tell` is given each solution that beats the start, unless the search is unaided."""
        ledger, options, scale = self.ledger, self.ledger.options, form.scale
        to_beat = start.objective - scale * ROUNDING_MONEY if start else math.inf

        def found(objective: float, values: FloatArray) -> None:
            self.latest = replace(self.latest, objective=objective, values=values)
            if objective < to_beat and not options.unaided:
                tell(form.answer(self.latest))

        def watch(cost: float, bound: float) -> bool:
            self.latest = replace(self.latest, bound=max(bound, self.latest.bound))
            if self.heeded and ledger.clock.elapsed > self._recorded_at + TRACE_S:
                self._recorded_at = ledger.clock.elapsed
                shown = cost / scale if options.unaided else math.inf
                ledger.record(self.stage, shown, self.latest.bound / scale)
            return ledger.closed_by(bound / scale) or ledger.clock.up or not self.heeded

        self.latest = form.program.search(
            Search(
                # A little inside the gap, which must still hold for the bids as they are written.
                gap=0.999 * options.gap,
                abs_gap=0.5 * scale * options.allowance(0.0),
                nodes=self.nodes,
                seconds=ledger.clock.remaining,
                start=start.values if start else None,
                watch=watch,
                found=found,
            )
        )
