"""The state of progressive hedging, and the steps of one iteration.

x[p,w] = argmin  f[p,w](x) + W[p,w] x + ρ/2 |x - z[p]|²
z      = the valid curves' quantities nearest to the mean over w of x + W/ρ
W     += ρ (x - z)
"""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.model.proximal import PIECES
from stochbid.problem.problem import Problem
from stochbid.scenarios.risk import objective, tail_weights
from stochbid.solver.bounds.gamma_shares import within_budget
from stochbid.solver.recourse.subproblems import Charge, Subproblems

PIECE_ENDS = np.r_[0.0, 0.5 * 4.0 ** np.arange(PIECES)]
"""Where the proximal term's pieces end, in units of the last iteration's typical movement."""

RHO_FACTOR = 0.4
"""A scenario that strays by the weather's spread moves W by this share of its likely size."""

MOMENTUM = 0.5
"""While the residuals fall, scenarios are drawn this far ahead of z, in units of its last move."""

RHO_RANGE = (0.3, 30.0)
RHO_STEPS = 60
"""ρ adapts within this range of its first value, for this many iterations: it must settle."""

LEAST_WEIGHT = 1e-5
"""The share of its probability that a scenario keeps when the objective is pure CVaR."""


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Where hedging stood: (P, T) `consensus_kw`, and this rank's rows of `multipliers`."""

    consensus_kw: FloatArray
    multipliers: FloatArray


class Hedging:
    def __init__(self, subproblems: Subproblems, warm: WarmStart | None = None) -> None:
        self.subproblems, self.team = subproblems, subproblems.team
        self.problem = problem = subproblems.problem
        scenarios = problem.scenarios
        self.weights = scenarios.probabilities
        """Each scenario's weight in the objective. Under CVaR it leans toward the dearest."""
        self._leanings = 0
        self.weighing_gap = 0.0
        """About how far the weighted mean still falls short of the mean-CVaR."""
        self.switches: FloatArray | None = None
        """If set, the steps keep these units on and off, and so polish a bid."""
        self.tidying = True
        """Whether `tidy_multipliers` helps. It may not where the grid's limits bind."""
        self.premium, self.deviation = _real_time_terms(problem)

        if warm is None:
            preferred = self._mean_weather_bids()
            self.z = problem.curves.project(preferred, self.mass())
            self.multipliers = np.zeros((len(subproblems.numbers), scenarios.periods))
        else:
            preferred = self.z = problem.curves.project(warm.consensus_kw, self.mass())
            self.multipliers = warm.multipliers.copy()
        self.x = self.z[subproblems.price]
        self.costs = np.zeros(len(self.x))
        """An estimate of each scenario's relaxed cost at the consensus."""

        self.spread_kw = _spread_kw(problem, preferred - self.z)
        self.rho = self._first_rho = RHO_FACTOR * self.likely_multiplier() / self.spread_kw
        self._stride_kw = 0.2 * self.spread_kw
        self._move_kw = self._lead_kw = np.zeros_like(self.z)
        self._residual_kw = 0.0
        self._steps = 0

    def solve(self) -> None:
        ends = self._stride_kw * PIECE_ENDS
        widths = np.tile(np.diff(ends), self.z.shape[1])
        slopes = self.rho[..., None] * (ends[1:] + ends[:-1]) / 2
        charges = [Charge(widths, slope.ravel()) for slope in slopes]
        targets = self.z + self._lead_kw
        self.x, objectives = self.subproblems.step(
            self.multipliers, targets, charges, self.switches
        )
        self.costs = objectives - (self.multipliers * targets[self.subproblems.price]).sum(axis=1)
        if self.problem.risk.cvar_weight:
            self.lean(self.team.assemble(self.subproblems.numbers, self.costs, len(self.weights)))

    def project(self) -> None:
        """Without the W/ρ term this converges to a wrong point, with no residual to show it."""
        mass, before = self.mass(), self.z
        target = self.by_price(self.x + self.multipliers / self.rho[self.subproblems.price]) / mass
        self.z = self.problem.curves.project(target, mass * self.rho)
        self._move_kw = self.z - before

    def update_multipliers(self) -> None:
        price = self.subproblems.price
        residual = self.x - self.z[price]
        self.multipliers = self.multipliers + self.rho[price] * residual
        strayed_kw = float(np.sqrt(self.total((residual**2).mean(axis=1))))
        moved_kw = float(np.sqrt(np.average(self._move_kw**2, weights=self.mass())))
        stride_kw = max(0.5 * max(strayed_kw, moved_kw), self._stride_kw / 4)
        self._stride_kw = max(stride_kw, 1e-7 * self.spread_kw)
        residual_kw = float(np.hypot(strayed_kw, moved_kw))
        self._lead_kw = MOMENTUM * (residual_kw < self._residual_kw) * self._move_kw
        self._residual_kw = residual_kw
        # Keep the two residuals alike: a larger ρ draws the scenarios in, a smaller one frees z.
        self._steps += 1
        if self._steps <= RHO_STEPS and not moved_kw <= strayed_kw <= 4 * moved_kw:
            self.rho = self.rho * (1.5 if strayed_kw > moved_kw else 1 / 1.5)
            self.rho = np.clip(self.rho, *(limit * self._first_rho for limit in RHO_RANGE))

    def lean(self, costs: FloatArray) -> None:
        """Move the weights toward those at which the mean of these costs is their mean-CVaR.

        Any mixture of such weights gives a valid bound, as CVaR is the largest of these means.
        """
        risk, probabilities = self.problem.risk, self.problem.scenarios.probabilities
        share = min(risk.cvar_weight, 1 - LEAST_WEIGHT)
        tail = tail_weights(costs, probabilities, risk.cvar_level)
        step = 2 / (2 + self._leanings)
        self.weights = self.weights + step * (
            (1 - share) * probabilities + share * tail - self.weights
        )
        self._leanings += 1
        self.weighing_gap = objective(costs, probabilities, risk) - float(self.weights @ costs)

    def total(self, values: FloatArray) -> float:
        """The weighted sum over all scenarios of one value for each of this rank's."""
        return float(self.team.sum(np.array([self.weights[self.subproblems.numbers] @ values]))[0])

    def by_price(self, values: FloatArray) -> FloatArray:
        """The (P, T) weighted sums over the weather of one row for each of this rank's."""
        sums = np.zeros(self.z.shape)
        if len(values):
            prices, firsts = np.unique(self.subproblems.price, return_index=True)
            weighted = self.weights[self.subproblems.numbers, None] * values
            sums[prices] = np.add.reduceat(weighted, firsts)
        return self.team.sum(sums)

    def bound(self, multipliers: FloatArray, scenario_bounds: FloatArray) -> float:
        """The Lagrangian bound. It holds for any multipliers, converged or not."""
        return self.total(scenario_bounds) - self.problem.curves.most_earned(
            self.by_price(multipliers)
        )

    def bound_multipliers(self) -> FloatArray:
        """The multipliers that promise the best bound."""
        return self.tidy_multipliers() if self.tidying else self.multipliers

    def tidy_multipliers(self) -> FloatArray:
        """W with the same mean for each price, but within what an imbalance can cost.

        Beyond that, a free scenario would bid the grid limit and undo it in real time, and so
        turn a tiny error in W into a large loss of bound.
        """
        price, curves = self.subproblems.price, self.problem.curves
        budgets = self.problem.budgets(self.subproblems.numbers)[:, None]
        near = 1e-6 * self.spread_kw
        at_limit = ((self.z <= curves.lowest_kw + near) | (self.z >= curves.highest_kw - near))[
            price
        ]
        mass, deviation = self.mass(), self.deviation[price]
        tidy, sums = self.multipliers, self.by_price(self.multipliers)
        for _ in range(8):
            excess = tidy - self.premium
            shares = np.divide(np.abs(excess), deviation, out=0 * excess, where=deviation > 0)
            shares = within_budget(np.minimum(shares, 2), budgets, at_limit)
            tidy = np.where(at_limit, tidy, self.premium + np.sign(excess) * deviation * shares)
            tidy += ((sums - self.by_price(tidy)) / mass)[price]
        return tidy

    def warm_start(self) -> WarmStart:
        return WarmStart(self.z, self.multipliers)

    def mass(self) -> FloatArray:
        """(P, T): the weight of each price scenario."""
        shape = self.problem.scenarios.prices_per_mwh.shape
        return np.broadcast_to(self.weights.reshape(shape[0], -1).sum(axis=1)[:, None], shape)

    def _mean_weather_bids(self) -> FloatArray:
        count = self.problem.scenarios.price_count
        mine = self.team.share(count)
        preferred = self.subproblems.preferred(self.problem.with_mean_weather().inputs(mine))
        return self.team.assemble(mine, preferred, count)

    def likely_multiplier(self) -> FloatArray:
        """(P, T): W is at most what an imbalance costs, and seldom more than prices differ."""
        scenarios, horizon = self.problem.scenarios, self.problem.site.horizon
        guarded = min(float(scenarios.gamma_h.mean()) / horizon.hours, 1.0)
        imbalance = self.deviation * guarded**0.5 + np.abs(self.premium)
        prices = np.abs(scenarios.prices_per_mwh).mean() * horizon.step_h / 1000
        typical = min(imbalance.mean(), 0.5 * prices) or imbalance.mean() or 1e-6
        return typical * np.clip(imbalance / (imbalance.mean() or 1.0), 0.25, 4)


def _real_time_terms(problem: Problem) -> tuple[FloatArray, FloatArray]:
    """The premium (T,) and δ (P, T), in money for one kW held for one period."""
    mwh_per_kw = problem.site.horizon.step_h / 1000
    deviation = problem.real_time.deviation(problem.scenarios.prices_per_mwh)
    return problem.real_time.premium_per_mwh * mwh_per_kw, deviation * mwh_per_kw


def _spread_kw(problem: Problem, unsorted_kw: FloatArray) -> float:
    """How far scenarios disagree at the start: through the weather, and through (13)."""
    scenarios = problem.scenarios
    variance = float((unsorted_kw**2).mean())
    for series in (scenarios.renewables_kw, scenarios.load_kw):
        variance += float(series.std(axis=1).mean()) ** 2
    return max(variance**0.5, 0.02 * float(problem.site.rated_kw.mean()), 1e-3)
