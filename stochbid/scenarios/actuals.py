"""What really happened on a history case's day."""

from dataclasses import dataclass, field

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.case import Case
from stochbid.case.sources import History, Record
from stochbid.errors import InputError
from stochbid.horizon import start_seconds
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
    )
