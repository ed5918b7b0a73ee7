"""Find good duals for the period bound, by gradient ascent on a smoothed version of it.

Nothing here needs to be exact: any duals give a valid bound, and `proof` computes it.
"""

import math
from typing import NamedTuple

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.solver.bounds.gamma_shares import within_budget
from stochbid.solver.bounds.period.lattice import Lattice
from stochbid.solver.bounds.period.relaxation import Relaxation
from stochbid.solver.bounds.period.tables import Smoothing, tables
from stochbid.solver.hedging.state import Hedging

FRESH_SHARE = 0.12
"""A step follows the gradients' running mean, with this share of the newest one mixed in."""

SIZE_MEMORY, LEAST_SIZE = 0.7, 0.05
"""A dual's step is divided by its gradient's recent size, plus a floor. A link that is seldom
broken would else hardly move."""

OWN, SHARED, PASSES_AN_HOUR = 0.4, 4.5, 2
"""The duals of a chain of equations, such as a store's, must move together over a stretch of
periods. Each takes `OWN` times its own step, and `SHARED` times a mean of its neighbours'."""

SHARE_PACE = 5.0
"""The shares of Γ move this many times as fast."""


class Steps(NamedTuple):
    """A run of steps. Their pace and their softness fall from the first value to the second.

    Both are in units of what a wrong commitment costs in one period.
    """

    steps: int
    pace: tuple[float, float]
    softness: tuple[float, float]
    momentum: float
    close_marks: int
    proof_marks: int


ASCENTS = (
    Steps(36, (0.1, 0.005), (0.015, 0.003), 0.85, 12, 512),
    Steps(24, (0.035, 0.002), (0.01, 0.003), 0.92, 12, 1024),
    Steps(70, (0.09, 0.005), (0.015, 0.003), 0.92, 12, 1024),
    Steps(140, (0.08, 0.003), (0.012, 0.003), 0.94, 12, 2048),
    Steps(300, (0.05, 0.0006), (0.01, 0.001), 0.95, 24, 2048),
)


class Ascent:
    def __init__(self, relaxation: Relaxation, hedging: Hedging) -> None:
        self.relaxation, self.centre_kw = relaxation, hedging.z
        sizes = [form.size_kw for form in relaxation.links.forms]
        self.size_kw = max(hedging.spread_kw, relaxation.tick_kw or 0.0, *sizes)
        rate = hedging.likely_multiplier().mean(axis=1, keepdims=True)
        self.money = self.size_kw * rate[relaxation.price]
        """For each scenario, about what a wrong commitment costs in one period."""
        self._money_a_price = hedging.total(self.money[:, 0]) / len(rate)
        links = relaxation.links
        self._chained = np.flatnonzero((links.least < 0) & (links.most > 0))
        self._passes = math.ceil(PASSES_AN_HOUR / links.horizon.step_h)

    def ascend(self, plan: Steps) -> FloatArray:
        """Move the relaxation's duals, and return the (P, T) quantities that they make likely."""
        r = self.relaxation
        lattice = Lattice(r, self.centre_kw, 0.75 * self.size_kw, plan.close_marks)
        dual_drift, share_drift = np.zeros_like(r.duals), np.zeros_like(r.shares)
        deviation = r.pricing.deviation
        most_exposure = np.maximum(deviation.mean(axis=1, keepdims=True), 1e-12) * self.size_kw
        paces, squares = np.geomspace(*plan.pace, plan.steps), np.zeros_like(r.duals)
        for step, softness in enumerate(np.geomspace(*plan.softness, plan.steps)):
            shortfall, imbalance_kw, chances = self._gradient(lattice, softness)
            shortfall /= r.links.scale
            squares += (1 - SIZE_MEMORY) * (shortfall**2 - squares)
            size = np.sqrt(squares / (1 - SIZE_MEMORY ** (step + 1))) + LEAST_SIZE
            move = _steer(dual_drift, shortfall, plan.momentum) / size
            move[:, self._chained] = _spread(move[:, self._chained], self._passes)
            move *= paces[step] * self.money
            move /= r.links.scale
            r.duals = np.clip(r.duals + move, r.links.least, r.links.most)
            if r.links.budgeted:
                move = _steer(
                    share_drift, imbalance_kw * deviation / most_exposure**2, plan.momentum
                )
                move *= SHARE_PACE * paces[step] * self.money
                r.shares = within_budget(r.shares + move, r.budgets)
        return lattice.mean_kw(chances)

    def _gradient(
        self, lattice: Lattice, softness: float
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """By how much the smoothed solution misses each link, its imbalance, and its chances."""
        r, periods = self.relaxation, self.centre_kw.shape[1]
        reduced = r.pricing.reduced_costs(r.duals)
        table = tables(r.pricing.offers(reduced, r.shares), r.clock)
        temperature = np.repeat(softness * self.money, periods)
        marks = Smoothing(
            lattice.marks, lattice.spacing_kw, lattice.origin_kw, lattice.cell, temperature
        )
        costs = r.team.sum(table.soft_costs(marks, np.repeat(r.weights, periods)))
        # Here the ranks have just met, so none waits again. If the time runs out in `supply`,
        # the step is a poor one, and the next check ends the ascent or its proof.
        r.clock.check(r.team)
        chances = lattice.chances(costs, 0.3 * softness * self._money_a_price)
        on, supplied_kw, imbalance_kw = table.supply(marks, chances)
        quantities = r.pricing.quantities(reduced, on, supplied_kw, softness * self.money)
        shortfall = r.links.sides - r.links.by_column.after(quantities)
        return shortfall, imbalance_kw.reshape(r.shares.shape), chances


def _spread(steps: FloatArray, passes: int) -> FloatArray:
    """Neighbouring columns are taken to be neighbours in time. If not, it is only slower."""
    mean = steps.copy()
    for _ in range(passes):
        flow = np.diff(mean, axis=1) / 4
        mean[:, :-1] += flow
        mean[:, 1:] -= flow
    return OWN * steps + SHARED * mean


def _steer(drift: FloatArray, gradient: FloatArray, momentum: float) -> FloatArray:
    """Update the running mean `drift`, and return the direction to take."""
    news = gradient - drift
    drift += (1 - momentum) * news
    return drift + FRESH_SHARE * momentum * news
