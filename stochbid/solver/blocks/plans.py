"""The best day-ahead quantities for each of some price days, with the weather still uncertain."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.case.terms import MarketRules, Risk
from stochbid.decisions.blocks import Blocks
from stochbid.devices.dispatch import Dispatch
from stochbid.market.ticks import nearest_tick, tick_below
from stochbid.problem.problem import Problem
from stochbid.scenarios.risk import objective
from stochbid.shaping.design import design_orders
from stochbid.solver.best_so_far import Ledger, Progress
from stochbid.solver.finish import indifferent
from stochbid.solver.hedging.stages import (
    CURVE_METHODS,
    FirstBids,
    Hedge,
    PlainLoopMethod,
    QuickMethod,
)
from stochbid.solver.options import TOLERANCE_SHARE, Options
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.run import NoBidsError, optimize
from stochbid.solver.runtime.ranks import Team

_FORBIDDING = 1e3
"""In units of the worth of the day's power."""


@dataclass(frozen=True, eq=False)
class Plans:
    """A row for each plan. All but `quantities_kw` are means over the weather."""

    quantities_kw: FloatArray
    flow_kw: FloatArray
    charged_kw: FloatArray
    """The size of the imbalance, as far as Γ charges it."""
    site_cost: FloatArray
    """All that does not change with the day-ahead prices."""

    def costs(self, problem: Problem, prices_per_mwh: FloatArray) -> FloatArray:
        """(prices, plans): what each plan costs at other prices, if the site runs as planned."""
        deviation = problem.real_time.deviation(prices_per_mwh)
        trade = prices_per_mwh @ self.flow_kw.T + deviation @ self.charged_kw.T
        return self.site_cost + trade * problem.site.horizon.step_h / 1000

    def rows(self, which: IntArray) -> "Plans":
        return Plans(*(getattr(self, f.name)[which] for f in fields(self)))

    def __add__(self, other: "Plans") -> "Plans":
        pairs = ([getattr(each, f.name) for each in (self, other)] for f in fields(self))
        return Plans(*map(np.concatenate, pairs))


@dataclass(frozen=True, eq=False)
class Found:
    """`switches` has a row for each of this rank's scenarios."""

    quantities_kw: FloatArray
    switches: FloatArray | None
    bound: float


def solve_each_price(
    subproblems: Subproblems,
    options: Options,
    *,
    only_bound: bool = False,
    watch: Callable[[Progress], None] | None = None,
) -> Found:
    """Collective. The orders must be `Blocks`.

    With `watch`, this is the run that users see: mpi-sppy drives it, with their extensions.
    """
    if options.method != "ph":
        return one_by_one(subproblems, options)
    if (
        subproblems.problem.scenarios.weather_count == 1
        and subproblems.first_stage.knows_prices.all()
    ):
        return _certain(subproblems, options, prove=watch is not None)
    ledger = Ledger(options, subproblems.clock, watch)
    method = (QuickMethod if watch else PlainLoopMethod)(subproblems.design, subproblems, ledger)
    if only_bound:
        method.asked = (FirstBids.name, Hedge.name)
    method.run()
    best = ledger.incumbent
    kw = best.decided.values[0].clear(subproblems.problem.scenarios.prices_per_mwh)
    return Found(kw, subproblems.layout.switches(best.dispatch), ledger.bound)


def _certain(subproblems: Subproblems, options: Options, prove: bool) -> Found:
    """With one weather to a price there is nothing to agree on."""
    problem, team, everyone = subproblems.problem, subproblems.team, subproblems.everyone
    count, weights = len(problem.scenarios), problem.scenarios.probabilities

    def assembled(rows: FloatArray) -> FloatArray:
        return team.assemble(subproblems.numbers, rows, count)

    with subproblems.clock.phase("dispatch"):
        dispatch, bounds, _ = subproblems.dispatch(everyone, None)
        allowance = options.allowance(float(weights @ assembled(dispatch.cost)))
        if weights @ assembled(dispatch.cost - bounds) > TOLERANCE_SHARE * allowance:
            hint = subproblems.layout.switches(dispatch)
            tolerance = TOLERANCE_SHARE * allowance
            dispatch, bounds, _ = subproblems.dispatch(
                everyone, None, tolerance, hint=hint, prove=prove
            )
    bound = objective(assembled(bounds), weights, problem.risk)
    return Found(assembled(dispatch.day_ahead_kw), subproblems.layout.switches(dispatch), bound)


def one_by_one(subproblems: Subproblems, options: Options) -> Found:
    """Each price day as a problem of its own, with all the solver's steps. The ranks share them.

    They minimise the mean over the weather. Averaging never raises a CVaR, so the mean-CVaR of
    their bounds is a bound too. Lots are left to `as_plans`.
    """
    problem, team, clock = subproblems.problem, subproblems.team, subproblems.clock
    s = problem.scenarios
    method = CURVE_METHODS[options.method]
    rules, mine = MarketRules(max_points=1), team.share(s.price_count)
    switches = np.zeros((len(mine), s.weather_count, len(subproblems.layout.switch)))
    kw, bounds = np.zeros((len(mine), s.periods)), np.zeros(len(mine))

    def solve_mine() -> None:
        for k, p in enumerate(mine.tolist()):
            day = Problem(problem.site, problem.real_time, s.of_price(p), rules, Risk())
            try:
                found = optimize(design_orders(day), method, options, Team.alone(), clock=clock)
            except NoBidsError:
                if not clock.up:
                    raise
                return
            kw[k], bounds[k] = found.curves.clear(s.prices_per_mwh[p]), found.lower_bound
            switches[k] = subproblems.layout.switches(found.dispatch)

    team.together(solve_mine)
    clock.check(team)
    kw, bounds, switches = (team.assemble(mine, x, s.price_count) for x in (kw, bounds, switches))
    hint = switches.reshape(len(s), -1)[subproblems.numbers]
    proven = np.isfinite(bounds).all()
    bound = objective(bounds, s.price_probabilities, problem.risk) if proven else -np.inf
    return Found(kw, hint, bound)


def as_plans(subproblems: Subproblems, found: Found) -> Plans:
    """Round to whole lots in the way that costs each plan least, and dispatch it. Collective."""
    problem, blocks = subproblems.problem, subproblems.first_stage.orders
    assert isinstance(blocks, Blocks)
    prices, tried = problem.scenarios.prices_per_mwh, []
    for kw in _roundings(found.quantities_kw, blocks):
        with subproblems.clock.phase("dispatch"):
            dispatch = subproblems.dispatch(subproblems.everyone, kw, hint=found.switches)[0]
        tried.append(_summarised(subproblems, kw, dispatch))
    costs = [np.diagonal(plans.costs(problem, prices)) for plans in tried]
    best = np.argmin(np.round(costs, 6), axis=0) * len(prices) + np.arange(len(prices))
    plans = sum(tried[1:], tried[0]).rows(best)
    # Where both markets have one price, the least imbalance is the best bid.
    kw = np.where(indifferent(problem), blocks.written(plans.flow_kw), plans.quantities_kw)
    return replace(plans, quantities_kw=kw)


def tried_everywhere(subproblems: Subproblems, plans: Plans) -> FloatArray:
    """(prices, plans): each plan's cost with each price's own weather and dispatch. Collective."""
    s, costs = subproblems.problem.scenarios, []
    distinct, same = np.unique(plans.quantities_kw, axis=0, return_inverse=True)
    for kw in distinct:
        with subproblems.clock.phase("dispatch"):
            cleared_kw = np.broadcast_to(kw, s.prices_per_mwh.shape)
            dispatch = subproblems.dispatch(subproblems.everyone, cleared_kw)[0]
        costs.append(_by_price(subproblems, _capped_costs(subproblems.problem, dispatch)[:, None]))
    return np.hstack(costs)[:, same.ravel()]


def _capped_costs(problem: Problem, dispatch: Dispatch) -> FloatArray:
    """A plan that a scenario cannot follow is so dear that no group is chosen with it."""
    return np.where(np.isinf(dispatch.cost), _FORBIDDING * problem.power_worth, dispatch.cost)


def _by_price(subproblems: Subproblems, rows: FloatArray) -> FloatArray:
    """The means over the weather of one row for each of this rank's scenarios."""
    s = subproblems.problem.scenarios
    means = np.zeros((s.price_count, rows.shape[1]))
    chance = s.pick(s.weather_probabilities, subproblems.numbers)
    np.add.at(means, subproblems.price, chance[:, None] * rows)
    return subproblems.team.sum(means)


def _roundings(kw: FloatArray, blocks: Blocks) -> list[FloatArray]:
    """To the nearest lot; toward 0; and with each period's error carried into the next that trades.

    The last two keep a store from running over.
    """
    nearest, lot = blocks.written(kw), blocks.lot_kw
    if np.abs(nearest - kw).max() < 1e-3:
        return [nearest]
    carried = np.diff(nearest_tick(kw.cumsum(axis=1), lot), axis=1, prepend=0)
    inward = np.sign(kw) * tick_below(np.abs(kw).round(4), lot)
    return [nearest, blocks.written(inward), blocks.written(carried)]


def _summarised(subproblems: Subproblems, kw: FloatArray, dispatch: Dispatch) -> Plans:
    problem, s = subproblems.problem, subproblems.problem.scenarios
    prices, size_kw = s.prices_per_mwh[subproblems.price], np.abs(dispatch.imbalance_kw)
    deviation = problem.real_time.deviation(prices)
    rank = np.argsort(np.argsort(-deviation * size_kw, axis=1), axis=1)
    charged_kw = size_kw * np.clip(problem.budgets(dispatch.numbers)[:, None] - rank, 0, 1)
    trade = (prices * dispatch.flow_kw + deviation * charged_kw).sum(axis=1)
    rest = _capped_costs(problem, dispatch) - trade * problem.site.horizon.step_h / 1000
    means = _by_price(subproblems, np.column_stack([dispatch.flow_kw, charged_kw, rest]))
    flow, charged, site_cost = np.split(means, [s.periods, -1], axis=1)
    return Plans(kw, flow, charged, site_cost[:, 0])
