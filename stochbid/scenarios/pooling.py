"""One set of weather scenarios that may follow any price."""

from dataclasses import replace

import numpy as np

from stochbid.scenarios.reduction import fast_forward
from stochbid.scenarios.set import ScenarioSet

LEAST_WEATHERS = 6
"""Where each price has weather of its own, at least so many of them all stand for the rest."""

MOST_POOLED = 1000
"""Those are chosen from a sample of this size, since the choice takes quadratic time."""


def pooled(s: ScenarioSet) -> ScenarioSet:
    """The set itself if all its prices meet the same weather, and else one in which they do."""
    if s.linked:
        return reduced_weather(s, max(s.weather_count, LEAST_WEATHERS))
    weather = s.with_weather(values[:1] for values in s.weather.values())
    return replace(
        weather, weather_probabilities=s.weather_probabilities[:1], gamma_h=s.gamma_h[:1]
    )


def reduced_weather(s: ScenarioSet, count: int) -> ScenarioSet:
    """The set with up to `count` weather scenarios, the same for all prices, that stand for all."""
    size = len(s) if s.linked else s.weather_count
    numbers = np.arange(size)
    if size > MOST_POOLED:
        numbers = np.sort(np.random.default_rng(0).choice(size, MOST_POOLED, replace=False))
    every = [s.pick(values, numbers) for values in (*s.weather.values(), s.gamma_h)]
    alike = [s.pick(values, numbers) for values in (*s.comparable.weather.values(), s.gamma_h)]
    rows, first, same = np.unique(
        np.column_stack(alike), axis=0, return_index=True, return_inverse=True
    )
    mass = np.bincount(same.ravel(), s.probabilities[numbers])
    kept, chances = fast_forward(rows, mass / mass.sum(), count)
    kept, chances = kept[chances > 0], chances[chances > 0]
    *weather, gamma_h = (values[first[kept]][None] for values in every)
    return replace(s.with_weather(weather), weather_probabilities=chances[None], gamma_h=gamma_h)
