"""Progressive hedging, and the dearer steps that follow it while the gap is open."""

from collections.abc import Callable, Iterator

import numpy as np

from stochbid.solver.best_so_far import Ledger
from stochbid.solver.extensive import solve_extensive
from stochbid.solver.hedging.compiled_ph import CompiledPH
from stochbid.solver.hedging.polish import TOLERANCE_SHARE, Polisher
from stochbid.solver.hedging.pyomo_ph import PyomoPH
from stochbid.solver.hedging.relaxed_stage import RelaxedStage
from stochbid.solver.hedging.state import Hedging
from stochbid.solver.hedging.textbook import TextbookStage

MOST_SWITCHES = 6
"""The period bound tries every pattern of devices on and off, so it needs few devices."""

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
    stage = RelaxedStage(hedging, ledger, keep)
    stage.bid_first_if_pressed()
    ph.run(hedging, stage)
    for name in () if ledger.closed else _dearer_steps(hedging, ledger):
        ledger.record(name)
        keep()
        if ledger.closed:
            break
    return "stalled"


def _dearer_steps(hedging: Hedging, ledger: Ledger) -> Iterator[str]:
    """Take the steps from cheap to dear, and name each when it is done."""
    subproblems, polisher, clock = hedging.subproblems, Polisher(hedging, ledger), ledger.clock
    scenarios = hedging.problem.scenarios
    subproblems.leniency = np.maximum(
        1 / (len(scenarios) * hedging.weights[subproblems.numbers]), 1
    )
    if ledger.cost - ledger.bound < 1.5 * ledger.allowance or scenarios.weather_count == 1:
        with ledger.optional("integer dispatch"):
            polisher.redispatch()
        yield "integer dispatch"
    with ledger.optional("integer subproblems"), clock.phase("bound"):
        multipliers = hedging.bound_multipliers()
        tolerance = TOLERANCE_SHARE * ledger.allowance
        bounds = subproblems.bounds(subproblems.everyone, multipliers, tolerance)
        ledger.prove(hedging.bound(multipliers, bounds))
    yield "integer subproblems"

    switches = len(subproblems.layout.switch) // scenarios.periods
    worthwhile = switches <= MOST_SWITCHES and (switches or hedging.problem.curves.tick_kw)
    if worthwhile and hedging.problem.site.has_period_form:
        with ledger.optional("period bound"):
            yield from _period_steps(hedging, ledger, polisher)
    else:
        with ledger.optional("polish"):
            polisher.polish(rounds=4)
        yield "polish"

    if len(scenarios) * scenarios.periods <= ONE_BUNDLE_PERIODS:
        with ledger.optional("one bundle"):
            solve_extensive(subproblems, ledger, ONE_BUNDLE_NODES, stage="one bundle")
        yield "one bundle"

    from stochbid.solver.bounds.price_bundles import Bundles

    with ledger.optional("price bundles"), clock.phase("bundles"):
        Bundles(hedging, ledger, polisher).solve()
    yield "price bundles"


def _period_steps(hedging: Hedging, ledger: Ledger, polisher: Polisher) -> Iterator[str]:
    from stochbid.solver.bounds.period.ascent import CLIMBS, Ascent
    from stochbid.solver.bounds.period.proof import prove
    from stochbid.solver.bounds.period.relaxation import Relaxation

    with ledger.clock.phase("period_bound"):
        relaxation = Relaxation(hedging)
        ascent = Ascent(relaxation, hedging)
    for climb in CLIMBS:
        gap_before = ledger.cost - ledger.bound
        with ledger.clock.phase("period_bound"):
            likely_kw = ascent.climb(climb)
            bound, cheapest_kw = prove(relaxation, climb.proof_marks)
        ledger.prove(bound)
        yield "period bound"
        with ledger.optional("polish"):
            polisher.consider(likely_kw)
        yield "polish"
        if relaxation.tick_kw:  # rounding the likely quantities one by one may not suit a battery
            with ledger.optional("polish"):
                polisher.consider(cheapest_kw)
            yield "polish"
        with ledger.optional("polish"):
            polisher.polish(rounds=2)
        yield "polish"
        gap = ledger.cost - ledger.bound
        if gap_before - gap < 0.5 * (gap - ledger.allowance):
            return  # the next climb would be longer, and gain less
