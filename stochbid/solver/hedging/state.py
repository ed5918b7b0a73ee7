"""The state of progressive hedging, and the steps of one iteration.

x[p,w] = argmin  f[p,w](x) + W[p,w] x + ρ/2 |x - z[p]|²
z      = the valid curves' quantities nearest to the mean over w of x + W/ρ, weighted by ρ
W     += ρ (x - z)
"""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.model.proximal import Pieces
from stochbid.problem.problem import Problem
from stochbid.scenarios.risk import objective, tail_weights
from stochbid.solver.bounds.gamma_shares import within_budget
from stochbid.solver.recourse.subproblems import Subproblems

RHO_FACTOR = 0.4
"""A scenario that strays by the weather's spread moves W by this share of its likely size."""

MOMENTUM = 0.5
"""While the residuals fall, scenarios are drawn this far ahead of z, in units of its last move."""

RHO_RANGE = (0.3, 30.0)
RHO_STEPS = 60
"""ρ adapts within this range of its first value, for this many iterations: it must settle."""

LEAST_WEIGHT = 1e-5
"""The share of its probability that a scenario keeps when the objective is pure CVaR."""

MOST_MULTIPLIER = 1e5
"""W is cut off at this many times a kW's worth for a bound, which rounding would else swamp."""


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Where hedging stood: (P, T) `consensus_kw`, and this rank's rows of `multipliers`."""

    consensus_kw: FloatArray
    multipliers: FloatArray


class Hedging:
    """`x`, `multipliers` and `rho` have a row for each of this rank's scenarios; `z` is (P, T)."""

    def __init__(self, subproblems: Subproblems, warm: WarmStart | None = None) -> None:
        self.subproblems, self.team = subproblems, subproblems.team
        self.problem = problem = subproblems.problem
        scenarios = problem.scenarios
        self.weights = scenarios.probabilities
        """Each scenario's weight in the objective. Under CVaR it leans toward the dearest."""
        self._leanings, self.warm = 0, warm is not None
        self.weighing_gap = 0.0
        """About how far the weighted mean still falls short of the mean-CVaR."""
        self.switches: FloatArray | None = None
        """If set, the steps keep these units on and off, and so polish a bid."""
        self.first_switches: FloatArray | None = None
        """After a cold start: those that suit each scenario's prices in their mean weather."""
        self.textbook = False
        """If set, the steps solve MILPs, with no momentum and no limit on a scenario's move."""
        self.adapting = True
        """Whether ρ is still ours to change. It is not once anyone else has set it, on any rank."""
        self.residuals: dict[str, float] = {}
        """The last iteration's figures for the trace."""
        self.tidying = True
        """Whether `tidy_multipliers` helps. It may not where the grid's limits bind."""
        self.premium, self.deviation = _real_time_terms(problem)

        if warm is None:
            preferred, self.first_switches = self._mean_weather_bids()
            self.z = problem.curves.project(preferred, self.mass())
            self.multipliers = np.zeros((len(subproblems.numbers), scenarios.periods))
        else:
            preferred = self.z = problem.curves.project(warm.consensus_kw, self.mass())
            self.multipliers = warm.multipliers.copy()
        self.x = self.z[subproblems.price]
        self.costs = np.zeros(len(self.x))
        """An estimate of each scenario's relaxed cost at the consensus."""
        self.own_costs = np.full(len(self.x), np.nan)
        """Each scenario's cost at its own x, without the terms of hedging."""

        self.spread_kw, likely = _spread_kw(problem, preferred - self.z), self.likely_multiplier()
        self.first_rho = RHO_FACTOR * likely / self.spread_kw
        self.rho = self.first_rho[subproblems.price]
        dearest = np.abs(scenarios.prices_per_mwh).max() * problem.site.horizon.step_h / 1000
        self._most_multiplier = MOST_MULTIPLIER * max(likely.max(), dearest)
        self.stride_kw = 0.2 * self.spread_kw
        self._move_kw = self.lead_kw = np.zeros_like(self.z)
        self._residual_kw = 0.0
        self._steps = 0

    def pieces(self, loose: bool = False) -> Pieces:
        """This iteration's proximal term. Unless `loose`, x stays within its last piece."""
        reach_kw = 4 * float(np.max(self.problem.curves.largest_kw)) * (loose or self.textbook)
        return Pieces(self.z.shape[1], self.stride_kw, reach_kw)

    def solve(self, terms: bool = True) -> None:
        """Without `terms`, which are W's and the proximal one, each scenario is on its own."""
        subproblems, pieces = self.subproblems, self.pieces(not terms)
        multipliers, rho = terms * self.multipliers, terms * self.rho
        targets = (self.z + self.lead_kw)[subproblems.price]
        x, objectives = np.zeros_like(targets), np.zeros(len(targets))
        for i in subproblems.each(subproblems.everyone):
            switches = None if self.switches is None else self.switches[i]
            x[i], objectives[i] = subproblems.step(
                i, multipliers[i], targets[i], pieces.charge(rho[i]), switches, self.textbook
            )
        self.x, self.costs = x, objectives - (multipliers * targets).sum(axis=1)
        self.own_costs = objectives - (multipliers * x).sum(axis=1) - pieces.value(rho, x - targets)
        self.weigh()

    def dive(self, share: float) -> None:
        """A step with this share of ρ and whole commitments, which are then held."""
        subproblems, pieces = self.subproblems, self.pieces()
        targets = self.z[subproblems.price]
        self.switches = np.zeros((len(targets), len(subproblems.layout.switch)))
        for i in subproblems.each(subproblems.everyone):
            charge = pieces.charge(share * self.rho[i])
            if found := subproblems.dive(i, self.multipliers[i], targets[i], charge):
                self.x[i], self.switches[i] = found

    def weigh(self) -> None:
        """Under CVaR, lean toward the scenarios whose `costs` are now the dearest."""
        if self.problem.risk.cvar_weight:
            self.lean(self.team.assemble(self.subproblems.numbers, self.costs, len(self.weights)))

    def project(self) -> None:
        """Without the W/ρ term this converges to a wrong point, with no residual to show it."""
        before, pull = self.z, self.by_price(self.rho)
        target = self.by_price(self.rho * self.x + self.multipliers) / pull
        self.z = self.problem.curves.project(target, pull)
        self._move_kw = self.z - before

    def update_multipliers(self) -> None:
        self.multipliers = self.multipliers + self.rho * (self.x - self.z[self.subproblems.price])
        self.adapt()

    def adapt(self) -> None:
        """Measure the residuals, and fit the pieces, the momentum and ρ to them."""
        price, weights = self.subproblems.price, self.weights[self.subproblems.numbers]
        terms = (self.x - self.z[price]) ** 2, (self.rho * self._move_kw[price]) ** 2, self.rho
        mine = [*(weights @ term.mean(axis=1) for term in terms), not self.adapting]
        primal, dual, rho, overruled = self.team.sum(np.array(mine)).tolist()
        strayed_kw, self.adapting = primal**0.5, not overruled
        self.residuals = {"primal_residual": strayed_kw, "dual_residual": dual**0.5, "rho": rho}
        if self.textbook and not (self._steps or self.warm):
            del self.residuals["dual_residual"]  # there was no consensus before
        moved_kw = float(np.sqrt(np.average(self._move_kw**2, weights=self.mass())))
        stride_kw = max(0.5 * max(strayed_kw, moved_kw), self.stride_kw / 4)
        self.stride_kw = max(stride_kw, 1e-7 * self.spread_kw)
        residual_kw = float(np.hypot(strayed_kw, moved_kw))
        # While z drifts evenly the residuals tie, and the order of the ranks' sums must not decide.
        falling = residual_kw < (1 - 1e-6) * self._residual_kw and not self.textbook
        self.lead_kw, self._residual_kw = MOMENTUM * falling * self._move_kw, residual_kw
        # Keep the two residuals alike: a larger ρ draws the scenarios in, a smaller one frees z.
        self._steps += 1
        balanced = moved_kw <= strayed_kw <= 4 * moved_kw
        if self.adapting and self._steps <= RHO_STEPS and not balanced:
            self.rho = self.rho * (1.5 if strayed_kw > moved_kw else 1 / 1.5)
            self.rho = np.clip(self.rho, *(limit * self.first_rho[price] for limit in RHO_RANGE))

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

    def mean(self, rows: IntArray, values: FloatArray) -> float:
        """The weighted mean over a sample, from one value for each of this rank's `rows` in it."""
        weights = self.weights[self.subproblems.numbers[rows]]
        return float(np.divide(*self.team.sum(np.array([values @ weights, weights.sum()]))))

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
        return self.tidy_multipliers() if self.tidying else self.plain_multipliers()

    def plain_multipliers(self) -> FloatArray:
        """W as it is, unless a ρ or an extension has driven it far out of scale."""
        return np.clip(self.multipliers, -self._most_multiplier, self._most_multiplier)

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
        tidy = self.plain_multipliers()
        sums = self.by_price(tidy)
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

    def _mean_weather_bids(self) -> tuple[FloatArray, FloatArray]:
        count = self.problem.scenarios.price_count
        mine = self.team.share(count)
        found = self.subproblems.preferred(self.problem.with_mean_weather().inputs(mine))
        preferred, switches = (self.team.assemble(mine, rows, count) for rows in found)
        return preferred, switches[self.subproblems.price]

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
