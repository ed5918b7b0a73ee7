"""Cases with block orders, and their figures by the reference MILP."""

import csv
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np
from support.case_tables import small_case
from support.random_cases import random_problem
from support.random_sites import whole_problem
from support.reference import reference_optimum

from stochbid.case.presets import market_rules
from stochbid.case.terms import MarketRules, Risk

BLOCKS = MarketRules(orders="blocks")
RULES = (
    BLOCKS,
    MarketRules(orders="blocks", max_blocks=2),
    MarketRules(orders="blocks", max_blocks=1, quantity_tick_kw=5.0),
    market_rules(preset="nordpool", orders="blocks", max_blocks=3, quantity_tick_kw=1),
)


def block_problem(seed):
    """One in three is a whole site, one in five weighs CVaR, and the groups and ticks vary."""
    problem = (random_problem if seed % 3 else whole_problem)(seed, prices=2 + seed % 5)
    risk = Risk(0.5, 0.7) if seed % 5 == 4 else Risk()
    return replace(problem, rules=RULES[seed % len(RULES)], risk=risk)


def store_case(days, max_blocks=24, quantity_tick_kw=0, tables=None, **keys):
    """An empty, lossless store of 10 kW and 10 kWh, on a row of prices for each of `days`."""
    store = {"name": "store", "capacity_kwh": 10, "initial_kwh": 0, "charge_kw": 10}
    store |= {"discharge_kw": 10, "charge_efficiency": 1, "discharge_efficiency": 1}
    own = {
        "battery": [store | {"wear_cost_per_mwh": 1} | keys],
        "real_time": {"deviation_per_mwh": 500},
        "scenarios": {"prices": np.array(days, dtype=float).T},
        "market": {"orders": "blocks", "max_blocks": max_blocks},
    }
    own["market"]["quantity_tick_kw"] = quantity_tick_kw
    return small_case(**own | (tables or {}))


def with_known_prices(problem):
    """The least mean cost if each price scenario could choose its own quantities."""
    s = problem.scenarios
    days = (s.of_price(p) for p in range(s.price_count))
    each = (replace(problem, scenarios=day, rules=None, risk=Risk()) for day in days)
    return float(s.price_probabilities @ np.array([*map(reference_optimum, each)]))


class WrittenOrders:
    """A folder's bids.csv and blocks.csv, cleared by the manual's words in exact arithmetic."""

    def __init__(self, folder, step_minutes, linear=False):
        self.mwh, self.linear = Fraction(step_minutes, 60_000), linear
        self.points, self.profiles, self.values = defaultdict(list), defaultdict(dict), {}
        for row in _rows(folder / "bids.csv"):
            self.points[row["period"]].append((row["price_per_mwh"], row["quantity_kw"]))
        for row in _rows(folder / "blocks.csv"):
            self.profiles[row["block"]][row["period"]] = row["quantity_kw"]
            self.values[row["block"]] = row["value"]

    def clear(self, days):
        exact = ([Fraction(repr(price)) for price in day] for day in days.tolist())
        return np.array([self._day(dict(enumerate(day, 1))) for day in exact], dtype=float)

    def _day(self, prices):
        surplus = {
            k: self.values[k] - self.mwh * sum(kw[t] * prices[t] for t in prices)
            for k, kw in self.profiles.items()
        }
        best = max(surplus, key=surplus.get, default=None)
        block = self.profiles[best] if best and surplus[best] >= 0 else dict.fromkeys(prices, 0)
        return [block[t] + self._curve(self.points[t], price) for t, price in prices.items()]

    def _curve(self, points, price):
        if self.linear:
            return np.interp(float(price), *np.array(points, dtype=float).T)
        return next((kw for limit, kw in points if price <= limit), points[-1][1])


def _rows(path):
    with path.open(encoding="utf-8") as file:
        return [
            {key: Fraction(cell) for key, cell in row.items() if key != "start"}
            for row in csv.DictReader(file)
        ]
