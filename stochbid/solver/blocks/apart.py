"""Bid the site in two parts: its stores as blocks, and all the rest by curves.

A few whole-day profiles cannot follow each period's price, as an engine should. A curve can.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.decisions.decision import Decision
from stochbid.devices.grid.spec import Grid
from stochbid.devices.site import Site
from stochbid.errors import InputError, SolveError
from stochbid.market.blocks import BlockGroup
from stochbid.market.check import rule_faults
from stochbid.market.curves import BidCurves
from stochbid.market.space import DECIMALS_KW
from stochbid.market.ticks import tick_above, tick_below
from stochbid.problem.problem import Problem
from stochbid.shaping.design import Design, design_orders
from stochbid.solver.blocks.candidates import Candidates
from stochbid.solver.blocks.choice import choose_group
from stochbid.solver.extensive.stages import ExtensiveMethod
from stochbid.solver.finish import finish
from stochbid.solver.hedging.stages import QuickMethod
from stochbid.solver.options import Options
from stochbid.solver.recourse.repair import CannotFollowError
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.run import NoBidsError, optimize
from stochbid.solver.runtime.ranks import Team

T = TypeVar("T")

_NOISE_KW = 1e-7


def can_bid_apart(problem: Problem) -> bool:
    """Whether anything but the stores can answer a price."""
    others = problem.site.split()[1]
    return bool(others.added or others.rated_kw.any() or problem.scenarios.renewables_kw.any())


def bid_apart(together: Subproblems, options: Options) -> BidCurves | None:
    """Collective. None if a part has no dispatch without the other, or their sum breaks a rule."""
    problem, team, clock = together.problem, together.team, together.clock
    assert problem.rules
    stores, others = problem.site.split()
    rules = replace(problem.rules, orders="curves")
    rest = Problem(others, problem.real_time, problem.scenarios, rules, problem.risk)
    if not (design := _if_feasible(lambda: design_orders(rest), team)):
        return None
    method = ExtensiveMethod if options.method == "ef" else QuickMethod
    try:
        solution = optimize(design, method, options, team, clock=clock)
    except CannotFollowError:  # without the stores
        return None
    except NoBidsError:
        clock.check(team)
        raise
    clock.check(team)
    curves = finish(design, solution, team, clock).curves
    if not stores.devices:
        return replace(curves, blocks=BlockGroup.empty(stores.horizon))
    if not (alone := _if_feasible(lambda: _stores_alone(problem, stores, curves), team)):
        return None
    candidates = Candidates(Subproblems(alone, together.options, team, clock), options)
    plans = candidates.for_group_of(rules.max_blocks)
    quantities = tuple(
        (kw + extra).round(DECIMALS_KW) + 0.0
        for kw, extra in zip(curves.quantities_kw, plans.quantities_kw[0], strict=True)
    )
    orders = replace(curves, quantities_kw=quantities, blocks=choose_group(alone.problem, plans))
    orders = _within_reach(orders, together.first_stage.orders, problem.scenarios.prices_per_mwh)
    points = zip(orders.prices_per_mwh, orders.quantities_kw, strict=True)
    return None if any(any(rule_faults(*curve, rules)) for curve in points) else orders


def _within_reach(orders: BidCurves, allowed: Decision, prices_per_mwh: FloatArray) -> BidCurves:
    """Each part is rounded to lots by itself, so their sum may pass what the whole site can do."""
    cleared = orders.clear(prices_per_mwh)
    if np.maximum(cleared - allowed.highest, allowed.lowest - cleared).max() < _NOISE_KW:
        return orders
    assert orders.blocks is not None
    lot, blocks_kw = allowed.tick or 10.0**-DECIMALS_KW, orders.blocks.quantities_kw
    least = tick_above(allowed.lowest - blocks_kw.min(axis=0, initial=0), lot)
    most = tick_below(allowed.highest - blocks_kw.max(axis=0, initial=0), lot)
    return replace(orders, quantities_kw=tuple(map(np.clip, orders.quantities_kw, least, most)))


def _stores_alone(problem: Problem, stores: Site, curves: BidCurves) -> Design:
    """With no weather, on what the curves leave of the connection at any price."""
    s, limits = problem.scenarios, stores.grid
    most, least = curves.ends_kw
    grid = Grid(limits.import_limit_kw - most, limits.export_limit_kw + least)
    none = np.zeros((1, 1, s.periods))
    calm = replace(
        s.with_weather(none for _ in s.weather),
        weather_probabilities=np.ones((1, 1)),
        gamma_h=s.gamma_h.max(keepdims=True),
        heat_load_kw=None,
    )
    terms = problem.real_time, calm, problem.rules, problem.risk
    return design_orders(Problem(replace(stores, grid=grid), *terms))


def _if_feasible(probe: Callable[[], T], team: Team) -> T | None:
    """Asking a part for its reach is what shows that it cannot run, or be built, by itself."""
    try:
        return team.together(probe)
    except (InputError, SolveError):
        return None
