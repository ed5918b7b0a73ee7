"""The `[scenarios]` table, and Γ, which may differ between its scenarios."""

from collections.abc import Mapping

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.data_table import series_names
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
from stochbid.devices.data import data_key
from stochbid.horizon import Horizon
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import ANY, NOT_NEGATIVE, Range, Table, is_list, show

_GAMMA_FORMS = ("by_price", "by_weather", "by_scenario")
_PROBABILITY = Range("from 0 to 1", 0, 1)
_CLASHES_WITH_WEATHER = "clashes with weather that is sampled from a [forecast]. Keep one."

Columns = dict[str, int]
"""How many scenarios each table has, by its key. One that could not be read has 0."""


def read_outlook(
    top: Table, series: SeriesReader, fixed_kw: FloatArray, load: Table, names: set[str]
) -> Outlook:
    table = top.table("scenarios")
    price_forecast, weather_forecast = read_forecasts(top, series, fixed_kw, names)
    paired = table.choice("pairing", ("product", "paired")) == "paired"
    price_columns: Columns = {}
    weather_columns: Columns = {}
    if price_forecast:
        table.refuse(("prices",), "clashes with [forecast.prices]. Keep one.")
    if weather_forecast:
        table.refuse(("renewables", "load", "heat"), _CLASHES_WITH_WEATHER)
    prices = price_forecast or _given_prices(table, series, price_columns)
    weather = weather_forecast or _given_weather(table, series, fixed_kw, load, weather_columns)
    data = _given_data(table.table("data"), series, weather_columns)

    if paired:
        price_probabilities = _paired_probabilities(table, price_columns, weather_columns)
        weather_probabilities = price_probabilities
    else:
        price_probabilities = _crossed_probabilities(
            table, "price", price_columns, sampled=bool(price_forecast)
        )
        weather_probabilities = _crossed_probabilities(
            table, "weather", weather_columns, sampled=bool(weather_forecast)
        )
    if not (price_forecast or weather_forecast):
        table.refuse(("reduce_from",), "needs a [forecast] to draw from. Remove it.")
    elif price_probabilities is not None and weather_probabilities is not None:
        table.refuse(("reduce_from",), "has no use, as one draw goes with each column. Remove it.")
    if weather_probabilities is not None and not len(weather_probabilities):
        unknown = np.full((1, series.periods), np.inf)
        weather = GivenWeather(unknown, unknown)
    outlook = Outlook(
        prices,
        weather,
        price_probabilities,
        weather_probabilities,
        _count(table, "price", price_probabilities),
        None if paired else _count(table, "weather", weather_probabilities),
        table.whole("seed", 0, MOST_SEED) or 0,
        table.whole("reduce_from", 1, MOST_TO_REDUCE),
        data,
        paired,
    )
    table.close()
    return outlook


def _given_prices(table: Table, series: SeriesReader, columns: Columns) -> GivenPrices:
    table.get("prices", needed="Name a price file, or add [forecast.prices] or [history].")
    per_mwh = series.read_scenarios(table, "prices", "price", ANY)
    if per_mwh is None:
        per_mwh = np.empty((0, series.periods))
    columns["prices"] = len(per_mwh)
    return GivenPrices(per_mwh)


def _given_weather(
    table: Table, series: SeriesReader, fixed_kw: FloatArray, load: Table, columns: Columns
) -> GivenWeather:
    if "load" in table and "fixed_kw" in load:
        table.error("load and [load]'s fixed_kw both give the fixed load. Keep one.")
    found = {"renewables": np.zeros_like(fixed_kw)[None], "load": fixed_kw[None]}
    for key in ("renewables", "load", "heat"):
        if table.get(key) is None:
            continue
        kw = series.read_scenarios(table, key, "power", NOT_NEGATIVE)
        columns[key] = 0 if kw is None else len(kw)
        if kw is not None:
            found[key] = kw
    return GivenWeather(found["renewables"], found["load"], found.get("heat"))


def _given_data(table: Table, series: SeriesReader, columns: Columns) -> dict[str, FloatArray]:
    data = {}
    for name in series_names(table):
        values = series.read_data(table, name)
        columns[data_key(name)] = 0 if values is None else len(values)
        if values is not None:
            data[name] = values
    return data


def _shared_size(table: Table, columns: Columns) -> int:
    """The number of scenarios in tables whose columns pair up, or 0 after a problem."""
    several = {key: size for key, size in columns.items() if size > 1}
    if len(set(several.values())) > 1:
        keys = " and ".join(several)
        sizes = " and ".join(map(str, several.values()))
        table.error(
            f"{keys} have {sizes} scenarios. Their columns pair up: give each the same number, "
            "or a single column for all scenarios."
        )
        return 0
    return max(columns.values(), default=1) if all(columns.values()) else 0


def _crossed_probabilities(
    table: Table, kind: str, columns: Columns, *, sampled: bool
) -> FloatArray | None:
    """Those of the prices, or of the weather. None if any number can be drawn."""
    size = _shared_size(table, columns)
    if sampled and size == 1:
        reason = "clashes with [forecast.prices]. Keep one."
        if kind == "weather":
            reason = _CLASHES_WITH_WEATHER
        table.refuse((f"{kind}_probabilities",), reason)
        return None
    return _probabilities(table, kind, size)


def _paired_probabilities(table: Table, prices: Columns, weather: Columns) -> FloatArray | None:
    """Those of the pairs. None if any number can be drawn."""
    for key in ("weather_probabilities", "weather_count"):
        remedy = f"Use {key.replace('weather', 'price')}, which is for the pairs."
        table.refuse((key,), f'has no meaning with pairing = "paired". {remedy}')
    size = _shared_size(table, prices | weather)
    if prices.get("prices") == 1 and size > 1:
        table.error(
            f'pairing = "paired" needs {size} columns of prices, as the weather has, but prices '
            "has 1. Give one for each scenario, or remove pairing."
        )
    return _crossed_probabilities(table, "price", {"pairs": size}, sampled=not prices)


def _count(table: Table, kind: str, probabilities: FloatArray | None) -> int | None:
    count = table.whole(f"{kind}_count", 1, MOST_SCENARIOS)
    if probabilities is None or not len(probabilities):
        return count
    if fault := count_fault(kind, probabilities, count):
        table.error(f"{kind}_count = {count} {fault}")
    return count


def _probabilities(table: Table, kind: str, size: int) -> FloatArray:
    """One for each of `size` scenarios. If `size` is 0, the result is empty."""
    key = f"{kind}_probabilities"
    even = np.full(size, 1 / (size or 1))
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
    if scenarios.paired and key != "by_price":
        forms.error(f'{key} has no meaning with pairing = "paired". Use by_price: one a pair.')
        return unknown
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
    price_count = outlook.price_count or DEFAULT_PRICES
    if outlook.price_probabilities is not None:
        price_count = len(outlook.price_probabilities)
    weather_count = outlook.weather_count or DEFAULT_WEATHER
    if outlook.weather_probabilities is not None:
        weather_count = len(outlook.weather_probabilities)
    return price_count, 1 if outlook.paired else weather_count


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
