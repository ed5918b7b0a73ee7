"""From the extensive form's LP to a proven gap, by steps from cheap to dear.

The leader solves the whole problem, and all ranks cost the bids that come of it.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import TypeVar

from stochbid.arrays import FloatArray
from stochbid.backends.program import Outcome
from stochbid.errors import SolveError
from stochbid.solver.best_so_far import Incumbent, Ledger
from stochbid.solver.extensive.search import TreeSearch
from stochbid.solver.extensive.whole import Answer, WholeProblem
from stochbid.solver.options import ROUNDING_MONEY
from stochbid.solver.recourse.cost_bids import cost_bids
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.runtime.deadline import Stopped
from stochbid.solver.runtime.stoppable import news_from_leader

T = TypeVar("T")

TOLERANCE_SHARE = 0.1
"""The share of the allowed gap by which each scenario's dispatch may miss its best."""

POLISH_ROUNDS = 4
WORTH_A_ROUND = 0.15
"""Polishing goes on while a round closes this share of what is still missing."""


def solve_extensive(
    subproblems: Subproblems,
    ledger: Ledger,
    nodes: int | None = None,
    stage: str | None = None,
    keep: Callable[[], None] = lambda: None,
) -> None:
    """Enter bounds, and the costs of bids as written, in the ledger until it is closed.

    `stage` names all the steps in the trace, in place of their own names. `keep` is called at each
    point where a checkpoint could be written.
    """
    run = _Steps(subproblems, ledger, nodes, stage, keep)
    aids = {"relaxation": run.relax, "integer dispatch": run.redispatch, "polish": run.polish}
    steps = {} if ledger.options.unaided else aids
    with ledger.clock.phase("extensive_form"):
        run.build()
        for name, step in (steps | {"extensive form": run.search}).items():
            with ledger.optional(stage or name):
                step()
                run.note(name)
            if ledger.closed:
                return
            ledger.clock.check(subproblems.team)


class _Steps:
    """Every method is collective."""

    whole: WholeProblem  # on the leader alone

    def __init__(
        self,
        subproblems: Subproblems,
        ledger: Ledger,
        nodes: int | None,
        stage: str | None,
        keep: Callable[[], None],
    ) -> None:
        self.subproblems, self.ledger, self.keep = subproblems, ledger, keep
        self.team, self.clock, self.nodes, self.stage = subproblems.team, ledger.clock, nodes, stage
        self._start: Outcome | None = None

    def note(self, name: str, bound: float = -math.inf) -> None:
        self.ledger.record(self.stage or name, bound=bound)
        self.keep()

    def build(self) -> None:
        def work() -> None:
            with suppress(Stopped):
                self.whole = WholeProblem(self.subproblems.problem, self.ledger.options, self.clock)

        with self.clock.phase("build"):
            self._on_leader(work)
        self.clock.check(self.team)

    def relax(self) -> None:
        """The LP proves a bound, and its curves are valid bids that lack only their cost."""
        if answer := self._on_leader(lambda: self.whole.answer(self.whole.relax())):
            self._prove(answer.bound)
            self._cost(answer)

    def redispatch(self) -> None:
        """Search each scenario for a better commitment under the best bids."""
        best = self._best
        tolerance = TOLERANCE_SHARE * self.ledger.allowance
        hint = self.subproblems.layout.switches(best.dispatch)
        self.ledger.offer(cost_bids(self.subproblems, best.curves, tolerance, hint))

    def polish(self) -> None:
        """Fit the curves to the commitments and the commitments to the curves, in turn."""
        ledger = self.ledger
        for done in range(POLISH_ROUNDS):
            if done:
                self.note("polish")
            before = ledger.cost
            self._refit()
            if not ledger.closed and ledger.cost < before:
                self.redispatch()
            missing = ledger.cost - ledger.bound - ledger.allowance
            if ledger.closed or before - ledger.cost <= WORTH_A_ROUND * missing:
                return

    def search(self) -> None:
        """The search's bound is entered only at its end, since a solve that fails proves none."""
        ledger, team, name = self.ledger, self.team, self.stage or "extensive form"
        if not ledger.options.unaided:
            with ledger.optional(name):
                self._make_start()
            if ledger.closed:
                return
            self.clock.check(team)
        tree, costed = TreeSearch(ledger, self.nodes, name), math.inf

        def work(tell: Callable[[Answer], None]) -> None:
            tree.run(self.whole, self._start, tell)

        try:
            with news_from_leader(work, team, self.clock) as news:
                for answer in news:
                    costed = answer.cost
                    self._cost(answer, dear=True)
                    self.note(name, answer.bound)
                    if ledger.closed_by(answer.bound):
                        break
        finally:
            tree.heeded = False
        answer = team.broadcast(self.whole.answer(tree.latest) if team.leads else Answer(math.nan))
        self._prove(answer.bound)
        if answer.cost < costed and not ledger.closed:
            self._cost(answer, dear=True)
        # The hint leaves out either-or binaries, and rounding those can lose some of the answer.
        if answer.curves and not ledger.closed and ledger.cost > answer.cost + ROUNDING_MONEY:
            tolerance, hint = 1e-3 * ledger.allowance, self._mine(answer)
            ledger.offer(cost_bids(self.subproblems, answer.curves, tolerance, hint, prove=True))

    @property
    def _best(self) -> Incumbent:
        if self.ledger.best is None:  # the solver left the LP a little before the time limit
            raise Stopped
        return self.ledger.best

    def _refit(self) -> None:
        switches = self._switches()
        if answer := self._on_leader(lambda: self.whole.answer(self.whole.refit(switches))):
            self._cost(answer)

    def _make_start(self) -> None:
        curves, switches = self._best.curves, self._switches()

        def work() -> Answer:
            self._start = self.whole.complete(switches, curves)
            return self.whole.answer(self._start)

        if (answer := self._on_leader(work)) and answer.cost < self.ledger.cost - ROUNDING_MONEY:
            self._cost(answer)

    def _prove(self, bound: float) -> None:
        if bound == math.inf:
            self.subproblems.dispatch(self.subproblems.everyone, None)  # it names the scenario
            raise SolveError(
                "the solver finds the extensive form infeasible, though no scenario is."
            )
        self.ledger.prove(bound)

    def _cost(self, answer: Answer, dear: bool = False) -> None:
        """The first bids, and `dear` ones, are costed even if the time is up: a few LPs each."""
        if answer.curves:
            with self.clock.overtime() if dear or not self.ledger.best else nullcontext():
                hint = self._mine(answer)
                self.ledger.offer(cost_bids(self.subproblems, answer.curves, hint=hint))

    def _mine(self, answer: Answer) -> FloatArray | None:
        return None if answer.switches is None else answer.switches[self.subproblems.numbers]

    def _switches(self) -> FloatArray:
        """Those of the best bids, in every scenario."""
        subproblems = self.subproblems
        mine = subproblems.layout.switches(self._best.dispatch)
        return self.team.assemble(subproblems.numbers, mine, len(subproblems.problem.scenarios))

    def _on_leader(self, work: Callable[[], T]) -> T | None:
        """Its result on every rank, or None if it outlasts the clock."""

        def telling(tell: Callable[[T], None]) -> None:
            tell(work())

        with news_from_leader(telling, self.team, self.clock) as news:
            results = list(news)
        return results[0] if results else None
