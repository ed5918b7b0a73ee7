"""The page of a scenario set."""

import numpy as np

from stochbid.devices.data import data_key, is_data
from stochbid.problem.problem import Problem
from stochbid.report.charts import BLUE, GREEN, axis, chart, line, points
from stochbid.report.day_axis import day_chart, period_numbers
from stochbid.report.formatting import count
from stochbid.report.page import Figure, Page, Section, Table
from stochbid.report.scenario_figures import price_unit, quantiles
from stochbid.scenarios.set import ScenarioSet
from stochbid.workflows.bid.page import describe, scenario_section
from stochbid.workflows.labels import Labels

KIND = "Scenarios"
_PATHS, _POINTS = 12, 500
_WORDS = {"renewables_kw": "Renewables", "load_kw": "Fixed load", "heat_load_kw": "Heat load"}


def scenarios_page(problem: Problem, labels: Labels) -> Page:
    s, currency = problem.scenarios, labels.currency
    header, rows = day_table(problem, currency)
    caption = "Quantiles of each scenario's mean or total over the day."
    caption += " Made-up days are left out." * bool(s.made_up)
    fans = scenario_section(problem, currency).blocks[1:]
    days = [_paths(problem, currency)] if s.price_count > 1 else []
    return Page(
        labels.name,
        f"{KIND} · {describe(problem)}",
        f"A bid would use {counts(s)}.",
        warnings=labels.warnings,
        sections=[
            Section("The day", [Table(header, rows, caption=caption)]),
            Section("Each period", ["Bands are quantiles, weighted by probability.", *fans]),
            Section("Whole days", days + ([_link(s, currency)] if s.is_linked else [])),
            Section("How they were made", labels.notes),
        ],
    )


def counts(s: ScenarioSet) -> str:
    if s.paired:
        return count(len(s), "paired scenario")
    made_up = f" ({s.made_up} made up)" * bool(s.made_up)
    prices = f"{count(s.price_count, 'price scenario')}{made_up}"
    if s.weather_count == 1 and not s.is_linked:
        return prices
    return f"{prices}, each with {s.weather_count:,} of weather"


def day_table(problem: Problem, currency: str) -> tuple[list[str], list[list[str]]]:
    s = problem.scenarios
    numbers = np.flatnonzero(s.is_ordinary)
    weights = s.probabilities[numbers] / s.probabilities[numbers].sum()
    prices = s.prices_per_mwh.mean(axis=1)[s.price_of(numbers)]
    days = {f"Mean price ({price_unit(currency)})": (prices, 2)}
    for field, kw in s.power.items():
        if kw.any():
            kwh = s.pick(kw.sum(axis=2), numbers) * problem.site.horizon.step_h
            days[f"{_WORDS[field]} (kWh)"] = kwh, 0
    for name, values in s.data:
        days[f"Mean of {data_key(name)}"] = s.pick(values.mean(axis=2), numbers), 3
    rows = []
    for name, (values, digits) in days.items():
        figures = *quantiles(values[:, None], weights, (0.1, 0.5, 0.9))[:, 0], weights @ values
        rows.append([name, *(f"{figure:,.{digits}f}" for figure in figures)])
    return ["Over the day", "10 %", "Median", "90 %", "Mean"], rows


def _spread(size: int, most: int) -> list[int]:
    """Up to `most` evenly spaced positions among `size`."""
    return np.unique(((np.arange(most) + 0.5) * size / most).astype(int)).tolist()


def _paths(problem: Problem, currency: str) -> Figure:
    horizon, (prices, _) = problem.site.horizon, problem.scenarios.ordinary_prices
    shown = np.argsort(prices.mean(axis=1), kind="stable")[_spread(len(prices), _PATHS)]
    lines = [line(period_numbers(horizon), prices[p], colour=BLUE, width=1) for p in shown]
    drawn = day_chart(horizon, lines, axis("Price", price_unit(currency)))
    caption = f"{len(shown)} of {len(prices):,}, evenly spaced from cheap days to dear ones."
    return Figure("paths", "Price paths", drawn, caption * (len(shown) < len(prices)))


def _link(s: ScenarioSet, currency: str) -> Figure:
    numbers = np.flatnonzero(s.is_ordinary)
    numbers = numbers[_spread(len(numbers), _POINTS)]
    key, values = next((key, values) for key, values in s.weather.items() if len(values) > 1)
    prices = s.prices_per_mwh.mean(axis=1)[s.price_of(numbers)]
    drawn = chart(
        [points(prices, s.pick(values.mean(axis=2), numbers), colour=GREEN)],
        axis("Mean price", price_unit(currency)),
        axis(f"{_WORDS.get(key, key)}, mean", "" if is_data(key) else "kW"),
    )
    return Figure("link", "Price and weather", drawn, "A point is one scenario's day.")
