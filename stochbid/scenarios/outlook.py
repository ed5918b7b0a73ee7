"""Scenario sets from files, or sampled: prices crossed with weather, or paired with it."""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.case.sources import (
    DEFAULT_PRICES,
    DEFAULT_WEATHER,
    Forecast,
    Gamma,
    GivenWeather,
    Outlook,
    WeatherForecast,
    count_fault,
    size_fault,
)
from stochbid.devices.data import data_key, is_data
from stochbid.horizon import Horizon
from stochbid.keys.table import Findings
from stochbid.scenarios.reduction import fast_forward, kw_per_unit
from stochbid.scenarios.sampling import Sampler
from stochbid.scenarios.set import ScenarioSet, weather_fields

FEWER = " with --prices and --weather, or with price_count and weather_count"


@dataclass(frozen=True)
class Count:
    """How many scenarios are wanted, and how the user asked for them."""

    value: int | None
    label: str

    @classmethod
    def choose(cls, flag: int | None, flag_name: str, key: int | None, key_name: str) -> "Count":
        if flag is not None:
            return cls(flag, f"{flag_name} {flag}")
        return cls(key, f"{key_name} = {key}")


def outlook_scenarios(
    outlook: Outlook,
    horizon: Horizon,
    gamma: Gamma,
    findings: Findings,
    *,
    prices: int | None,
    weather: int | None,
    seed: int | None,
) -> ScenarioSet:
    price_count = Count.choose(prices, "--prices", outlook.price_count, "price_count")
    weather_count = Count.choose(weather, "--weather", outlook.weather_count, "weather_count")
    _check(outlook, horizon, gamma, findings, price_count, weather_count)
    sampler = Sampler(outlook.seed if seed is None else seed, horizon.step_h)
    if seed is not None and not _is_sampled(outlook):
        findings.notes.append("The seed does not change the scenarios: they are given in full.")

    weights, wanted = _weights(outlook.price_probabilities, price_count, DEFAULT_PRICES, outlook)
    per_mwh = _prices(outlook, sampler, len(weights))
    if outlook.paired:
        series = _weather(outlook, sampler, len(weights))
        rows = _side_by_side(series, weights, per_mwh)
        p, price_probabilities = _select("paired", rows, weights, wanted, findings)
        w, weather_probabilities = np.zeros(1, np.int64), np.ones(1)
        series = {key: _rows(values, p)[:, None] for key, values in series.items()}
    else:
        p, price_probabilities = _select("price", per_mwh, weights, wanted, findings)
        given = outlook.weather_probabilities
        weights, wanted = _weights(given, weather_count, DEFAULT_WEATHER, outlook)
        series = _weather(outlook, sampler, len(weights))
        rows = _side_by_side(series, weights)
        w, weather_probabilities = _select("weather", rows, weights, wanted, findings)
        series = {key: _rows(values, w)[None] for key, values in series.items()}

    return ScenarioSet(
        per_mwh[p],
        price_probabilities,
        weather_probabilities[None],
        gamma_h=_rows(_rows(gamma.hours, p).T, w).T,
        seed=sampler.seed if _is_sampled(outlook) else None,
        paired=outlook.paired,
        **weather_fields(series),
    )


def fresh_outlook(
    outlook: Outlook,
    horizon: Horizon,
    findings: Findings,
    shape: tuple[int, int],
    seed: int,
    gamma_h: FloatArray,
) -> ScenarioSet | None:
    """New draws, or None if something uncertain comes from a file.

    Each price has weather draws of its own, so that the P groups are independent.
    """
    given = outlook.price_probabilities, outlook.weather_probabilities
    if not _is_sampled(outlook) or any(each is not None and len(each) > 1 for each in given):
        return None
    price_count, weather_count = shape
    check_size(*shape, horizon.periods, findings, " with --fresh")
    sampler = Sampler(seed, horizon.step_h, fresh=True)
    series = {
        key: values[None] if len(values) == 1 else values.reshape(*shape, -1)
        for key, values in _weather(outlook, sampler, price_count * weather_count).items()
    }
    return ScenarioSet(
        _prices(outlook, sampler, price_count),
        equal(price_count),
        equal(max(values.shape[1] for values in series.values()))[None],
        gamma_h=gamma_h,
        seed=seed,
        paired=outlook.paired,
        **weather_fields(series),
    )


def _is_sampled(outlook: Outlook) -> bool:
    return isinstance(outlook.prices, Forecast) or isinstance(outlook.weather, WeatherForecast)


def _weights(
    given: FloatArray | None, count: Count, default: int, outlook: Outlook
) -> tuple[FloatArray, int | None]:
    """The probabilities of the scenarios to choose from, and how many to keep."""
    if given is not None:
        return given, count.value
    wanted = count.value or default
    return equal(max(wanted, outlook.reduce_from or 0)), wanted


def _prices(outlook: Outlook, sampler: Sampler, count: int) -> FloatArray:
    """(count, T)."""
    if isinstance(outlook.prices, Forecast):
        return sampler.prices(outlook.prices, count)
    per_mwh = outlook.prices.per_mwh
    return per_mwh.repeat(count, axis=0) if len(per_mwh) == 1 else per_mwh


def _weather(outlook: Outlook, sampler: Sampler, count: int) -> dict[str, FloatArray]:
    """Each series as (1 or count, T), by its key in `ScenarioSet.weather`."""
    source, heat = outlook.weather, {}
    if isinstance(source, GivenWeather):
        renewables_kw, load_kw = source.renewables_kw, source.load_kw
        if source.heat_load_kw is not None:
            heat["heat_load_kw"] = source.heat_load_kw
    else:
        renewables_kw, load_kw = sampler.weather(source, count)
    data = {data_key(name): values for name, values in outlook.data.items()}
    return {"renewables_kw": renewables_kw, "load_kw": load_kw, **heat, **data}


def _side_by_side(
    weather: dict[str, FloatArray], weights: FloatArray, *prices: FloatArray
) -> FloatArray:
    """A row for each scenario to be compared by: its power, then its prices and data as if kW."""

    def by_scenario(values: FloatArray) -> FloatArray:
        return np.broadcast_to(values, (len(weights), values.shape[1]))

    power = [by_scenario(weather["load_kw"] - weather["renewables_kw"])]
    if "heat_load_kw" in weather:
        power.append(by_scenario(weather["heat_load_kw"]))
    power_kw = np.hstack(power)
    data = (by_scenario(values) for key, values in weather.items() if is_data(key))
    scaled = (values * kw_per_unit(values, power_kw, weights) for values in (*prices, *data))
    return np.hstack([power_kw, *scaled])


def equal(count: int) -> FloatArray:
    return np.full(count, 1 / count)


def _rows(values: FloatArray, indices: IntArray) -> FloatArray:
    return values if len(values) == 1 else values[indices]


def _select(
    kind: str, values: FloatArray, weights: FloatArray, count: int | None, findings: Findings
) -> tuple[IntArray, FloatArray]:
    """Drop scenarios that cannot happen, then reduce the rest to `count`."""
    possible = np.flatnonzero(weights)
    if len(possible) < len(weights):
        dropped = ", ".join(str(i + 1) for i in np.flatnonzero(weights == 0))
        findings.notes.append(
            f"Left out for a probability of 0: {kind} scenario {dropped}. "
            "The rest are numbered again from 1."
        )
    if count is None or count == len(possible):
        return possible, weights[possible]
    kept, probabilities = fast_forward(values[possible], weights[possible], count)
    findings.notes.append(
        f"{len(possible):,} {kind} scenarios were reduced to {count:,} by fast forward selection. "
        "Each dropped one gave its probability to the nearest that was kept."
    )
    return possible[kept], probabilities


def _check(
    outlook: Outlook,
    horizon: Horizon,
    gamma: Gamma,
    findings: Findings,
    prices: Count,
    weather: Count,
) -> None:
    def size(kind: str, given: FloatArray | None, count: Count, default: int, gammas: int) -> int:
        if given is not None:
            if fault := count_fault(kind, given, count.value):
                findings.problems.append(f"{findings.source}: {count.label} {fault}")
            possible = int(np.count_nonzero(given))
            return min(count.value or possible, possible)
        if gammas not in (1, count.value or default):
            findings.problems.append(
                f"{findings.source}: [real_time]: gamma: {gamma.key} is for {gammas} {kind} "
                f"scenarios, but {count.label} asks for another number. Add --gamma HOURS."
            )
        return count.value or default

    by_price, by_weather = gamma.hours.shape
    price_count = size("price", outlook.price_probabilities, prices, DEFAULT_PRICES, by_price)
    weather_count = 1
    if not outlook.paired:
        given = outlook.weather_probabilities
        weather_count = size("weather", given, weather, DEFAULT_WEATHER, by_weather)
    elif weather.value not in (None, 1):
        findings.problems.append(
            f'{findings.source}: {weather.label} has no meaning with pairing = "paired", where '
            "each price has one weather. Use --prices for the number of pairs."
        )
    check_size(price_count, weather_count, horizon.periods, findings, FEWER)


def check_size(prices: int, weather: int, periods: int, findings: Findings, remedy: str) -> None:
    """Raises all the problems found so far, before any memory is spent."""
    if fault := size_fault(prices, weather, periods):
        findings.problems.append(f"{findings.source}: {fault}{remedy}.")
    findings.raise_problems()
