"""Small cases with random islanding, as a series of the user's own."""

import runpy

import numpy as np
from support.own_parts import EXAMPLES, SCENARIOS, site
from support.replays import HISTORY, replay_case

ISLANDING = EXAMPLES / "islanding.py"
CROSSED = SCENARIOS | {
    "weather_probabilities": [0.7, 0.3],
    "data": {"islanded": [[0, 1], [0, 1], [0, 0], [1, 0]]},
}
PAIRED = {
    "pairing": "paired",
    "prices": SCENARIOS["prices"],
    "price_probabilities": [0.5, 0.3, 0.2],
    "renewables": [[0, 30, 10], [5, 20, 0], [40, 0, 15], [10, 10, 50]],
    "data": {"islanded": [[0, 1, 0], [0, 1, 0], [0, 0, 0], [0, 0, 1]]},
}
OUTAGES = HISTORY.assign(
    islanded=(HISTORY.index.day % 3 == 0) & (HISTORY.index.hour // 6 == 2),
    spread=HISTORY.index.day - 20.25,
)
"""The grid fails from 12:00 to 18:00 on every third day. The spread tells the day."""


def example():
    return runpy.run_path(str(ISLANDING))


def island(scenarios=CROSSED, addition=ISLANDING, **tables):
    return site(addition, scenarios=scenarios, **tables)


def outage_case(frame=OUTAGES, tables=None, **keys):
    history = {
        "day_ahead": frame["price"],
        "real_time": frame["real_time"],
        "data": {"islanded": frame["islanded"], "spread": frame["spread"]},
        "price_count": 3,
        "weather_count": 3,
        "extreme_probability": 0,
    }
    plain = {"load": {} if "load" in keys else {"fixed_kw": 30}, "additions": ISLANDING}
    return replay_case(history=history | keys, **plain | (tables or {}))


def rows_of(scenarios, name):
    """A series of the data, with a row for each scenario."""
    return scenarios.pick(dict(scenarios.data)[name], np.arange(len(scenarios)))
