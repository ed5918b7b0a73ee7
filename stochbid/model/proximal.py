"""The terms that progressive hedging adds to a scenario."""

import numpy as np
from pyomo.core import Block, Constraint, Var, quicksum

from stochbid.model.inputs import add_parameters

PIECES = 4
"""Linear pieces on each side of the proximal term. HiGHS has no MIQP, and its LPs restart warm."""


def add_hedging(m: Block) -> None:
    """Add `multiplier` x, and a convex charge on the distance of x from `target_kw`.

    `piece_kw` and `piece_slope` shape the charge, piece by piece and period by period. With no
    width at all x is fixed; with no slope it is free. One model so serves every kind of solve.
    """
    periods, pieces = range(len(m.day_ahead_kw)), range(PIECES)
    multiplier = add_parameters(m, "multiplier", np.zeros(len(periods)))
    target = add_parameters(m, "target_kw", np.zeros(len(periods)))
    width = add_parameters(m, "piece_kw", np.zeros(PIECES * len(periods)))
    slope = add_parameters(m, "piece_slope", np.zeros(PIECES * len(periods)))
    m.above_kw = Var(range(len(width)), bounds=lambda _, i: (0, width[i]))
    m.below_kw = Var(range(len(width)), bounds=lambda _, i: (0, width[i]))
    m.distance = Constraint(
        periods,
        rule=lambda _, t: (
            m.day_ahead_kw[t]
            - quicksum(m.above_kw[t * PIECES + k] - m.below_kw[t * PIECES + k] for k in pieces)
            == target[t]
        ),
    )
    m.objective.set_value(
        m.cost
        + quicksum(multiplier[t] * m.day_ahead_kw[t] for t in periods)
        + quicksum(slope[i] * m.above_kw[i] + slope[i] * m.below_kw[i] for i in m.above_kw)
    )
