"""From the extensive form's LP to a proven gap, by stages from cheap to dear.

The leader solves the extensive form, and all ranks cost the bids that come of it.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from stochbid.arrays import FloatArray
from stochbid.backends.program import Outcome
from stochbid.errors import SolveError
from stochbid.solver.extensive.form import Answer, ExtensiveForm
from stochbid.solver.extensive.search import TreeSearch
from stochbid.solver.options import ROUNDING_MONEY
from stochbid.solver.recourse.cost_bids import cost_bids
from stochbid.solver.runtime.deadline import Stopped
from stochbid.solver.runtime.stoppable import news_from_leader
from stochbid.solver.stages import Method, Stage
from stochbid.solver.tails import Tails

T = TypeVar("T")


class ExtensiveBase(Method):
    """What the extensive form's stages share. Every method is collective."""

    form: ExtensiveForm  # on the leader alone
    nodes: int | None = None
    """The most that the search may take."""
    _built = False

    def run(self) -> None:
        with self.clock.phase("extensive_form"):
            super().run()

    def build(self) -> None:
        def work() -> None:
            with suppress(Stopped):
                self.form = ExtensiveForm(self.design, self.ledger.options, self.clock)

        if not self._built:
            with self.clock.phase("build"):
                self._on_leader(work)
            self.clock.check(self.team)
            self._built = True

    def ask(self, solve: Callable[[ExtensiveForm], Outcome]) -> Answer | None:
        """The answer to this solve on every rank, or None if it outlasts the clock."""
        self.build()
        return self._on_leader(lambda: self.form.answer(solve(self.form)))

    def prove(self, bound: float) -> None:
        if bound == math.inf:
            self.subproblems.dispatch(self.subproblems.everyone, None)  # it names the scenario
            if self.problem.survey.binding:  # the search for any bids names those that conflict
                held = self.design.first_stage.held(self.problem.scenarios.price_count)
                cost_bids(self.subproblems, self.design.nearest(held))
            raise SolveError(
                "the solver finds the extensive form infeasible, though no scenario is."
            )
        self.ledger.prove(bound)

    def cost(self, answer: Answer | None, dear: bool = False) -> None:
        """The first bids, and `dear` ones, are costed even if the time is up: a few LPs each."""
        if answer and answer.decided:
            with self.clock.overtime() if dear or not self.ledger.best else nullcontext():
                hint = self.mine(answer)
                self.ledger.offer(cost_bids(self.subproblems, answer.decided, hint=hint))

    def mine(self, answer: Answer) -> FloatArray | None:
        return None if answer.switches is None else answer.switches[self.subproblems.numbers]

    def best_switches(self) -> FloatArray:
        """Those of the best bids, in every scenario."""
        mine = self.subproblems.layout.switches(self.ledger.incumbent.dispatch)
        return self.team.assemble(self.subproblems.numbers, mine, len(self.problem.scenarios))

    def _on_leader(self, work: Callable[[], T]) -> T | None:
        def telling(tell: Callable[[T], None]) -> None:
            tell(work())

        with news_from_leader(telling, self.team, self.clock) as news:
            results = list(news)
        return results[0] if results else None


@dataclass(frozen=True)
class Relaxation(Stage[ExtensiveBase]):
    """The LP proves a bound, and its curves are valid bids that lack only their cost."""

    name = "relaxation"
    makes_bids = True

    def run(self, method: ExtensiveBase) -> None:
        answer = method.ask(ExtensiveForm.relax)
        if answer is None or answer.bound == -math.inf:
            method.clock.check(method.team)
            raise Stopped  # the solver left the LP a little before the time limit
        method.prove(answer.bound)
        method.cost(answer)


@dataclass(frozen=True)
class IntegerDispatch(Stage[ExtensiveBase]):
    """Search each scenario for a better commitment under the best bids."""

    name = "integer dispatch"

    def run(self, method: ExtensiveBase) -> None:
        ledger = method.ledger
        best = ledger.incumbent
        hint = method.subproblems.layout.switches(best.dispatch)
        ledger.offer(cost_bids(method.subproblems, best.decided, ledger.tolerance, hint))


@dataclass(frozen=True)
class Refit(Stage[ExtensiveBase]):
    """Fit the curves to the commitments and the commitments to the curves, in turn."""

    name = "polish"

    rounds: int = 4
    worthwhile: float = 0.15
    """Each round is one large LP. Another follows if this share of the missing money was gained."""

    def run(self, method: ExtensiveBase) -> None:
        ledger = method.ledger
        for done in range(self.rounds):
            if done:
                method.note(self.name)
            before = ledger.cost
            method.cost(method.ask(partial(ExtensiveForm.refit, switches=method.best_switches())))
            if not ledger.closed and ledger.cost < before:
                IntegerDispatch().run(method)
            if ledger.closed or before - ledger.cost <= self.worthwhile * ledger.missing:
                return


@dataclass(frozen=True)
class Search(Stage[ExtensiveBase]):
    """The solver's branch and bound, from the best bids if there are any.

    Its bound is entered only at its end, since a solve that fails proves none.
    """

    name = "extensive form"
    makes_bids = True

    exactly: float = 1e-3
    """The share of the allowed gap to which the last solution is dispatched again, if need be."""

    def run(self, method: ExtensiveBase) -> None:
        ledger, team = method.ledger, method.team
        name = method.label or self.name
        starts: list[Outcome] = []
        method.build()
        if ledger.best and not ledger.options.unaided:
            with ledger.optional(name):
                self._start(method, starts)
            if ledger.closed:
                return
            method.clock.check(team)
        tree = TreeSearch(ledger, method.nodes, name)
        costed = math.inf

        def work(tell: Callable[[Answer], None]) -> None:
            tree.run(method.form, starts[0] if starts else None, tell)

        try:
            with news_from_leader(work, team, method.clock) as news:
                for answer in news:
                    costed = answer.cost
                    method.cost(answer, dear=True)
                    method.note(name, bound=answer.bound)
                    if ledger.closed_by(answer.bound):
                        break
        finally:
            tree.heeded = False
        answer = team.broadcast(method.form.answer(tree.latest) if team.leads else Answer(math.nan))
        method.prove(answer.bound)
        if answer.cost < costed and not ledger.closed:
            method.cost(answer, dear=True)
        # The hint leaves out either-or binaries, and rounding those can lose some of the answer.
        if answer.decided and not ledger.closed and ledger.cost > answer.cost + ROUNDING_MONEY:
            tolerance = self.exactly * ledger.allowance
            hint = method.mine(answer)
            ledger.offer(cost_bids(method.subproblems, answer.decided, tolerance, hint, prove=True))

    def _start(self, method: ExtensiveBase, starts: list[Outcome]) -> None:
        """The leader's `starts` gets the best bids as a solution of the MILP."""
        decided = method.ledger.incumbent.decided
        switches = method.best_switches()

        def complete(form: ExtensiveForm) -> Outcome:
            starts.append(form.complete(switches, decided))
            return starts[0]

        answer = method.ask(complete)
        if answer and answer.cost < method.ledger.cost - ROUNDING_MONEY:
            method.cost(answer)


class ExtensiveMethod(ExtensiveBase):
    """The tails come first, for there are no early bids, and the LP may use up all the time."""

    stages = (Tails(), Relaxation(), IntegerDispatch(), Refit(), Search())

    def run(self) -> None:
        if self.ledger.options.unaided:
            self.asked = (Search.name,)
        super().run()
        if not self.ledger.closed:
            self.clock.check(self.team)  # the search ends by itself at a time limit
