"""Progressive hedging, and the dearer steps that follow it while the gap is open."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.solver.best_so_far import Ledger
from stochbid.solver.extensive import solve_extensive
from stochbid.solver.hedging.compiled_ph import CompiledPH
from stochbid.solver.hedging.polish import TOLERANCE_SHARE, Polisher
from stochbid.solver.hedging.pyomo_ph import PyomoPH
from stochbid.solver.hedging.relaxed_stage import RelaxedStage, period_bound_applies
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.hedging.textbook import TextbookStage

NEARLY = 1.25
"""Within so many times the allowed gap, better commitments alone are likely to close it."""

SAMPLE = 8

ONE_BUNDLE_PERIODS = 600
ONE_BUNDLE_NODES = 3_000
"""A problem with so few periods of scenarios is tried as one bundle, searched this far."""


def solve_by_hedging(hedging: Hedging, ledger: Ledger, keep: Callable[[], None]) -> str:
    """`keep` is called at each point where a checkpoint could be written.

    Returns the status that holds if the gap is still open.
    """
    options = ledger.options
    ph = CompiledPH if options.compiled else PyomoPH
    if options.rho is not None:
        hedging.rho, hedging.adapting = np.full_like(hedging.rho, options.rho), False
    if options.method == "textbook":
        hedging.textbook, hedging.adapting = True, False
        textbook = TextbookStage(hedging, ledger, keep)
        ph.run(hedging, textbook)
        return "iteration_limit" if textbook.at_limit else "stalled"
    stage = RelaxedStage(hedging, ledger, keep, may_climb=options.proving)
    stage.bid_first()
    ph.run(hedging, stage)
    for name in () if ledger.closed else _dearer_steps(hedging, ledger, stage.climb_first):
        ledger.record(name)
        keep()
        if ledger.closed or (name == "polish" and not options.proving):
            break
    return "stalled"


def _dearer_steps(hedging: Hedging, ledger: Ledger, climb_first: bool) -> Iterator[str]:
    """Take the steps from cheap to dear, and name each when it is done."""
    subproblems, polisher, clock = hedging.subproblems, Polisher(hedging, ledger), ledger.clock
    scenarios = hedging.problem.scenarios
    subproblems.leniency = np.maximum(
        1 / (len(scenarios) * hedging.weights[subproblems.numbers]), 1
    )
    by_periods, climbs, start_kw = period_bound_applies(subproblems), _climbs(hedging, ledger), None
    if climb_first:
        with ledger.optional("period bound"):
            start_kw = next(climbs).likely_kw
        yield "period bound"
    with ledger.optional("dive"):
        polisher.dive(start_kw)
    yield "dive"
    nearly = ledger.cost - ledger.bound < NEARLY * ledger.allowance
    if not by_periods or (nearly and not climb_first):
        with ledger.optional("polish"):
            polisher.polish()
        yield "polish"
    early = False
    with ledger.optional("integer subproblems"):
        if early := _whole_bounds_promise(hedging, ledger):
            _bound_whole(hedging, ledger)
    if early:
        yield "integer subproblems"
    if by_periods:
        with ledger.optional("period bound"):
            yield from _period_steps(climbs, ledger, polisher)
    with ledger.optional("polish"):
        if len(subproblems.layout.switch):
            polisher.dive_again()
        polisher.polish(rounds=4)
    yield "polish"
    if not early:
        with ledger.optional("integer subproblems"):
            _bound_whole(hedging, ledger)
        yield "integer subproblems"

    if len(scenarios) * scenarios.periods <= ONE_BUNDLE_PERIODS:
        with ledger.optional("one bundle"):
            solve_extensive(subproblems, ledger, ONE_BUNDLE_NODES, stage="one bundle")
        yield "one bundle"

    from stochbid.solver.bounds.price_bundles import Bundles

    with ledger.optional("price bundles"), clock.phase("bundles"):
        Bundles(hedging, ledger, polisher).solve()
    yield "price bundles"


def _whole_bounds_promise(hedging: Hedging, ledger: Ledger) -> bool:
    """Whether, in a sample, whole commitments raise the bound by a good part of what is missing."""
    subproblems, multipliers = hedging.subproblems, hedging.bound_multipliers()
    rows, tolerance = subproblems.sample(SAMPLE), TOLERANCE_SHARE * ledger.allowance
    with ledger.clock.phase("probe"):
        relaxed = subproblems.bounds(rows, multipliers)
        gain = hedging.mean(rows, subproblems.bounds(rows, multipliers, tolerance) - relaxed)
    return gain > 0.3 * (ledger.cost - ledger.bound - ledger.allowance)


def _bound_whole(hedging: Hedging, ledger: Ledger) -> None:
    subproblems, multipliers = hedging.subproblems, hedging.bound_multipliers()
    with ledger.clock.phase("bound"):
        tolerance = TOLERANCE_SHARE * ledger.allowance
        bounds = subproblems.bounds(subproblems.everyone, multipliers, tolerance)
        ledger.prove(hedging.bound(multipliers, bounds))


class _Climbed(NamedTuple):
    """A climb of the period bound: its place, the (P, T) quantities it suggests, the gap before."""

    number: int
    likely_kw: FloatArray
    cheapest_kw: FloatArray
    gap_before: float


def _climbs(hedging: Hedging, ledger: Ledger) -> Iterator[_Climbed]:
    from stochbid.solver.bounds.period.ascent import CLIMBS, Ascent
    from stochbid.solver.bounds.period.proof import prove
    from stochbid.solver.bounds.period.relaxation import Relaxation

    with ledger.clock.phase("period_bound"):
        relaxation = Relaxation(hedging)
        ascent = Ascent(relaxation, hedging)
    for number, climb in enumerate(CLIMBS):
        gap_before = ledger.cost - ledger.bound
        with ledger.clock.phase("period_bound"):
            likely_kw = ascent.climb(climb)
            bound, cheapest_kw = prove(relaxation, climb.proof_marks)
        ledger.prove(bound)
        yield _Climbed(number, likely_kw, cheapest_kw, gap_before)


def _period_steps(climbs: Iterator[_Climbed], ledger: Ledger, polisher: Polisher) -> Iterator[str]:
    ticks = bool(polisher.relaxed.problem.curves.tick_kw)
    for number, likely_kw, cheapest_kw, gap_before in climbs:
        yield "period bound"
        steps: list[Callable[[], object]] = [polisher.resume]
        if number or ticks:  # else the second climb is next, for it is short
            steps += [polisher.polish] * (number > 2)  # by now a suggestion seldom does better
            suggestions = [likely_kw] + [cheapest_kw] * (ticks and number > 0)
            steps += [*(partial(polisher.consider, kw) for kw in suggestions), polisher.polish]
        for step in steps:
            with ledger.optional("polish"):
                step()
            yield "polish"
        gap = ledger.cost - ledger.bound
        if number > 1 and gap_before - gap < 0.3 * (gap - ledger.allowance):
            return  # the next climb would be longer, and gain less
