"""Where a case's scenarios come from: given in full, sampled from forecasts, or the past."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import time
from typing import Literal

from stochbid.arrays import FloatArray
from stochbid.readers.timeseries import TimeSeries

MOST_SCENARIOS = 1_000_000
"""The limit on the number of scenarios: prices x weather."""

MOST_VALUES = 50_000_000
"""The limit on scenarios x periods."""

MOST_TO_REDUCE = 20_000
"""Reduction takes time in proportion to the square of the count."""

DEFAULT_PRICES = 20
DEFAULT_WEATHER = 15
MOST_DAYS = 7300
MOST_SEED = 2**63 - 1

CurveResponse = Literal["auto", "free", "responsive", "cautious", "flat"]


@dataclass(frozen=True, eq=False)
class GivenPrices:
    per_mwh: FloatArray  # (P, T)


@dataclass(frozen=True, eq=False)
class GivenWeather:
    renewables_kw: FloatArray  # (1 or W, T)
    load_kw: FloatArray  # (1 or W, T)
    heat_load_kw: FloatArray | None = None  # (1 or W, T)


@dataclass(frozen=True, eq=False)
class Forecast:
    """A forecast with normal errors. `correlation` is that of two errors an hour apart."""

    mean: FloatArray
    standard_error: FloatArray
    correlation: float


@dataclass(frozen=True, eq=False)
class WindTurbine:
    """A power curve: straight lines between the points, and no output outside them."""

    name: str
    speed_m_per_s: FloatArray
    power_kw: FloatArray


@dataclass(frozen=True)
class PvArray:
    name: str
    rated_kw: float
    temperature_coefficient_per_k: float
    noct_celsius: float
    inverter_kw: float | None


@dataclass(frozen=True, eq=False)
class WeatherForecast:
    """All that a weather scenario is sampled from."""

    load: Forecast
    renewables: Forecast | None = None
    wind_speed: Forecast | None = None
    irradiance: Forecast | None = None
    temperature: Forecast | None = None
    turbines: tuple[WindTurbine, ...] = ()
    pv_arrays: tuple[PvArray, ...] = ()


@dataclass(frozen=True, eq=False)
class Outlook:
    """Prices and weather, each given or sampled. They are independent, unless they are `paired`.

    Probabilities are those of the tables' columns, and may be 0. What is sampled beside such
    columns is drawn once for each. Without any, they are None, and any number can be drawn.
    """

    prices: GivenPrices | Forecast
    weather: GivenWeather | WeatherForecast
    price_probabilities: FloatArray | None  # (P,)
    weather_probabilities: FloatArray | None  # (W,); if `paired`, they are the prices'
    price_count: int | None = None
    weather_count: int | None = None
    seed: int = 0
    reduce_from: int | None = None
    data: Mapping[str, FloatArray] = field(default_factory=dict)  # (1 or W, T) each
    """The user's own series, by name."""
    paired: bool = False


@dataclass(frozen=True, eq=False)
class Record:
    """What was measured and, optionally, what had been forecast. Both are scaled already."""

    label: str
    actual: TimeSeries
    forecast: TimeSeries | None = None


@dataclass(frozen=True, eq=False)
class History:
    """The `[history]` table. `fixed_kw` is the load when there is no record of it."""

    day_ahead: Record
    real_time: Record | None
    renewables: tuple[Record, ...]
    load: Record | None
    fixed_kw: FloatArray
    gate_closure: time
    """On the site's clock, unless it has a zone."""
    gate_closure_days_before: int
    price_count: int | None
    weather_count: int | None
    lookback_days: int | None
    match_weekends: bool
    extreme_probability: float | None
    deviation_quantile: float | None
    heat: Record | None = None
    price_model: str = "past_days"
    price_inputs: tuple[Record, ...] = ()
    """Series that are known for the delivery day. Their values are in `actual`."""
    curve_response: CurveResponse = "auto"
    data: tuple[Record, ...] = ()
    """The user's own series. Each one's label is its `data_key`."""
    sun_by_clock: bool = False
    """Only for recognising the files of earlier releases, which matched renewables so."""

    @property
    def has_power(self) -> bool:
        return bool(self.renewables or self.load or self.heat)

    @property
    def has_weather(self) -> bool:
        return self.has_power or bool(self.data)

    @property
    def is_fitted(self) -> bool:
        return self.price_model == "forecast"


@dataclass(frozen=True, eq=False)
class Gamma:
    """Γ in hours, as (1 or P, 1 or W). `key` is how a case spells one that varies."""

    hours: FloatArray
    key: str | None = None


def size_fault(prices: int, weather: int, periods: int) -> str | None:
    """Why there cannot be so many scenarios, if there cannot."""
    most = min(MOST_SCENARIOS, MOST_VALUES // periods)
    if prices * weather <= most:
        return None
    return (
        f"{prices:,} prices x {weather:,} weather scenarios make {prices * weather:,}, and the "
        f"limit is {most:,} for {periods:,} periods. Ask for fewer"
    )


def count_fault(kind: str, probabilities: FloatArray, count: int | None) -> str | None:
    """Why scenarios that are given in full cannot be brought to `count`, if they cannot."""
    given = int((probabilities != 0).sum())
    if count is not None and count > given:
        return (
            f"asks for more than the {given} {kind} scenario{'s' * (given != 1)} that the case "
            f"gives. Ask for at most {given}, give more, or sample them all from a [forecast]."
        )
    if count is not None and count < given > MOST_TO_REDUCE:
        return (
            f"would reduce {given:,} {kind} scenarios, and the limit is {MOST_TO_REDUCE:,}. "
            "Give fewer."
        )
    return None
