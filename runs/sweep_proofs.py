"""Look for a false proof: random small cases against the tests' independent MILP.

python runs/sweep_proofs.py [--cases 1000] [--first 0] [--limit 0.5]

Every line of each trace must bracket the reference optimum, so that a last exact step cannot hide
a false bound. The period bound is also taken by itself wherever it applies, because few runs get
that far. The exit status is 1 if any case fails. Under mpiexec the ranks solve each case together.
"""

import argparse
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any

from measure import ROOT

from stochbid.case.terms import MarketRules, Risk
from stochbid.errors import SolveError
from stochbid.problem.problem import Problem
from stochbid.shaping.design import design_orders
from stochbid.solver.best_so_far import Ledger
from stochbid.solver.bounds.period.ascent import ASCENTS, Ascent
from stochbid.solver.bounds.period.proof import prove
from stochbid.solver.bounds.period.relaxation import Relaxation
from stochbid.solver.hedging.stages import HedgingMethod
from stochbid.solver.options import Options
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.run import NoBidsError
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid.run import make_bid

sys.path.append(str(ROOT / "tests"))
from support import checks, random_cases, random_sites, reference

TERMS: tuple[dict[str, Any], ...] = (
    {},
    {"rules": MarketRules(quantity_tick_kw=20.0)},
    {},
    {"rules": MarketRules(max_points=2, interpolation="linear")},
    {"risk": Risk(0.5, 0.7)},
)


def draw(seed: int) -> Problem:
    """One case in three has tariffs, heat and the other keys of a whole site."""
    make: Any = random_cases.random_problem if seed % 3 else random_sites.whole_problem
    return replace(make(seed), **TERMS[seed % len(TERMS)])


def period_bounds(problem: Problem, options: Options) -> list[float]:
    design = design_orders(problem)
    subproblems = Subproblems(design, options, Team.alone(), Clock())
    method = HedgingMethod(design, subproblems, Ledger(options, subproblems.clock))
    if not method.has_period_bound:
        return []
    hedging = method.hedging
    for _ in range(8):
        hedging.iterate()
    relaxation = Relaxation(hedging)
    first = prove(relaxation, 512)[0]
    Ascent(relaxation, hedging).ascend(ASCENTS[0]._replace(steps=12))
    return [first, *(prove(relaxation, marks)[0] for marks in (9, 512))]


def infeasible(problem: Problem) -> bool:
    optimum_of: Any = reference.reference_optimum
    try:
        optimum_of(replace(problem, rules=None))
    except AssertionError as error:
        return "kInfeasible" in str(error)
    return False


def check(problem: Problem, options: Options, seen: Counter[str]) -> list[str]:
    """What is wrong with this case's answers."""
    optimum_of: Any = reference.reference_optimum
    slack: Any = checks.slack
    try:
        optimum = optimum_of(problem)
    except (AssertionError, SolveError):  # rounding a bid's limits to ticks probes the site
        if not infeasible(problem):
            raise
        seen["infeasible"] += 1
        with suppress(SolveError):
            return [f"bids that cost {make_bid(problem, options).cost} in an infeasible case"]
        return []
    bid, bounds = make_bid(problem, options), period_bounds(problem, options)
    seen.update([bid.solution.status, *{f"stage {line.stage}" for line in bid.solution.trace}])
    seen["period bound alone"] += bool(bounds)
    lines = [(line.stage, line.lower_bound, line.cost) for line in bid.solution.trace]
    lines += [("result", bid.lower_bound, bid.cost), *(("alone", x, optimum) for x in bounds)]
    return [
        f"{stage}: {bound} to {cost} misses {optimum}"
        for stage, bound, cost in lines
        if not bound - slack(optimum) <= optimum <= cost + slack(optimum)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--limit", type=float, default=0.5, help="seconds for each solve")
    given, seen, failed = parser.parse_args(), Counter[str](), 0
    for done, seed in enumerate(range(given.first, given.first + given.cases), 1):
        options = Options(gap=(1e-3, 1e-4)[seed % 2], time_limit=given.limit)
        try:
            faults = check(draw(seed), options, seen)
        except NoBidsError:
            faults, seen["no bids in time"] = [], seen["no bids in time"] + 1
        except SolveError as error:
            faults = [str(error)]
        failed += bool(faults)
        if Team.world().leads and faults:
            print(f"seed {seed}: {faults[0]}", flush=True)
        if Team.world().leads and (done % 100 == 0 or done == given.cases):
            print(f"{done} cases, {failed} failed: {dict(sorted(seen.items()))}", flush=True)
    raise SystemExit(bool(failed))


if __name__ == "__main__":
    main()
