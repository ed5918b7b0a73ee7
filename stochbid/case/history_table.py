"""The `[history]` table."""

from collections.abc import Mapping
from datetime import datetime, time, timedelta
from typing import Any, cast, get_args
from zoneinfo import ZoneInfo

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.data_table import series_names
from stochbid.case.presets import Preset
from stochbid.case.sources import MOST_DAYS, MOST_SCENARIOS, CurveResponse, History, Record
from stochbid.devices.data import data_key
from stochbid.horizon import Horizon, instant
from stochbid.keys.files import NO_DATA, FileKeys
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import Range, Table, show
from stochbid.readers.settings import Kind

NOON = time(12)
_EXAMPLE = '{ file = "prices.csv", column = "price" }'


def read_history(
    top: Table,
    series: SeriesReader,
    fixed_kw: FloatArray,
    load: Table,
    real_time: Table,
    auction: Preset | None = None,
) -> History:
    table = top.table("history")
    for key in ("scenarios", "forecast", "wind_turbine", "pv_array"):
        if top.get(key) is not None:
            top.error(f"{key} and [history] are two sources of scenarios. Keep one.")

    made_up: list[str] = []

    def read(label: str, value: Any, kind: Kind | None) -> Record:
        found, keys = _record(table, label, value, kind, series)
        if keys and series.files.is_made_up(keys):
            made_up.append(label)
        return found

    def record(key: str, kind: Kind) -> Record | None:
        return None if key not in table else read(key, table.get(key), kind)

    def records(key: str, kind: Kind | None) -> tuple[Record, ...]:
        values = table.get(key)
        if not isinstance(values, list | tuple):
            values = [] if values is None else [values]
        return tuple(
            read(f"{key} {n}" if len(values) > 1 else key, value, kind)
            for n, value in enumerate(values, 1)
        )

    table.get("day_ahead", needed=f"Add day_ahead = {_EXAMPLE}.")
    day_ahead = record("day_ahead", "price")
    table.get("real_time")
    table.get("heat")
    renewables = records("renewables", "power")
    model = table.choice("price_model", ("past_days", "forecast")) or "past_days"
    response = table.choice("curve_response", get_args(CurveResponse)) or "auto"
    most = MOST_SCENARIOS if model == "forecast" else MOST_DAYS
    if table.get("load") is not None and "fixed_kw" in load:
        table.error("load and [load]'s fixed_kw both give the fixed load. Keep one.")

    data_table = table.table("data")
    data = []
    for name in series_names(data_table):
        value = data_table.get(name)
        if isinstance(value, Mapping) and "forecast" in value:
            data_table.error(
                f"{name}: data take no forecast, since their scenarios are past days as they "
                "were. Remove it."
            )
            continue
        data.append(read(data_key(name), value, None))

    history = History(
        day_ahead or Record("day_ahead", NO_DATA),
        record("real_time", "price"),
        renewables,
        record("load", "power"),
        fixed_kw,
        _gate_closure(table, auction),
        table.whole("gate_closure_days_before", 1, 14) or 1,
        table.whole("price_count", 1, most),
        table.whole("weather_count", 1, most),
        table.whole("lookback_days", 1, MOST_DAYS),
        table.flag("match_weekends"),
        table.optional_number("extreme_probability", Range("from 0 to 0.2", 0, 0.2)),
        table.optional_number("deviation_quantile", Range("above 0 and at most 1", 0, 1, True)),
        heat=record("heat", "power"),
        price_model=model,
        curve_response=cast(CurveResponse, response),
        price_inputs=records("price_inputs", None),
        data=tuple(data),
    )
    _check_model(table, history)
    if auction:
        _check_closure(table, history, series.horizon, auction)
    if (history.weather_count or 1) > 1 and not history.has_weather:
        table.error("weather_count needs renewables or load. Add them, or remove the key.")
    if "deviation_quantile" in table:
        if "real_time" not in table:
            table.error(f"deviation_quantile needs real-time prices. Add real_time = {_EXAMPLE}.")
        for key in ("deviation_per_mwh", "deviation_fraction"):
            if key in real_time:
                table.error(f"deviation_quantile and [real_time]'s {key} both set δ. Keep one.")
    if made_up:
        reads, them = ("read", "them") if made_up[1:] else ("reads", "it")
        effect = " δ is estimated from it." * (
            "real_time" in made_up and "deviation_quantile" in table
        )
        table.warn(
            f"{', '.join(made_up)} still {reads} the made-up sample history.{effect} "
            f"Point {them} at your own data before you submit any bid."
        )
    table.close()
    return history


def _record(
    parent: Table, label: str, value: Any, kind: Kind | None, series: SeriesReader
) -> tuple[Record, FileKeys | None]:
    """A record and its keys. A forecast is another column of the file, or a file of its own."""
    table = parent.inner(label, value if isinstance(value, Mapping) else {"file": value})
    keys = FileKeys.read(table, series.horizon.timezone)
    stated = None if label == "real_time" or kind is None else table.get("forecast")
    table.close()
    actual = series.read_record(table, keys, kind)
    if stated is None:
        return Record(label, actual), keys
    if isinstance(stated, str):
        inner, forecast = table.inner("forecast", {}), keys and keys.with_column(stated)
    else:
        inner = table.inner("forecast", stated if isinstance(stated, Mapping) else {"file": stated})
        forecast = FileKeys.read(inner, series.horizon.timezone)
        inner.close()
    return Record(label, actual, series.read_record(inner, forecast, kind)), keys


def _check_model(table: Table, history: History) -> None:
    if not history.is_fitted:
        if history.price_inputs:
            table.warn('price_inputs is not used. Set price_model = "forecast", or remove it.')
        return
    if history.match_weekends:
        table.note('match_weekends is not needed: price_model = "forecast" follows the calendar.')
    late = history.day_ahead, history.real_time, history.load, history.heat, *history.renewables
    for given in history.price_inputs:
        for record in filter(None, (*late, *history.data)):
            if _in_step(given.actual.values, record.actual.values):
                table.warn(
                    f"{given.label} holds the values of {record.label}, which are not known at "
                    "gate closure, so a backtest would flatter the bids. Give a forecast of them."
                )


def _in_step(ours: FloatArray, theirs: FloatArray) -> bool:
    """Whether two series vary, and are the same but for their scale."""
    if ours.shape != theirs.shape or not ours.size or not np.ptp(ours) * np.ptp(theirs):
        return False
    return bool(abs(np.corrcoef(ours, theirs)[0, 1]) > 1 - 1e-9)


def _check_closure(table: Table, history: History, horizon: Horizon, auction: Preset) -> None:
    if horizon.day and horizon.timezone and history.gate_closure_days_before == 1:
        eve, zone = horizon.day - timedelta(1), horizon.timezone
        closes = instant(eve, auction.gate_closure, zone)
        if instant(eve, history.gate_closure, zone) > closes:
            table.warn(
                f"gate_closure = {history.gate_closure:%H:%M} is after {auction.title} closes, at "
                f"{datetime.fromtimestamp(closes, ZoneInfo(zone)):%H:%M} on the site's clock, so "
                "the bids use what is learnt too late. Remove the key."
            )


def _gate_closure(table: Table, auction: Preset | None) -> time:
    """A stated time is on the site's clock. The auction's own carries its zone."""
    value = stated = table.get("gate_closure")
    if value is None:
        return auction.gate_closure if auction else NOON
    if isinstance(value, str) and ":" in value:
        try:
            value = time.fromisoformat(value.strip().zfill(5))
        except ValueError:
            value = None
    if isinstance(value, time) and value.tzinfo is None:
        return value
    table.error(f'gate_closure = {show(stated)} is not a local time of day. Write it as "12:00".')
    return NOON
