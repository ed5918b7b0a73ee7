"""A made-up history, so that a new history case runs before its owner has any data."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.horizon import day_span
from stochbid.keys.files import MADE_UP

_ZONE = "Europe/Berlin"
_FIRST, _LAST = date(2024, 8, 1), date(2024, 10, 31)


def made_up_history(example: str | None = None) -> str:
    """Three months of hourly rows as CSV. Prices fall with wind and sun, as real ones do.

    The prices are the same for every `example`, and the site's own columns differ.
    """
    seconds = range(day_span(_FIRST, _ZONE)[0], day_span(_LAST, _ZONE)[1], 3600)
    times = [datetime.fromtimestamp(second, ZoneInfo(_ZONE)) for second in seconds]
    hour = np.array([time.hour + 0.5 for time in times])
    workday = np.array([time.weekday() < 5 for time in times])
    random = np.random.default_rng(0)

    def drift(correlation: float) -> FloatArray:
        values = random.standard_normal(len(times))
        for t in range(1, len(values)):
            values[t] = correlation * values[t - 1] + np.sqrt(1 - correlation**2) * values[t]
        return values

    def bump(at: float, width: float) -> FloatArray:
        return np.exp(-(((hour - at) / width) ** 2))

    wind = 1 / (1 + np.exp(0.9 - 1.6 * drift(0.96)))
    sun = np.maximum(bump(13, 4) - 0.06, 0) * np.clip(0.65 + 0.22 * drift(0.95), 0.1, 1)
    activity = np.where(workday, 1.0, 0.45) * (bump(9, 3) + bump(13.5, 3) + bump(19, 2.5))
    day_ahead = 110 + 55 * activity - 105 * wind - 110 * sun + 12 * drift(0.85)
    columns = {
        "day_ahead (EUR/MWh)": day_ahead,
        "real_time (EUR/MWh)": day_ahead + 18 * drift(0.6),
    }
    noise, shifts = drift(0.8), bump(9.5, 2.6) + bump(14.5, 2.6)
    autumn = np.linspace(0, 1, len(times)) ** 2
    heating = (300 + 950 * autumn) * (1 + 0.12 * drift(0.98))
    columns |= {
        None: {
            "wind (kW)": 60 * wind,
            "pv (kW)": 80 * sun,
            "load (kW)": 120 + 70 * activity + 7 * noise,
        },
        "factory": {
            "pv (kW)": 600 * sun * (1 - 0.5 * autumn),
            "load (kW)": 620 + np.where(workday, 540, 90) * shifts + 25 * noise,
        },
        "depot": {"load (kW)": 20 + 25 * workday * shifts + 2 * noise},
        "heating": {"heat (kW)": heating * (0.8 + 0.7 * bump(7.5, 2.5) + 0.35 * bump(18.5, 3))},
    }[example]
    flag = f"--example {example}" if example else "--history"
    lines = [
        f"{MADE_UP} from `stochbid init {flag}`. No market or meter recorded it.",
        ",".join(["time", *columns]),
    ]
    for time, row in zip(times, np.column_stack(list(columns.values())), strict=True):
        lines.append(",".join([time.isoformat(), *(f"{value:.2f}" for value in row)]))
    return "\n".join(lines) + "\n"
