"""Small cases as `build_case` keywords, for tests to vary."""

import numpy as np
import pandas as pd
import pytest

from stochbid.case.load import build_case
from stochbid.errors import InputError

GRID = {"import_limit_kw": 100, "export_limit_kw": 100}
PRICES = [[10, 20], [30, 40], [50, 60], [70, 80]]
BATTERY = {
    "name": "garage",
    "capacity_kwh": 50,
    "charge_kw": 10,
    "discharge_kw": 10,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.8,
    "initial_kwh": 20,
}
GENERATOR = {"name": "diesel", "min_kw": 20, "max_kw": 60, "quadratic_cost": [1.3, 0.03, 0.001]}
ZONE = "Europe/Berlin"


def small_case(**tables):
    """Four periods and two price scenarios, unless `tables` say otherwise."""
    return build_case(**{"grid": GRID, "scenarios": {"prices": PRICES}, **tables})


def weather_of(renewables_kw, load_kw, **more):
    """One day's weather, as the operator takes it."""
    series = {"renewables_kw": renewables_kw, "load_kw": load_kw, **more}
    return {name: np.array(kw, dtype=float) for name, kw in series.items()}


def problems_of(make=small_case, *args, **keys):
    with pytest.raises(InputError) as caught:
        make(*args, **keys)
    return caught.value.problems


def past(first="2024-01-01", last="2024-11-30", step="h"):
    """A random history in which windy days are cheap."""
    times = pd.date_range(first, f"{last} 23:59", freq=step, tz=ZONE)
    random = np.random.default_rng(1)
    windiness = random.uniform(0, 1, 400)[times.day_of_year]

    def noise():
        return random.uniform(0, 5, len(times))

    price, wind = 120 - 100 * windiness + noise(), 60 * windiness + noise()
    columns = {
        "price": price,
        "real_time": price + random.uniform(-20, 20, len(times)),
        "wind": wind,
        "load": 100 + noise(),
        "price_forecast": price + noise(),
        "wind_forecast": wind + noise(),
    }
    return pd.DataFrame(columns, index=times).round(3)


def history_case(frame, day="2024-06-15", step_minutes=60, tables=None, **keys):
    history = {"day_ahead": frame["price"], "renewables": [frame["wind"]], **keys}
    horizon = {"day": day, "timezone": ZONE, "step_minutes": step_minutes}
    return build_case(grid=GRID, horizon=horizon, history=history, **(tables or {}))
