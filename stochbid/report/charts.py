"""Charts as plain plotly JSON in one house style, built without importing plotly.

    chart(
        [*band(gamma, low, high, "Range"), line(gamma, mean, "Mean", markers=True)],
        axis("Γ", "h"),
        axis("Cost", currency),
    )

Every name, title and label given to these functions is shown as it is written: they escape it.
NaN and infinities leave a gap. A chart is a dict, so any other plotly attribute can be set on it;
text set that way must pass through `plain`.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochbid.report.formatting import with_unit

Json = dict[str, Any]

BLUE, ORANGE, GREEN, RED = "#1f6fb2", "#d97a14", "#1b8a6b", "#c23b3b"
PURPLE, SKY, OLIVE, GREY = "#8459b3", "#4fb0d9", "#99912b", "#6b7785"
INK = "#1c2733"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, OLIVE, GREY)

_AXIS = {
    "gridcolor": "#e9edf1",
    "zerolinecolor": "#aab4bf",
    "linecolor": "#aab4bf",
    "automargin": True,
    "ticklabelstandoff": 4,
    "exponentformat": "none",
    "separatethousands": True,
    "hoverformat": ",.6~r",
    "title": {"standoff": 8, "font": {"size": 12, "color": "#55616e"}},
}
STYLE: Json = {
    "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "color": INK},
    "colorway": COLOURS,
    "paper_bgcolor": "white",
    "plot_bgcolor": "white",
    "margin": {"l": 56, "r": 12, "t": 30, "b": 44},
    "legend": {
        "orientation": "h",
        "x": 0,
        "y": 1.02,
        "yanchor": "bottom",
        "traceorder": "normal",
        "tracegroupgap": 0,
    },
    "hoverlabel": {"namelength": -1},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}
"""The layout of the plotly template that every figure gets when it is shown."""

# plotly reads tags and entities in any text, %{...} in templates, and $...$ as TeX in notebooks.
_MARKUP = {ord(c): f"&#{ord(c)};" for c in "&<>%$"}


def plain(text: str) -> str:
    """Text that plotly shows as it is written."""
    return text.translate(_MARKUP)


def numbers(values: ArrayLike) -> list[Any]:
    """Values for JSON: numbers to eight significant digits, or escaped labels."""
    array = np.asarray(values)
    if array.dtype.kind == "U":
        return [plain(label) for label in array.tolist()]
    if array.dtype.kind in "iu":
        return array.tolist()
    floats = array.astype(float).tolist()
    return [float(f"{v:.8g}") + 0.0 if math.isfinite(v) else None for v in floats]


def tint(colour: str, opacity: float) -> str:
    """A `#rrggbb` colour, made partly transparent."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def axis(
    title: str,
    unit: str = "",
    *,
    log: bool = False,
    span: tuple[float, float] | None = None,
    zero: bool = False,
    categories: bool = False,
) -> Json:
    """An axis titled "title (unit)". `span` is the first view, in data units even if `log`.

    `zero` keeps 0 in view. `categories` is for labels, which plotly may else read as numbers.
    """
    result: Json = {"title": {"text": plain(with_unit(title, unit))}}
    if log:
        result |= {"type": "log", "tickformat": ",.6~r"}  # else 0.5 is labelled "5"
    if categories:
        result["type"] = "category"
    if span:
        result["range"] = [float(np.log10(end) if log else end) for end in span]
    if zero:
        result["rangemode"] = "tozero"
    return result


def line(
    x: ArrayLike,
    y: ArrayLike,
    name: str = "",
    colour: str = BLUE,
    *,
    shape: str = "linear",
    dash: str = "solid",
    width: float = 2,
    markers: bool = False,
) -> Json:
    """A line. `shape` is plotly's: `hv` holds each value up to the next x, `hvh` around its own."""
    return {
        **_named(name),
        "type": "scatter",
        "mode": "lines+markers" if markers else "lines",
        "x": numbers(x),
        "y": numbers(y),
        "line": {"color": colour, "shape": shape, "dash": dash, "width": width},
    }


def points(
    x: ArrayLike,
    y: ArrayLike,
    name: str = "",
    colour: str = BLUE,
    *,
    labels: Sequence[str] = (),
    size: float = 7,
) -> Json:
    """Markers, each with its label above it if there are `labels`."""
    trace = {**_named(name), "type": "scatter", "mode": "markers", "x": numbers(x), "y": numbers(y)}
    trace["marker"] = {"color": colour, "size": size}
    if len(labels):
        trace |= {"mode": "markers+text", "text": numbers(labels), "textposition": "top center"}
        trace["cliponaxis"] = False
    return trace


def band(
    x: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    name: str = "",
    colour: str = BLUE,
    *,
    opacity: float = 0.16,
    shape: str = "linear",
) -> list[Json]:
    """The area between two lines, as two traces. Put bands before the lines that cross them."""
    lower, upper = (line(x, y, name, colour, shape=shape, width=0) for y in (low, high))
    group = {"legendgroup": f"{colour} {plain(name)}"}
    lower |= {**group, "showlegend": False, "hoverinfo": "skip"}
    upper |= {**group, "fill": "tonexty", "fillcolor": tint(colour, opacity)}
    upper |= {"customdata": lower["y"], "hovertemplate": "%{customdata:,.6~r} to %{y}"}
    return [lower, upper]


def bars(
    x: ArrayLike,
    y: ArrayLike,
    name: str = "",
    colour: str | Sequence[str] = BLUE,
    *,
    horizontal: bool = False,
) -> Json:
    """Bars of size `y` at `x` (numbers or labels). If `horizontal`, `x` runs up the y axis."""
    at, size = ("y", "x") if horizontal else ("x", "y")
    trace = {**_named(name), "type": "bar", at: numbers(x), size: numbers(y)}
    return trace | {"marker": {"color": colour}, "orientation": "h" if horizontal else "v"}


def with_intervals(trace: Json, low: ArrayLike, high: ArrayLike) -> Json:
    """A line, points or bars, with a whisker from `low` to `high` at each value."""
    along = "x" if trace.get("orientation") == "h" else "y"
    values = np.array(trace[along], dtype=float)
    above, below = numbers(np.asarray(high) - values), numbers(values - np.asarray(low))
    whiskers = {"type": "data", "symmetric": False, "array": above, "arrayminus": below}
    return trace | {f"error_{along}": whiskers | {"color": INK, "thickness": 1.2, "width": 4}}


def rule(
    *, x: float | None = None, y: float | None = None, name: str = "", colour: str = INK
) -> Json:
    """A dotted line across the chart at `x` or at `y`, for `chart(rules=...)`."""
    if x is None:
        ends = {"xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y}
    else:
        ends = {"yref": "paper", "y0": 0, "y1": 1, "x0": x, "x1": x}
    look = {"dash": "dot", "width": 1.5, "color": colour}
    return {"type": "line", **ends, **_named(name), "line": look}


def shade(low: float, high: float, name: str = "") -> Json:
    """A grey strip behind the chart from x = `low` to `high`, for `chart(rules=...)`."""
    ends = {"yref": "paper", "y0": 0, "y1": 1, "x0": low, "x1": high}
    look = {"fillcolor": tint(GREY, 0.12), "line": {"width": 0}, "layer": "below"}
    return {"type": "rect", **ends, **_named(name), **look}


def chart(
    traces: Iterable[Json],
    x: Json,
    y: Json,
    *,
    rules: Iterable[Json] = (),
    stacked: bool = False,
    hover: str = "x unified",
) -> Json:
    """A whole chart, for a `page.Figure`. Named traces and rules appear in its legend.

    Bars stand side by side unless `stacked`. Use `hover="closest"` if the traces share no x.
    """
    layout = {"xaxis": x, "yaxis": y, "hovermode": hover, "showlegend": True}
    layout |= {"barmode": "relative" if stacked else "group", "shapes": list(rules)}
    return {"data": list(traces), "layout": layout}


def _named(name: str) -> Json:
    return {"name": plain(name), "showlegend": bool(name)}
