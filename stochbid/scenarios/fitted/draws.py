"""Any number of paths from a few months of outcomes.

A path takes its course through the day from one outcome, and its values from the quantiles of all:
the Schaake shuffle. So even a few paths have the right median and spread in every period.
"""

from collections.abc import Mapping

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.devices.data import is_data
from stochbid.scenarios.fitted.memory import smoother
from stochbid.scenarios.fitted.model import Outcomes

_BLEND = 0.3
"""An outcome that is drawn again takes on so much of another, to become a new path."""


def draw_prices(
    pool: Outcomes, count: int, random: np.random.Generator, *, fresh: bool
) -> tuple[FloatArray, IntArray]:
    """(count, T) paths, and the day that each follows.

    The days are spread evenly from cheap to dear, and then shuffled, so that the first few paths
    are a fair sample too. No `fresh` path follows one day alone, so none repeats another.
    """
    values, size = pool.values, len(pool.days)
    rising = np.argsort(_scores(values).mean(axis=1).round(9), kind="stable")
    chosen = rising[((np.arange(count) + random.random()) * size / count).astype(int)]
    blended = np.r_[fresh, fresh | (chosen[1:] == chosen[:-1])][:, None]
    others = values[random.integers(size, size=(2, count))]
    courses = values[chosen] + blended * _BLEND * (others[0] - others[1]) / np.sqrt(2)
    order = random.permutation(count)
    return _quantiles(values, _levels(courses))[order], pool.days[chosen[order]]


def draw_weather(
    pools: Mapping[str, Outcomes],
    price_pool: Outcomes,
    prices: tuple[FloatArray, IntArray],
    count: int,
    random: np.random.Generator,
) -> dict[str, FloatArray]:
    """For each of the pools, which share their days, (P, count, T) paths.

    A path is what its price error foretells, plus a rest that follows one day for all series. In
    each period a price's paths take one rest from each of `count` equally likely ranges, so no
    curve is fitted to the luck of a few draws. The user's own series are as they were on that day.
    """
    from scipy.special import ndtri

    (paths, own_days), days = prices, next(iter(pools.values())).days
    near, size = smoother(paths.shape[1], 2), len(paths)
    _, ours, theirs = np.intersect1d(days, price_pool.days, return_indices=True)
    was, will_be = np.zeros((len(days), paths.shape[1])), _scores(paths) @ near
    was[ours] = (_scores(price_pool.values) @ near)[theirs]
    chosen = np.array([np.resize(random.permutation(len(days)), count) for _ in range(size)])
    has_own = np.isin(own_days, days) & ~(days[chosen] == own_days[:, None]).any(axis=1)
    chosen[has_own, 0] = np.searchsorted(days, own_days[has_own])
    drawn = {}
    for name, pool in pools.items():
        if is_data(name):
            drawn[name] = pool.values[chosen]
            continue
        scores = _scores(pool.values)
        slope = (scores * was).sum(axis=0) @ near / ((was**2).sum(axis=0) @ near + 5)
        rest = scores - slope * was
        courses = rest[chosen]
        ranges = _ranks(courses, axis=1)
        within = _ranks(np.sort(courses, axis=1), axis=0)
        levels = (ranges + (np.take_along_axis(within, ranges, 1) + 0.5) / size) / count
        total = (slope * will_be)[:, None] + rest.std(axis=0) * ndtri(levels)
        values = _quantiles(pool.values, _levels(total.reshape(size * count, -1)))
        drawn[name] = values.reshape(total.shape).round(4)
    return drawn


def _ranks(values: FloatArray, axis: int) -> IntArray:
    """From 0. Rounding keeps one node's last digits from changing an order."""
    order = np.argsort(values.round(9), axis=axis, kind="stable")
    return np.argsort(order, axis=axis)


def _levels(rows: FloatArray) -> FloatArray:
    """In each period, evenly spread probabilities in the order of the rows' values."""
    return (_ranks(rows, axis=0) + 0.5) / len(rows)


def _scores(rows: FloatArray) -> FloatArray:
    """Each period's values, made normal by their ranks. Equal values score alike."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    return ndtri((rankdata(rows, axis=0) - 0.5) / len(rows))


def _quantiles(rows: FloatArray, levels: FloatArray) -> FloatArray:
    """A new value falls below the kth of n with a probability of k / (n + 1)."""
    known = np.arange(1, len(rows) + 1) / (len(rows) + 1)
    pairs = zip(levels.T, np.sort(rows, axis=0).T, strict=True)
    return np.column_stack([np.interp(wanted, known, values) for wanted, values in pairs])
