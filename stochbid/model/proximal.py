"""The terms that progressive hedging adds to a scenario."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from pyomo.core import Block, Constraint, Var, quicksum

from stochbid.arrays import FloatArray
from stochbid.devices.building import Term
from stochbid.model.inputs import add_parameters

PIECES = 4
"""Linear pieces on each side of the proximal term. HiGHS has no MIQP, and its LPs restart warm."""

PIECE_ENDS = np.r_[0.0, 0.5 * 4.0 ** np.arange(PIECES)]
"""Where the pieces end, in strides. A stride is the last iteration's typical movement."""


@dataclass(frozen=True, eq=False)
class Charge:
    """The pieces of the charge on leaving the target. Each array is (nonants x pieces,)."""

    piece_width: FloatArray
    piece_slope: FloatArray

    @classmethod
    def straight(cls, width: FloatArray, slope: FloatArray | float = 0.0) -> "Charge":
        """One piece for each nonant. With no width it is fixed, and with no slope it is free."""
        last = np.arange(PIECES) == PIECES - 1
        widths = np.where(last, width[:, None], 0.0)
        return cls(widths.ravel(), np.outer(slope * np.ones(len(width)), last).ravel())


class Pieces:
    """ρ/2 times a squared distance, as chords. The last one goes on for `least_width` at least.

    Both arguments have a number for each nonant.
    """

    def __init__(self, stride: FloatArray, least_width: FloatArray) -> None:
        self._stride = stride
        ends = np.outer(stride, PIECE_ENDS)
        self._middles = (ends[:, 1:] + ends[:, :-1]) / 2
        widths = np.diff(ends)
        widths[:, -1] = np.maximum(widths[:, -1], least_width)
        self.widths = widths
        self._all_widths = widths.ravel()

    def charge(self, rho: FloatArray) -> Charge:
        return Charge(self._all_widths, (rho[:, None] * self._middles).ravel())

    def value(self, rho: FloatArray, distance: FloatArray) -> FloatArray:
        """The charge, summed over the last axis."""
        strides = np.abs(distance) / np.where(self._stride > 0, self._stride, 1.0)
        within = np.interp(strides, PIECE_ENDS, PIECE_ENDS**2)
        beyond = PIECE_ENDS[-2:].sum() * np.maximum(strides - PIECE_ENDS[-1], 0)
        return (rho / 2 * self._stride**2 * (within + beyond)).sum(axis=-1)


def add_squares(block: Block, nonants: list[Term]) -> list[Term]:
    """The same chords, as a linear term that stands for each nonant's square.

    They lie around the parameters `centre`, with slopes in units of the parameters `stride`.
    The upper bounds of `piece[j, side, k]` are their widths, and are the caller's to set.
    """
    columns = range(len(nonants))
    places = list(product((-1, 1), range(PIECES)))
    centre = add_parameters(block, "centre", np.zeros(len(columns)))
    stride = add_parameters(block, "stride", np.zeros(len(columns)))
    slopes = (PIECE_ENDS[1:] + PIECE_ENDS[:-1]).tolist()
    block.piece = piece = Var(columns, (-1, 1), range(PIECES), bounds=(0, 0))
    block.rise = rise = Var(columns)
    block.distance = Constraint(
        columns,
        rule=lambda _, j: (
            quicksum(side * piece[j, side, k] for side, k in places) - nonants[j] == -centre[j]
        ),
    )
    block.chords = Constraint(
        columns,
        rule=lambda _, j: (
            quicksum(slopes[k] * piece[j, side, k] for side, k in places) - rise[j] == 0
        ),
    )
    return [2 * centre[j] * nonants[j] - centre[j] ** 2 + stride[j] * rise[j] for j in columns]


def add_hedging(m: Block) -> None:
    """Add `multiplier` x, and a convex charge on the distance of the nonants x from `target`.

    `piece_width` and `piece_slope` shape the charge. One model so serves every kind of solve.
    """
    columns = range(len(m.nonants))
    pieces = range(PIECES)
    multiplier = add_parameters(m, "multiplier", np.zeros(len(columns)))
    target = add_parameters(m, "target", np.zeros(len(columns)))
    width = add_parameters(m, "piece_width", np.zeros(PIECES * len(columns)))
    slope = add_parameters(m, "piece_slope", np.zeros(PIECES * len(columns)))
    m.above = Var(range(len(width)), bounds=lambda _, i: (0, width[i]))
    m.below = Var(range(len(width)), bounds=lambda _, i: (0, width[i]))
    m.distance = Constraint(
        columns,
        rule=lambda _, j: (
            m.nonants[j]
            - quicksum(m.above[j * PIECES + k] - m.below[j * PIECES + k] for k in pieces)
            == target[j]
        ),
    )
    m.objective.set_value(
        m.cost
        + quicksum(multiplier[j] * m.nonants[j] for j in columns)
        + quicksum(slope[i] * m.above[i] + slope[i] * m.below[i] for i in m.above)
    )
