"""The first stage that ties the price scenarios together: (13) and the market's rules."""

from collections.abc import Iterable

import numpy as np
from pyomo.core import Block, Constraint, Expression, Integers, Reals, Var

from stochbid.devices.building import Term
from stochbid.market.space import CurveSpace


def add_bid_curves(b: Block, curves: CurveSpace) -> None:
    """Add `quantity_kw[t, k]` for point k of period t. It never rises with the price."""
    points = [(t, k) for t, prices in enumerate(curves.breakpoints) for k in range(len(prices))]
    unit_kw = curves.tick_kw or 1.0
    limits = np.column_stack([curves.lowest_kw, curves.highest_kw]) / unit_kw
    bounds = (limits.round() if curves.tick_kw else limits).tolist()
    domain = Integers if curves.tick_kw else Reals
    b.quantity = Var(points, within=domain, bounds=lambda _, t, k: tuple(bounds[t]))
    b.quantity_kw = Expression(points, rule=lambda _, t, k: unit_kw * b.quantity[t, k])
    b.never_rises = Constraint(
        [(t, k) for t, k in points if k],
        rule=lambda _, t, k: b.quantity[t, k] <= b.quantity[t, k - 1],
    )


def cleared(b: Block, curves: CurveSpace, p: int, t: int) -> Term:
    """What the curve of period t clears in price scenario p. Equal prices share a point."""
    k, share = int(curves.point[p, t]), float(curves.share[p, t])
    if not share:
        return b.quantity_kw[t, k]
    return (1 - share) * b.quantity_kw[t, k] + share * b.quantity_kw[t, k + 1]


def add_clearing(b: Block, curves: CurveSpace, day_ahead_kw: Iterable[tuple[int, Var]]) -> None:
    """Tie each price scenario's day-ahead quantities to the curves."""
    by_price = dict(day_ahead_kw)
    b.clearing = Constraint(
        list(by_price),
        range(len(curves.breakpoints)),
        rule=lambda _, p, t: by_price[p][t] == cleared(b, curves, p, t),
    )
