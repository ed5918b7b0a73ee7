"""The period bound itself: no smoothing, and valid for every real quantity within the limits."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.solver.bounds.period.chain import cheapest_chain
from stochbid.solver.bounds.period.offers import Offers
from stochbid.solver.bounds.period.relaxation import Relaxation
from stochbid.solver.bounds.period.tables import tables


def prove(relaxation: Relaxation, marks: int) -> tuple[float, FloatArray]:
    """The bound at the present duals, and the (P, T) quantities that attain it.

    Any number of `marks` gives a valid bound; more lose less between them.
    """
    r, pricing = relaxation, relaxation.pricing
    reduced = pricing.reduced_costs(r.duals)
    offers = pricing.offers(reduced, r.shares)
    constant = r.team.sum(np.array([r.weights @ pricing.constant(r.duals, reduced)]))[0]
    bound = float(constant) - r.space.most_earned(r.rates)
    periods, cleared = r.level.shape[1], np.zeros(r.level.shape)
    for t in range(periods):
        marks_kw, costs = _level_costs(r, t, offers.part(slice(t, None, periods)), marks)
        least, chosen = cheapest_chain(costs)
        bound, cleared[:, t] = bound + least, marks_kw[chosen][r.level[:, t]]
    return bound, cleared


def _level_costs(
    r: Relaxation, t: int, offers: Offers, count: int
) -> tuple[FloatArray, FloatArray]:
    """Marks that span the bid's range, and each level's cost at them."""
    levels, (lowest, highest) = r.level[:, t], r.space.limits(t)
    ticks = round((highest - lowest) / r.tick_kw) if r.tick_kw else 0
    on_ticks, table = 0 < ticks < count, tables(offers, r.clock)
    if on_ticks:
        count, first, last = ticks + 1, lowest, highest
    else:
        ends = np.array(r.team.exchange(table.kink_range()))
        r.clock.check(r.team)
        first, last = np.clip([ends[:, 0].min(), ends[:, 1].max()], lowest, highest)
    spacing = max((last - first) / (count - 1), 1e-12)
    costs = np.zeros((levels.max() + 1, count + 2))
    slope = offers.day_ahead_price - offers.real_time_price
    for rows, inner in table.costs(first, spacing, count, between=not on_ticks):
        # No kink lies beyond the marks.
        at_lowest = inner[:, 0] + (slope - offers.deviation)[rows] * (lowest - first)
        at_highest = inner[:, -1] + (slope + offers.deviation)[rows] * (highest - last)
        weighted = r.weights[rows, None] * np.column_stack([at_lowest, inner, at_highest])
        prices, firsts = np.unique(r.price[rows], return_index=True)
        np.add.at(costs, levels[prices], np.add.reduceat(weighted, firsts))
    r.clock.check(r.team)
    marks_kw = np.r_[lowest, np.linspace(first, last, count), highest]
    return marks_kw, r.team.sum(costs) + np.outer(np.bincount(levels, r.rates[:, t]), marks_kw)
