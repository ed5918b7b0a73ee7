"""The `[forecast.*]`, `[[wind_turbine]]` and `[[pv_array]]` tables."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.sources import Forecast, PvArray, WeatherForecast, WindTurbine
from stochbid.devices.reading import device_tables
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import ANY, NOT_NEGATIVE, POSITIVE, SHARE, Range, Table, is_list, show

_QUANTITIES = {
    "prices": ("per_mwh", ANY),
    "renewables": ("kw", NOT_NEGATIVE),
    "wind_speed": ("m_per_s", Range("from 0 to 100", 0, 100)),
    "irradiance": ("w_per_m2", Range("from 0 to 2000", 0, 2000)),
    "temperature": ("celsius", Range("from -90 to 70", -90, 70)),
}
_ERROR_FRACTION = Range("from 0 to 1, as a share of the forecast", 0, 1)
_SPEEDS = ("cut_in_m_per_s", "rated_m_per_s", "cut_out_m_per_s")


def read_forecasts(
    top: Table, series: SeriesReader, fixed_kw: FloatArray, names: set[str]
) -> tuple[Forecast | None, WeatherForecast | None]:
    """The price forecast and the weather forecast, where the case has them."""
    tables = top.table("forecast")
    found: dict[str, Forecast] = {}
    for key, (unit, within) in _QUANTITIES.items():
        table = tables.table(key)
        if key in tables:
            found[key] = _errors(table, series, series.read(table, unit, None, within), unit)
    load = _errors(tables.table("load"), series, fixed_kw, "kw")
    tables.close()
    turbines = tuple(_turbine(*each) for each in device_tables(top, "wind_turbine", names))
    arrays = tuple(_pv_array(*each) for each in device_tables(top, "pv_array", names))
    needs = (
        ("wind_speed", "wind_turbine"),
        ("irradiance", "pv_array"),
        ("temperature", "pv_array"),
    )
    for key, device in needs:
        if top.get(device) and key not in found:
            top.error(f"[[{device}]] needs [forecast.{key}]. Add it, with {_QUANTITIES[key][0]}.")
        elif key in found and not top.get(device):
            top.error(f"[forecast.{key}] drives nothing. Add a [[{device}]], or remove it.")
    prices = found.pop("prices", None)
    if not (found or turbines or arrays or "load" in tables):
        return prices, None
    return prices, WeatherForecast(load, **found, turbines=turbines, pv_arrays=arrays)


def _errors(table: Table, series: SeriesReader, mean: FloatArray, unit: str) -> Forecast:
    absolute = series.read(table, f"error_{unit}", 0.0, NOT_NEGATIVE)
    fraction = series.read(table, "error_fraction", 0.0, _ERROR_FRACTION)
    correlation = table.number("correlation", 0.0, SHARE)
    table.close()
    return Forecast(mean, absolute + fraction * np.abs(mean), correlation)


def _turbine(name: str, table: Table) -> WindTurbine:
    if table.get("power_curve") is not None:
        table.refuse(("rated_kw", *_SPEEDS), "and power_curve both set the output. Keep one.")
        speeds, powers = _power_curve(table)
    else:
        rated_kw = table.number("rated_kw", None, NOT_NEGATIVE)
        cut_in, rated, cut_out = (
            table.number(key, default, NOT_NEGATIVE)
            for key, default in zip(_SPEEDS, (3.0, 12.0, 25.0), strict=True)
        )
        if cut_in >= rated or rated >= cut_out:
            stated = ", ".join(show(speed) for speed in (cut_in, rated, cut_out))
            table.error(f"{', '.join(_SPEEDS)} are {stated}. Each must be above the one before.")
            rated = np.nan
        rising = np.linspace(cut_in, rated, 201)
        speeds = np.append(rising, cut_out)
        powers = rated_kw * np.append((rising**3 - cut_in**3) / (rated**3 - cut_in**3), 1.0)
    table.close()
    return WindTurbine(name, speeds, powers)


def _power_curve(table: Table) -> tuple[FloatArray, FloatArray]:
    curve = table.get("power_curve")
    points = (curve.to_numpy() if hasattr(curve, "to_numpy") else curve) if is_list(curve) else []
    if len(points) < 2 or not all(is_list(point) and len(point) == 2 for point in points):
        table.error("power_curve needs two or more [m/s, kW] pairs, as [[3, 0], [12, 60]].")
        return np.empty(0), np.empty(0)
    speeds, powers = (
        table.numbers("power_curve", [point[i] for point in points], NOT_NEGATIVE, "point")
        for i in (0, 1)
    )
    if (np.diff(speeds) <= 0).any():
        table.error("power_curve: speeds must rise from point to point. Sort the points.")
    return speeds, powers


def _pv_array(name: str, table: Table) -> PvArray:
    coefficient = Range("from -0.02 to 0. For -0.4 %/K, write -0.004", -0.02, 0)
    array = PvArray(
        name,
        table.number("rated_kw", None, NOT_NEGATIVE),
        table.number("temperature_coefficient_per_k", -0.004, coefficient),
        table.number("noct_celsius", 45.0, Range("from 20 to 90", 20, 90)),
        table.optional_number("inverter_kw", POSITIVE),
    )
    table.close()
    return array
