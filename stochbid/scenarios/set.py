"""The scenario set: the data of any (price, weather) pair, without storing every pair."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.devices.data import data_key, data_name, is_data
from stochbid.scenarios.data import expected
from stochbid.scenarios.reduction import kw_per_unit


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """P price scenarios, each followed by W weather scenarios, over T periods.

    Scenario number `p * W + w` is the pair (p, w). The later arrays broadcast to the shape
    beside them, so data that do not depend on p (or on w) have length 1 on that axis.
    Probabilities are positive and sum to 1 (the weather's for each p).
    """

    prices_per_mwh: FloatArray  # (P, T)
    price_probabilities: FloatArray  # (P,)
    weather_probabilities: FloatArray  # (1 or P, W)
    renewables_kw: FloatArray  # (1 or P, 1 or W, T)
    load_kw: FloatArray  # (1 or P, 1 or W, T): the fixed load
    gamma_h: FloatArray  # (1 or P, 1 or W)
    seed: int | None = None
    heat_load_kw: FloatArray | None = None  # (1 or P, 1 or W, T)
    made_up: int = 0
    """How many of the last price scenarios hold a made-up spike or dip."""
    data: tuple[tuple[str, FloatArray], ...] = ()  # (1 or P, 1 or W, T) each
    """The user's own series, each with its name. They are a part of the weather."""
    paired: bool = False
    """Whether the case gives each price scenario one weather of its own."""

    @classmethod
    def certain(
        cls, prices_per_mwh: FloatArray, weather: Mapping[str, FloatArray], gamma_h: float
    ) -> "ScenarioSet":
        """One scenario. The series are (T,), and those of the weather are named as in `weather`."""
        one = np.ones((1, 1))
        series = weather_fields({key: values[None, None] for key, values in weather.items()})
        return cls(prices_per_mwh[None], one[0], one, gamma_h=gamma_h * one, **series)

    @property
    def price_count(self) -> int:
        return len(self.price_probabilities)

    @property
    def weather_count(self) -> int:
        return self.weather_probabilities.shape[1]

    @property
    def periods(self) -> int:
        return self.prices_per_mwh.shape[1]

    def __len__(self) -> int:
        return self.price_count * self.weather_count

    @cached_property
    def probabilities(self) -> FloatArray:
        """π_p π_w, by scenario number."""
        return (self.price_probabilities[:, None] * self.weather_probabilities).ravel()

    def price_of(self, numbers: IntArray) -> IntArray:
        """The price scenario p of each scenario number."""
        return numbers // self.weather_count

    def pick(self, values: FloatArray, numbers: IntArray) -> FloatArray:
        """The rows of `renewables_kw`, `load_kw` or `gamma_h` for these scenario numbers."""
        shape = (self.price_count, self.weather_count, *values.shape[2:])
        return np.broadcast_to(values, shape)[np.divmod(numbers, self.weather_count)]

    def weather_mean(self, values: FloatArray) -> FloatArray:
        """The mean of `renewables_kw`, `load_kw` or `gamma_h` over w; that axis has length 1."""
        if values.shape[1] == 1:
            return values
        weights = self.weather_probabilities[(..., *[None] * (values.ndim - 2))]
        return (weights * values).sum(axis=1, keepdims=True)

    @property
    def mean_prices(self) -> FloatArray:
        """(T,), over all scenarios."""
        return self.price_probabilities @ self.prices_per_mwh

    @property
    def ordinary_prices(self) -> tuple[FloatArray, FloatArray]:
        """The price scenarios that are not made up, and their probabilities among themselves."""
        real = slice(self.price_count - self.made_up)
        weights = self.price_probabilities[real]
        return self.prices_per_mwh[real], weights / weights.sum()

    @property
    def price_scale(self) -> float:
        """The *mean price* in which spikes and dips are measured: the ordinary prices' mean size.

        It is at least 10 per MWh, so that a day near 0 still has spikes.
        """
        prices, weights = self.ordinary_prices
        return max(float(weights @ np.abs(prices).mean(axis=1)), 10.0)

    @property
    def is_ordinary(self) -> BoolArray:
        """By scenario number."""
        return self.price_of(np.arange(len(self))) < self.price_count - self.made_up

    @property
    def power(self) -> dict[str, FloatArray]:
        """The renewables, the fixed load and, if it varies, the heat load: by their fields."""
        series = {"renewables_kw": self.renewables_kw, "load_kw": self.load_kw}
        return series if self.heat_load_kw is None else series | {"heat_load_kw": self.heat_load_kw}

    @property
    def weather(self) -> dict[str, FloatArray]:
        """The series of `power`, and then those of `data`, each under its `data_key`."""
        return self.power | {data_key(name): values for name, values in self.data}

    @property
    def data_varies(self) -> bool:
        return any((values != values[:1, :1]).any() for _, values in self.data)

    @property
    def comparable(self) -> "ScenarioSet":
        """The set with its data scaled to vary as much as the net load, to measure distances in."""
        numbers = np.arange(len(self))
        scaled = []
        for name, values in self.data:
            net_kw = self.pick(self.load_kw - self.renewables_kw, numbers)
            factor = kw_per_unit(self.pick(values, numbers), net_kw, self.probabilities)
            scaled.append((name, factor * values))
        return replace(self, data=tuple(scaled))

    @property
    def linked(self) -> bool:
        """Whether what follows a price, be it weather or Γ, depends on that price."""
        series = self.weather_probabilities, self.gamma_h, *self.weather.values()
        return any((values != values[:1]).any() for values in series)

    def of_price(self, p: int) -> "ScenarioSet":
        """One price scenario with its weather."""

        def own(values: FloatArray) -> FloatArray:
            return values[[p]] if len(values) > 1 else values

        return replace(
            self.with_weather(map(own, self.weather.values())),
            prices_per_mwh=self.prices_per_mwh[[p]],
            price_probabilities=np.ones(1),
            weather_probabilities=own(self.weather_probabilities),
            gamma_h=own(self.gamma_h),
            made_up=0,
        )

    @property
    def is_linked(self) -> bool:
        """Whether the weather depends on the price scenario."""
        return any(len(kw) > 1 for kw in self.weather.values())

    def with_weather(self, series: Iterable[FloatArray]) -> "ScenarioSet":
        """The set with these in the place of `weather`."""
        return replace(self, **weather_fields(dict(zip(self.weather, series, strict=True))))

    def planned(self, means: Iterable[FloatArray]) -> dict[str, FloatArray]:
        """The weather that a plan assumes, from a mean of each series of `weather`.

        It is those means, except that a series of 0 and 1 takes its likelier value.
        """
        weather = dict(zip(self.weather, means, strict=True))
        for name, values in self.data:
            weather[data_key(name)] = expected(values, weather[data_key(name)])
        return weather

    @property
    def mean_weather(self) -> dict[str, FloatArray]:
        """The `planned` weather of all scenarios together. Each series is (T,)."""
        means = (self.weather_mean(values)[:, 0] for values in self.weather.values())
        chances = self.price_probabilities
        return self.planned(rows[0] if len(rows) == 1 else chances @ rows for rows in means)

    @property
    def mean_weather_by_price(self) -> dict[str, FloatArray]:
        """The `planned` weather that follows each price. Each series is (1 or P, 1, T)."""
        return self.planned(map(self.weather_mean, self.weather.values()))

    def name(self, number: int) -> str:
        """The scenario as users count it, from 1."""
        p, w = divmod(int(number), self.weather_count)
        if self.paired and self.weather_count == 1:
            return f"pair {p + 1}"
        return f"price {p + 1}, weather {w + 1}"


def weather_fields(weather: Mapping[str, FloatArray]) -> dict[str, Any]:
    """The fields of a `ScenarioSet` whose `weather` is this."""
    power = {key: values for key, values in weather.items() if not is_data(key)}
    data = tuple((data_name(key), values) for key, values in weather.items() if is_data(key))
    return {**power, "data": data}
