"""What the ascent and the proof ask of the offers: in the kernel, or else in NumPy."""

import ctypes
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.kernel.library import library
from stochbid.backends.kernel.structures import OffersData
from stochbid.solver.bounds.period.offers import Offers
from stochbid.solver.bounds.period.stack import Marks, Stack
from stochbid.solver.runtime.deadline import Clock

BATCH_VALUES = 150_000
"""Tables of this size stay in the processor's cache."""

KERNEL_ITEMS = 2_000
"""The clock is read between batches of so many items."""


class Smoothing(NamedTuple):
    """An item's marks lie around the origin of its cell."""

    marks: Marks
    spacing_kw: float
    origin_kw: FloatArray  # (cells,)
    cell: IntArray  # (items,)
    temperature: FloatArray  # (items,): the softness of the minimum over the patterns, in money


def tables(offers: Offers, clock: Clock) -> "Tables":
    kernel = library()
    return KernelTables(offers, clock, kernel) if kernel else Tables(offers, clock)


class Tables:
    """Once the time is up the answers are incomplete, so the caller must check the clock."""

    def __init__(self, offers: Offers, clock: Clock) -> None:
        self.offers, self.clock = offers, clock

    def kink_range(self) -> tuple[float, float]:
        """Beyond these quantities, every item's cost is a straight line."""
        kinks = [stack.kink_kw for _, stack in self._stacks(1)]
        lowest = min((kw.min() for kw in kinks), default=np.inf)
        return lowest, max((kw.max() for kw in kinks), default=-np.inf)

    def costs(
        self, first_kw: float, spacing_kw: float, count: int, between: bool
    ) -> Iterator[tuple[slice, FloatArray]]:
        """Batches of items, with their `Stack.costs` on `count` even marks."""
        marks = Marks(np.arange(count))
        for items, stack in self._stacks(count):
            stack.place(marks, *(np.full(len(stack.slope), kw) for kw in (first_kw, spacing_kw)))
            yield items, stack.costs(between)

    def soft_costs(self, smoothing: Smoothing, weights: FloatArray) -> FloatArray:
        """(cells, marks): the weighted sums of the soft minima, up to a constant for each cell."""
        costs = np.zeros((len(smoothing.origin_kw), len(smoothing.marks.steps)))
        for items, _, odds, least in self._odds(smoothing):
            soft = least - smoothing.temperature[items, None] * np.log(odds.sum(axis=0))
            np.add.at(costs, smoothing.cell[items], weights[items, None] * soft)
        return costs

    def supply(self, smoothing: Smoothing, chances: FloatArray) -> tuple[FloatArray, ...]:
        """From (cells, marks) chances: each item's chance that each device is on, and its
        expected kW of each block and of imbalance."""
        on, supplied_kw, imbalance_kw = self._no_supply()
        for items, stack, odds, _ in self._odds(smoothing):
            odds *= chances[smoothing.cell[items]].astype(np.float32) / odds.sum(axis=0)
            mass, supplied_kw[items], imbalance_kw[items] = stack.supply(odds)
            on[items] = mass @ self.offers.patterns
        return on, supplied_kw, imbalance_kw

    def _no_supply(self) -> tuple[FloatArray, ...]:
        offers = self.offers
        return tuple(np.zeros(x.shape) for x in (offers.draw_kw, offers.block_kw, offers.deviation))

    def _odds(self, smoothing: Smoothing) -> Iterator[tuple[slice, Stack, FloatArray, FloatArray]]:
        """(patterns, items, marks) odds against the best pattern, and the best's cost."""
        marks, spacing_kw, origin_kw, cell, temperatures = smoothing
        for items, stack in self._stacks(len(marks.steps)):
            stack.place(marks, origin_kw[cell[items]], np.full(len(stack.slope), spacing_kw))
            odds, temperature = stack.rough_costs(), temperatures[items, None].astype(np.float32)
            least = odds.min(axis=0)
            np.maximum(np.subtract(least, odds, out=odds), -30 * temperature, out=odds)
            yield items, stack, np.exp(np.divide(odds, temperature, out=odds), out=odds), least

    def _stacks(self, marks: int) -> Iterator[tuple[slice, Stack]]:
        width = len(self.offers.patterns) * max(marks, len(self.offers.owner))
        return ((items, Stack(part)) for items, part in self._batches(BATCH_VALUES // width))

    def _batches(self, size: int) -> Iterator[tuple[slice, Offers]]:
        for first in range(0, len(self.offers.deviation), size := max(size, 1)):
            if self.clock.up:
                return
            items = slice(first, first + size)
            yield items, self.offers.part(items)


class KernelTables(Tables):
    def __init__(self, offers: Offers, clock: Clock, kernel: ctypes.CDLL) -> None:
        super().__init__(offers, clock)
        self._kernel = kernel

    def kink_range(self) -> tuple[float, float]:
        ends = np.array([np.inf, -np.inf])
        for _, part in self._batches(KERNEL_ITEMS):
            self._call("kink_range", part, ends)
        return ends[0], ends[1]

    def costs(
        self, first_kw: float, spacing_kw: float, count: int, between: bool
    ) -> Iterator[tuple[slice, FloatArray]]:
        for items, part in self._batches(BATCH_VALUES // count):
            costs = np.empty((len(part.deviation), count))
            self._call("mark_costs", part, first_kw, spacing_kw, count, between, costs)
            yield items, costs

    def soft_costs(self, smoothing: Smoothing, weights: FloatArray) -> FloatArray:
        costs = np.zeros((len(smoothing.origin_kw), len(smoothing.marks.steps)))
        for items, part in self._batches(KERNEL_ITEMS):
            self._call("soft_costs", part, *self._marks(smoothing, items), weights[items], costs)
        return costs

    def supply(self, smoothing: Smoothing, chances: FloatArray) -> tuple[FloatArray, ...]:
        results = self._no_supply()
        for items, part in self._batches(KERNEL_ITEMS):
            rows = (result[items] for result in results)
            self._call("soft_supply", part, *self._marks(smoothing, items), chances, *rows)
        return results

    def _marks(self, smoothing: Smoothing, items: slice) -> tuple[object, ...]:
        marks, spacing_kw, origin_kw, cell, temperature = smoothing
        patterns, kw = len(self.offers.patterns), (spacing_kw * marks.steps).astype(np.float32)
        room = np.empty(patterns * len(kw), np.float32), np.empty(patterns, np.intc)
        return cell[items].astype(np.int64), origin_kw, kw, len(kw), temperature[items], *room

    def _call(self, name: str, offers: Offers, *arguments: object) -> None:
        data = OffersData(
            items=len(offers.deviation),
            blocks=len(offers.owner),
            devices=offers.draw_kw.shape[1],
            patterns=len(offers.patterns),
            owner=offers.owner,
            **offers.by_item(),
        )
        given = [np.ascontiguousarray(x) if isinstance(x, np.ndarray) else x for x in arguments]
        plain = (x.ctypes.data if isinstance(x, np.ndarray) else x for x in given)
        getattr(self._kernel, name)(data, *plain)
