"""The scenario set: the data of any (price, weather) pair, without storing every pair."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stochbid.arrays import BoolArray, FloatArray, IntArray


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

    @classmethod
    def certain(
        cls, prices_per_mwh: FloatArray, weather: Mapping[str, FloatArray], gamma_h: float
    ) -> "ScenarioSet":
        """One scenario. The series are (T,), and those of the weather are named as in `weather`."""
        one = np.ones((1, 1))
        series: Any = {name: kw[None, None] for name, kw in weather.items()}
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
    def is_ordinary(self) -> BoolArray:
        """By scenario number."""
        return self.price_of(np.arange(len(self))) < self.price_count - self.made_up

    @property
    def weather(self) -> dict[str, FloatArray]:
        """The renewables, the fixed load and, if it varies, the heat load: by their fields."""
        series = {"renewables_kw": self.renewables_kw, "load_kw": self.load_kw}
        return series if self.heat_load_kw is None else series | {"heat_load_kw": self.heat_load_kw}

    @property
    def linked(self) -> bool:
        """Whether what follows a price, be it weather or Γ, depends on that price."""
        series = self.weather_probabilities, self.gamma_h, *self.weather.values()
        return any((values != values[:1]).any() for values in series)

    def of_price(self, p: int) -> "ScenarioSet":
        """One price scenario with its weather."""
        series = self.weather | {n: getattr(self, n) for n in ("weather_probabilities", "gamma_h")}
        own: Any = {name: x[[p]] if len(x) > 1 else x for name, x in series.items()}
        own |= {"prices_per_mwh": self.prices_per_mwh[[p]], "price_probabilities": np.ones(1)}
        return replace(self, made_up=0, **own)

    @property
    def is_linked(self) -> bool:
        """Whether the weather depends on the price scenario."""
        return any(len(kw) > 1 for kw in self.weather.values())

    def with_weather(self, series: Iterable[FloatArray]) -> "ScenarioSet":
        """The set with these in the place of `weather`."""
        fields: Any = dict(zip(self.weather, series, strict=True))
        return replace(self, **fields)

    @property
    def mean_weather(self) -> dict[str, FloatArray]:
        """The (T,) mean of each series of `weather`, over all scenarios."""
        means = {name: self.weather_mean(kw)[:, 0] for name, kw in self.weather.items()}
        chances = self.price_probabilities
        return {name: kw[0] if len(kw) == 1 else chances @ kw for name, kw in means.items()}

    def name(self, number: int) -> str:
        """The scenario as users count it, from 1."""
        p, w = divmod(int(number), self.weather_count)
        return f"price {p + 1}, weather {w + 1}"
