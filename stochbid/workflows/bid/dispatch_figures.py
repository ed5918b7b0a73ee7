"""How the site trades and runs under the bids."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.site import Battery
from stochbid.report.charts import (
    BLUE,
    GREEN,
    GREY,
    INK,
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
from stochbid.report.page import Figure, Picker
from stochbid.workflows.bid.run import NOTICEABLE_KW, Bid
from stochbid.workflows.spreads import Spread


def spread_traces(spread: Spread, colour: str, name: str = "Mean") -> list[Json]:
    """The range, one standard deviation either way (cut off at the range), and the mean."""
    x = np.arange(1, len(spread.mean) + 1)
    mean, least, most = _watts(spread.mean), _watts(spread.least), _watts(spread.most)
    traces = []
    if (least < most).any():
        low = np.maximum(_watts(spread.mean - spread.deviation), least)
        high = np.minimum(_watts(spread.mean + spread.deviation), most)
        traces += band(x, least, most, "Range", colour, opacity=0.12)
        traces += band(x, low, high, "± 1 std", colour, opacity=0.24)
    return [*traces, line(x, mean, name, colour)]


def dispatch_figures(bid: Bid) -> list[Figure]:
    """The balance and both markets, then each kind of device that the site has."""
    site = bid.problem.site

    def drawn(quantity: str, title: str, colour: str, device: str = "") -> Json:
        traces = spread_traces(bid.spread(quantity, device), colour)
        return day_chart(site.horizon, traces, axis(title, "kW", zero=True))

    trade = "Bought (+) or sold (−)"
    figures = [
        _balance(bid),
        Figure("day_ahead", "Day-ahead trade", drawn("day_ahead_kw", trade, BLUE)),
        Figure("imbalance", "Real-time trade (imbalance)", drawn("imbalance_kw", trade, SKY)),
    ]
    if site.batteries:
        stored = Picker("Battery", {b.name: _stored(bid, b) for b in site.batteries})
        power = Picker("Battery", {b.name: _battery_power(bid, b) for b in site.batteries})
        figures.append(Figure("state_of_charge", "State of charge", stored))
        figures.append(Figure("battery_power", "Battery power", power))
    for name, title, label, devices, quantity, colour in (
        ("generators", "Generator output", "Unit", site.generators, "generator_kw", ORANGE),
        ("flexible_loads", "Flexible load", "Load", site.flexible_loads, "flexible_kw", GREY),
    ):
        if devices:
            charts = {d.name: drawn(quantity, "Power", colour, d.name) for d in devices}
            figures.append(Figure(name, title, Picker(label, charts)))
    for name, title, colour in (
        ("shed", "Fixed load shed", RED),
        ("curtailed", "Renewables curtailed", GREEN),
    ):
        if bid.spread(f"{name}_kw").most.max() > NOTICEABLE_KW:
            figures.append(Figure(name, title, drawn(f"{name}_kw", "Power", colour)))
    return figures


def _balance(bid: Bid) -> Figure:
    horizon = bid.problem.site.horizon

    def total(quantity: str) -> FloatArray:
        means = (s.mean for s in bid.operation if s.quantity == quantity)
        return sum(means, np.zeros(horizon.periods))

    sources = (
        ("Renewables used", total("renewables_kw") - total("curtailed_kw"), GREEN),
        ("Generators", total("generator_kw"), ORANGE),
        ("Batteries", total("discharge_kw") - total("charge_kw"), PURPLE),
        ("Day-ahead", total("day_ahead_kw"), BLUE),
        ("Real time", total("imbalance_kw"), SKY),
        ("Shed", total("shed_kw"), RED),
    )
    x = period_numbers(horizon)
    traces = [bars(x, _watts(kw), name, colour) for name, kw, colour in sources if _watts(kw).any()]
    traces.append(line(x, _watts(total("fixed_load_kw") + total("flexible_kw")), "Load", INK))
    drawn = day_chart(horizon, traces, axis("Power", "kW", zero=True), stacked=True)
    caption = (
        "Means over the scenarios. Sales and charging are below zero; the bars add up to the load."
    )
    return Figure("balance", "What supplies the load", drawn, caption, wide=True, height=360)


def _stored(bid: Bid, battery: Battery) -> Json:
    horizon = bid.problem.site.horizon
    lower, upper = (
        line(period_numbers(horizon), kwh, "Limits", GREY, dash="dot", width=1)
        | {"legendgroup": "limits"}
        for kwh in (battery.min_kwh, battery.max_kwh)
    )
    traces = spread_traces(bid.spread("energy_kwh", battery.name), PURPLE)
    traces += [lower, upper | {"showlegend": False}]
    return day_chart(horizon, traces, axis("Stored at the period's end", "kWh", zero=True))


def _battery_power(bid: Bid, battery: Battery) -> Json:
    horizon = bid.problem.site.horizon
    x, traces = period_numbers(horizon), []
    for name, sign, colour in (("Discharge", 1, PURPLE), ("Charge", -1, SKY)):
        spread = bid.spread(f"{name.lower()}_kw", battery.name)
        low, high = np.sort([sign * _watts(spread.least), sign * _watts(spread.most)], axis=0)
        if (low < high).any():
            traces += band(x, low, high, "Range", colour)
        traces.append(line(x, sign * _watts(spread.mean), name, colour))
    return day_chart(horizon, traces, axis("Discharge (+) or charge (−)", "kW"))


def _watts(kw: FloatArray) -> FloatArray:
    """Rounded, so that a solver's tolerance is not drawn as a trade."""
    return kw.round(3)
