"""From schedules to orders in which no period is both bought and sold.

The curves take what all schedules have in common, and each block adds the rest of its schedule.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.terms import MarketRules
from stochbid.market.block_prices import value_range
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.market.space import DECIMALS_KW
from stochbid.problem.problem import Problem
from stochbid.solver.blocks.choice import DECIMALS, Schedules, choose_schedules
from stochbid.solver.blocks.plans import Plans

_FAR = 100.0
"""So many times the scenarios' largest price stands in for a floor or cap that is not set."""


def best_orders(
    problem: Problem,
    plans: Plans,
    curves_beside: Callable[[Schedules], BidCurves],
    costs: FloatArray | None = None,
) -> BidCurves:
    """Orders for the best of these plans. `costs` are as for `choose_schedules`.

    The first plan is kept for days on which no other pays, unless it would need a block that
    the group has no room for. It then competes with the others.
    """
    assert problem.rules
    schedules = choose_schedules(problem, plans, costs, beside_first=True)
    orders = as_orders(problem, curves_beside(schedules), schedules)
    if len(orders.blocks or ()) <= problem.rules.max_blocks:
        return orders
    schedules = choose_schedules(problem, plans, costs, beside_first=False)
    return as_orders(problem, curves_beside(schedules), schedules)


def as_orders(problem: Problem, curves: BidCurves, schedules: Schedules) -> BidCurves:
    """Orders that clear what `curves` do, and one of the schedules.

    They keep to one side in each period in which the curve is level, or the schedules agree, or
    the sum of the two never changes its sign.
    """
    least_kw = curves.ends_kw[1]
    common_kw = np.clip(-least_kw, *schedules.range_kw)
    pairs = zip(curves.quantities_kw, common_kw, strict=True)
    quantities = tuple(_written(kw + common) for kw, common in pairs)
    blocks_kw = _written(schedules.quantities_kw - common_kw)
    group = BlockGroup(blocks_kw, schedules.values, problem.site.horizon.step_h)
    trades = blocks_kw.any(axis=1)
    if trades.all():
        values = group.values + _premium(problem, group)
    else:
        values = group.values - group.values[~trades].max()
    values = values.round(DECIMALS) + 0.0
    group = replace(group, quantities_kw=blocks_kw[trades], values=values[trades])
    return replace(curves, quantities_kw=quantities, blocks=group)


def level_curves(quantity_kw: FloatArray, rules: MarketRules) -> BidCurves:
    """Curves that buy these quantities at any price, with the points that the rules ask for."""
    prices = np.array(
        rules.price_range if rules.points_at_limits else [np.clip(0.0, *rules.price_range)]
    )
    quantities = tuple(np.full(len(prices), kw) for kw in quantity_kw)
    return BidCurves((prices,) * len(quantities), quantities, rules.interpolation)


def _premium(problem: Problem, group: BlockGroup) -> float:
    """What to add to all values where the curves alone are no schedule, so some block must clear.

    It changes no block's rank. It takes one block to the most that the floor and cap can state,
    and that block is then in the money at any prices.
    """
    rules = problem.rules
    assert rules
    far = _FAR * max(float(np.abs(problem.scenarios.prices_per_mwh).max()), 1.0)
    floor = -far if rules.price_floor is None else rules.price_floor
    cap = far if rules.price_cap is None else rules.price_cap
    _, greatest = value_range(group, replace(rules, price_floor=floor, price_cap=cap))
    return float((greatest - group.values).min())


def _written(kw: FloatArray) -> FloatArray:
    return kw.round(DECIMALS_KW) + 0.0
