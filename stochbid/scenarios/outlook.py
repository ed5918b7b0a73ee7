"""Scenario sets whose prices and weather are independent: from files, or sampled."""

from dataclasses import dataclass

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.case.sources import (
    DEFAULT_PRICES,
    DEFAULT_WEATHER,
    Forecast,
    Gamma,
    GivenPrices,
    GivenWeather,
    Outlook,
    WeatherForecast,
    count_fault,
    size_fault,
)
from stochbid.horizon import Horizon
from stochbid.keys.table import Findings
from stochbid.scenarios.reduction import fast_forward
from stochbid.scenarios.sampling import Sampler
from stochbid.scenarios.set import ScenarioSet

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
    sampled = isinstance(outlook.prices, Forecast) or isinstance(outlook.weather, WeatherForecast)
    if seed is not None and not sampled:
        findings.notes.append("The seed does not change the scenarios: they are given in full.")

    if isinstance(outlook.prices, GivenPrices):
        per_mwh, weights, wanted = (
            outlook.prices.per_mwh,
            outlook.prices.probabilities,
            price_count.value,
        )
    else:
        wanted = price_count.value or DEFAULT_PRICES
        per_mwh = sampler.prices(outlook.prices, max(wanted, outlook.reduce_from or 0))
        weights = equal(len(per_mwh))
    p, price_probabilities = _select("price", per_mwh, weights, wanted, findings)

    heat_kw = None
    if isinstance(outlook.weather, GivenWeather):
        heat_kw = outlook.weather.heat_load_kw
        renewables_kw, load_kw = outlook.weather.renewables_kw, outlook.weather.load_kw
        weights, wanted = outlook.weather.probabilities, weather_count.value
    else:
        wanted = weather_count.value or DEFAULT_WEATHER
        weights = equal(max(wanted, outlook.reduce_from or 0))
        renewables_kw, load_kw = sampler.weather(outlook.weather, len(weights))
    net_kw = np.broadcast_to(load_kw - renewables_kw, (len(weights), horizon.periods))
    if heat_kw is not None:
        net_kw = np.hstack(np.broadcast_arrays(net_kw, heat_kw))
    w, weather_probabilities = _select("weather", net_kw, weights, wanted, findings)

    return ScenarioSet(
        per_mwh[p],
        price_probabilities,
        weather_probabilities[None],
        _rows(renewables_kw, w)[None],
        _rows(load_kw, w)[None],
        _rows(_rows(gamma.hours, p).T, w).T,
        sampler.seed if sampled else None,
        None if heat_kw is None else _rows(heat_kw, w)[None],
    )


def fresh_outlook(
    outlook: Outlook, horizon: Horizon, findings: Findings, shape: tuple[int, int], seed: int
) -> tuple[FloatArray, FloatArray, FloatArray] | None:
    """New prices, renewables and load, or None if something uncertain comes from a file.

    Each price has weather draws of its own, so that the P groups are independent.
    """
    prices, weather = outlook.prices, outlook.weather
    if isinstance(prices, GivenPrices) and len(prices.per_mwh) > 1:
        return None
    if isinstance(weather, GivenWeather) and len(weather.probabilities) > 1:
        return None
    if isinstance(prices, GivenPrices) and isinstance(weather, GivenWeather):
        return None
    price_count, weather_count = shape
    check_size(*shape, horizon.periods, findings, " with --fresh")
    sampler = Sampler(seed, horizon.step_h, fresh=True)
    if isinstance(prices, Forecast):
        per_mwh = sampler.prices(prices, price_count)
    else:
        per_mwh = prices.per_mwh.repeat(price_count, axis=0)
    if isinstance(weather, GivenWeather):
        return per_mwh, weather.renewables_kw[None], weather.load_kw[None]
    renewables_kw, load_kw = (
        kw[None] if len(kw) == 1 else kw.reshape(*shape, -1)
        for kw in sampler.weather(weather, price_count * weather_count)
    )
    return per_mwh, renewables_kw, load_kw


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
    outlook: Outlook, horizon: Horizon, gamma: Gamma, findings: Findings, *counts: Count
) -> None:
    sides = zip(
        ("price", "weather"),
        (outlook.prices, outlook.weather),
        counts,
        (DEFAULT_PRICES, DEFAULT_WEATHER),
        gamma.hours.shape,
        strict=True,
    )
    sizes = []
    for kind, source, count, default, gammas in sides:
        if isinstance(source, GivenPrices | GivenWeather):
            if fault := count_fault(kind, source.probabilities, count.value):
                findings.problems.append(f"{findings.source}: {count.label} {fault}")
            given = int(np.count_nonzero(source.probabilities))
            sizes.append(min(count.value or given, given))
            continue
        sizes.append(count.value or default)
        if gammas not in (1, count.value or default):
            findings.problems.append(
                f"{findings.source}: [real_time]: gamma: {gamma.key} is for {gammas} {kind} "
                f"scenarios, but {count.label} asks for another number. Add --gamma HOURS."
            )
    check_size(sizes[0], sizes[1], horizon.periods, findings, FEWER)


def check_size(prices: int, weather: int, periods: int, findings: Findings, remedy: str) -> None:
    """Raises all the problems found so far, before any memory is spent."""
    if fault := size_fault(prices, weather, periods):
        findings.problems.append(f"{findings.source}: {fault}{remedy}.")
    findings.raise_problems()
