"""A period's cost as a function of its day-ahead quantity x, from the merit order of its blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.solver.bounds.period.offers import NEVER, Offers


@dataclass(frozen=True, eq=False)
class Marks:
    """Trial values of x, as rising whole multiples of each item's own spacing from its origin."""

    steps: IntArray

    @cached_property
    def cell_of_step(self) -> IntArray:
        every = np.arange(self.steps[0], self.steps[-1] + 1)
        return np.minimum(np.searchsorted(self.steps, every, "right") - 1, len(self.steps) - 2)

    @cached_property
    def hinges(self) -> FloatArray:
        """How far each mark (column) lies above each other (row)."""
        return np.maximum(self.steps - self.steps[:, None], 0).astype(np.float32)


class Stack:
    """For each pattern, cost(x) = anchor + slope x + the sum of jump (x - kink) over kinks below x.

    It is convex: the site follows x with the blocks that cost within δ of the real-time price,
    and leaves the rest to imbalance.
    """

    def __init__(self, offers: Offers) -> None:
        self.order = np.argsort(offers.block_cost, axis=1).T  # (blocks, items)
        items = np.arange(len(offers.block_cost))
        cost = offers.block_cost[items, self.order]
        usable = offers.patterns.T[offers.owner]
        width = offers.block_kw[items, self.order][..., None] * usable[self.order]
        # The flow after each block, (blocks + 1, items, patterns): as wished, and as allowed.
        wished = np.empty((len(cost) + 1, *width.shape[1:]))
        wished[0] = offers.draw_kw @ offers.patterns.T
        for k, block in enumerate(width):
            np.subtract(wished[k], block, out=wished[k + 1])
        self.flow_kw = np.clip(wished, -offers.export_limit_kw, offers.import_limit_kw)
        self.forced_kw = np.clip(wished[:-1] - offers.import_limit_kw, 0, width)
        self.free_kw = self.flow_kw[:-1] - self.flow_kw[1:]

        deviation, price = offers.deviation, offers.real_time_price
        saving = price - cost
        self.always, self.useful = saving > deviation, saving > -deviation
        anchor = offers.pattern_costs() + (price + deviation)[:, None] * self.flow_kw[0]
        anchor += np.einsum("bi,bip->ip", cost, self.forced_kw)
        anchor -= np.einsum("bi,bip->ip", np.maximum(saving + deviation, 0), self.free_kw)
        slack = 1e-7 * (1 + np.abs(wished[0]))
        possible = (wished[0] >= -offers.export_limit_kw - slack) & (
            wished[-1] <= offers.import_limit_kw + slack
        )
        self.anchor = np.where(possible, anchor, NEVER)
        self.slope = offers.day_ahead_price - price - deviation

        # Only the flows at the ends of the blocks that follow x are kinks.
        self._first, self._last = self.always.sum(axis=0), self.useful.sum(axis=0)
        level = np.arange(len(wished))[:, None]
        self._level, self._item = np.nonzero((level >= self._first) & (level <= self._last))
        slopes = np.vstack([deviation, np.clip(saving, -deviation, deviation), -deviation])
        self.jump = (slopes[:-1] - slopes[1:])[self._level, self._item, None]
        self.kink_kw = self.flow_kw[self._level, self._item]  # (kinks, patterns)

    def place(self, marks: Marks, origin_kw: FloatArray, spacing_kw: FloatArray) -> None:
        """Choose the marks that the other methods use."""
        self.marks, self.origin_kw, self.spacing_kw = marks, origin_kw, spacing_kw
        steps, item = marks.steps, self._item[:, None]
        position = (self.kink_kw - origin_kw[item]) / spacing_kw[item]
        self._below = np.maximum(steps[0] - position, 0)
        position = np.clip(position, steps[0], steps[-1])
        cell = marks.cell_of_step[(position - steps[0]).astype(np.int64)]
        self._along = (position - steps[cell]) / np.diff(steps)[cell]
        count, patterns = self.anchor.shape
        self._row = np.arange(patterns) * count + item
        self._cell = self._row * len(steps) + cell
        self._shape = patterns, count, len(steps)

    def rough_costs(self) -> FloatArray:
        """(patterns, items, marks) costs in single precision, up to a constant for each item."""
        first, bends = self._bends()
        costs = bends.astype(np.float32).reshape(-1, self._shape[2]) @ self.marks.hinges
        return (
            costs.reshape(self._shape) + (first - first.min(axis=0)).astype(np.float32)[..., None]
        )

    def costs(self, between: bool) -> FloatArray:
        """(items, marks) costs with the best pattern, on evenly spaced marks.

        With `between`, each is lowered so that straight lines from mark to mark lie below each
        pattern's cost. The least of those lines is concave, so no x between marks can do better.
        """
        first, bends = self._bends()
        costs = np.zeros(self._shape)
        np.cumsum(np.cumsum(bends[..., :-1], axis=2), axis=2, out=costs[..., 1:])
        if between:
            sag = self.jump * self.spacing_kw[self._item, None] * self._along * (1 - self._along)
            costs -= self._spread(sag, sag)
        return (costs + first[..., None]).min(axis=0)

    def supply(self, chances: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """From (patterns, items, marks) chances: each pattern's chance, and the expected kW of
        each block and of imbalance."""
        mass = chances.sum(axis=2).astype(float)
        beyond = (chances.reshape(-1, self._shape[2]) @ self.marks.hinges.T).ravel()
        mean_x = (chances @ self.marks.steps.astype(np.float32)).sum(axis=0)
        over = (1 - self._along) * beyond[self._cell] + self._along * beyond[self._cell + 1]
        over += self._below * mass.ravel()[self._row]
        items, mass = np.arange(self._shape[1]), mass.T
        excess = np.zeros(self.flow_kw.shape[:2])  # the expectation of (x - flow)+ at each kink
        excess[self._level, self._item] = over.sum(axis=1) * self.spacing_kw[self._item]
        supplied = np.einsum("bip,ip->bi", self.forced_kw, mass)
        supplied += self.useful * np.einsum("bip,ip->bi", self.free_kw, mass)
        supplied -= (self.useful & ~self.always) * (excess[1:] - excess[:-1])
        by_block = np.empty_like(supplied.T)
        by_block[items, self.order] = supplied
        lowest_flow = (self.flow_kw[self._last, items] * mass).sum(axis=1)
        short = (
            excess[self._last, items] + lowest_flow - (self.origin_kw + self.spacing_kw * mean_x)
        )
        return mass, by_block, excess[self._first, items] + short

    def _bends(self) -> tuple[FloatArray, FloatArray]:
        """The cost at the first mark, and its change of slope at each mark, in money a step."""
        patterns, count, _ = self._shape
        jump = self.jump * self.spacing_kw[self._item, None]
        bends = self._spread(jump * (1 - self._along), jump * self._along)
        bends[..., 0] += self.slope * self.spacing_kw
        passed = np.bincount(self._row.ravel(), (jump * self._below).ravel(), patterns * count)
        first_kw = self.origin_kw + self.spacing_kw * self.marks.steps[0]
        return self.anchor.T + self.slope * first_kw + passed.reshape(patterns, count), bends

    def _spread(self, left: FloatArray, right: FloatArray) -> FloatArray:
        """Add each kink's two amounts to the marks on either side of it."""
        cells = np.concatenate([self._cell, self._cell + 1], axis=None)
        amounts = np.concatenate([left, right], axis=None)
        sums = np.bincount(cells, amounts, np.prod(self._shape))
        return np.asarray(sums, dtype=float).reshape(self._shape)
