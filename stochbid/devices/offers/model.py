"""The Pyomo rows of a piecewise-linear offer: (2)-(5) and (7)."""

from typing import NamedTuple

import numpy as np
from pyomo.core import Binary, Block, Constraint, Expression, Var, quicksum

from stochbid.arrays import FloatArray
from stochbid.devices.building import Term


class Offer(NamedTuple):
    """A device's cost curve. The first two arrays are (periods,), the others (blocks, periods).

    Costs are money a period: at the minimum, and for each kW of a block. A device that is not
    `switched` loses nothing by staying on, so it needs no binary.
    """

    min_kw: FloatArray
    cost_at_min: FloatArray
    block_kw: FloatArray
    block_cost: FloatArray
    switched: bool


def add_offer(b: Block, offer: Offer, *, own_limits: bool = False) -> list[list[Term]]:
    """Add `on`, `power_kw` and `cost`, and return each period's kW in each block.

    A switched device mixes the corners of its cost curve, with weights that add up to `on`. That
    is the convex hull of "off or on", as the rows `block <= width * on` are, in one row a period
    instead of one a block. A caller with `own_limits` adds such rows itself, and gets plain blocks.
    """
    min_kw, cost_at_min, block_kw, block_cost, switched = offer
    periods, blocks = range(len(min_kw)), range(len(block_kw))
    widths = block_kw.T.tolist()
    if switched:
        b.on = Var(periods, within=Binary)
    else:
        b.on = Expression(periods, initialize=1.0)
    if own_limits or not switched:
        b.block_kw = Var(periods, blocks, bounds=lambda _, t, k: (0, widths[t][k]))
        filled = [[b.block_kw[t, k] for k in blocks] for t in periods]
        terms = [[b.on[t]] * switched + filled[t] for t in periods]
        first = int(not switched)
        sizes = np.vstack([min_kw, np.ones_like(block_kw)])[first:].T.tolist()
        rates = np.vstack([cost_at_min, block_cost])[first:].T.tolist()
        b.power_kw = Expression(periods, rule=lambda _, t: _dot(sizes[t], terms[t]))
        b.cost = Expression(periods, rule=lambda _, t: _dot(rates[t], terms[t]))
        return filled

    corners = range(len(block_kw) + 1)
    corner_kw = np.cumsum(np.vstack([min_kw, block_kw]), axis=0).T.tolist()
    corner_cost = np.cumsum(np.vstack([cost_at_min, block_kw * block_cost]), axis=0).T.tolist()
    b.corner = Var(periods, corners, bounds=(0, 1))
    mix = [[b.corner[t, k] for k in corners] for t in periods]
    b.corners_when_on = Constraint(periods, rule=lambda _, t: quicksum(mix[t]) == b.on[t])
    b.power_kw = Expression(periods, rule=lambda _, t: _dot(corner_kw[t], mix[t]))
    b.cost = Expression(periods, rule=lambda _, t: _dot(corner_cost[t], mix[t]))
    return [[widths[t][k] * quicksum(mix[t][k + 1 :]) for k in blocks] for t in periods]


def _dot(numbers: list[float], variables: list[Term]) -> Term:
    return quicksum(number * variable for number, variable in zip(numbers, variables, strict=True))
