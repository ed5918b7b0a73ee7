"""The limit prices that state a block's value on an exchange, and the values that they can state.

A block that only buys or only sells has one price. One that does both is a purchase and a sale,
each with its price, and the sale clears only with the purchase. One of the two prices is always
the floor. With the sale there, it adds surplus at any market price, so the purchase is never
better alone. With the purchase there, it is never in the money alone. Between them, these two
cases reach every value that any pair of prices within the floor and cap can.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.terms import MarketRules
from stochbid.market.blocks import BlockGroup
from stochbid.market.ticks import nearest_tick


class PricedBlock(NamedTuple):
    """The purchase or the sale of one of a group's profiles, as an exchange takes it."""

    profile: int
    """Counted from 1."""
    side: str
    price_per_mwh: float
    parent: str | None
    """The name of the block without which it cannot clear."""
    kw: dict[int, float]
    """By period, counted from 0. They are consecutive, so a gap has 0. Buying is positive."""

    @property
    def name(self) -> str:
        return f"block{self.profile}_{self.side}"


def priced_blocks(group: BlockGroup, rules: MarketRules) -> Iterator[PricedBlock]:
    """A profile's sale is the child of its purchase, if it has both."""
    buy, sell = limit_prices(group, rules)
    for k, profile_kw in enumerate(group.quantities_kw):
        parent = None
        for side, sign, price in (("buy", 1, buy[k]), ("sell", -1, sell[k])):
            kw = np.where(sign * profile_kw > 0, profile_kw, 0.0)
            if not len(active := np.flatnonzero(kw)):
                continue
            by_period = {t: float(kw[t]) for t in range(active[0], active[-1] + 1)}
            block = PricedBlock(k + 1, side, float(price), parent, by_period)
            yield block
            parent = block.name


def writable(group: BlockGroup, rules: MarketRules) -> BlockGroup:
    """The group with each value moved to the nearest that the tick, floor and cap can state.

    A value stops at what the block costs with its purchase at the cap and its sale at the floor,
    and at the reverse. Blocks that stop there lose their order of merit, so a common amount that
    is added to all values should keep them within `value_range`.

    A block that trades nothing is not sent, so its value becomes 0. If that was positive, the
    other values first fall by as much, which leaves the same block clearing at every price.
    Without a floor, a block that both buys and sells has no safe prices, and keeps its value.
    """
    bought, sold = _energies_mwh(group)
    idle = (bought == 0) & (sold == 0)
    group = replace(group, values=group.values - group.values[idle].max(initial=0.0))
    if rules.price_tick:
        buy, sell = limit_prices(group, rules)
        values = buy * bought - sell * sold
        values = np.where(np.isnan(values), group.values, values)
    else:
        values = np.clip(group.values, *value_range(group, rules))
    return replace(group, values=np.where(idle, 0.0, values) + 0.0)


def value_range(group: BlockGroup, rules: MarketRules) -> tuple[FloatArray, FloatArray]:
    """The least and the greatest value that prices within the floor and cap give each block."""
    bought, sold = _energies_mwh(group)
    floor, cap = rules.price_range

    def value(buy: float, sell: float) -> FloatArray:
        return np.where(bought > 0, buy, 0.0) * bought - np.where(sold > 0, sell, 0.0) * sold

    return value(floor, cap), value(cap, floor)


def limit_prices(group: BlockGroup, rules: MarketRules) -> tuple[FloatArray, FloatArray]:
    """The prices of each block's purchase and of its sale that come nearest to its value.

    A side that does not trade has 0. Both are NaN if both sides trade and there is no floor.
    """
    bought, sold = _energies_mwh(group)
    buy, sell = np.zeros(len(group)), np.zeros(len(group))
    floor = np.nan if rules.price_floor is None else rules.price_floor

    def stated(price: float) -> float:
        return float(np.clip(nearest_tick(price, rules.price_tick), *rules.price_range))

    for k, (value, b, s) in enumerate(zip(group.values, bought, sold, strict=True)):
        if b and s:
            above = value - floor * (b - s)
            buy[k] = stated(floor + np.maximum(above, 0.0) / b)
            sell[k] = stated(floor + np.maximum(-above, 0.0) / s)
        elif b:
            buy[k] = stated(value / b)
        elif s:
            sell[k] = stated(-value / s)
    return buy, sell


def _energies_mwh(group: BlockGroup) -> tuple[FloatArray, FloatArray]:
    mwh = group.quantities_kw * (group.step_h / 1000)
    return np.maximum(mwh, 0.0).sum(axis=1), np.maximum(-mwh, 0.0).sum(axis=1)
