"""Progressive hedging, and the dearer stages that follow it while the gap is open."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.problem.problem import Problem
from stochbid.solver.best_so_far import WarmStart
from stochbid.solver.extensive.stages import ExtensiveMethod
from stochbid.solver.hedging.compiled_ph import CompiledPH
from stochbid.solver.hedging.gap_test import GapSettings, GapTest, Outlook
from stochbid.solver.hedging.ph import StoppingTest
from stochbid.solver.hedging.polish import Polisher
from stochbid.solver.hedging.pyomo_ph import PyomoPH
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.hedging.textbook import TextbookTest
from stochbid.solver.recourse.cost_bids import cost_bids
from stochbid.solver.stages import Method, Stage
from stochbid.solver.tails import Tails, restricted_in_time


class Ascended(NamedTuple):
    """A run of steps on the period bound: its place, the quantities it suggests, the gap before."""

    number: int
    likely_kw: FloatArray
    cheapest_kw: FloatArray
    gap_before: float


class HedgingBase(Method):
    """What hedging's stages share."""

    costing_s = 0.0
    """About how long it takes to cost bids."""
    bound_first = False
    """Whether the period bound is sure to be needed, so that the dive can start from it."""
    suggested_kw: FloatArray | None = None
    bounded_whole = False

    @cached_property
    def hedging(self) -> Hedging:
        self.subproblems.build_in_time()
        with self.clock.phase("hedge"):
            hedging = Hedging(self.subproblems, self.warm)
        if (rho := self.ledger.options.rho) is not None:
            hedging.rho = np.full_like(hedging.rho, rho)
            hedging.adapting = False
        return hedging

    @cached_property
    def polisher(self) -> Polisher:
        return Polisher(self.hedging, self.ledger)

    @cached_property
    def ascents(self) -> Iterator[Ascended]:
        """Each is worked out when it is asked for, and its bound entered in the ledger."""
        from stochbid.solver.bounds.period.ascent import ASCENTS, Ascent
        from stochbid.solver.bounds.period.proof import prove
        from stochbid.solver.bounds.period.relaxation import Relaxation

        with self.clock.phase("period_bound"):
            relaxation = Relaxation(self.hedging)
            ascent = Ascent(relaxation, self.hedging)
        for number, steps in enumerate(ASCENTS):
            gap_before = self.ledger.cost - self.ledger.bound
            with self.clock.phase("period_bound"):
                likely_kw = ascent.ascend(steps)
                bound, cheapest_kw = prove(relaxation, steps.proof_marks)
            self.ledger.prove(bound)
            yield Ascended(number, likely_kw, cheapest_kw, gap_before)

    @property
    def has_period_bound(self) -> bool:
        return self.takes(PeriodBound) and PeriodBound().applies(self)

    def iterate(self, test: StoppingTest) -> None:
        """Run mpi-sppy's loop."""
        driver = CompiledPH if self.ledger.options.compiled else PyomoPH
        driver.run(self.hedging, test)

    def warm_start(self) -> WarmStart | None:
        return self.hedging.warm_start() if "hedging" in vars(self) else self.warm


@dataclass(frozen=True)
class FirstBids(Stage[HedgingBase]):
    """Cost the guard's bids, or else the first consensus with the mean weather's switches."""

    name = "first bids"
    makes_bids = True

    rounding_passes: float = 2.5
    """Costing by rounding takes about so many times as long as with given switches."""

    def applies(self, method: HedgingBase) -> bool:
        return method.ledger.best is None

    def run(self, method: HedgingBase) -> None:
        hedging = method.hedging
        began = method.clock.elapsed
        target = hedging.z.copy()
        hint = hedging.first_switches
        restricted_kw = restricted_in_time(method)
        if restricted_kw is not None:
            target[:, : restricted_kw.shape[1]] = restricted_kw
            hint = None
        decided = hedging.nearest(target)
        method.ledger.offer(cost_bids(method.subproblems, decided, hint=hint, rough=True))
        method.ledger.provisional = True
        method.costing_s = method.clock.elapsed - began
        if hint is not None and hint.size:
            method.costing_s *= self.rounding_passes


@dataclass(frozen=True)
class Hedge(Stage[HedgingBase]):
    """Hedge on the LP relaxations until they have no more to give."""

    name = "hedge"
    makes_bids = True
    traced = False

    settings: GapSettings = field(default_factory=GapSettings)

    def run(self, method: HedgingBase) -> None:
        outlook = Outlook(method.costing_s, method.takes(Dive), method.has_period_bound)
        test = GapTest(method, method.hedging, outlook, self.settings)
        method.iterate(test)
        method.bound_first = test.bound_first


@dataclass(frozen=True)
class TextbookHedge(Stage[HedgingBase]):
    name = "hedge"
    makes_bids = True
    traced = False

    def run(self, method: HedgingBase) -> None:
        method.hedging.textbook = True
        method.hedging.adapting = False
        test = TextbookTest(method, method.hedging)
        method.iterate(test)
        if test.at_limit:
            method.status = "iteration_limit"


@dataclass(frozen=True)
class Dive(Stage[HedgingBase]):
    name = "dive"

    def run(self, method: HedgingBase) -> None:
        method.polisher.dive(method.suggested_kw)


@dataclass(frozen=True)
class Polish(Stage[HedgingBase]):
    name = "polish"

    rounds: int = 4
    """A round seldom gains after so many."""

    def run(self, method: HedgingBase) -> None:
        if len(method.subproblems.layout.switch):
            method.polisher.dive_again()
        method.polisher.polish(self.rounds)


@dataclass(frozen=True)
class EarlyPolish(Stage[HedgingBase]):
    """One round, where that is likely to make a better bound needless, or none is cheap."""

    name = "polish"

    nearly: float = 1.25
    """Within so many times the allowed gap, better commitments alone are likely to close it."""

    def applies(self, method: HedgingBase) -> bool:
        ledger = method.ledger
        near = ledger.cost - ledger.bound < self.nearly * ledger.allowance
        return not method.has_period_bound or (near and not method.bound_first)

    def run(self, method: HedgingBase) -> None:
        method.polisher.polish()


@dataclass(frozen=True)
class IntegerSubproblems(Stage[HedgingBase]):
    """Hedging's bound, with whole commitments."""

    name = "integer subproblems"

    def applies(self, method: HedgingBase) -> bool:
        return not method.bounded_whole

    def run(self, method: HedgingBase) -> None:
        method.bounded_whole = True
        hedging = method.hedging
        multipliers = hedging.bound_multipliers()
        with method.clock.phase("bound"):
            rows = method.subproblems.everyone
            bounds = method.subproblems.bounds(rows, multipliers, method.ledger.tolerance)
            method.ledger.prove(hedging.bound(multipliers, bounds))


@dataclass(frozen=True)
class EarlyIntegerSubproblems(IntegerSubproblems):
    """The same before the period bound, if a sample shows that it would help."""

    sample: int = 8
    """Enough to tell a bound that rises from one that does not."""
    worthwhile: float = 0.3
    """The share of the missing money by which the sample's bound must rise."""

    def applies(self, method: HedgingBase) -> bool:
        subproblems = method.subproblems
        multipliers = method.hedging.bound_multipliers()
        rows = subproblems.sample(self.sample)
        with method.clock.phase("estimate"):
            relaxed = subproblems.bounds(rows, multipliers)
            whole = subproblems.bounds(rows, multipliers, method.ledger.tolerance)
        gain = np.subtract(whole, relaxed, out=np.zeros(len(rows)), where=np.isfinite(relaxed))
        return method.hedging.mean(rows, gain) > self.worthwhile * method.ledger.missing


@dataclass(frozen=True)
class PeriodBound(Stage[HedgingBase]):
    """Ascend the period bound, and polish from what it suggests, while that pays."""

    name = "period bound"
    traced = False

    most_switches: int = 6
    """The bound tries the patterns of devices on and off, so it needs few devices."""
    worthwhile: float = 0.3
    """Each ascent is longer than the last and gains less. From the third on, another follows only
    if this share of the missing money was gained."""

    def applies(self, method: HedgingBase) -> bool:
        if not (method.design.has_curves and method.problem.site.has_period_form):
            return False
        switches = len(method.subproblems.layout.switch) // method.problem.scenarios.periods
        return switches <= self.most_switches and bool(switches or method.design.space.tick_kw)

    def run(self, method: HedgingBase) -> None:
        ledger = method.ledger
        for ascended in method.ascents:
            method.note(self.name)
            if method.takes(Polish):
                self._polish(method, ascended)
            gained = ascended.gap_before - (ledger.cost - ledger.bound)
            if ledger.closed or (ascended.number > 1 and gained < self.worthwhile * ledger.missing):
                return

    def _polish(self, method: HedgingBase, ascended: Ascended) -> None:
        polisher = method.polisher
        ticks = bool(method.design.space.tick_kw)
        steps = [polisher.resume]
        if ascended.number > 2:  # by now a suggestion seldom does better
            steps.append(polisher.polish)
        if ascended.number or ticks:  # else the second ascent is next, for it is short
            steps.append(partial(polisher.consider, ascended.likely_kw))
            if ascended.number and ticks:
                steps.append(partial(polisher.consider, ascended.cheapest_kw))
            steps.append(polisher.polish)
        for step in steps:
            if method.ledger.closed:
                return
            with method.ledger.optional(Polish.name):
                step()
            method.note(Polish.name)


@dataclass(frozen=True)
class EarlyPeriodBound(Stage[HedgingBase]):
    """The first ascent, where it is needed anyway. The dive then starts from its suggestion."""

    name = PeriodBound.name

    def applies(self, method: HedgingBase) -> bool:
        return method.bound_first

    def run(self, method: HedgingBase) -> None:
        method.suggested_kw = next(method.ascents).likely_kw


@dataclass(frozen=True)
class OneBundle(Stage[HedgingBase]):
    """The extensive form's stages, for a small problem."""

    name = "one bundle"
    traced = False

    most_periods: int = 600
    """Scenarios times periods. A larger one takes longer than the price bundles."""
    nodes: int = 3_000
    """It must end by itself, even with no time limit."""

    def applies(self, method: HedgingBase) -> bool:
        return method.problem.scenario_periods <= self.most_periods

    def run(self, method: HedgingBase) -> None:
        extensive = ExtensiveMethod(method.design, method.subproblems, method.ledger)
        extensive.asked = None
        extensive.label = self.name
        extensive.nodes = self.nodes
        extensive.run()
        method.note(self.name)


@dataclass(frozen=True)
class PriceBundles(Stage[HedgingBase]):
    name = "price bundles"

    def applies(self, method: HedgingBase) -> bool:
        """They are ordered by their LPs' bounds, which a variable without limits can deny."""
        return (
            method.ledger.bound > -math.inf
            or not np.isinf(method.hedging.first_stage.largest).any()
        )

    def run(self, method: HedgingBase) -> None:
        from stochbid.solver.bounds.price_bundles import Bundles

        with method.clock.phase("bundles"):
            Bundles(method.hedging, method.ledger, method.polisher).solve()


class HedgingMethod(HedgingBase):
    """From cheap to dear."""

    stages = (
        FirstBids(),
        Tails(),
        Hedge(),
        EarlyPeriodBound(),
        Dive(),
        EarlyPolish(),
        EarlyIntegerSubproblems(),
        PeriodBound(),
        Polish(),
        IntegerSubproblems(),
        OneBundle(),
        PriceBundles(),
    )


class QuickMethod(HedgingBase):
    """For bids whose bound is not used."""

    stages = (FirstBids(), Tails(), Hedge(), Dive(), EarlyPolish())


class PlainLoopMethod(QuickMethod):
    """mpi-sppy's loop needs a scenario on every rank, which a few plans may not give."""

    def iterate(self, test: StoppingTest) -> None:
        with self.clock.phase("hedge"):
            self.hedging.iterate()
            while not test.finished():
                self.hedging.iterate()


class TextbookMethod(HedgingBase):
    stages = (Tails(), TextbookHedge())


CURVE_METHODS: dict[str, type[Method]] = {
    "ph": HedgingMethod,
    "textbook": TextbookMethod,
    "ef": ExtensiveMethod,
}


def side_method(problem: Problem) -> type[HedgingBase]:
    """For a solve that need prove nothing. Under an addition's limits the cheap stages can end far
    from the best, so a small problem then gets them all."""
    small = problem.scenario_periods <= OneBundle().most_periods
    return HedgingMethod if small and problem.survey.binding else QuickMethod
