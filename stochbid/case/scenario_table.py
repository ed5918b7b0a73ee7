"""The `[scenarios]` table, and Γ, which may differ between its scenarios."""

from collections.abc import Mapping

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.forecast_tables import read_forecasts
from stochbid.case.sources import (
    DEFAULT_PRICES,
    DEFAULT_WEATHER,
    MOST_SCENARIOS,
    MOST_SEED,
    MOST_TO_REDUCE,
    Gamma,
    GivenPrices,
    GivenWeather,
    History,
    Outlook,
    count_fault,
)
from stochbid.horizon import Horizon
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import ANY, NOT_NEGATIVE, Range, Table, is_list, show

_GAMMA_FORMS = ("by_price", "by_weather", "by_scenario")
_PROBABILITY = Range("from 0 to 1", 0, 1)


def read_outlook(
    top: Table, series: SeriesReader, fixed_kw: FloatArray, load: Table, names: set[str]
) -> Outlook:
    table = top.table("scenarios")
    price_forecast, weather_forecast = read_forecasts(top, series, fixed_kw, names)
    counts = {
        kind: table.whole(f"{kind}_count", 1, MOST_SCENARIOS) for kind in ("price", "weather")
    }

    def probabilities(kind: str, size: int | None) -> FloatArray:
        weights = _probabilities(table, kind, size)
        if size and (fault := count_fault(kind, weights, counts[kind])):
            table.error(f"{kind}_count = {counts[kind]} {fault}")
        return weights

    def given_prices() -> GivenPrices:
        table.get("prices", needed="Name a price file, or add [forecast.prices] or [history].")
        per_mwh = series.read_scenarios(table, "prices", "price", ANY)
        weights = probabilities("price", None if per_mwh is None else len(per_mwh))
        return GivenPrices(np.empty((0, series.periods)) if per_mwh is None else per_mwh, weights)

    def given_weather() -> GivenWeather:
        if "load" in table and "fixed_kw" in load:
            table.error("load and [load]'s fixed_kw both give the fixed load. Keep one.")
        defaults = {"renewables": np.zeros_like(fixed_kw), "load": fixed_kw}
        found = [
            default[None]
            if table.get(key) is None
            else series.read_scenarios(table, key, "power", NOT_NEGATIVE)
            for key, default in defaults.items()
        ]
        sizes = {len(kw) for kw in found if kw is not None} - {1}
        if len(sizes) > 1:
            stated = " and ".join(str(len(kw)) for kw in found if kw is not None)
            table.error(
                f"renewables and load have {stated} scenarios. Their columns pair up: give both "
                "the same number, or one of them a single column."
            )
        renewables_kw, load_kw = found
        table.get("heat")
        heat_kw = series.read_scenarios(table, "heat", "power", NOT_NEGATIVE)
        if heat_kw is not None and len(heat_kw) > 1 and len(sizes) < 2:
            if sizes - {len(heat_kw)}:
                table.error(
                    f"heat has {len(heat_kw)} scenarios, and the other weather has {max(sizes)}. "
                    "Their columns pair up: give the same number, or a single column."
                )
            sizes = sizes or {len(heat_kw)}
        if renewables_kw is None or load_kw is None or len(sizes) > 1:
            unknown = np.full((1, series.periods), np.inf)
            return GivenWeather(unknown, unknown, probabilities("weather", None))
        weights = probabilities("weather", max(sizes, default=1))
        return GivenWeather(renewables_kw, load_kw, weights, heat_kw)

    if price_forecast:
        table.refuse(("prices", "price_probabilities"), "clashes with [forecast.prices]. Keep one.")
    if weather_forecast:
        reason = "clashes with weather that is sampled from a [forecast]. Keep one."
        table.refuse(("renewables", "load", "heat", "weather_probabilities"), reason)
    if not (price_forecast or weather_forecast):
        table.refuse(("reduce_from",), "needs a [forecast] to draw from. Remove it.")
    outlook = Outlook(
        price_forecast or given_prices(),
        weather_forecast or given_weather(),
        counts["price"],
        counts["weather"],
        table.whole("seed", 0, MOST_SEED) or 0,
        table.whole("reduce_from", 1, MOST_TO_REDUCE),
    )
    table.close()
    return outlook


def _probabilities(table: Table, kind: str, size: int | None) -> FloatArray:
    """One for each of `size` scenarios. If `size` is unknown, the result is empty."""
    key = f"{kind}_probabilities"
    even = np.full(size or 0, 1 / (size or 1))
    if table.get(key) is None:
        return even
    weights = table.numbers(key, table.get(key), _PROBABILITY)
    if not is_list(table.get(key)):
        return even
    if size and len(weights) != size:
        table.error(
            f"{key} has {len(weights)} values for {size} {kind} scenario{'s' * (size != 1)}. "
            "Give one for each, or remove the key to make them equal."
        )
    if abs(weights.sum() - 1) > 1e-5:
        table.error(
            f"{key} sum to {show(weights.sum())}, not 1. Mend them, or remove the key to make "
            "them equal."
        )
    return weights / weights.sum() if len(weights) == size and weights.sum() > 0 else even


def read_gamma(table: Table, horizon: Horizon, scenarios: Outlook | History) -> Gamma:
    """Γ as one number, or as a table with one of `_GAMMA_FORMS`."""
    value = table.get("gamma")
    unknown = Gamma(np.full((1, 1), np.nan))
    if not isinstance(value, Mapping) and not is_list(value):
        return Gamma(np.full((1, 1), table.number("gamma", horizon.hours, NOT_NEGATIVE)))
    if isinstance(scenarios, History):
        table.error("gamma must be one number with [history], whose scenarios change daily.")
        return unknown
    forms = table.inner("gamma", value if isinstance(value, Mapping) else {})
    keys = [key for key in _GAMMA_FORMS if forms.get(key) is not None]
    forms.close()
    if len(keys) != 1:
        table.error(
            "gamma takes a number of hours, or one of { by_price = [...] }, "
            "{ by_weather = [...] } and { by_scenario = [[...], ...] }."
        )
        return unknown
    key, stated = keys[0], forms.get(keys[0])
    price_count, weather_count = _shape(scenarios)
    if key == "by_scenario":
        rows = (
            (stated.to_numpy() if hasattr(stated, "to_numpy") else stated)
            if is_list(stated)
            else [stated]
        )
        checked = [
            forms.numbers(f"{key}, row {number}", row, NOT_NEGATIVE)
            for number, row in enumerate(rows, 1)
        ]
        fits = len(checked) == price_count and {len(row) for row in checked} == {weather_count}
        hours = np.array(checked) if fits else unknown.hours
        remedy = f"{price_count} rows (one a price scenario) of {weather_count} values"
    else:
        values = forms.numbers(key, stated, NOT_NEGATIVE)
        count = price_count if key == "by_price" else weather_count
        fits, remedy = len(values) == count, f"{count} values, one a scenario"
        hours = values[:, None] if key == "by_price" else values[None]
    if not fits and price_count and weather_count:
        forms.error(f"{key} has the wrong shape. Give {remedy}.")
    if scenarios.reduce_from:
        forms.error(f"{key} cannot follow scenarios that reduce_from picks. Give one number.")
    return Gamma(hours, key)


def _shape(outlook: Outlook) -> tuple[int, int]:
    """How many scenarios the case describes, before any flag or reduction."""
    prices, weather = outlook.prices, outlook.weather
    return (
        len(prices.probabilities)
        if isinstance(prices, GivenPrices)
        else outlook.price_count or DEFAULT_PRICES,
        len(weather.probabilities)
        if isinstance(weather, GivenWeather)
        else outlook.weather_count or DEFAULT_WEATHER,
    )


def check_heat_load(top: Table) -> None:
    """The heat load must have exactly one source, and the case a `[heat]` table for it."""

    def has(table: str, key: str) -> bool:
        return isinstance(keys := top.values.get(table), Mapping) and keys.get(key) is not None

    source = "history" if "history" in top else "scenarios"
    if has(source, "heat") and "heat" not in top:
        top.error(f"[{source}]: heat needs a heat balance. Add a [heat] table, even an empty one.")
    elif has(source, "heat") and has("heat", "load_kw"):
        top.error(f"[heat]: load_kw and [{source}]'s heat both give the heat load. Keep one.")
    elif "heat" in top and not (has(source, "heat") or has("heat", "load_kw")):
        top.error(f"[heat]: load_kw is missing. Add it, or give heat in [{source}].")
