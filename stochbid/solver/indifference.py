"""Where every bid costs the same, choose the one with the least imbalance."""

from dataclasses import replace

import numpy as np

from stochbid.arrays import IntArray
from stochbid.scenarios.problem import Problem
from stochbid.solver.ledger import Incumbent
from stochbid.solver.team import Team


def indifferent_periods(problem: Problem) -> IntArray:
    """The periods with no premium, and no δ or no Γ: both markets then have one price."""
    scenarios = problem.scenarios
    guarded = problem.real_time.deviation(scenarios.prices_per_mwh).any(axis=0)
    return np.flatnonzero(
        (problem.real_time.premium_per_mwh == 0) & ~(guarded & scenarios.gamma_h.any())
    )


def break_ties(problem: Problem, best: Incumbent, team: Team) -> Incumbent:
    """Refit those periods' curves to the physical flows. No scenario's cost changes."""
    periods, scenarios, space = indifferent_periods(problem), problem.scenarios, problem.curves
    if not len(periods):
        return best
    dispatch, shape = best.dispatch, (scenarios.price_count, scenarios.weather_count)
    flow_kw = dispatch.day_ahead_kw + dispatch.imbalance_kw
    every_flow = team.assemble(dispatch.numbers, flow_kw, len(scenarios))
    quantities = list(best.curves.quantities_kw)
    for t in periods.tolist():
        flows, weights = every_flow[:, t].reshape(shape), scenarios.probabilities.reshape(shape)
        quantities[t] = space.least_imbalance(t, flows, weights)
    curves = space.curves(quantities)
    cleared = curves.clear(scenarios.prices_per_mwh)[scenarios.price_of(dispatch.numbers)]
    dispatch = replace(dispatch, day_ahead_kw=cleared, imbalance_kw=flow_kw - cleared)
    return replace(best, curves=curves, dispatch=dispatch)
