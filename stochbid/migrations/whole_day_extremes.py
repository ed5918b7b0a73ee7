"""The made-up days of release 3fe7226, which were extreme from midnight to midnight.

They are part of the hash in that release's checkpoints and saved days, and serve only to recognise
those. Never change what this module computes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.case import Case
from stochbid.devices.site import Site
from stochbid.horizon import Horizon

RUNGS = 4

_UNDER = 0.02
"""How far a rung lies under its cost, as a share of it, so that the device clearly does not pay."""


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """Generators and flexible loads buy `most_kw`, less each `drop_kw` whose price is passed."""

    most_kw: FloatArray  # (T,)
    prices_per_mwh: FloatArray  # (steps, T)
    drop_kw: FloatArray  # (steps, T)

    def demand_kw(self, market_per_mwh: FloatArray) -> FloatArray:
        """What these devices buy at prices of shape (..., T)."""
        demand = np.zeros(market_per_mwh.shape) + self.most_kw
        for price, drop in zip(self.prices_per_mwh, self.drop_kw, strict=True):
            demand -= drop * (market_per_mwh > price)
        return demand


def merit_order(site: Site) -> MeritOrder:
    """The site's generators and flexible loads, each step at its break-even price."""
    periods = site.horizon.periods
    most = np.zeros(periods)
    prices, drops = [np.zeros((0, periods))], [np.zeros((0, periods))]
    for unit in site.generators:
        levels, costs = _offers(
            np.full(periods, unit.min_kw),
            unit.cost_at_min_per_h,
            unit.block_kw,
            unit.block_cost_per_mwh,
        )
        least_kw, most_kw = _reach(unit, site.horizon)
        most -= least_kw
        prices.append(costs)
        drops.append(np.diff(np.clip(levels, least_kw, most_kw), axis=0, prepend=least_kw[None]))
    for load in site.flexible_loads:
        levels, costs = _offers(
            load.min_kw, -load.benefit_at_min_per_h, load.block_kw, -load.block_benefit_per_mwh
        )
        most += levels[-1]
        prices.append(-costs)
        drops.append(np.diff(levels, axis=0, prepend=0.0))
    return MeritOrder(most, np.vstack(prices), np.vstack(drops))


def _offers(
    min_kw: FloatArray, fixed_per_h: FloatArray | float, block_kw: FloatArray, rates: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """A device's power levels, and the price from which each pays. Both are (1 + blocks, T).

    Nothing runs below the device's least average cost.
    """
    levels = np.cumsum(np.vstack([min_kw, block_kw]), axis=0)
    spent = np.cumsum(np.vstack([fixed_per_h * 1000 + 0 * min_kw, block_kw * rates]), axis=0)
    average = np.divide(spent, levels, out=np.full(levels.shape, np.inf), where=levels > 0)
    entry = np.nan_to_num(average.min(axis=0), posinf=0.0)
    return levels, np.vstack([entry, np.maximum(rates, entry)])


def _reach(unit: Any, horizon: Horizon) -> tuple[FloatArray, FloatArray]:
    """The least and most that a unit can give in each period, coming from its initial state."""
    t = np.arange(horizon.periods)
    ramp = unit.max_kw if unit.ramp_kw_per_h is None else unit.ramp_kw_per_h * horizon.step_h
    if unit.initially_on:
        held = t < horizon.periods_in(unit.min_up_h - unit.initial_state_h)
        held |= unit.initial_kw - ramp * t > max(unit.min_kw, ramp)
        least = np.where(held, np.maximum(unit.initial_kw - ramp * (t + 1), unit.min_kw), 0.0)
        most = unit.initial_kw + ramp * (t + 1)
    else:
        since = t - horizon.periods_in(unit.min_down_h - unit.initial_state_h)
        least, most = np.zeros(len(t)), (since >= 0) * (max(unit.min_kw, ramp) + ramp * since)
    return least, np.maximum(np.minimum(most, unit.max_kw), least)


def whole_day_extremes(case: Case, per_mwh: FloatArray, probabilities: FloatArray) -> FloatArray:
    """A deeply negative day, a negative one, up to `RUNGS` rungs and a spike: (days, T).

    Distances from the scenarios' range are in units of their mean absolute price, so the rule
    holds in any currency. The spike pays for any of the site's devices.
    """
    dearest = _dearest_per_mwh(case)
    unit = max(float(probabilities @ np.abs(per_mwh).mean(axis=1)), dearest / 10, 1.0)
    top, bottom = np.maximum(per_mwh.max(axis=0), 0), np.minimum(per_mwh.min(axis=0), 0)
    spike = np.maximum(top + 6 * unit, 2 * dearest)
    ends = np.array([bottom - 3 * unit, bottom - unit / 4, spike])
    rungs = _rungs(
        merit_order(case.site), np.vstack([per_mwh, ends]), probabilities @ per_mwh, unit
    )
    days = np.vstack([ends[:2], *(rungs or [top + unit]), spike]).round(2)
    if case.market and case.market.price_cap is not None:
        days = np.minimum(days, case.market.price_cap)
    if case.market and case.market.price_floor is not None:
        days = np.maximum(days, case.market.price_floor)
    return days


def _rungs(
    devices: MeritOrder, steps: FloatArray, mean_per_mwh: FloatArray, unit: float
) -> list[FloatArray]:
    """Add, one by one, the day that most lessens the kW that these steps would sell too early."""

    def chance_below(prices: FloatArray) -> FloatArray:  # Cauchy: prices have heavy tails
        return np.arctan(2 * (prices - mean_per_mwh) / unit) / np.pi

    costs = np.unique(devices.prices_per_mwh[devices.drop_kw.any(axis=1)].round(2), axis=0)
    days, chosen = costs - _UNDER * np.abs(costs) - 0.01, list[int]()
    demand_kw = devices.demand_kw(days)
    below, above = np.full(days.shape, -np.inf), np.full(days.shape, np.inf)
    while len(chosen) < min(RUNGS, len(days)):
        for step in steps:
            below = np.where(step <= days, np.maximum(below, step), below)
            above = np.where(step >= days, np.minimum(above, step), above)
        early_kw = demand_kw - devices.demand_kw(above)
        gains = ((chance_below(days) - chance_below(below)) * early_kw).sum(axis=1)
        if gains.max() <= 0:
            break
        chosen.append(int(gains.argmax()))
        steps = days[chosen[-1:]]
    return [days[k] for k in sorted(chosen)]


def _dearest_per_mwh(case: Case) -> float:
    """A price above which every generator pays for a day's running, and flexible loads stop."""
    site, prices = case.site, [0.0]
    for unit in site.generators:
        prices.append(unit.block_cost_per_mwh.max())
        if unit.max_kw:
            fixed_per_h = np.max(unit.cost_at_min_per_h) + unit.start_cost / site.horizon.hours
            blocks_per_h = (unit.block_kw * unit.block_cost_per_mwh).sum(axis=0).max() / 1000
            prices.append(1000 * (fixed_per_h + blocks_per_h) / unit.max_kw)
    prices += [load.block_benefit_per_mwh.max() for load in site.flexible_loads]
    return float(max(prices))
