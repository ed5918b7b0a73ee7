"""Made-up days, which give the curves steps at prices that recent days did not have.

A step holds for every price down to the next lower scenario's. So a spike alone would have the
site sell all that it can as soon as the price passes the recent maximum. A ladder of days priced
just under the site's own costs keeps each device out of the curve until it pays.
"""

from dataclasses import replace

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.case import Case
from stochbid.case.site import Site
from stochbid.market.merit import MeritOrder, merit_order

DEFAULT_PROBABILITY = 0.004
RUNGS = 4

_UNDER = 0.02
"""How far a rung lies under its cost, as a share of it, so that the device clearly does not pay."""


def extreme_days(case: Case, per_mwh: FloatArray, probabilities: FloatArray) -> FloatArray:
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
        _running_costs(case.site), np.vstack([per_mwh, ends]), probabilities @ per_mwh, unit
    )
    days = np.vstack([ends[:2], *(rungs or [top + unit]), spike]).round(2)
    if case.market and case.market.price_cap is not None:
        days = np.minimum(days, case.market.price_cap)
    if case.market and case.market.price_floor is not None:
        days = np.maximum(days, case.market.price_floor)
    return days


def _running_costs(site: Site) -> MeritOrder:
    """The merit order without start costs, which a whole day at one price all but hides."""
    units = tuple(replace(unit, start_cost=0.0, stop_cost=0.0) for unit in site.generators)
    return merit_order(replace(site, generators=units))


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
            fixed_per_h = unit.cost_at_min_per_h + unit.start_cost / site.horizon.hours
            blocks_per_h = (unit.block_kw * unit.block_cost_per_mwh).sum(axis=0).max() / 1000
            prices.append(1000 * (fixed_per_h + blocks_per_h) / unit.max_kw)
    prices += [load.block_benefit_per_mwh.max() for load in site.flexible_loads]
    return float(max(prices))
