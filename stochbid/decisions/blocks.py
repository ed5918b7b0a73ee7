"""Block orders: the solver finds each price's best profile, and a group is chosen among those.

No curve ties one price to another here. So no orders of any kind can do better than those
profiles, since all that an auction tells the site is its prices.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyomo.core import Block, Constraint, Integers, Reals, Var

from stochbid.arrays import FloatArray
from stochbid.case.terms import MarketRules
from stochbid.decisions.curves import restored_curves, stored_curves
from stochbid.decisions.decision import Decision, Value
from stochbid.devices.building import Term
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.market.space import DECIMALS_KW
from stochbid.market.ticks import nearest_tick, tick_above, tick_below


@dataclass(frozen=True, eq=False)
class Profiles:
    """A row of `kw` for each price scenario. The solver can cost them, but nobody can bid them."""

    kw: FloatArray

    def clear(self, market_per_mwh: FloatArray) -> FloatArray:
        return self.kw


class Blocks(Decision):
    """Its limits are not rounded to ticks, so its bounds hold for any quantities.

    Only its final value, which is curves with a group beside them, is ever stored.
    """

    def __init__(self, limits_kw: FloatArray, rules: MarketRules, step_h: float) -> None:
        self.lowest, self.highest = limits_kw
        self.tick = rules.quantity_tick_kw
        self.lot_kw = self.tick or 10.0**-DECIMALS_KW
        self._interpolation = rules.interpolation
        self._step_h = step_h

    def project(self, target: FloatArray, weights: FloatArray) -> FloatArray:
        return np.clip(target, self.lowest, self.highest)

    def nearest(self, target: FloatArray, weights: FloatArray) -> Profiles:
        return Profiles(self.written(target))

    def most_earned(self, rates: FloatArray) -> float:
        return float(np.maximum(rates * self.lowest, rates * self.highest).sum())

    def written(self, kw: FloatArray) -> FloatArray:
        """The nearest quantities that can be bid."""
        limits = tick_above(self.lowest, self.lot_kw), tick_below(self.highest, self.lot_kw)
        return np.clip(nearest_tick(kw, self.lot_kw), *limits)

    def state(self, block: Block, by_price: Mapping[int, Sequence[Term]]) -> None:
        """`quantity[p, t]` is in ticks, or else in kW. Every price must be given."""
        unit_kw = self.tick or 1.0
        places = list(by_price), range(len(self.lowest))
        block.quantity = Var(
            *places,
            within=Integers if self.tick else Reals,
            bounds=lambda _, p, t: (self.lowest[t] / unit_kw, self.highest[t] / unit_kw),
        )
        block.clearing = Constraint(
            *places, rule=lambda b, p, t: by_price[p][t] == unit_kw * b.quantity[p, t]
        )

    def read(self, quantity: FloatArray) -> Profiles:
        return Profiles(self.written((self.tick or 1.0) * quantity.reshape(-1, len(self.lowest))))

    def stored(self, value: Value) -> dict[str, FloatArray]:
        assert isinstance(value, BidCurves)
        assert value.blocks is not None
        group = {"blocks_kw": value.blocks.quantities_kw, "block_values": value.blocks.values}
        return stored_curves(value) | group

    def restored(self, arrays: Mapping[str, FloatArray]) -> BidCurves:
        group = BlockGroup(arrays["blocks_kw"], arrays["block_values"], self._step_h)
        return replace(restored_curves(arrays, self._interpolation), blocks=group)
