"""Keep a curve that responds to price on the same side of the market as the blocks beside it."""

from dataclasses import replace

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.decisions.decision import Decision
from stochbid.market.curves import BidCurves
from stochbid.market.space import DECIMALS_KW
from stochbid.market.ticks import nearest_tick, tick_above, tick_below
from stochbid.scenarios.set import ScenarioSet
from stochbid.solver.blocks.choice import Schedules


def room_beside(curves: BidCurves) -> tuple[FloatArray, FloatArray]:
    """The least and the most that schedules may buy, if the curves are to stay as they are."""
    most, least = curves.ends_kw
    level = most == least
    lowest = np.where(level | (most <= 0), -np.inf, -np.maximum(least, 0))
    highest = np.where(level | (least >= 0), np.inf, -np.minimum(most, 0))
    return lowest + 0.0, highest + 0.0


def giving_way(
    curves: BidCurves, schedules: Schedules, allowed: Decision, scenarios: ScenarioSet
) -> BidCurves:
    """The curves, cut until their sum with the schedules can be bid.

    Each part is rounded to lots by itself, so the sum may pass what the whole site can do. And
    where the schedules differ, the sum must only buy or only sell, or the curve must be level.
    Of those three cuts, the one that changes least what clears in the scenarios is taken.
    """
    lot_kw = allowed.tick or 10.0**-DECIMALS_KW
    low_kw, high_kw = schedules.range_kw
    least_kw = tick_above((allowed.lowest - low_kw).round(DECIMALS_KW + 1), lot_kw)
    most_kw = tick_below((allowed.highest - high_kw).round(DECIMALS_KW + 1), lot_kw)
    cleared_kw = curves.clear(scenarios.prices_per_mwh)
    quantities = []
    for t, kw in enumerate(curves.quantities_kw):
        ranges = [(least_kw[t], most_kw[t])]
        if low_kw[t] < high_kw[t]:
            mean_kw = nearest_tick(scenarios.price_probabilities @ cleared_kw[:, t], lot_kw)
            level_kw = np.clip(mean_kw, least_kw[t], most_kw[t])
            buying = max(least_kw[t], -low_kw[t]), most_kw[t]
            selling = least_kw[t], min(most_kw[t], -high_kw[t])
            ranges = [(low, high) for low, high in (buying, selling) if low <= high]
            ranges.append((level_kw, level_kw))
        changes_kw = [np.abs(cleared_kw[:, t].clip(*ends) - cleared_kw[:, t]) for ends in ranges]
        best = np.argmin((changes_kw @ scenarios.price_probabilities).round(DECIMALS_KW))
        quantities.append(kw.clip(*ranges[best]))
    return replace(curves, quantities_kw=tuple(quantities))
