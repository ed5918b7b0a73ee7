"""How well each day's scenarios foretold what happened."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochbid.arrays import BoolArray, FloatArray
from stochbid.report.scenario_figures import quantiles
from stochbid.scenarios.actuals import Actuals
from stochbid.scenarios.set import ScenarioSet

PRICES = "day_ahead_per_mwh"
BANDS = (50, 80)
"""The per cent of the probability that each holds. The rest lies half below and half above."""

_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class Forecast:
    """One series, by period, over a day or over many."""

    truth: FloatArray
    median: FloatArray
    bands: dict[int, FloatArray]  # (2, periods) for each of BANDS
    uncertain: BoolArray
    """False where every scenario was the truth, as for solar output at night."""

    @classmethod
    def of(cls, values: FloatArray, weights: FloatArray, truth: FloatArray) -> "Forecast":
        """From (scenarios, periods) `values`.

        Where a level falls between two scenarios, the median lies midway and a band takes the
        outer one, so that neither leans up or down.
        """

        def ends(tail: float) -> FloatArray:
            low, high = (sign * quantiles(sign * values, weights, [tail])[0] for sign in (1, -1))
            return np.array([low, high])

        bands = {size: ends((100 - size) / 200) for size in BANDS}
        uncertain = np.abs(values - truth).max(axis=0) > _ROUNDING
        return cls(truth, ends(0.5).mean(axis=0), bands, uncertain)

    @classmethod
    def joined(cls, days: Sequence["Forecast"]) -> "Forecast":
        return cls(
            np.hstack([day.truth for day in days]),
            np.hstack([day.median for day in days]),
            {size: np.hstack([day.bands[size] for day in days]) for size in BANDS},
            np.hstack([day.uncertain for day in days]),
        )

    @property
    def mean_absolute_error(self) -> float:
        return float(np.abs(self.median - self.truth).mean())

    @property
    def bias(self) -> float:
        """Above 0 if the median ran high."""
        return float((self.median - self.truth).mean())

    def inside(self, size: int, among: BoolArray | bool = True) -> float:
        """The share of the uncertain periods whose truth lay in this band. NaN if none is."""
        low, high = self.bands[size]
        held = (self.truth >= low - _ROUNDING) & (self.truth <= high + _ROUNDING)
        counted = self.uncertain & among
        return float(held[counted].mean()) if counted.any() else np.nan


def day_forecasts(scenarios: ScenarioSet, real: Actuals) -> dict[str, Forecast]:
    """For the prices and each series of the weather. Made-up price days are left out."""
    found = {PRICES: Forecast.of(*scenarios.ordinary_prices, real.day_ahead_per_mwh)}
    numbers = np.flatnonzero(scenarios.is_ordinary)
    weights = scenarios.probabilities[numbers] / scenarios.probabilities[numbers].sum()
    for name, kw in scenarios.weather.items():
        found[name] = Forecast.of(scenarios.pick(kw, numbers), weights, real.weather[name])
    return found
