"""A history with patterns to learn: wind lasts and lowers prices, and weekends are quiet."""

import numpy as np
import pandas as pd
from support.case_tables import BATTERY, ZONE

from stochbid.case.load import build_case


def foreseeable(first="2024-03-01", last="2024-06-30"):
    times = pd.date_range(first, f"{last} 23:00", freq="h", tz=ZONE)
    random = np.random.default_rng(1)

    def drift(kept):
        values = random.standard_normal(len(times))
        for t in range(1, len(values)):
            values[t] = kept * values[t - 1] + np.sqrt(1 - kept**2) * values[t]
        return values

    hour, workday = times.hour.to_numpy(), times.day_of_week.to_numpy() < 5
    sun = np.maximum(np.sin((hour - 6) * np.pi / 12), 0).round(6)
    wind = 60 / (1 + np.exp(-1.5 * drift(0.98)))
    columns = {
        "price": 70 + 25 * workday + 30 * sun - 1.8 * wind + 6 * drift(0.9),
        "wind": wind,
        "wind_forecast": wind + 2 * drift(0.8),
        "pv": 40 * sun * np.clip(0.7 + 0.2 * drift(0.9), 0, 1),
        "load": 60 + 50 * workday * sun + 2 * drift(0.8),
    }
    return pd.DataFrame(columns, times).round(2)


FRAME = foreseeable()


def fitted_case(frame=FRAME, day="2024-06-18", step_minutes=60, market=None, **keys):
    history = {"day_ahead": frame["price"], "price_model": "forecast", "extreme_probability": 0}
    return build_case(
        horizon={"day": day, "timezone": ZONE, "step_minutes": step_minutes},
        grid={"import_limit_kw": 300, "export_limit_kw": 300},
        battery=[BATTERY],
        market=market,
        history=history | keys,
    )


def whole_site(frame):
    """Every kind of record, as keys for `fitted_case`."""
    wind = {"file": frame, "column": "wind", "forecast": "wind_forecast"}
    return {
        "renewables": [wind, frame["pv"]],
        "load": frame["load"],
        "price_inputs": [frame["wind_forecast"]],
    }
