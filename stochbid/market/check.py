"""Find what makes a bid curve or a block invalid, for the audit and for bid files alike."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochbid.arrays import BoolArray, FloatArray
from stochbid.case.terms import MarketRules
from stochbid.devices.grid.spec import Grid
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.market.ticks import DECIMALS

_NOISE_KW = 1e-3
"""A site's reach comes from a solver, and is rounded."""


class Fault(NamedTuple):
    """What is wrong at a curve's `point`, counted from 0."""

    point: int
    text: str


def shape_faults(
    prices: FloatArray, quantities: FloatArray, limits_kw: tuple[float, float]
) -> Iterator[Fault]:
    """Breaches of (13) and of a period's import and export limit. There is no tolerance."""
    for k in np.flatnonzero(~np.isfinite(prices) | ~np.isfinite(quantities)).tolist():
        yield Fault(k, f"price {prices[k]} and quantity {quantities[k]} must be finite numbers")
    for k in (np.flatnonzero(prices[1:] <= prices[:-1]) + 1).tolist():
        yield Fault(k, f"price {prices[k]:.15g} is not above the one before, {prices[k - 1]:.15g}")
    for k in (np.flatnonzero(quantities[1:] > quantities[:-1]) + 1).tolist():
        yield Fault(
            k,
            f"the quantity rises from {quantities[k - 1]:.15g} to {quantities[k]:.15g} kW "
            f"as the price rises to {prices[k]:.15g}",
        )
    for key, sign, limit in (
        ("import_limit_kw", 1, limits_kw[0]),
        ("export_limit_kw", -1, limits_kw[1]),
    ):
        for k in np.flatnonzero(sign * quantities > limit).tolist():
            yield Fault(k, f"quantity {quantities[k]:.15g} kW is beyond {key} = {limit:.15g}")


def side_steps(quantities: FloatArray) -> tuple[int, int]:
    """How many steps a step curve takes as a buy curve, and as a sell curve."""
    levels = np.unique(quantities)
    return int((levels > 0).sum()), int((levels < 0).sum())


def rule_faults(prices: FloatArray, quantities: FloatArray, rules: MarketRules) -> Iterator[Fault]:
    """Breaches of the exchange's rules in one period's curve, `min_quantity_kw` aside."""
    if rules.max_points is not None and len(prices) > rules.max_points:
        yield Fault(
            rules.max_points, f"{len(prices)} points are more than max_points = {rules.max_points}"
        )
    if most := rules.max_steps_per_side:
        for side, steps in zip(("buy", "sell"), side_steps(quantities), strict=True):
            if steps > most:
                yield Fault(0, f"{steps} {side} steps are more than max_steps_per_side = {most}")
    for name, values, key, tick in (
        ("price", prices, "price_tick", rules.price_tick),
        ("quantity", quantities, "quantity_tick_kw", rules.quantity_tick_kw),
    ):
        if tick:
            for k in np.flatnonzero(_off_tick(values, tick)).tolist():
                yield Fault(k, f"{name} {values[k]:.15g} is not a multiple of {key} = {tick:.15g}")
    for key, sign, end, limit in (
        ("price_floor", -1, 0, rules.price_floor),
        ("price_cap", 1, len(prices) - 1, rules.price_cap),
    ):
        if limit is None:
            continue
        for k in np.flatnonzero(sign * prices > sign * limit).tolist():
            yield Fault(k, f"price {prices[k]:.15g} is beyond {key} = {limit:.15g}")
        if rules.points_at_limits and limit not in prices:
            yield Fault(end, f"there is no point at {key} = {limit:.15g}")


def group_faults(curves: BidCurves, grid: Grid) -> Iterator[Fault]:
    """Where a block, with what the curves may clear beside it, passes the connection's limits.

    A fault's `point` is the block.
    """
    if not (group := curves.blocks):
        return
    most, least = curves.ends_kw
    for key, sign, curve_kw in (("import_limit_kw", 1, most), ("export_limit_kw", -1, least)):
        limit_kw, total_kw = getattr(grid, key) + 0 * curve_kw, group.quantities_kw + curve_kw
        beyond = ~((sign * total_kw - limit_kw).round(DECIMALS + 2) <= 0)
        for k in np.flatnonzero(beyond.any(axis=1)).tolist():
            t = int(beyond[k].argmax())
            yield Fault(
                k,
                f"in period {t + 1}, it and the curve together reach {total_kw[k, t]:.15g} kW, "
                f"which is beyond {key} = {limit_kw[t]:.15g}",
            )
    for k in np.flatnonzero(~np.isfinite(group.values)).tolist():
        yield Fault(k, f"value {group.values[k]} must be a finite number")


def self_trade_faults(curves: BidCurves) -> Iterator[Fault]:
    """Where a block buys what the curve may sell, or the reverse. A fault's `point` is the block.

    A block clears on the whole day's prices, so it can meet any point of a period's curve.
    """
    if not (group := curves.blocks):
        return
    most, least = curves.ends_kw
    for k, kw in enumerate(group.quantities_kw):
        opposed = ((kw < 0) & (most > 0)) | ((kw > 0) & (least < 0))
        if opposed.any():
            t = int(opposed.argmax())
            own, other = ("buys", "sell") if kw[t] > 0 else ("sells", "buy")
            yield Fault(k, f"it {own} in period {t + 1}, in which the curve may {other}")


def reach_faults(curves: BidCurves, limits_kw: FloatArray) -> Iterator[Fault]:
    """Where the orders may clear beyond these (2, periods) limits. `point` is the period."""
    most, least = curves.joint_ends_kw
    lowest, highest = limits_kw
    for side, kw, limit_kw in (("buy", most, highest), ("sell", -least, -lowest)):
        for t in np.flatnonzero(kw > limit_kw + _NOISE_KW).tolist():
            text = f"they may {side} {kw[t]:.15g} kW, and the site can {side} {limit_kw[t]:z.15g}"
            yield Fault(t, text)


def group_rule_faults(group: BlockGroup, rules: MarketRules) -> Iterator[Fault]:
    """Breaches of the exchange's rules in a group. A fault's `point` is the block."""
    if len(group) > (most := rules.max_blocks):
        yield Fault(most, f"{len(group)} blocks are more than max_blocks = {most}")
    if tick := rules.quantity_tick_kw:
        off = _off_tick(group.quantities_kw, tick)
        for k in np.flatnonzero(off.any(axis=1)).tolist():
            kw = group.quantities_kw[k, off[k].argmax()]
            yield Fault(
                k, f"quantity {kw:.15g} is not a multiple of quantity_tick_kw = {tick:.15g}"
            )


def _off_tick(values: FloatArray, tick: float) -> BoolArray:
    return np.abs(values - np.round(values / tick) * tick) > 1e-13 * np.abs(values)
