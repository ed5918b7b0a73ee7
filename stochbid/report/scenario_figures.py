"""Fans: the quantiles of a series over the scenarios. Their size does not grow with the set."""

from collections.abc import Sequence

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.data import data_key
from stochbid.horizon import Horizon
from stochbid.problem.problem import Problem
from stochbid.report.charts import BLUE, GREEN, ORANGE, PURPLE, Json, axis, band, line
from stochbid.report.day_axis import day_chart, period_numbers
from stochbid.report.page import Figure
from stochbid.scenarios.set import ScenarioSet

_BANDS = (("Range", 0.0, 0.12), ("5–95 %", 0.05, 0.16), ("25–75 %", 0.25, 0.24))
"""A name, the probability left out on each side, and an opacity."""


def price_unit(currency: str) -> str:
    return f"{currency}/MWh" if currency else "per MWh"


def quantiles(values: FloatArray, weights: FloatArray, levels: Sequence[float]) -> FloatArray:
    """Along axis 0, the least value whose cumulative probability reaches each level."""
    order = np.argsort(values, axis=0)
    ranked, cumulative = np.take_along_axis(values, order, 0), np.cumsum(weights[order], axis=0)
    rows = [(cumulative < (q - 1e-9 if q < 1 else np.inf)).sum(axis=0) for q in levels]
    return np.take_along_axis(ranked, np.minimum(rows, len(values) - 1), 0)


def fan(horizon: Horizon, values: FloatArray, weights: FloatArray, y: Json, colour: str) -> Json:
    """The chart of (scenarios, periods) `values`: bands if they vary, and their mean."""
    x = period_numbers(horizon)
    if (values == values[0]).all():
        return day_chart(horizon, [line(x, values[0], "Every scenario", colour)], y)
    levels = [level for _, tail, _ in _BANDS for level in (tail, 1 - tail)]
    edges = quantiles(values, weights, levels).reshape(len(_BANDS), 2, -1)
    traces = []
    for k, (name, _, opacity) in enumerate(_BANDS):
        if k == 0 or (edges[k] != edges[k - 1]).any():  # with few scenarios, bands coincide
            traces += band(x, edges[k, 0], edges[k, 1], name, colour, opacity=opacity)
    return day_chart(horizon, [*traces, line(x, weights @ values, "Mean", colour)], y)


def scenario_figures(problem: Problem, currency: str) -> list[Figure]:
    """Prices, and each series of the weather that the site has."""
    s, horizon = problem.scenarios, problem.site.horizon
    y = axis("Price", price_unit(currency))
    prices = fan(horizon, *s.ordinary_prices, y, BLUE)
    caption = f"The {s.made_up} made-up days, with a spike or a dip, are not drawn."
    figures = [Figure("prices", "Day-ahead price", prices, caption if s.made_up else "")]
    for name, title, series, colour in (
        ("renewables", "Renewable power available", s.renewables_kw, GREEN),
        ("load", "Fixed load", s.load_kw, PURPLE),
        ("heat_load", "Heat load", s.heat_load_kw, ORANGE),
    ):
        if series is not None and series.any():
            drawn = fan(horizon, *_rows(s, series), axis("Power", "kW", zero=True), colour)
            figures.append(Figure(name, title, drawn))
    if s.renewables_kw.any() and s.load_kw.any():
        net = fan(horizon, *_rows(s, s.load_kw - s.renewables_kw), axis("Power", "kW"), ORANGE)
        figures.append(Figure("net_load", "Fixed load less renewables", net))
    for name, values in s.data:
        drawn = fan(horizon, *_rows(s, values), axis(name), BLUE)
        figures.append(Figure(data_key(name), f"Data: {name}", drawn))
    return figures


def _rows(scenarios: ScenarioSet, series: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The stored rows of a (1 or P, 1 or W, T) series, and the probability of each."""
    joint = scenarios.probabilities.reshape(scenarios.price_count, scenarios.weather_count)
    shared = tuple(k for k in (0, 1) if series.shape[k] == 1)
    return series.reshape(-1, scenarios.periods), joint.sum(axis=shared).ravel()
