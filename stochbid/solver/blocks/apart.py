"""Bid the site in two parts: its stores as blocks, and all the rest by curves.

A few whole-day profiles cannot follow each period's price, as an engine should. A curve can.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.grid.spec import Grid
from stochbid.devices.site import Site
from stochbid.errors import InputError, SolveError
from stochbid.market.check import reach_faults, rule_faults
from stochbid.market.curves import BidCurves
from stochbid.problem.problem import Problem
from stochbid.shaping.design import design_orders
from stochbid.shaping.probe import OutOfTimeError
from stochbid.solver.blocks.candidates import Candidates
from stochbid.solver.blocks.choice import Schedules
from stochbid.solver.blocks.orders import as_orders, best_orders
from stochbid.solver.blocks.plans import Plans
from stochbid.solver.blocks.sides import giving_way, room_beside
from stochbid.solver.extensive.stages import ExtensiveMethod
from stochbid.solver.finish import finish
from stochbid.solver.hedging.stages import side_method
from stochbid.solver.options import Options
from stochbid.solver.recourse.repair import CannotFollowError
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.run import NoBidsError, optimize
from stochbid.solver.runtime.ranks import Team

T = TypeVar("T")


def can_bid_apart(problem: Problem) -> bool:
    """Whether anything but the stores can answer a price."""
    others = problem.site.split()[1]
    return bool(others.added or others.rated_kw.any() or problem.scenarios.renewables_kw.any())


def bid_apart(together: Subproblems, options: Options) -> Iterator[BidCurves]:
    """Orders worth costing. Collective.

    There are none if a part has no dispatch without the other. Sums that break a rule of the
    market's, or pass what the whole site can do, are left out.
    """
    rules = together.problem.rules
    assert rules
    for orders in _sums(together, options):
        points = zip(orders.prices_per_mwh, orders.quantities_kw, strict=True)
        if any(any(rule_faults(*curve, rules)) for curve in points):
            continue
        if not any(reach_faults(orders, together.first_stage.limits_kw)):
            yield orders


def _sums(together: Subproblems, options: Options) -> Iterator[BidCurves]:
    """Where a block and a curve would trade against each other, either may give way."""
    problem = together.problem
    stores, others = problem.site.split()
    if not (curves := _curves_alone(together, others, options)):
        return

    def beside(schedules: Schedules) -> BidCurves:
        return giving_way(curves, schedules, together.first_stage.orders, problem.scenarios)

    def fixed(quantity_kw: FloatArray) -> BidCurves:
        schedule = Schedules.fixed(quantity_kw)
        return as_orders(problem, beside(schedule), schedule)

    if not stores.devices:
        yield fixed(np.zeros(stores.horizon.periods))
        return
    most, least = curves.ends_kw
    # The stores get what the curves leave of the connection at any price.
    import_kw, export_kw = stores.grid.power()
    buy_kw = import_kw - most
    sell_kw = export_kw + least
    if not (free := _stores_alone(together, stores, Grid(buy_kw, sell_kw), options)):
        return
    alone, plans = free
    # The stores' plans know nothing of tariffs or of the other devices, and may do harm.
    yield fixed(plans.quantities_kw[0])
    yield best_orders(alone, plans, beside)
    lowest, highest = room_beside(curves)
    if ((lowest <= plans.quantities_kw) & (plans.quantities_kw <= highest)).all():
        return
    s = alone.scenarios
    mean_costs = s.price_probabilities @ plans.costs(alone, s.prices_per_mwh)
    yield fixed(plans.quantities_kw[mean_costs.argmin()])
    narrow = Grid(np.minimum(buy_kw, highest), np.minimum(sell_kw, -lowest))
    if confined := _stores_alone(together, stores, narrow, options):
        yield best_orders(*confined, beside)


def _curves_alone(together: Subproblems, others: Site, options: Options) -> BidCurves | None:
    """The usual curves of the site without its stores."""
    problem, team, clock = together.problem, together.team, together.clock
    assert problem.rules
    rules = replace(problem.rules, orders="curves")
    rest = Problem(others, problem.real_time, problem.scenarios, rules, problem.risk)
    if not (design := _if_feasible(lambda: design_orders(rest), team)):
        return None
    method = ExtensiveMethod if options.method == "ef" else side_method(rest)
    try:
        solution = optimize(design, method, options, team, clock=clock)
    except CannotFollowError:  # without the stores
        return None
    except NoBidsError:
        clock.check(team)
        raise
    clock.check(team)
    return finish(design, solution, team, clock).curves


def _stores_alone(
    together: Subproblems, stores: Site, grid: Grid, options: Options
) -> tuple[Problem, Plans] | None:
    """The stores behind this connection, with no weather, and their plans for a group."""
    problem, team, clock = together.problem, together.team, together.clock
    assert problem.rules
    s = problem.scenarios
    none = np.zeros((1, 1, s.periods))
    calm = replace(
        s.with_weather(none for _ in s.weather),
        weather_probabilities=np.ones((1, 1)),
        gamma_h=s.gamma_h.max(keepdims=True),
        heat_load_kw=None,
    )
    site = replace(stores, grid=grid)
    alone = Problem(site, problem.real_time, calm, problem.rules, problem.risk)
    if not (design := _if_feasible(lambda: design_orders(alone), team)):
        return None
    candidates = Candidates(Subproblems(design, together.options, team, clock), options)
    return alone, candidates.for_group_of(problem.rules.max_blocks)


def _if_feasible(probe: Callable[[], T], team: Team) -> T | None:
    """Asking a part for its reach is what shows that it cannot run, or be built, by itself."""
    try:
        return team.together(probe)
    except OutOfTimeError:
        raise
    except (InputError, SolveError):
        return None
