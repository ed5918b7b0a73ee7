"""Bids for a range of Γ, each tested on real-time prices: section IV-E of the paper."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.audit.costs import price_risk
from stochbid.keys.table import NOT_NEGATIVE, number_fault, show
from stochbid.problem.problem import Problem
from stochbid.solver.best_so_far import WarmStart
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid.run import Bid
from stochbid.workflows.spreads import Spread

SHARES_OF_HORIZON = (0, 1 / 24, 2 / 24, 4 / 24, 8 / 24, 12 / 24, 1)
"""Most of the change comes in the first few hours."""

PATHS = 20
"""The worst cost is that on the worst of this many real-time price paths, as in the paper."""

REPEATS = 100
"""How many sets of `PATHS` are drawn. Their scatter gives the worst cost's sampling error."""

_BATCH = 500


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """One plan. Only `worst_cost` is sampled: the other figures are exact for this plan."""

    gamma_h: float
    cost: float  # the objective, with its charge for price risk
    lower_bound: float
    status: str
    expected_cost: float  # what is paid on average, so without that charge
    cost_std: float
    real_time_std: float  # the part of `cost_std` that real-time prices cause
    worst_cost: float
    worst_cost_error: float  # one standard error
    adverse_cost: float  # with the price δ against the site in every period
    imbalance_mean_kwh: float  # bought plus sold in real time, over the horizon
    imbalance_std_kwh: float
    imbalance: Spread


def gamma_problems(gammas: Iterable[object] | None) -> list[str]:
    faults = ((value, number_fault(value, NOT_NEGATIVE)) for value in gammas or ())
    return [f"--gammas: {show(value)} {fault}" for value, fault in faults if fault]


def own_gamma(problem: Problem) -> float | None:
    """The problem's Γ in hours, up to the horizon, or None if it differs between scenarios."""
    hours = np.minimum(problem.scenarios.gamma_h, problem.site.horizon.hours)
    return float(hours.flat[0]) if hours.min() == hours.max() else None


def sweep_gamma(
    bid: Bid,
    gammas: Iterable[float] | None,
    solve: Callable[[float, WarmStart | None], Bid],
    team: Team,
) -> list[SweepPoint]:
    """A point for each of `gammas` and for the bid's own Γ, in rising order. Collective."""
    own, horizon_h = own_gamma(bid.problem), bid.problem.site.horizon.hours
    if gammas is None:
        gammas = [round(share * horizon_h, 2) for share in SHARES_OF_HORIZON[:-1]] + [horizon_h]
    wanted = {min(float(hours), horizon_h) + 0.0 for hours in gammas}
    points, warm = [], bid.solution.warm
    for hours in sorted(wanted if own is None else wanted | {own}, reverse=True):
        # At Γ = 0 the best multipliers are the premium, so another Γ's would only mislead.
        plan = bid if hours == own else solve(hours, warm if hours else None)
        points.append(face_real_time(plan, hours, team))
        warm = plan.solution.warm or warm
    return points[::-1]


def face_real_time(plan: Bid, gamma_h: float, team: Team) -> SweepPoint:
    """Hold each scenario's dispatch, and let the real-time price move. Collective.

    Its error is normal with standard deviation δ, drawn anew for each hour. Every plan and
    every scenario meets the same draws.
    """
    problem, solution = plan.problem, plan.solution
    scenarios, dispatch, horizon = problem.scenarios, solution.dispatch, problem.site.horizon
    weights = scenarios.probabilities[dispatch.numbers]

    def mean(*values: FloatArray) -> list[float]:
        return team.sum(np.array(values) @ weights).tolist()

    paid = solution.scenario_costs[dispatch.numbers]
    paid = paid - price_risk(problem, dispatch)
    deviation = problem.real_time.deviation(scenarios.prices_per_mwh)
    at_stake = deviation[scenarios.price_of(dispatch.numbers)] * dispatch.imbalance_kw
    at_stake *= horizon.step_h / 1000
    _, hour = np.unique(
        np.arange(horizon.periods) * horizon.step_minutes // 60, return_inverse=True
    )
    hourly = at_stake @ np.eye(hour[-1] + 1)[hour]
    traded_kwh = np.abs(dispatch.imbalance_kw).sum(axis=1) * horizon.step_h

    expected, adverse, real_time_variance, mean_kwh = mean(
        paid, paid + np.abs(at_stake).sum(axis=1), (hourly**2).sum(axis=1), traded_kwh
    )
    variance, variance_kwh = mean((paid - expected) ** 2, (traded_kwh - mean_kwh) ** 2)
    worst = expected + team.sum(_worst_moves(hourly, weights, scenarios.seed or 0))
    return SweepPoint(
        gamma_h=gamma_h,
        cost=plan.cost,
        lower_bound=float(plan.lower_bound),
        status=solution.status,
        expected_cost=expected,
        cost_std=math.sqrt(variance + real_time_variance),
        real_time_std=math.sqrt(real_time_variance),
        worst_cost=float(worst.mean()),
        worst_cost_error=float(worst.std(ddof=1)) / math.sqrt(REPEATS),
        adverse_cost=adverse,
        imbalance_mean_kwh=mean_kwh,
        imbalance_std_kwh=math.sqrt(variance_kwh),
        imbalance=plan.spread("imbalance_kw"),
    )


def _worst_moves(at_stake: FloatArray, weights: FloatArray, seed: int) -> FloatArray:
    """For each repeat, the weighted sum of each scenario's greatest loss on `PATHS` paths."""
    # Streams 0 and 1 of a seed belong to the scenarios and to fresh scenarios.
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
    errors = random.standard_normal((at_stake.shape[1], REPEATS * PATHS))
    total = np.zeros(REPEATS)
    for first in range(0, len(weights), _BATCH):
        rows = slice(first, first + _BATCH)
        total += weights[rows] @ (at_stake[rows] @ errors).reshape(-1, REPEATS, PATHS).max(axis=2)
    return total
