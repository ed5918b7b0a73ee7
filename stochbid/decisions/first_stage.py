"""The list of decisions, and what they came to. Their tables of quantities stand side by side."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from pyomo.core import Block, ConcreteModel

from stochbid.arrays import BoolArray, FloatArray
from stochbid.decisions.decision import Decision, Value
from stochbid.decisions.variables import Taken
from stochbid.devices.building import Term
from stochbid.market.curves import BidCurves


@dataclass(frozen=True, eq=False)
class Decided:
    """A value for each decision of a first stage."""

    values: tuple[Value, ...]

    @property
    def curves(self) -> BidCurves:
        """The orders for the day-ahead market."""
        assert isinstance(self.values[0], BidCurves)
        return self.values[0]

    @property
    def taken(self) -> list[Taken]:
        """The user's variables."""
        return [value for value in self.values if isinstance(value, Taken)]

    @property
    def before_prices(self) -> list[Taken]:
        """Those of them that know nothing, and so stand whatever the prices turn out to be."""
        return [each for each in self.taken if not each.declared.knows_prices]

    def with_curves(self, curves: BidCurves) -> "Decided":
        return Decided((curves, *self.values[1:]))

    def clear(self, market_per_mwh: FloatArray) -> FloatArray:
        return np.hstack([value.clear(market_per_mwh) for value in self.values])


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The decisions, in the order of a scenario's `nonants`. Arrays are (P, N), for them all."""

    decisions: tuple[Decision, ...]

    @property
    def orders(self) -> Decision:
        """The first decision, whose variables are `day_ahead_kw`."""
        return self.decisions[0]

    @cached_property
    def parts(self) -> list[tuple[Decision, slice]]:
        """Each decision with its columns."""
        ends = accumulate(len(decision.lowest) for decision in self.decisions)
        pairs = zip(self.decisions, ends, strict=True)
        return [(decision, slice(end - len(decision.lowest), end)) for decision, end in pairs]

    @cached_property
    def lowest(self) -> FloatArray:
        return np.concatenate([decision.lowest for decision in self.decisions])

    @cached_property
    def highest(self) -> FloatArray:
        return np.concatenate([decision.highest for decision in self.decisions])

    @property
    def limits_kw(self) -> FloatArray:
        """(2, T): the limits of `day_ahead_kw`."""
        return np.array([self.orders.lowest, self.orders.highest])

    @cached_property
    def is_open(self) -> BoolArray:
        return self.by_column([decision.is_open for decision in self.decisions]) > 0

    @cached_property
    def largest(self) -> FloatArray:
        return self.by_column([decision.largest for decision in self.decisions])

    @cached_property
    def knows_prices(self) -> BoolArray:
        return self.by_column([decision.knows_prices for decision in self.decisions]) > 0

    @cached_property
    def ticks(self) -> FloatArray:
        return np.concatenate([decision.ticks for decision in self.decisions]) * self.is_open

    @cached_property
    def integer(self) -> BoolArray:
        """The open nonants that are integer variables in a scenario's model."""
        return (self.ticks > 0) & (np.arange(len(self.ticks)) >= len(self.orders.lowest))

    def by_column(self, values: Sequence[float]) -> FloatArray:
        """From a number for each decision to one for each of its columns."""
        return np.repeat(values, [len(decision.lowest) for decision in self.decisions])

    def held(self, price_count: int) -> FloatArray:
        """The quantities of the decisions that are not open, and 0 for the others."""
        table = np.zeros((price_count, len(self.lowest)))
        for decision, own in self.parts:
            if not decision.is_open:
                table[:, own] = decision.project(table[:, own], table[:, own] + 1)
        return table

    def project(self, target: FloatArray, weights: FloatArray) -> FloatArray:
        return np.hstack([d.project(target[:, own], weights[:, own]) for d, own in self.parts])

    def nearest(self, target: FloatArray, weights: FloatArray) -> Decided:
        """`weights` may have one column for all."""
        weights = np.broadcast_to(weights, target.shape)
        return Decided(tuple(d.nearest(target[:, own], weights[:, own]) for d, own in self.parts))

    def surplus_multipliers(self, means: FloatArray, weights: FloatArray) -> FloatArray:
        parts = (d.surplus_multipliers(means[:, own], weights[:, own]) for d, own in self.parts)
        return np.hstack(list(parts))

    def most_earned(self, rates: FloatArray) -> float:
        return sum(decision.most_earned(rates[:, own]) for decision, own in self.parts)

    def state(self, m: ConcreteModel, by_price: Mapping[int, Sequence[Term]]) -> list[Block]:
        """Tie these price scenarios' nonants to the decisions. Returns each one's block."""
        m.bids = Block()
        m.decisions = Block(range(1, len(self.decisions)))
        blocks = [m.bids, *m.decisions.values()]
        for block, (decision, own) in zip(blocks, self.parts, strict=True):
            decision.state(block, {p: nonants[own] for p, nonants in by_price.items()})
        return blocks

    def read(self, quantities: Sequence[FloatArray]) -> Decided:
        """From the solved `quantity` of each of those blocks."""
        pairs = zip(self.decisions, quantities, strict=True)
        return Decided(tuple(decision.read(quantity) for decision, quantity in pairs))

    def stored(self, decided: Decided) -> Iterator[tuple[str, FloatArray]]:
        for decision, value in zip(self.decisions, decided.values, strict=True):
            yield from decision.stored(value).items()

    def restored(self, arrays: Mapping[str, FloatArray]) -> Decided:
        return Decided(tuple(decision.restored(arrays) for decision in self.decisions))
