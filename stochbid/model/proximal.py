"""The terms that progressive hedging adds to a scenario."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from pyomo.core import Block, Constraint, Param, Var, quicksum

from stochbid.arrays import FloatArray
from stochbid.devices.building import Term
from stochbid.model.inputs import add_parameters

PIECES = 4
"""Linear pieces on each side of the proximal term. HiGHS has no MIQP, and its LPs restart warm."""

PIECE_ENDS = np.r_[0.0, 0.5 * 4.0 ** np.arange(PIECES)]
"""Where the pieces end, in strides. A stride is the last iteration's typical movement."""


@dataclass(frozen=True, eq=False)
class Charge:
    """The pieces of the charge on leaving the target. Each array is (periods x pieces,)."""

    piece_kw: FloatArray
    piece_slope: FloatArray


class Pieces:
    """ρ/2 times a squared distance, as chords. The last one goes on for `reach_kw` at least."""

    def __init__(self, periods: int, stride_kw: float, reach_kw: float = 0.0) -> None:
        self._ends = ends = stride_kw * PIECE_ENDS
        self._middles = (ends[1:] + ends[:-1]) / 2
        self.widths_kw = np.diff(ends)
        self.widths_kw[-1] = max(self.widths_kw[-1], reach_kw)
        self._all_widths_kw = np.tile(self.widths_kw, periods)

    def charge(self, rho: FloatArray) -> Charge:
        return Charge(self._all_widths_kw, (rho[:, None] * self._middles).ravel())

    def value(self, rho: FloatArray, distance_kw: FloatArray) -> FloatArray:
        """The charge, summed over the last axis."""
        far_kw, ends = np.abs(distance_kw), self._ends
        beyond = 2 * self._middles[-1] * np.maximum(far_kw - ends[-1], 0)
        return (rho / 2 * (np.interp(far_kw, ends, ends**2) + beyond)).sum(axis=-1)


def add_squares(block: Block, quantities: list[Term]) -> list[Term]:
    """The same chords, as a linear term that stands for each quantity's square.

    They lie around the parameters `centre_kw`, with slopes in units of the parameter `stride_kw`.
    The upper bounds of `piece_kw[t, side, k]` are their widths, and are the caller's to set.
    """
    periods, places = range(len(quantities)), list(product((-1, 1), range(PIECES)))
    centre = add_parameters(block, "centre_kw", np.zeros(len(periods)))
    slopes = (PIECE_ENDS[1:] + PIECE_ENDS[:-1]).tolist()
    block.stride_kw = Param(initialize=0.0, mutable=True)
    block.piece_kw = piece = Var(periods, (-1, 1), range(PIECES), bounds=(0, 0))
    block.rise_kw = rise = Var(periods)
    block.distance = Constraint(
        periods,
        rule=lambda _, t: (
            quicksum(side * piece[t, side, k] for side, k in places) - quantities[t] == -centre[t]
        ),
    )
    block.chords = Constraint(
        periods,
        rule=lambda _, t: (
            quicksum(slopes[k] * piece[t, side, k] for side, k in places) - rise[t] == 0
        ),
    )
    return [
        2 * centre[t] * quantities[t] - centre[t] ** 2 + block.stride_kw * rise[t] for t in periods
    ]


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
