"""The state of progressive hedging, and the steps of one iteration.

x[p,w] = argmin  f[p,w](x) + W[p,w] x + ρ/2 |x - z[p]|²
z      = the valid first stage nearest to the mean over w of x + W/ρ, weighted by ρ
W     += ρ (x - z)
"""

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.decisions.decision import Decision
from stochbid.decisions.first_stage import Decided
from stochbid.model.proximal import Pieces
from stochbid.problem.problem import Problem
from stochbid.scenarios.risk import objective, tail_weights
from stochbid.solver.best_so_far import WarmStart
from stochbid.solver.bounds.gamma_shares import within_budget
from stochbid.solver.recourse.subproblems import FAR, SLACK, Subproblems

RHO_FACTOR = 0.4
"""A scenario that strays by the weather's spread moves W by this share of its likely size."""

MOMENTUM = 0.5
"""While the residuals fall, scenarios are drawn this far ahead of z, in units of its last move."""

RHO_RANGE = (0.3, 30.0)
RHO_STEPS = 60
"""ρ adapts within this range of its first value, for this many iterations: it must settle."""

RESIDUAL_RATIO, RHO_CHANGE = 4.0, 1.5
"""The scenarios should stray from z by 1 to so many times as much as z moves. If not, ρ changes
by this factor: a larger ρ draws the scenarios in, and a smaller one frees z."""

FIRST_STRIDE, LEAST_STRIDE = 0.2, 1e-7
"""Of the spread. Shorter pieces would be lost in the solvers' tolerances."""

STRIDE_SHARE, STRIDE_SHRINKS = 0.5, 4.0
"""A stride is this share of the last movement, but shrinks by no more than this factor a step."""

SPREAD_SHARE = 0.3
"""Of its size: how far scenarios are taken to disagree on a user's variable, at least."""

OWN_RHO_RANGE = (1e-3, 1e3)
"""The first ρ of a user's variable is a guess, so it may adapt further than that of the bids.
Theirs may rise as far where an addition holds the bid, for an imbalance may then cost far more."""

SHRINKINGS = (0.999, 0.99, 0.9, 0.5, 0.0)
"""At its best, W may leave a scenario indifferent to a variable without a bound, and then the least
error makes its LP unbounded. So that variable's W is tried at these shares of itself."""

CAPPING_PASSES = 8
"""Capping W moves its mean, and restoring the mean undoes a little of the cap, less each time."""

LEAST_WEIGHT = 1e-5
"""The share of its probability that a scenario keeps when the objective is pure CVaR."""

MOST_MULTIPLIER = 1e5
"""W is cut off at this many times a kW's worth for a bound, which rounding would else swamp."""


class Hedging:
    """`x`, `multipliers` and `rho` have a row for each of this rank's scenarios; `z` is (P, N)."""

    def __init__(
        self, subproblems: Subproblems, warm: WarmStart | None = None, like: "Hedging | None" = None
    ) -> None:
        """The user's variables take their scales from `like`, which has learnt them."""
        self.subproblems, self.team = subproblems, subproblems.team
        self.problem = problem = subproblems.problem
        self.first_stage = first_stage = subproblems.first_stage
        scenarios = problem.scenarios
        self.weights = scenarios.probabilities
        """Each scenario's weight in the objective. Under CVaR it moves toward the dearest."""
        self._weighings = 0
        self.warm = warm is not None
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
        """The last iteration's figures for the trace. They are those of `day_ahead_kw`."""
        self.capping = True
        """Whether `capped_multipliers` helps. It may not where the grid's limits bind."""
        self.premium, self.deviation = _real_time_terms(problem)

        if warm is None:
            preferred, self.first_switches = self._mean_weather_bids()
            self.z = first_stage.project(preferred, self.mass())
            self.multipliers = np.zeros((len(subproblems.numbers), self.z.shape[1]))
        else:
            preferred = self.z = first_stage.project(warm.consensus, self.mass())
            self.multipliers = warm.multipliers.copy()
        self.x = self.z[subproblems.price]
        self.costs = np.zeros(len(self.x))
        """An estimate of each scenario's relaxed cost at the consensus."""
        self.own_costs = np.full(len(self.x), np.nan)
        """Each scenario's cost at its own x, without the terms of hedging."""

        periods = scenarios.periods
        self.spread_kw = _spread_kw(problem, (preferred - self.z)[:, :periods])
        others = [
            self._spread(decision, preferred[:, own]) for decision, own in first_stage.parts[1:]
        ]
        self._spreads: FloatArray = np.array([self.spread_kw, *others])
        if like:
            self._spreads[1:] = like._spreads[1:]
        likely = self.likely_multiplier()
        self.first_rho = self._first_rho(RHO_FACTOR * likely / self.spread_kw)
        self.rho = self.first_rho[subproblems.price]
        if like:
            self.rho[:, periods:] = like.rho[:, periods:]
        dearest = np.abs(scenarios.prices_per_mwh).max() * problem.site.horizon.step_h / 1000
        kw_a_unit = np.maximum(self.spread_kw / first_stage.by_column(self._spreads.tolist()), 1)
        self._most_multiplier = MOST_MULTIPLIER * max(likely.max(), dearest) * kw_a_unit
        self._strides = FIRST_STRIDE * self._spreads
        self._last_residuals = 0 * self._spreads
        """These three have a number for each decision, in its own unit."""
        self._move = np.zeros_like(self.z)
        self.lead = np.zeros_like(self.z)
        self._steps = 0

    def _spread(self, decision: Decision, preferred: FloatArray) -> float:
        """How far scenarios are likely to disagree on a variable of the user's, in its unit."""
        seen = max(float(preferred.std(axis=0).mean()), SPREAD_SHARE * np.abs(preferred).mean())
        if seen > SLACK:
            return seen
        return min(SPREAD_SHARE * decision.largest, self.spread_kw) or 1.0

    def _first_rho(self, of_bids: FloatArray) -> FloatArray:
        """Straying by its spread is taken to matter as much for any decision as for the bids."""
        money = of_bids.sum(axis=1, keepdims=True) * self.spread_kw**2
        others = [
            money / spread**2 / len(decision.lowest) * np.ones(len(decision.lowest))
            for decision, spread in zip(self.first_stage.decisions, self._spreads, strict=True)
        ]
        return np.hstack([of_bids, *others[1:]])

    @property
    def stride(self) -> FloatArray:
        """For each nonant, the last iteration's typical movement. A held one makes none."""
        return self.first_stage.by_column(self._strides.tolist()) * self.first_stage.is_open

    def nearest(self, target: FloatArray | None = None) -> Decided:
        """The valid bids nearest to these quantities, or to the consensus."""
        return self.first_stage.nearest(self.z if target is None else target, self.mass())

    def pieces(self, loose: bool = False) -> Pieces:
        """This iteration's proximal term. Unless `loose`, x stays within its last piece."""
        unlimited = self.first_stage.is_open & (loose or self.textbook)
        return Pieces(self.stride, np.minimum(4 * self.first_stage.largest, FAR) * unlimited)

    def solve(self, terms: bool = True) -> None:
        """Without `terms`, which are W's and the proximal one, each scenario is on its own."""
        subproblems, pieces = self.subproblems, self.pieces(not terms)
        multipliers, rho = terms * self.multipliers, terms * self.rho
        targets = (self.z + self.lead)[subproblems.price]
        x, objectives = np.zeros_like(targets), np.zeros(len(targets))
        for i in subproblems.each(subproblems.everyone):
            switches = None if self.switches is None else self.switches[i]
            x[i], objectives[i] = subproblems.step(
                i, multipliers[i], targets[i], pieces.charge(rho[i]), switches, self.textbook
            )
        self.x, self.costs = x, objectives - (multipliers * targets).sum(axis=1)
        self.own_costs = objectives - (multipliers * x).sum(axis=1) - pieces.value(rho, x - targets)
        self.weigh()

    def iterate(self) -> None:
        self.solve()
        self.project()
        self.update_multipliers()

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
        """Under CVaR, move the weights toward the scenarios whose `costs` are now the dearest."""
        if self.problem.risk.cvar_weight:
            self._weigh_tail(
                self.team.assemble(self.subproblems.numbers, self.costs, len(self.weights))
            )

    def project(self) -> None:
        """Without the W/ρ term this converges to a wrong point, with no residual to show it."""
        before, pull = self.z, self.by_price(self.rho)
        target = self.by_price(self.rho * self.x + self.multipliers) / pull
        self.z = self.first_stage.project(target, pull)
        self._move = self.z - before

    def update_multipliers(self) -> None:
        self.multipliers = self.multipliers + self.rho * (self.x - self.z[self.subproblems.price])
        self.adapt()

    def adapt(self) -> None:
        """Measure each decision's residuals, and fit its pieces, its momentum and its ρ to them."""
        price = self.subproblems.price
        weights = self.weights[self.subproblems.numbers]
        terms = (self.x - self.z[price]) ** 2, (self.rho * self._move[price]) ** 2, self.rho
        parts = self.first_stage.parts
        mine = [weights @ term[:, own].mean(axis=1) for _, own in parts for term in terms]
        *sums, overruled = self.team.sum(np.array([*mine, not self.adapting])).tolist()
        self.adapting = not overruled
        primal, dual, rho = sums[:3]
        self.residuals = {"primal_residual": primal**0.5, "dual_residual": dual**0.5, "rho": rho}
        if self.textbook and not (self._steps or self.warm):
            del self.residuals["dual_residual"]  # there was no consensus before
        self._steps += 1
        self.rho = self.rho.copy()
        self.lead = np.zeros_like(self.z)
        for k, (decision, own) in enumerate(parts):
            if decision.is_open:
                self._adapt_decision(k, own, strayed=sums[3 * k] ** 0.5)

    def _adapt_decision(self, k: int, own: slice, strayed: float) -> None:
        move = self._move[:, own]
        moved = float(np.sqrt(np.average(move**2, weights=self.mass()[:, own])))
        stride = max(STRIDE_SHARE * max(strayed, moved), self._strides[k] / STRIDE_SHRINKS)
        self._strides[k] = max(stride, LEAST_STRIDE * self._spreads[k])
        residual = float(np.hypot(strayed, moved))
        # While z drifts evenly the residuals tie, and the order of the ranks' sums must not decide.
        if residual < (1 - 1e-6) * self._last_residuals[k] and not self.textbook:
            self.lead[:, own] = MOMENTUM * move
        self._last_residuals[k] = residual
        balanced = moved <= strayed <= RESIDUAL_RATIO * moved
        if self.adapting and self._steps <= RHO_STEPS and not balanced:
            factor = RHO_CHANGE if strayed > moved else 1 / RHO_CHANGE
            first = self.first_rho[self.subproblems.price, own]
            least, most = OWN_RHO_RANGE if k else RHO_RANGE
            if self.problem.survey.uses_trades:
                most = OWN_RHO_RANGE[1]
            self.rho[:, own] = np.clip(factor * self.rho[:, own], least * first, most * first)

    def _weigh_tail(self, costs: FloatArray) -> None:
        """Move the weights toward those at which the mean of these costs is their mean-CVaR.

        Any mixture of such weights gives a valid bound, as CVaR is the largest of these means.
        """
        risk, probabilities = self.problem.risk, self.problem.scenarios.probabilities
        share = min(risk.cvar_weight, 1 - LEAST_WEIGHT)
        tail = tail_weights(costs, probabilities, risk.cvar_level)
        step = 2 / (2 + self._weighings)
        self.weights = self.weights + step * (
            (1 - share) * probabilities + share * tail - self.weights
        )
        self._weighings += 1
        self.weighing_gap = objective(costs, probabilities, risk) - float(self.weights @ costs)

    def total(self, values: FloatArray) -> float:
        """The weighted sum over all scenarios of one value for each of this rank's."""
        return float(self.team.sum(np.array([self.weights[self.subproblems.numbers] @ values]))[0])

    def mean(self, rows: IntArray, values: FloatArray) -> float:
        """The weighted mean over a sample, from one value for each of this rank's `rows` in it."""
        weights = self.weights[self.subproblems.numbers[rows]]
        return float(np.divide(*self.team.sum(np.array([values @ weights, weights.sum()]))))

    def by_price(self, values: FloatArray) -> FloatArray:
        """The weighted sums over the weather of one row for each of this rank's."""
        sums = np.zeros((len(self.z), values.shape[1]))
        if len(values):
            prices, firsts = np.unique(self.subproblems.price, return_index=True)
            weighted = self.weights[self.subproblems.numbers, None] * values
            sums[prices] = np.add.reduceat(weighted, firsts)
        return self.team.sum(sums)

    def bound(self, multipliers: FloatArray, scenario_bounds: FloatArray) -> float:
        """The Lagrangian bound. It holds for any multipliers, converged or not."""
        return self.total(scenario_bounds) - self.first_stage.most_earned(
            self.by_price(multipliers)
        )

    def bound_multipliers(self) -> FloatArray:
        """The multipliers that promise the best bound."""
        best = self.capped_multipliers() if self.capping else self.plain_multipliers()
        return self.bounding(best, self.subproblems.everyone)

    def bounding(self, multipliers: FloatArray, rows: IntArray) -> FloatArray:
        """These, or smaller ones if need be, at which the LPs of these rows are bounded."""
        unlimited = np.isinf(self.first_stage.largest) & self.first_stage.is_open
        tried = multipliers
        for share in SHRINKINGS if unlimited.any() else ():
            if not self.team.any(-np.inf in self.subproblems.bounds(rows, tried)):
                break
            tried = np.where(unlimited, share * multipliers, multipliers)
        return tried

    def plain_multipliers(self) -> FloatArray:
        """W as it is, unless a ρ or an extension has driven it far out of scale.

        That of a user's variable gets a mean of 0. Collective.
        """
        multipliers = np.clip(self.multipliers, -self._most_multiplier, self._most_multiplier)
        if len(self.first_stage.decisions) == 1:
            return multipliers
        means = self.by_price(multipliers) / self.mass()
        surplus = self.first_stage.surplus_multipliers(means, self.mass())
        return multipliers - surplus[self.subproblems.price]

    def capped_multipliers(self) -> FloatArray:
        """W with the same mean for each price, but within what an imbalance can cost.

        Beyond that, a free scenario would bid the grid limit and undo it in real time, and so
        turn a tiny error in W into a large loss of bound.
        """
        price = self.subproblems.price
        orders, own = self.first_stage.parts[0]
        multipliers = self.plain_multipliers()
        if not orders.is_open:
            return multipliers
        budgets = self.problem.budgets(self.subproblems.numbers)[:, None]
        near = 1e-6 * self.spread_kw
        kw = self.z[price, own]
        at_limit = (kw <= orders.lowest + near) | (kw >= orders.highest - near)
        mass = self.mass()[:, own]
        deviation = self.deviation[price]
        capped = multipliers[:, own]
        sums = self.by_price(capped)
        for _ in range(CAPPING_PASSES):
            excess = capped - self.premium
            shares = np.divide(np.abs(excess), deviation, out=0 * excess, where=deviation > 0)
            shares = within_budget(np.minimum(shares, 2), budgets, at_limit)
            capped = np.where(at_limit, capped, self.premium + np.sign(excess) * deviation * shares)
            capped += ((sums - self.by_price(capped)) / mass)[price]
        multipliers[:, own] = capped
        return multipliers

    def warm_start(self) -> WarmStart:
        return WarmStart(self.z, self.multipliers)

    def mass(self) -> FloatArray:
        """(P, N): the weight of each price scenario."""
        by_price = self.weights.reshape(self.problem.scenarios.price_count, -1).sum(axis=1)
        return np.broadcast_to(by_price[:, None], (len(by_price), len(self.first_stage.lowest)))

    def _mean_weather_bids(self) -> tuple[FloatArray, FloatArray]:
        count = self.problem.scenarios.price_count
        mine = self.team.share(count)
        found = self.subproblems.preferred(self.problem.with_mean_weather().inputs(mine), mine)
        preferred, switches = (self.team.assemble(mine, rows, count) for rows in found)
        return preferred, switches[self.subproblems.price]

    def likely_multiplier(self) -> FloatArray:
        """(P, T): W is at most what an imbalance costs, and seldom more than prices differ."""
        scenarios, horizon = self.problem.scenarios, self.problem.site.horizon
        covered = min(float(scenarios.gamma_h.mean()) / horizon.hours, 1.0)
        imbalance = self.deviation * covered**0.5 + np.abs(self.premium)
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
