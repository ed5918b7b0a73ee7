"""A quick estimate of what the site would buy at any price, one period at a time.

It only steers where points go and what the curves bid at prices that no scenario has.
No reported cost or bound rests on it.
"""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.site import Battery, Generator, Site
from stochbid.horizon import Horizon

SPELL_H = 4.0
"""How long unusual prices are taken to last: a start pays back, and a battery holds out, in it."""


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
        start_per_h = (unit.start_cost + unit.stop_cost) / max(unit.min_up_h, SPELL_H)
        levels, costs = _offers(
            np.full(periods, unit.min_kw),
            unit.cost_at_min_per_h + start_per_h,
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


def load_floor_kw(net_load_kw: FloatArray, load_kw: FloatArray | None) -> FloatArray:
    """The (P, T) load left when renewables are curtailed; the least it can be, if not given."""
    known = np.maximum(net_load_kw.max(axis=0), 0.0) if load_kw is None else load_kw
    return np.maximum(known, net_load_kw)


def scenario_demand_kw(
    site: Site, prices_per_mwh: FloatArray, net_load_kw: FloatArray, load_kw: FloatArray
) -> FloatArray:
    """The (P, T) flow that each price scenario would choose if it had the curve to itself."""
    demand = np.where(prices_per_mwh < 0, load_kw, net_load_kw)
    demand += merit_order(site).demand_kw(prices_per_mwh)
    for battery in site.batteries:
        demand += _one_cycle_kw(battery, prices_per_mwh, site.horizon.step_h)
    return np.clip(demand, -site.grid.export_limit_kw, site.grid.import_limit_kw)


def lasting_kw(battery: Battery) -> tuple[float, float]:
    """The charging and discharging power that the battery can keep up for `SPELL_H`."""
    usable = _usable_kwh(battery)
    return (
        min(battery.charge_kw, usable / battery.charge_efficiency / SPELL_H),
        min(battery.discharge_kw, usable * battery.discharge_efficiency / SPELL_H),
    )


def break_even(battery: Battery, bought_per_mwh: FloatArray) -> FloatArray:
    """The selling price that pays for energy bought at this price, its losses and the wear."""
    round_trip = battery.charge_efficiency * battery.discharge_efficiency
    return (bought_per_mwh + battery.wear_cost_per_mwh) / round_trip + battery.wear_cost_per_mwh


def _usable_kwh(battery: Battery) -> float:
    return max(float(np.mean(battery.max_kwh - battery.min_kwh)), 0.0)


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


def _reach(unit: Generator, horizon: Horizon) -> tuple[FloatArray, FloatArray]:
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


def _one_cycle_kw(battery: Battery, prices: FloatArray, step_h: float) -> FloatArray:
    """Charge in each scenario's cheapest periods and discharge in its dearest, while it pays."""
    periods = prices.shape[1]
    order = np.argsort(prices, axis=1, kind="stable")
    rising = np.take_along_axis(prices, order, axis=1)
    pays = (rising[:, ::-1] > break_even(battery, rising)) & (np.arange(periods) < periods // 2)
    stored = _usable_kwh(battery) / step_h
    charge, discharge = (
        pays * np.clip(energy - power * np.arange(periods), 0, power)
        for energy, power in (
            (stored / battery.charge_efficiency, battery.charge_kw),
            (stored * battery.discharge_efficiency, battery.discharge_kw),
        )
    )
    flow = np.empty(prices.shape)
    np.put_along_axis(flow, order, charge - discharge[:, ::-1], axis=1)
    return flow
