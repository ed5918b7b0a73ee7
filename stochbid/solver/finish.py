"""The finishing step: from the solver's bids to those that are written. No scenario's cost rises.

Ties are broken toward the least imbalance, free curves are cut back to the site's flows, and the
curves get their shape at the prices that no scenario has.
"""

from dataclasses import replace

import numpy as np

from stochbid.arrays import BoolArray
from stochbid.audit.costs import market_costs
from stochbid.devices.dispatch import Dispatch
from stochbid.market.curves import BidCurves
from stochbid.market.space import DECIMALS_KW
from stochbid.market.ticks import tick_above, tick_below
from stochbid.problem.problem import Problem
from stochbid.shaping.design import Design
from stochbid.solver.run import Solution
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.solver.tails import sweep_prices


def finish(design: Design, solution: Solution, team: Team, clock: Clock) -> Solution:
    """Collective over `team`."""
    design = design.on_points(solution.curves).given(solution.decided)
    warnings = (*solution.warnings, *sweep_prices(design, team, clock))
    curves = solution.curves
    with team.failing_together(), clock.phase("audit"):
        dispatch = design.problem.site.storing(solution.dispatch)
        # Blocks are fitted to the flows as they are made. An addition may charge for any change.
        if design.has_curves and not design.problem.survey.uses_trades:
            curves, dispatch = _break_ties(design, curves, dispatch, team)
            curves, dispatch = _within_flows(design.problem, curves, dispatch, team)
        shapes = team.leads and design.response.swept
        curves = team.together(lambda: design.with_tails(curves) if shapes else curves)
        decided = solution.decided.with_curves(team.broadcast(curves))
    return replace(solution, decided=decided, dispatch=dispatch, warnings=warnings)


def indifferent(problem: Problem) -> BoolArray:
    """(P, T): where there is no premium, and no δ or no Γ. Both markets then have one price.

    A δ that is a fraction of the price leaves every price of 0 so.
    """
    scenarios = problem.scenarios
    moves = problem.real_time.deviation(scenarios.prices_per_mwh) > 0
    charged = moves & scenarios.gamma_h.any(axis=1, keepdims=True)
    return (problem.real_time.premium_per_mwh == 0) & ~charged & (not problem.survey.uses_trades)


def _break_ties(
    design: Design, curves: BidCurves, dispatch: Dispatch, team: Team
) -> tuple[BidCurves, Dispatch]:
    """Where every bid costs the same, refit the curves to the physical flows."""
    free = indifferent(design.problem)
    if not free.any():
        return curves, dispatch
    scenarios, space = design.problem.scenarios, design.space
    shape = scenarios.price_count, scenarios.weather_count
    flow_kw = dispatch.flow_kw
    every_flow = team.assemble(dispatch.numbers, flow_kw, len(scenarios))
    quantities = list(curves.quantities_kw)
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
    return curves, dispatch


def _within_flows(
    problem: Problem, curves: BidCurves, dispatch: Dispatch, team: Team
) -> tuple[BidCurves, Dispatch]:
    """Free curves, cut back to the flows that some scenario has.

    That shrinks every imbalance that it touches, so no scenario's cost rises.
    """
    if problem.rules:  # the solver has kept to the site's reach
        return curves, dispatch
    flow_kw, tick = dispatch.flow_kw, 10.0**-DECIMALS_KW
    ends = np.array(team.exchange([flow_kw.min(axis=0, initial=0), flow_kw.max(axis=0, initial=0)]))
    ends = ends.round(DECIMALS_KW + 1)
    least = np.where(problem.speculative, -np.inf, tick_above(ends[:, 0].min(axis=0), tick))
    most = np.where(problem.speculative, np.inf, tick_below(ends[:, 1].max(axis=0), tick))
    quantities = tuple(map(np.clip, curves.quantities_kw, least, most))
    if all(map(np.array_equal, quantities, curves.quantities_kw)):
        return curves, dispatch
    cleared = dispatch.day_ahead_kw.clip(least, most)
    cut = replace(dispatch, day_ahead_kw=cleared, imbalance_kw=flow_kw - cleared)
    before, after = (sum(market_costs(problem, d).values(), 0 * flow_kw) for d in (dispatch, cut))
    cut = replace(cut, cost=dispatch.cost + (after - before).sum(axis=1))
    return replace(curves, quantities_kw=quantities), cut
