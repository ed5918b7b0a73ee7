"""Where every bid costs the same, choose the least imbalance, and store rather than curtail."""

from dataclasses import replace

import numpy as np

from stochbid.arrays import BoolArray
from stochbid.problem.problem import Problem
from stochbid.solver.best_so_far import Incumbent
from stochbid.solver.runtime.ranks import Team


def indifferent(problem: Problem) -> BoolArray:
    """(P, T): where there is no premium, and no δ or no Γ. Both markets then have one price.

    A δ that is a fraction of the price leaves every price of 0 so.
    """
    scenarios = problem.scenarios
    moves = problem.real_time.deviation(scenarios.prices_per_mwh) > 0
    guarded = moves & scenarios.gamma_h.any(axis=1, keepdims=True)
    return (problem.real_time.premium_per_mwh == 0) & ~guarded


def break_ties(problem: Problem, best: Incumbent, team: Team) -> Incumbent:
    """Refit those parts of the curves to the physical flows. No scenario's cost changes."""
    best = replace(best, dispatch=problem.site.storing(best.dispatch))
    free = indifferent(problem)
    if not free.any() or problem.in_blocks:  # blocks are fitted to the flows as they are made
        return best
    scenarios, space = problem.scenarios, problem.curves
    dispatch, shape = best.dispatch, (scenarios.price_count, scenarios.weather_count)
    flow_kw = dispatch.flow_kw
    every_flow = team.assemble(dispatch.numbers, flow_kw, len(scenarios))
    quantities = list(best.curves.quantities_kw)
    for t in np.flatnonzero(free.any(axis=0)).tolist():
        flows, weights = every_flow[:, t].reshape(shape), scenarios.probabilities.reshape(shape)
        wanted = space.least_imbalance(t, flows, weights * np.where(free[:, [t]], 1, 1e-9))
        # The points that the other prices clear on stay, and the rest must fit between them.
        point, share = space.point[~free[:, t], t], space.share[~free[:, t], t]
        stays = np.isin(np.arange(len(wanted)), np.r_[point, point[share > 0] + 1])
        most = np.minimum.accumulate(np.where(stays, quantities[t], np.inf))
        least = np.maximum.accumulate(np.where(stays, quantities[t], -np.inf)[::-1])[::-1]
        quantities[t] = np.clip(wanted, least, most)
    curves = space.curves(quantities)
    cleared = curves.clear(scenarios.prices_per_mwh)[scenarios.price_of(dispatch.numbers)]
    dispatch = replace(dispatch, day_ahead_kw=cleared, imbalance_kw=flow_kw - cleared)
    return replace(best, curves=curves, dispatch=dispatch)
