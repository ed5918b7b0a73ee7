"""What really happened on a history case's day."""

from dataclasses import dataclass, field

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.case.case import Case
from stochbid.case.sources import History, Record
from stochbid.errors import InputError
from stochbid.horizon import start_seconds
from stochbid.readers.timeseries import mean_over, seconds
from stochbid.scenarios.past import period_means


@dataclass(frozen=True, eq=False)
class Actuals:
    """Each array is (periods,), with NaN where the history has no value."""

    day_ahead_per_mwh: FloatArray
    real_time_per_mwh: FloatArray
    renewables_kw: FloatArray
    load_kw: FloatArray
    heat_load_kw: FloatArray | None = None
    data: dict[str, FloatArray] = field(default_factory=dict)
    """The user's own series, by their keys in the weather."""
    dual_per_mwh: FloatArray | None = None
    """(2, periods): what a shortage pays and a surplus earns where imbalance has two prices."""

    @property
    def weather(self) -> dict[str, FloatArray]:
        """As in `ScenarioSet.weather`."""
        series = {"renewables_kw": self.renewables_kw, "load_kw": self.load_kw}
        if self.heat_load_kw is not None:
            series["heat_load_kw"] = self.heat_load_kw
        return series | self.data


def actuals(case: Case) -> Actuals:
    """The day's records at the case's step. Power below 0 counts as 0, as in the scenarios."""
    history, horizon = case.scenarios, case.site.horizon
    if not isinstance(history, History):
        raise InputError(f"{case.source}: replaying a day needs a [history] table. Add one.")
    starts = start_seconds(horizon)
    step = horizon.step_minutes

    def of(record: Record | None) -> FloatArray:
        if record is None:
            return np.full(horizon.periods, np.nan)
        return period_means(record.actual, starts, step).round(6)

    return Actuals(
        of(history.day_ahead),
        of(history.real_time),
        sum((np.maximum(of(each), 0) for each in history.renewables), np.zeros(horizon.periods)),
        np.maximum(of(history.load), 0) if history.load else history.fixed_kw,
        np.maximum(of(history.heat), 0) if history.heat else None,
        {each.label: period_means(each.actual, starts, step) for each in history.data},
        _dual_prices(history, starts, step * 60),
    )


def _dual_prices(history: History, starts: IntArray, step_s: int) -> FloatArray:
    """The worse of the two prices is taken at the real-time price's own step, and then averaged."""
    if history.real_time is None:
        return np.full((2, len(starts)), np.nan)
    real_time = history.real_time.actual
    day_ahead = history.day_ahead.actual
    end = starts[-1] + step_s
    changes = seconds(real_time.starts)
    edges = np.union1d(np.append(starts, end), changes[(changes > starts[0]) & (changes < end)])
    begins, ends = edges[:-1], edges[1:]
    prices = np.empty((2, len(begins)))
    for length_s in np.unique(ends - begins).tolist():
        alike = ends - begins == length_s
        for row, series in zip(prices, (day_ahead, real_time), strict=True):
            row[alike] = period_means(series, begins[alike], length_s / 60)
    worse = np.array([prices.max(axis=0), prices.min(axis=0)])
    return mean_over(begins, ends, worse, starts, step_s).round(6)
