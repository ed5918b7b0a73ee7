"""Made-up days of extreme prices, which give the curves points beyond recent prices."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.case import Case

DEFAULT_PROBABILITY = 0.004


def extreme_days(case: Case, per_mwh: FloatArray, probabilities: FloatArray) -> FloatArray:
    """A dear day, a spike, a negative day and a deeply negative one: (4, T).

    Each follows the edge of the scenarios' range, at a distance in units of their mean absolute
    price, so the rule holds in any currency. The spike pays for any of the site's devices.
    """
    dearest = _dearest_per_mwh(case)
    unit = max(float(probabilities @ np.abs(per_mwh).mean(axis=1)), dearest / 10, 1.0)
    top, bottom = np.maximum(per_mwh.max(axis=0), 0), np.minimum(per_mwh.min(axis=0), 0)
    spike = np.maximum(top + 6 * unit, 2 * dearest)
    days = np.array([top + unit, spike, bottom - unit / 4, bottom - 3 * unit]).round(2)
    if case.market and case.market.price_cap is not None:
        days = np.minimum(days, case.market.price_cap)
    if case.market and case.market.price_floor is not None:
        days = np.maximum(days, case.market.price_floor)
    return days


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
