"""Which plans go into the group, and the values at which the exchange picks the right one."""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.problem.problem import Problem
from stochbid.scenarios.risk import tail_weights
from stochbid.solver.blocks.plans import Plans

DECIMALS = 6
"""Of a value."""

_SWEEPS = 3
_INSIDE = 0.05
"""A value that must move goes this far into the range of best values, so that it is on no edge."""


@dataclass(frozen=True, eq=False)
class Schedules:
    """Plans of which exactly one is to clear: that whose value exceeds its cost the most."""

    quantities_kw: FloatArray
    """(schedules, periods). The likeliest to clear comes first."""
    values: FloatArray
    """Only their differences count."""

    @classmethod
    def fixed(cls, quantity_kw: FloatArray) -> "Schedules":
        return cls(quantity_kw[None], np.zeros(1))

    @property
    def range_kw(self) -> tuple[FloatArray, FloatArray]:
        """The least and the most that they buy in each period."""
        return self.quantities_kw.min(axis=0), self.quantities_kw.max(axis=0)


def price_weights(problem: Problem, costs: FloatArray) -> FloatArray:
    """The price scenarios' probabilities. Under CVaR they move toward the dearest."""
    risk, probabilities = problem.risk, problem.scenarios.price_probabilities
    tail = tail_weights(costs.min(axis=1), probabilities, risk.cvar_level)
    return probabilities + min(risk.cvar_weight, 0.99) * (tail - probabilities)


def select(costs: FloatArray, weights: FloatArray, most: int) -> IntArray:
    """Up to `most` columns of `costs`, which with column 0 give the least mean of the rows' least.

    They are added greedily, and then swapped while that helps.
    """
    noise, chosen = _noise(costs), list[int]()

    def best_beside(others: list[int]) -> tuple[int, FloatArray]:
        least = costs[:, [0, *others]].min(axis=1, keepdims=True)
        gains = weights @ np.maximum(least - costs, 0)
        return int(np.argmax(gains >= gains.max() - noise / 1e3)), gains

    while len(chosen) < most:
        best, gains = best_beside(chosen)
        if gains[best] <= noise:
            break
        chosen.append(best)
    for _ in range(_SWEEPS * (len(chosen) == most)):
        before = chosen.copy()
        for place, column in enumerate(before):
            best, gains = best_beside(chosen[:place] + chosen[place + 1 :])
            chosen[place] = best if gains[best] > gains[column] + noise else column
        if chosen == before:
            break
    return np.array(chosen, dtype=np.int64)


def choose_schedules(
    problem: Problem, plans: Plans, costs: FloatArray | None, *, beside_first: bool
) -> Schedules:
    """The best `max_blocks` plans: beside the first, or else of them all.

    `costs` are (prices, plans); by default, the plans' own estimate. A value starts as what its
    plan saves the site on average, its own trade aside.
    """
    assert problem.rules
    s = problem.scenarios
    most = problem.rules.max_blocks
    costs = plans.costs(problem, s.prices_per_mwh) if costs is None else costs
    distinct = np.sort(np.unique(plans.quantities_kw, axis=0, return_index=True)[1])
    weights = price_weights(problem, costs)
    if beside_first:
        chosen = np.r_[0, select(costs[:, distinct], weights, most)]
    else:
        after_the_worst = np.column_stack([costs.max(axis=1), costs[:, distinct]])
        chosen = select(after_the_worst, weights, most) - 1
    kw = plans.quantities_kw[distinct[chosen]]
    costs = costs[:, distinct[chosen]]
    paid = s.prices_per_mwh @ kw.T * problem.site.horizon.step_h / 1000
    values = s.price_probabilities @ (costs[:, :1] - costs + paid)
    values = _fitted(values, paid, costs, weights)
    chance = np.bincount((values - paid).argmax(axis=1), s.price_probabilities, len(values))
    order = np.argsort(-chance.round(12), kind="stable")
    return Schedules(kw[order], values[order])


def _fitted(
    values: FloatArray, paid: FloatArray, costs: FloatArray, weights: FloatArray
) -> FloatArray:
    """Move each value in turn, as little as it takes, to where the exchange's choice costs least.

    The exchange knows only what a block `paid`. The site's `costs` also hold its imbalance, whose
    price changes with the day. The value of column 0 stays as it is.
    """
    values, noise, rows = values.copy(), _noise(costs), np.arange(len(costs))
    for _ in range(_SWEEPS):
        for k in range(1, len(values)):
            surplus = np.where(np.arange(len(values)) == k, -np.inf, values - paid)
            rival = surplus.argmax(axis=1)
            wins_from = surplus[rows, rival] + paid[:, k]
            order = np.argsort(wins_from)
            gains = np.r_[0, (weights * (costs[rows, rival] - costs[:, k]))[order].cumsum()]
            edges = wins_from[order]
            now = np.searchsorted(edges, values[k])
            margin = np.abs(edges - values[k]).max() + noise
            edges = np.r_[edges[0] - margin, edges, edges[-1] + margin]
            gains[np.diff(edges) <= 100 * 10.0**-DECIMALS] = -np.inf
            best = np.flatnonzero(gains >= gains.max() - noise)
            if now not in best:
                place = best[np.abs(best - now).argmin()]
                low, high = edges[place : place + 2]
                values[k] = np.clip(
                    values[k], *np.interp([_INSIDE, 1 - _INSIDE], [0, 1], [low, high])
                )
    return values


def _noise(costs: FloatArray) -> float:
    return 1e-7 + 1e-9 * float(np.abs(costs).max())
