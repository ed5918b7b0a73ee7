"""Estimate what energy that is stored at midnight is worth."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.battery.storage import Storage
from stochbid.horizon import Horizon

NIGHT_H = 8.0
"""Energy that is missing at midnight can be bought within this time."""


def estimate(battery: Storage, buy: FloatArray, sell: FloatArray, horizon: Horizon) -> float:
    """The median over past days of what it would cost to replace, or would earn if that is less.

    Prices are (days, periods). Each is averaged over the best periods that a full cycle needs.
    """
    span_kwh = max(float(battery.max_kwh.max() - battery.min_kwh.min()), 1e-9)
    stored_kw = np.full(horizon.periods, battery.charge_kw * battery.charge_efficiency)
    drawn_kw = np.full(horizon.periods, battery.discharge_kw / battery.discharge_efficiency)
    wear, worth = battery.wear_cost_per_mwh, []

    def cheapest(prices: FloatArray, kw: FloatArray) -> FloatArray:
        count = max(horizon.periods_in(span_kwh / kw.max()), 1)
        return np.sort(prices[:, kw > 0], axis=1)[:, :count].mean(axis=1)

    if stored_kw.any():  # a vehicle that is away at night refills when it is back
        early = np.cumsum(stored_kw > 0) <= horizon.periods_in(NIGHT_H)
        worth.append((cheapest(buy, stored_kw * early) + wear) / battery.charge_efficiency)
    if drawn_kw.any() and not (worth and np.any(battery.usage_kw)):
        worth.append((-cheapest(-sell, drawn_kw) - wear) * battery.discharge_efficiency)
    return round(float(np.median(np.min(worth, axis=0))), 4) if worth else 0.0
