"""Find good duals for the period bound, by gradient ascent on a smoothed version of it.

Nothing here needs to be exact: any duals give a valid bound, and `proof` computes it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.solver.bounds.gamma_shares import within_budget
from stochbid.solver.bounds.period.lattice import Lattice
from stochbid.solver.bounds.period.offers import Offers
from stochbid.solver.bounds.period.relaxation import Relaxation
from stochbid.solver.bounds.period.stack import Stack
from stochbid.solver.hedging.state import Hedging

MOMENTUM = 0.8
KEPT_VALUES = 20_000_000
"""Beyond this many, a step computes its tables twice rather than keep them."""


class Climb(NamedTuple):
    """A run of steps. Their pace and their softness fall from the first value to the second.

    Both are in units of what a wrong commitment costs in one period.
    """

    steps: int
    pace: tuple[float, float]
    softness: tuple[float, float]
    close_marks: int
    proof_marks: int


CLIMBS = (
    Climb(40, (0.04, 0.006), (0.01, 0.005), 12, 512),
    Climb(120, (0.06, 0.003), (0.007, 0.003), 12, 1024),
    Climb(300, (0.03, 0.0008), (0.004, 0.0015), 24, 2048),
)


class _Table(NamedTuple):
    items: slice
    stack: Stack
    odds: FloatArray  # (patterns, items, marks), against each other
    total_odds: FloatArray
    costs: FloatArray  # (items, marks): the soft minimum over the patterns


class Ascent:
    def __init__(self, relaxation: Relaxation, hedging: Hedging) -> None:
        self.relaxation, self.centre_kw = relaxation, hedging.z
        sizes = [form.size_kw for form in relaxation.links.forms]
        self.size_kw = max(hedging.spread_kw, relaxation.tick_kw or 0.0, *sizes)
        rate = hedging.likely_multiplier().mean(axis=1, keepdims=True)
        self.money = self.size_kw * rate[relaxation.price]
        """For each scenario, about what a wrong commitment costs in one period."""
        self._money_a_price = hedging.total(self.money[:, 0]) / len(rate)

    def climb(self, plan: Climb) -> FloatArray:
        """Move the relaxation's duals, and return the (P, T) quantities that they make likely."""
        r = self.relaxation
        lattice = Lattice(r, self.centre_kw, 0.75 * self.size_kw, plan.close_marks)
        dual_drift, share_drift = np.zeros_like(r.duals), np.zeros_like(r.shares)
        deviation = r.pricing.deviation
        most_exposure = np.maximum(deviation.mean(axis=1, keepdims=True), 1e-12) * self.size_kw
        paces = np.geomspace(*plan.pace, plan.steps)
        for pace, softness in zip(paces, np.geomspace(*plan.softness, plan.steps), strict=True):
            shortfall, imbalance_kw, chances = self._gradient(lattice, softness)
            dual_drift += (1 - MOMENTUM) * (shortfall / r.links.scale**2 - dual_drift)
            r.duals = np.clip(r.duals + pace * self.money * dual_drift, r.links.least, r.links.most)
            if r.links.budgeted:
                exposure = imbalance_kw * deviation
                share_drift += (1 - MOMENTUM) * (exposure / most_exposure**2 - share_drift)
                r.shares = within_budget(r.shares + pace * self.money * share_drift, r.budgets)
        return lattice.mean_kw(chances)

    def _gradient(
        self, lattice: Lattice, softness: float
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """By how much the smoothed solution misses each link, its imbalance, and its chances."""
        r, marks = self.relaxation, len(lattice.marks.steps)
        reduced = r.pricing.reduced_costs(r.duals)
        offers = r.pricing.offers(reduced, r.shares)
        fits = offers.draw_kw.size * marks <= KEPT_VALUES
        kept = list(self._tables(lattice, offers, softness)) if fits else []

        costs = np.zeros((len(offers.draw_kw), marks))
        for table in kept or self._tables(lattice, offers, softness):
            costs[table.items] = table.costs
        temperature = 0.3 * softness * self._money_a_price
        chances = lattice.chances(r.team.sum(lattice.by_cell @ costs), temperature)
        single = chances.astype(np.float32)

        patterns, supplied_kw = np.zeros(offers.draw_kw.shape), np.zeros(offers.block_kw.shape)
        imbalance_kw = np.zeros(len(costs))
        for items, stack, odds, total, _ in kept or self._tables(lattice, offers, softness):
            odds *= single[lattice.cell[items]] / total
            patterns[items], supplied_kw[items], imbalance_kw[items] = stack.supply(odds)
        r.clock.check(r.team)
        quantities = r.pricing.quantities(reduced, patterns, supplied_kw, softness * self.money)
        shortfall = r.links.sides - (r.links.matrix @ quantities.T).T
        return shortfall, imbalance_kw.reshape(r.shares.shape), chances

    def _tables(self, lattice: Lattice, offers: Offers, softness: float) -> Iterator[_Table]:
        periods = self.centre_kw.shape[1]
        heat = np.repeat(softness * self.money, periods).astype(np.float32)[:, None]
        for items, stack in self.relaxation.stacks(offers, len(lattice.marks.steps)):
            origin_kw = lattice.origin_kw[lattice.cell[items]]
            stack.place(lattice.marks, origin_kw, np.full(len(origin_kw), lattice.spacing_kw))
            odds = stack.rough_costs()
            least = odds.min(axis=0)
            np.maximum(np.subtract(least, odds, out=odds), -30 * heat[items], out=odds)
            np.exp(np.divide(odds, heat[items], out=odds), out=odds)
            total = odds.sum(axis=0)
            yield _Table(items, stack, odds, total, least - heat[items] * np.log(total))
