"""The figures of a backtest's page."""

import numpy as np

from stochbid.horizon import clock_minutes
from stochbid.report.charts import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    Json,
    axis,
    band,
    bars,
    chart,
    line,
    rule,
)
from stochbid.report.page import Figure, Picker
from stochbid.workflows.backtest.findings import SERIES, own_orders, policy_names, series_unit
from stochbid.workflows.backtest.forecasts import BANDS, Forecast
from stochbid.workflows.backtest.result import Backtest
from stochbid.workflows.backtest.settlement import POLICIES, RIVALS, Replayed

_COLOURS = dict(zip(POLICIES, (BLUE, ORANGE, GREY, GREEN), strict=True))
_DAYS_DRAWN = 14
"""The last days, whose forecasts are drawn period by period."""


def _day_axis(days: list[Replayed]) -> tuple[list[str], Json]:
    time = axis("Day") | {"type": "date", "hoverformat": "%a %Y-%m-%d"}
    if (days[-1].day - days[0].day).days < 8:
        time["dtick"] = 86_400_000
    return [str(day.day) for day in days], time


def cost_figures(backtest: Backtest) -> list[Figure]:
    accounts, currency, names = backtest.accounts, backtest.currency, policy_names(backtest)
    charts: dict[str, dict[str, Json]] = {"cost": {}, "excess": {}, "saving": {}, "total": {}}
    for name, account in accounts.items():
        days, time = _day_axis(account.days)
        for kind, daily, policies in (
            ("cost", account.daily, POLICIES),
            ("excess", account.excess, POLICIES[:3]),
        ):
            lines = [
                line(days, daily(p).cumsum(), names[p], _COLOURS[p], markers=len(days) < 15)
                for p in policies
            ]
            charts[kind][name] = chart(lines, time, axis(kind.capitalize(), currency, zero=True))
        saving = account.daily("fixed") - account.daily("curve")
        colours = np.where(saving >= 0, BLUE, ORANGE).tolist()
        charts["saving"][name] = chart(
            [bars(days, saving, "", colours)], time, axis("Difference", currency)
        )
        lines = [
            line(
                days,
                (account.daily(p) - account.daily("curve")).cumsum(),
                names[p],
                _COLOURS[p],
                markers=len(days) < 15,
            )
            for p in RIVALS
        ]
        charts["total"][name] = chart(lines, time, axis("Difference", currency, zero=True))
    first = list(accounts).index(backtest.leading)
    pickers = {kind: Picker("Settlement", each, first) for kind, each in charts.items()}
    bets = "Under single, perfect foresight also bets on the spread, which no bidder can match."
    return [
        Figure(
            "cumulative_saving",
            "Cumulative difference",
            pickers["total"],
            f"Above 0, {own_orders(backtest)} have cost less than that policy.",
        ),
        Figure(
            "daily_saving",
            "Each day, beside the fixed bid",
            pickers["saving"],
            "If a few days make most of the total, another period may come out differently.",
        ),
        Figure("cumulative_cost", "Cumulative cost", pickers["cost"]),
        Figure(
            "cumulative_excess",
            "Excess over perfect foresight",
            pickers["excess"],
            bets if "single" in accounts else "",
        ),
    ]


def forecast_figures(backtest: Backtest) -> list[Figure]:
    days, time = _day_axis(backtest.days)
    hours = np.hstack([clock_minutes(day.horizon) // 60 for day in backtest.days])
    clock = np.unique(hours)
    recent = backtest.days[-_DAYS_DRAWN:]
    paths, errors, held = {}, {}, {}
    for name, forecast in backtest.forecasts.items():
        label, unit = SERIES.get(name, name), series_unit(name, backtest.currency)
        paths[label] = _beside_the_truth(recent, name, axis(label, unit))
        daily = [day.forecasts[name].mean_absolute_error for day in backtest.days]
        errors[label] = chart([bars(days, daily)], time, axis("Mean absolute error", unit))
        lines, rules = [], []
        for size, colour in zip(BANDS, (PURPLE, BLUE), strict=True):
            inside = [100 * forecast.inside(size, hours == hour) for hour in clock]
            lines.append(line(clock, inside, f"{size} % band", colour, markers=True))
            rules.append(rule(y=size, colour=colour))
        share = axis("Inside", "%", span=(-3, 103))
        held[label] = chart(lines, axis("Hour of the day"), share, rules=rules)
    return [
        Figure(
            "forecast",
            "Forecast and truth" + f", in the last {_DAYS_DRAWN} days" * (len(days) > _DAYS_DRAWN),
            Picker("Series", paths),
            wide=True,
        ),
        Figure("forecast_error", "Each day's absolute error", Picker("Series", errors)),
        Figure(
            "forecast_bands",
            "Truth inside the bands",
            Picker("Series", held),
            "A band that is true to its name lies on its dotted line. Below it, it is too narrow.",
        ),
    ]


def _beside_the_truth(days: list[Replayed], name: str, y: Json) -> Json:
    forecast = Forecast.joined([day.forecasts[name] for day in days])
    x = [f"{start:%Y-%m-%d %H:%M}" for day in days for start in day.horizon.starts or ()]
    traces = []
    for size, opacity in ((80, 0.14), (50, 0.26)):
        low, high = forecast.bands[size]
        traces += band(x, low, high, f"{size} % band", opacity=opacity)
    traces += [
        line(x, forecast.median, "Median", width=1.2),
        line(x, forecast.truth, "Truth", INK, width=1.4),
    ]
    return chart(traces, axis("Time") | {"type": "date", "hoverformat": "%a %Y-%m-%d %H:%M"}, y)
