"""The day's periods as labels, and charts that run along them."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from stochbid.arrays import IntArray
from stochbid.horizon import Horizon
from stochbid.report.charts import Json, axis, chart

_TICKS = 4
_MARKED_UP_TO = 8


def period_numbers(horizon: Horizon) -> IntArray:
    """The x values of a `day_chart`."""
    return np.arange(1, horizon.periods + 1)


def clock_times(horizon: Horizon) -> list[str]:
    """Each period's local start, with its offset from UTC if that time occurs twice."""
    starts = horizon.starts or ()
    times = [f"{start:%H:%M}" for start in starts]
    counts = Counter(times)
    return [
        time if counts[time] == 1 else f"{time} (UTC{start.isoformat()[-6:]})"
        for time, start in zip(times, starts, strict=True)
    ]


def period_labels(horizon: Horizon) -> list[str]:
    """Each period's number, and its start if the case has a day."""
    times = clock_times(horizon)
    return [f"{t + 1} · {times[t]}" if times else str(t + 1) for t in range(horizon.periods)]


def day_chart(horizon: Horizon, traces: Iterable[Json], y: Json, *, stacked: bool = False) -> Json:
    """A chart of traces over `period_numbers`, whose ticks show clock times if there are any."""
    span, traces = (0.5, horizon.periods + 0.5), list(traces)
    an_hour = max(60 // horizon.step_minutes, 1)
    unit = an_hour if horizon.hours > _TICKS else 1
    every = unit * math.ceil(horizon.periods / unit / (_TICKS + 0.5))  # 25 hours tick as 24 do
    if times := clock_times(horizon):
        x = axis("Start of period", f"{horizon.timezone} time", span=span)
        x["labelalias"] = {f"{t:,}": time for t, time in enumerate(times, 1)}
    else:
        x = axis("Period", f"{horizon.step_minutes} min each", span=span)
    if horizon.periods <= _MARKED_UP_TO:
        traces = [_marked(trace) for trace in traces]
    return chart(traces, x | {"tick0": 1, "dtick": every}, y, stacked=stacked)


def _marked(trace: Json) -> Json:
    """A short line needs markers: one of a single period has no length."""
    drawn = trace.get("mode") == "lines" and trace["line"]["width"]
    return trace | {"mode": "lines+markers"} if drawn else trace
