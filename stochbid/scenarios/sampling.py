"""Scenarios drawn from a forecast and its errors."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.sources import Forecast, PvArray, WeatherForecast, WindTurbine

_STREAMS = ("prices", "load", "renewables", "wind_speed", "irradiance", "temperature")


class Sampler:
    """Draws with one random stream for each quantity, filled scenario by scenario.

    More scenarios therefore extend fewer, and one quantity's count never moves another's draws.
    A `fresh` sampler shares no stream with an ordinary one, whatever their seeds.
    """

    def __init__(self, seed: int, step_h: float, *, fresh: bool = False) -> None:
        self.seed, self.step_h, self.fresh = seed, step_h, fresh

    def prices(self, forecast: Forecast, count: int) -> FloatArray:
        """Prices in whole cents, as a market clears them: (count, T)."""
        prices = self._draw("prices", forecast, count).round(2)
        return np.broadcast_to(prices, (count, prices.shape[1])).copy()

    def weather(self, forecast: WeatherForecast, count: int) -> tuple[FloatArray, FloatArray]:
        """Total renewables and load in kW, each (count, T), or (1, T) if it is certain."""
        load_kw = np.maximum(self._draw("load", forecast.load, count), 0)
        total_kw = np.zeros((1, load_kw.shape[1]))
        if forecast.renewables:
            total_kw = np.maximum(self._draw("renewables", forecast.renewables, count), 0)
        if forecast.wind_speed:
            speed = np.maximum(self._draw("wind_speed", forecast.wind_speed, count), 0)
            total_kw = total_kw + sum(wind_power_kw(each, speed) for each in forecast.turbines)
        if forecast.irradiance and forecast.temperature:
            sun = np.maximum(self._draw("irradiance", forecast.irradiance, count), 0)
            sun[:, forecast.irradiance.mean == 0] = 0
            air = self._draw("temperature", forecast.temperature, count)
            total_kw = total_kw + sum(pv_power_kw(each, sun, air) for each in forecast.pv_arrays)
        return total_kw, load_kw

    def _draw(self, quantity: str, forecast: Forecast, count: int) -> FloatArray:
        """The forecast plus errors that follow a stationary first-order autoregression."""
        if not forecast.standard_error.any():
            return forecast.mean[None]
        key = (int(self.fresh), _STREAMS.index(quantity))
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
        errors = random.standard_normal((count, len(forecast.mean)))
        if carried := forecast.correlation**self.step_h:
            for t in range(1, errors.shape[1]):
                errors[:, t] = carried * errors[:, t - 1] + np.sqrt(1 - carried**2) * errors[:, t]
        return forecast.mean + forecast.standard_error * errors


def wind_power_kw(turbine: WindTurbine, speed_m_per_s: FloatArray) -> FloatArray:
    """Output at these hub-height speeds."""
    return np.interp(speed_m_per_s, turbine.speed_m_per_s, turbine.power_kw, left=0, right=0)


def pv_power_kw(array: PvArray, w_per_m2: FloatArray, air_celsius: FloatArray) -> FloatArray:
    """Output by the PVWatts model, with Ross's cell temperature from plane-of-array irradiance.

    The tests hold both formulas to pvlib's, which takes longer to import than a bid does.
    """
    cell_celsius = air_celsius + (array.noct_celsius - 20) / 80 * w_per_m2 * 0.1
    derating = 1 + array.temperature_coefficient_per_k * (cell_celsius - 25)
    kw = w_per_m2 * 0.001 * array.rated_kw * derating
    return np.clip(kw, 0, array.inverter_kw)
