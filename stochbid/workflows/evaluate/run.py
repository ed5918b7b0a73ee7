"""Clear given bids on the case's scenarios and on unseen ones, and describe what they cost."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.audit.costs import price_risk
from stochbid.case.case import Case
from stochbid.decisions.first_stage import Decided
from stochbid.decisions.variables import Taken
from stochbid.market.check import group_rule_faults, rule_faults, self_trade_faults
from stochbid.market.curves import BidCurves
from stochbid.problem.problem import Problem
from stochbid.readers.messages import listing
from stochbid.scenarios.risk import cvar
from stochbid.shaping.response import SiteResponse
from stochbid.solver.options import Options
from stochbid.solver.recourse.repair import CannotFollowError
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid.reach import beyond_reach
from stochbid.workflows.bid.run import NOTICEABLE_KW
from stochbid.workflows.bid.stress import Stress, stress_test
from stochbid.workflows.clearing import clear_bids, for_plans
from stochbid.workflows.evaluate.confidence import Interval
from stochbid.workflows.evaluate.samples import Trial, own_trial, unseen_trial, why_none
from stochbid.workflows.spreads import Spread, shortfall_warnings, summarise_dispatch

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False)
class Score:
    """How bids fare in one trial. Each array has one value a scenario."""

    trial: Trial
    costs: FloatArray  # the scenario's term of (15)
    bounds: FloatArray  # no dispatch under these bids costs less
    price_risk: FloatArray  # the part of `costs` that is Γ's charge
    regret: FloatArray  # the cost above that with perfect information
    imbalance_kwh: FloatArray  # bought plus sold in real time
    shed_kwh: FloatArray
    imbalance: Spread
    shortfalls: list[str]

    @property
    def weights(self) -> FloatArray:
        return self.trial.problem.scenarios.probabilities

    @property
    def cvar(self) -> float:
        return cvar(self.costs, self.weights, self.trial.problem.risk.cvar_level)

    def mean(self, values: FloatArray) -> float:
        return float(self.weights @ values)

    def std(self, values: FloatArray) -> float:
        return math.sqrt(self.mean((values - self.mean(values)) ** 2))

    def interval(self, values: FloatArray) -> Interval | None:
        return self.trial.interval(values)

    def quantiles(
        self, levels: Iterable[float] = QUANTILES, values: FloatArray | None = None
    ) -> list[float]:
        """For each level, the least cost (or of `values`) that this probability does not exceed."""
        values = self.costs if values is None else values
        order = np.argsort(values)
        reached = np.cumsum(self.weights[order])
        return values[order][np.searchsorted(reached, np.array(list(levels)) - 1e-9)].tolist()


@dataclass(frozen=True, eq=False)
class Evaluation:
    curves: BidCurves
    in_sample: Score
    out_of_sample: Score | None
    stress: Stress
    warnings: tuple[str, ...]

    @property
    def scores(self) -> list[Score]:
        return [score for score in (self.in_sample, self.out_of_sample) if score]


def evaluate_bids(
    case: Case,
    problem: Problem,
    curves: BidCurves,
    options: Options,
    team: Team,
    *,
    taken: Sequence[Taken] = (),
    fresh: int | None = None,
    test_case: Case | None = None,
    on_step: Callable[[str], None] = lambda _: None,
) -> Evaluation:
    """Collective over `team`. `problem` holds the case's own scenarios.

    `taken` are the decisions that know nothing. Without them, they are chosen on those scenarios.
    """

    from stochbid.solver.rest import at_new_prices, decide_rest  # it starts MPI

    def announce(trial: Trial) -> None:
        on_step(f"{trial.title.lower()}: {len(trial.problem.scenarios):,} scenarios")

    def at_unseen_prices(trial: Trial) -> Decided:
        if len(decided.taken) == len(decided.before_prices):
            return decided
        known = at_new_prices(problem, trial.problem.scenarios)
        asked = for_plans(known, options)
        return decide_rest(known, curves, decided.before_prices, asked, team, proving=False)[0]

    warnings, outside = [], None
    with team.failing_together():
        unseen = team.together(lambda: unseen_trial(case, problem, curves, fresh, test_case))
        announce(own := own_trial(case, problem))
        decided, _ = decide_rest(problem, curves, taken, for_plans(problem, options), team)
        inside = _score(own, decided, options, team)
        if unseen:
            announce(unseen)
            try:
                outside = _score(unseen, at_unseen_prices(unseen), options, team)
            except CannotFollowError as error:
                warnings.append(f"The bids fail out of sample, and so have no cost there: {error}")
        stress = stress_test(problem, decided, team, Clock())
        beyond = team.together(lambda: beyond_reach(SiteResponse(problem), curves))
    warnings += [*_rule_warnings(problem, curves), *_self_trade_warnings(curves), *stress.warnings]
    if beyond:
        warnings.append(
            f"In period {beyond}, the bids go beyond what the site can deliver in any scenario."
        )
    if unseen is None and fresh != 0:
        warnings.append(why_none(case))
    for each in (inside, outside):
        if each:
            warnings += [*each.trial.warnings, *_shed_warnings(each)]
            warnings += [f"{each.trial.title}: {text}" for text in each.shortfalls]
    return Evaluation(curves, inside, outside, stress, tuple(warnings))


def _score(trial: Trial, decided: Decided, options: Options, team: Team) -> Score:
    problem = trial.problem
    found, foreseen = (clear_bids(problem, bids, options, team) for bids in (decided, None))
    dispatch, step_h = found.dispatch, problem.site.horizon.step_h
    mine = (
        price_risk(problem, dispatch),
        np.abs(dispatch.imbalance_kw).sum(axis=1) * step_h,
        dispatch.shed_kw.sum(axis=1) * step_h,
    )
    risk, imbalance_kwh, shed_kwh = team.assemble(
        dispatch.numbers, np.column_stack(mine), len(found.costs)
    ).T
    operation = summarise_dispatch(problem, dispatch, team)
    return Score(
        trial,
        found.costs,
        found.bounds,
        risk,
        np.maximum(found.costs - foreseen.costs, 0),  # foresight could have made the same bid
        imbalance_kwh,
        shed_kwh,
        next(spread for spread in operation if spread.quantity == "imbalance_kw"),
        shortfall_warnings(problem.site, operation),
    )


def _self_trade_warnings(curves: BidCurves) -> list[str]:
    return [
        f"Block {block + 1} can trade with the site's own curve: {text}. The orders are cleared "
        "here as written, but do not submit them."
        for block, text in islice(self_trade_faults(curves), 1)
    ]


def _rule_warnings(problem: Problem, curves: BidCurves) -> list[str]:
    if problem.rules is None:
        return []
    broken = group_rule_faults(curves.blocks, problem.rules) if curves.blocks else iter(())
    warnings = [
        f"The exchange would refuse block {block + 1}, although it is cleared here as written: "
        f"{text}."
        for block, text in islice(broken, 1)
    ]
    points = zip(curves.prices_per_mwh, curves.quantities_kw, strict=True)
    firsts = (next(rule_faults(*curve, problem.rules), None) for curve in points)
    faults = {t: fault.text for t, fault in enumerate(firsts, 1) if fault}
    if not faults:
        return warnings
    first = min(faults)
    return [
        *warnings,
        f"The exchange would refuse the curve of period {listing(list(faults))}, although it is "
        f"cleared here as written. In period {first}, {faults[first]}.",
    ]


def _shed_warnings(score: Score) -> list[str]:
    if not (chance := score.weights[score.shed_kwh > NOTICEABLE_KW].sum()):
        return []
    return [
        f"{score.trial.title}: fixed load is shed with a probability of {100 * chance:.3g} %, "
        f"and up to {score.shed_kwh.max():,.1f} kWh."
    ]
