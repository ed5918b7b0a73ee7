"""How the site trades and runs under the bids."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.built_in import BuiltIn, Plot
from stochbid.devices.device import Device
from stochbid.devices.site import Site
from stochbid.report.charts import (
    BLUE,
    GREEN,
    GREY,
    INK,
    OLIVE,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Json,
    axis,
    band,
    bars,
    line,
)
from stochbid.report.day_axis import day_chart, period_numbers
from stochbid.report.formatting import title
from stochbid.report.page import Figure, Picker
from stochbid.workflows.bid.run import NOTICEABLE_KW, Bid
from stochbid.workflows.spreads import Spread

_MORE_COLOURS = ("#c2608f", "#7a5230", "#2f4f7f", "#5aa469")
_UNITS = {"kw": "kW", "kwh": "kWh", "mw": "MW", "mwh": "MWh", "kg": "kg", "t": "t", "m3": "m³"}


def spread_traces(
    spread: Spread, colour: str, name: str = "Mean", shape: str = "linear"
) -> list[Json]:
    """The range, one standard deviation either way (cut off at the range), and the mean."""
    x = np.arange(1, len(spread.mean) + 1)
    mean, least, most = _watts(spread.mean), _watts(spread.least), _watts(spread.most)
    traces = []
    if (least < most).any():
        low = np.maximum(_watts(spread.mean - spread.deviation), least)
        high = np.minimum(_watts(spread.mean + spread.deviation), most)
        traces += band(x, least, most, "Range", colour, opacity=0.12, shape=shape)
        traces += band(x, low, high, "± 1 std", colour, opacity=0.24, shape=shape)
    return [*traces, line(x, mean, name, colour, shape=shape)]


def dispatch_figures(bid: Bid) -> list[Figure]:
    """The balances and both markets, then the figures of each kind of device that the site has."""
    site = bid.problem.site
    figures = [_balance(bid)]
    for name, heading, colour in (
        ("day_ahead", "Day-ahead trade", BLUE),
        ("imbalance", "Real-time trade (imbalance)", SKY),
    ):
        plot = Plot(name, heading, "Bought (+) or sold (−)", "kW", [(f"{name}_kw", "Mean", 1)])
        figures.append(Figure(name, heading, _drawn(bid, "", plot, colour)))
    figures += [f for group in _by_kind(site) for f in _kind_figures(bid, *group)]
    return sorted(figures, key=lambda figure: not figure.wide)


def connection_figures(bid: Bid) -> list[Figure]:
    """What is shed and curtailed, if any scenario has it."""
    return _kind_figures(bid, [bid.problem.site.grid], RED)


def _kind_figures(bid: Bid, devices: list[Device], colour: str) -> list[Figure]:
    figures: list[Figure] = []
    charts: dict[tuple[str, str], dict[str, Json]] = {}
    for device in devices:
        for plot in _plots(bid, device):
            if plot.stacked:
                figures.append(_stacked(bid, device.name, plot))
                continue
            most = max(bid.spread(line[0], device.name).most.max() for line in plot.lines)
            if most > NOTICEABLE_KW or not plot.only_if_used:
                drawn = _drawn(bid, device.name, plot, colour)
                charts.setdefault((plot.name, plot.title), {})[device.name] = drawn
    for (name, heading), views in charts.items():
        alone = "" in views or getattr(devices[0], "single", False)
        picker = views[devices[0].name] if alone else Picker(title(devices[0].table), views)
        figures.append(Figure(name, heading, picker))
    return figures


def _by_kind(site: Site) -> Iterator[tuple[list[Device], str]]:
    """Each kind's devices, with its colour."""
    tables = dict.fromkeys(device.table for device in site.devices)
    for table, colour in zip(tables, cycle((ORANGE, PURPLE, GREY, OLIVE, *_MORE_COLOURS))):
        yield [device for device in site.devices if device.table == table], colour


def _plots(bid: Bid, device: Device) -> Sequence[Plot]:
    """A user's device gets a figure for each output, whose unit is the end of its name."""
    if isinstance(device, BuiltIn):
        return device.plots()
    plots = []
    for output in (spread.quantity for spread in bid.operation if spread.device == device.name):
        what, _, unit = output.rpartition("_")
        what, unit = (what, _UNITS[unit]) if what and unit in _UNITS else (output, "")
        heading = f"{title(device.table)}: {what.replace('_', ' ')}"
        plots.append(
            Plot(f"{device.table}.{output}", heading, title(what), unit, [(output, "Mean", 1)])
        )
    return plots


def _drawn(bid: Bid, device: str, plot: Plot, colour: str) -> Json:
    horizon = bid.problem.site.horizon
    x, traces = period_numbers(horizon), []
    for (output, name, sign), shade in zip(plot.lines, cycle((colour, SKY, GREEN))):
        s = bid.spread(output, device)
        least, most = np.sort([sign * s.least, sign * s.most], axis=0)
        signed = replace(s, mean=sign * s.mean, least=least, most=most)
        *bands, mean = spread_traces(signed, shade, name)
        if len(plot.lines) > 1:  # the legend would repeat the bands' names, so each joins its line
            bands = [each | {"legendgroup": output, "showlegend": False} for each in bands]
            mean["legendgroup"] = output
        traces += [*bands, mean]
    for k, limit in enumerate(plot.limits):
        drawn = line(x, np.broadcast_to(limit, len(x)), "Limits", GREY, dash="dot", width=1)
        traces.append(drawn | {"legendgroup": "limits", "showlegend": not k})
    return day_chart(horizon, traces, axis(plot.axis, plot.unit, zero=True))


def _stacked(bid: Bid, device: str, plot: Plot) -> Figure:
    """A balance: a bar for each device that takes part, and a line for their sum."""
    horizon, colours = bid.problem.site.horizon, cycle((ORANGE, PURPLE, OLIVE, SKY, *_MORE_COLOURS))
    parts = [(s.device, s.mean, next(colours)) for s in bid.operation if s.quantity == plot.stacked]
    for (output, name, sign), colour in zip(plot.lines, cycle((RED, GREY))):
        parts.append((name, sign * bid.spread(output, device).mean, colour))
    x = period_numbers(horizon)
    traces = [bars(x, _watts(kw), name, colour) for name, kw, colour in parts if _watts(kw).any()]
    traces.append(line(x, _watts(np.sum([kw for _, kw, _ in parts], axis=0)), "Load", INK))
    drawn = day_chart(horizon, traces, axis(plot.axis, plot.unit, zero=True), stacked=True)
    caption = "Means over the scenarios. What is stored or dumped is below zero."
    return Figure(plot.name, plot.title, drawn, caption, wide=True, height=360)


def _balance(bid: Bid) -> Figure:
    site = bid.problem.site
    mean = {spread.quantity: spread.mean for spread in bid.operation if not spread.device}
    sources = [("Renewables used", mean["renewables_kw"] - mean["curtailed_kw"], GREEN)]
    for devices, colour in _by_kind(site):
        kw = np.sum([bid.injection_kw[device.name] for device in devices], axis=0)
        sources.append((title(getattr(devices[0], "group", devices[0].table)), kw, colour))
    sources += [
        ("Day-ahead", mean["day_ahead_kw"], BLUE),
        ("Real time", mean["imbalance_kw"], SKY),
        ("Shed", mean["shed_kw"], RED),
    ]
    x = period_numbers(site.horizon)
    traces = [bars(x, _watts(kw), name, colour) for name, kw, colour in sources if _watts(kw).any()]
    traces.append(line(x, _watts(mean["fixed_load_kw"]), "Fixed load", INK))
    drawn = day_chart(site.horizon, traces, axis("Power", "kW", zero=True), stacked=True)
    caption = (
        "Means over the scenarios. Sales and what the devices consume are below zero, so the bars "
        "add up to the fixed load."
    )
    return Figure("balance", "What supplies the load", drawn, caption, wide=True, height=360)


def _watts(kw: FloatArray) -> FloatArray:
    """Rounded, so that a solver's tolerance is not drawn as a trade."""
    return kw.round(3)
