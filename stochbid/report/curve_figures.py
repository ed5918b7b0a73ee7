"""Bid curves, drawn as they clear: one period at a time, and the whole day at once."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.market.curves import BidCurves
from stochbid.problem.problem import Problem
from stochbid.report.charts import (
    BLUE,
    COLOURS,
    INK,
    ORANGE,
    Json,
    axis,
    chart,
    line,
    numbers,
    rule,
    shade,
)
from stochbid.report.day_axis import day_chart, period_labels, period_numbers
from stochbid.report.page import Figure, Picker
from stochbid.report.scenario_figures import price_unit, quantiles

_POINTS_A_FIGURE = 40_000
_MARKED_UP_TO = 60
_MAP_PRICES = 60

_CLEARING = {
    "step": "A point's quantity holds above the previous point's price, up to and including its "
    "own. Beyond the end points (dotted), their quantities hold.",
    "linear": "Quantities are interpolated between the points. Beyond the end points (dotted), "
    "their quantities hold.",
}


def curve_figure(plans: Mapping[str, BidCurves], problem: Problem, currency: str) -> Figure:
    """The curves of one or more named plans, with a period picker.

    Each view starts on that period's ordinary prices, since tail points can lie far beyond them.
    """
    (prices, weights), horizon = problem.scenarios.ordinary_prices, problem.site.horizon
    means = weights @ prices
    least, most = prices.min(axis=0), prices.max(axis=0)
    views = np.array(_padded(least, most, 0.2))
    seen_kw = np.array([curves.alone.clear(views) for curves in plans.values()])
    y = axis("Bought (+) or sold (−)", "kW")
    y["range"] = numbers(_padded(min(seen_kw.min(), 0.0), max(seen_kw.max(), 0.0), 0.06))
    limit = int(np.clip(_POINTS_A_FIGURE // (horizon.periods * len(plans)), 12, 400))
    charts, error_kw, hidden = {}, 0.0, False
    for t, label in enumerate(period_labels(horizon)):
        traces, view = [], (views[0, t], views[1, t])
        for (name, curves), colour in zip(plans.items(), cycle(COLOURS)):
            x, kw = curves.prices_per_mwh[t], curves.quantities_kw[t]
            kept, error = thin(kw, limit)
            traces += _curve(x[kept], kw[kept], curves.interpolation, view, name, colour)
            error_kw = max(error_kw, error)
            hidden |= len(x) > 1 and (x[0] < view[0] or x[-1] > view[1])
        marks = [rule(x=float(means[t]), name="Mean price")]
        if least[t] < most[t]:
            marks.append(shade(float(least[t]), float(most[t]), "Scenario prices"))
        x_axis = axis("Day-ahead price", price_unit(currency), span=view)
        charts[label] = chart(traces, x_axis, y, rules=marks, hover="closest")

    caption = [_CLEARING[kind] for kind in sorted({c.interpolation for c in plans.values()})]
    if hidden:
        caption.append("Some points lie outside this view: double-click the chart to see them all.")
    if error_kw:
        caption.append(
            f"Long curves are thinned for display, which moves them by less than "
            f"{np.ceil(error_kw * 100) / 100:,.2f} kW. The bid file has every point."
        )
    first = int(np.argmax((seen_kw[0, 0] - seen_kw[0, 1]).round(3)))
    picker = Picker("Period", charts, first)
    title = "One period's curve, thinned" if error_kw else "One period's curve"
    return Figure("curves", title, picker, " ".join(caption), height=380)


def curve_map(curves: BidCurves, problem: Problem, currency: str) -> Figure:
    """Every period's curve as a column of colour, under the scenarios' prices."""
    (prices, weights), horizon = problem.scenarios.ordinary_prices, problem.site.horizon
    x = period_numbers(horizon)
    low, high = quantiles(prices, weights, (0.05, 0.95))
    mean = weights @ prices
    span = _padded(np.minimum(low, mean).min(), np.maximum(high, mean).max(), 0.08)
    levels = np.linspace(*span, _MAP_PRICES)
    kw = curves.alone.clear(np.repeat(levels[:, None], horizon.periods, axis=1)).round(3) + 0.0
    colours = {
        "type": "heatmap",
        "x": numbers(x),
        "y": numbers(levels),
        "z": kw.tolist(),
        **colour_scale(float(kw.min()), float(kw.max())),
        "hovertemplate": "%{x}: %{z:,.1f} kW at %{y:,.2f}<extra></extra>",
    }
    traces = [colours, line(x, mean, "Mean price", INK, width=1.5)]
    if (low < high).any():
        lower, upper = (line(x, y, "5–95 %", INK, dash="dot", width=1) for y in (low, high))
        traces += [lower | {"legendgroup": "q"}, upper | {"legendgroup": "q", "showlegend": False}]
    drawn = day_chart(horizon, traces, axis("Day-ahead price", price_unit(currency), span=span))
    drawn["layout"]["hovermode"] = "closest"
    caption = (
        f"Each column is one curve, read at {_MAP_PRICES} prices: blue buys and orange sells. "
        "The lines show where the scenarios put the price."
    )
    return Figure("curve_map", "The whole day", drawn, caption, height=380)


def thin(quantities_kw: FloatArray, limit: int) -> tuple[IntArray, float]:
    """At most `limit` points of a curve, and a bound on how far that moves it, in kW.

    Quantities never rise, so the points in one slice of their range are neighbours, and the
    curve stays within that slice between the first and the last of them.
    """
    if len(quantities_kw) <= limit:
        return np.arange(len(quantities_kw)), 0.0
    slice_kw = float(np.ptp(quantities_kw)) / (limit // 2 - 1) or 1.0
    slices = (quantities_kw - quantities_kw[-1]) // slice_kw
    edge = np.diff(slices, prepend=np.nan, append=np.nan) != 0
    return np.flatnonzero(edge[:-1] | edge[1:]), slice_kw


def _curve(
    prices: FloatArray, kw: FloatArray, kind: str, view: tuple[float, float], name: str, colour: str
) -> list[Json]:
    # "vh" drops to a point's quantity straight after the previous point's price.
    shape = "vh" if kind == "step" else "linear"
    curve = line(prices, kw, name, colour, shape=shape, markers=len(kw) <= _MARKED_UP_TO)
    curve["hovertemplate"] = "%{y:,.8~r} kW at %{x:,.8~r}<extra></extra>"
    margin = (view[1] - view[0]) / 20
    left, right = min(view[0], prices[0] - margin), max(view[1], prices[-1] + margin)
    x, y = (left, prices[0], np.nan, prices[-1], right), (kw[0], kw[0], np.nan, kw[-1], kw[-1])
    ends = line(x, y, "", colour, dash="dot") | {"hoverinfo": "skip"}
    return [trace | {"legendgroup": curve["name"]} for trace in (curve, ends)]


def colour_scale(least_kw: float, most_kw: float) -> Json:
    """White at 0, and symmetric only if the curves both buy and sell."""
    edge_kw = max(most_kw, -least_kw) or 1.0
    if least_kw >= 0:
        low, high, colours = 0.0, edge_kw, ["#ffffff", "#b5d3ec", BLUE]
    elif most_kw <= 0:
        low, high, colours = -edge_kw, 0.0, [ORANGE, "#ffffff"]
    else:
        low, high, colours = -edge_kw, edge_kw, [ORANGE, "#ffffff", BLUE]
    scale = [[k / (len(colours) - 1), colour] for k, colour in enumerate(colours)]
    bar = {"title": {"text": "kW"}, "thickness": 10, "outlinewidth": 0, "xpad": 4}
    return {"zmin": low, "zmax": high, "colorscale": scale, "colorbar": bar}


def _padded(low: Any, high: Any, share: float) -> tuple[Any, Any]:
    """A range (or arrays of them) widened by `share` on each side, and never empty."""
    margin = np.where(high - low > 1e-6, share * (high - low), np.maximum(0.25 * np.abs(high), 1.0))
    return low - margin, high + margin
