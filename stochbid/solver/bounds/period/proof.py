"""The period bound itself: no smoothing, and valid for every real quantity within the limits."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.solver.bounds.period.chain import cheapest_chain
from stochbid.solver.bounds.period.offers import Offers
from stochbid.solver.bounds.period.relaxation import Relaxation
from stochbid.solver.bounds.period.stack import Marks


def prove(relaxation: Relaxation, marks: int) -> tuple[float, FloatArray]:
    """The bound at the present duals, and the (P, T) quantities that attain it.

    Any number of `marks` gives a valid bound; more lose less between them.
    """
    r, pricing = relaxation, relaxation.pricing
    reduced = pricing.reduced_costs(r.duals)
    offers = pricing.offers(reduced, r.shares)
    constant = r.team.sum(np.array([r.weights @ pricing.constant(r.duals, reduced)]))[0]
    bound = float(constant) - r.problem.curves.most_earned(r.rates)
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
    levels, (lowest, highest) = r.level[:, t], r.problem.curves.limits(t)
    ticks = round((highest - lowest) / r.tick_kw) if r.tick_kw else 0
    on_ticks = 0 < ticks < count
    if on_ticks:
        count, first, last = ticks + 1, lowest, highest
    else:
        kinks = [stack.kink_kw for _, stack in r.stacks(offers, 1)]
        ends = r.team.exchange([end for kw in kinks for end in (kw.min(), kw.max())])
        r.clock.check(r.team)
        within = np.clip(np.concatenate(ends), lowest, highest)
        first, last = within.min(), within.max()
    marks, spacing = Marks(np.arange(count)), max((last - first) / (count - 1), 1e-12)
    costs = np.zeros((levels.max() + 1, count + 2))
    for rows, stack in r.stacks(offers, count):
        stack.place(marks, np.full(len(stack.slope), first), np.full(len(stack.slope), spacing))
        inner = stack.costs(between=not on_ticks)
        at_lowest = inner[:, 0] + stack.slope * (lowest - first)  # no kink lies out there
        at_highest = inner[:, -1] + stack.last_slope * (highest - last)
        weighted = r.weights[rows, None] * np.column_stack([at_lowest, inner, at_highest])
        for level, row in zip(levels[r.price[rows]], weighted, strict=True):
            costs[level] += row
    r.clock.check(r.team)
    marks_kw = np.r_[lowest, np.linspace(first, last, count), highest]
    return marks_kw, r.team.sum(costs) + np.outer(np.bincount(levels, r.rates[:, t]), marks_kw)
