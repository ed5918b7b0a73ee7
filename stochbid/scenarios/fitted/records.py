"""From a history's records to each one's outcomes, with what the user should know of them."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.sources import History, Record
from stochbid.horizon import Horizon
from stochbid.keys.table import Findings
from stochbid.scenarios.fitted.features import features
from stochbid.scenarios.fitted.memory import MEMORY_DAYS, Quantity, ages
from stochbid.scenarios.fitted.model import LEAST_DAYS, Outcomes, outcomes, usable_days
from stochbid.scenarios.past import Past, check_forecast, list_days, measured_data, warn_below_zero

PRICE_DAYS = 756
SITE_DAYS = 392
"""Two years and one, after the four weeks that the oldest day looks back on."""
_OR_PAST_DAYS = 'or set price_model = "past_days".'


class Fitter:
    """Arrays are (days, periods), with NaN. Row 0 is the delivery day, row 1 its eve, and so on."""

    def __init__(self, history: History, horizon: Horizon, findings: Findings) -> None:
        assert horizon.day
        self.history, self.day, self.findings = history, horizon.day, findings
        self.past = Past(history, horizon, history.lookback_days or PRICE_DAYS)
        self._lead = history.gate_closure_days_before
        self.prices = self._rows(self.past.published(history.day_ahead.actual))
        self.inputs: dict[str, FloatArray] = {}
        for record in history.price_inputs:
            if (rows := self._input(record)) is not None:
                self.inputs[record.label] = rows

    @cached_property
    def _inputs_by_utc(self) -> list[FloatArray]:
        """The inputs at the same instants as the plants' output."""
        return [
            self._rows(self.past.published(record.actual, by_utc=True), rows[0])
            for record in self.history.price_inputs
            if (rows := self.inputs.get(record.label)) is not None
        ]

    def date(self, row: int | np.integer) -> date:
        return self.day - timedelta(int(row))

    def price_outcomes(self) -> Outcomes:
        pool = self._fit(self.history.day_ahead, "price", self.prices)
        self.findings.raise_problems()
        assert pool
        return pool

    def weather_outcomes(self) -> dict[str, Outcomes]:
        """By the keys of `ScenarioSet.weather`, on the days that all of them have."""
        h = self.history
        groups = {
            "renewables_kw": [self._power(record, "plant") for record in h.renewables],
            "load_kw": [self._power(h.load, "load")] if h.load else [],
            "heat_load_kw": [self._power(h.heat, "load")] if h.heat else [],
            **{record.label: [self._data(record)] for record in h.data},
        }
        self.findings.raise_problems()
        found = {name: [p for p in group if p] for name, group in groups.items() if group}
        if not (every := [pool for group in found.values() for pool in group]):
            return {}
        days = np.array(sorted(set.intersection(*(set(pool.days) for pool in every))), np.int64)
        if len(days) < LEAST_DAYS:
            self._refuse(
                f"the site's records are all complete on only {len(days)} recent days, and their "
                f"forecasts' errors need {LEAST_DAYS}. Fill their gaps, {_OR_PAST_DAYS}"
            )
            self.findings.raise_problems()
        return {
            name: Outcomes(
                days,
                np.sum([pool.values[np.isin(pool.days, days)] for pool in group], axis=0),
                min(pool.fitted_days for pool in group),
            )
            for name, group in found.items()
        }

    def _rows(self, past: FloatArray, today: FloatArray | None = None) -> FloatArray:
        rows = np.vstack([np.full((self._lead, past.shape[1]), np.nan), past])
        rows[0] = np.nan if today is None else today
        return rows

    def _input(self, record: Record) -> FloatArray | None:
        rows = self._rows(self.past.published(record.actual), self.past.forecast(record.actual))
        missing, recent = np.isnan(rows[0]), np.isfinite(rows[1 : self._lead + MEMORY_DAYS])
        if missing.any():
            fault = f"has no value for {missing.sum()} periods of {self.day}"
        elif (days := recent.all(axis=1).sum()) < LEAST_DAYS:
            fault = f"covers {days} of the last {MEMORY_DAYS} days, and needs {LEAST_DAYS}"
        else:
            self._warn_of_gaps(record, rows, self._lead, "taken to be as usual there")
            return rows
        self.findings.warnings.append(
            f"{record.label} {fault}, so the forecasts were fitted without it. Add the values to "
            f"{record.actual.source}."
        )
        return None

    def _power(self, record: Record, quantity: Quantity) -> Outcomes | None:
        measured = self.past.measured(record.actual, by_utc=quantity == "plant")
        measured = measured[: self.history.lookback_days or SITE_DAYS]
        warn_below_zero(record, measured, self.findings)
        return self._fit(record, quantity, self._rows(np.maximum(measured, 0)))

    def _data(self, record: Record) -> Outcomes | None:
        """Its complete days as they were: a forecast plus an error would be neither 0 nor 1."""
        measured = measured_data(self.past, record, self.findings)
        values = self._rows(measured[: self.history.lookback_days or SITE_DAYS])
        if np.isnan(values[: self._lead + MEMORY_DAYS]).all():
            self._refuse(
                f"{record.label} has no value in the {MEMORY_DAYS} days to {self.past.days[0]}. "
                "Add those days, or choose another day."
            )
            return None
        self._warn_of_gaps(record, values, self._lead + 1, "not used")
        days = np.flatnonzero(np.isfinite(values).all(axis=1))
        return Outcomes(days, values[days], len(days))

    def _fit(self, record: Record, quantity: Quantity, values: FloatArray) -> Outcomes | None:
        """None after a problem."""
        if not self._is_recent(record, values, self._lead + (quantity != "price")):
            return None
        values = values[: np.flatnonzero(np.isfinite(values).any(axis=1))[-1] + 1]
        size, forecast = len(values), None
        if record.forecast:
            today = self.past.forecast(record.forecast)
            then = self.past.published(record.forecast, by_utc=quantity == "plant")
            forecast = self._rows(then, today)[:size]
            check_forecast(self.past, record, values, today, forecast, self.findings)
            if np.isnan(today).any():
                return None
        prices = self.prices[:size]
        inputs = self._inputs_by_utc if quantity == "plant" else self.inputs.values()
        known = features(
            quantity,
            values,
            self.day.weekday(),
            forecast=forecast,
            inputs=[rows[:size] for rows in inputs],
            prices=prices if quantity == "plant" and np.isfinite(prices).any() else None,
        )
        count, beside = len(usable_days(known)), " beside its forecast" * bool(record.forecast)
        if count < LEAST_DAYS:
            more = "Raise lookback_days" if size >= len(self.prices) else "Add older days"
            self._refuse(
                f'{record.label}: price_model = "forecast" needs {LEAST_DAYS} complete '
                f"days{beside} to fit on, each with 3 before it, but finds {count} from "
                f"{self.date(size - 1)} to {self.past.days[0]}. {more}, {_OR_PAST_DAYS}"
            )
            return None
        if count < 2 * LEAST_DAYS:
            self.findings.warnings.append(
                f"{record.label} has fewer than {2 * LEAST_DAYS} days to fit on, so its forecast "
                "and spread are rough. Add older days."
            )
        pool = outcomes(known)
        # Errors that were made on a calm day's scale can be absurd on a wild day's.
        seen = values if forecast is None else np.vstack([values, forecast[0]])
        room = 0 if quantity == "plant" else 3 * known.scale.unit[0]
        least = np.nanmin(seen) - room if quantity == "price" else 0
        return replace(pool, values=pool.values.clip(least, np.nanmax(seen) + room).round(6))

    def _is_recent(self, record: Record, values: FloatArray, ended: int) -> bool:
        """Warn of gaps from row `ended`, the newest day that should be complete."""
        recent = values[: self._lead + MEMORY_DAYS]
        if np.isnan(recent).all():
            self._refuse(
                f"{record.label} has no value from {self.date(len(recent) - 1)} to "
                f"{self.past.days[0]} to forecast from. Add those days, or choose another day."
            )
            return False
        if (newest := ages(values).min()) > ended:
            self.findings.warnings.append(
                f"{record.label} ends on {self.date(newest)}, so its forecast looks further ahead "
                "than usual. Add what was known at gate closure."
            )
        self._warn_of_gaps(record, values, max(ended, newest), "not fitted on")
        return True

    def _warn_of_gaps(self, record: Record, values: FloatArray, first: int, effect: str) -> None:
        """Those from row `first` to four weeks before gate closure, or to the record's start."""
        oldest = np.flatnonzero(np.isfinite(values).any(axis=1))[-1]
        rows = np.isnan(values[first : min(oldest, self._lead + MEMORY_DAYS)]).any(axis=1)
        if gaps := [self.date(first + row) for row in np.flatnonzero(rows)]:
            self.findings.warnings.append(
                f"{record.label} is incomplete on {list_days(gaps)}: {effect}."
            )

    def _refuse(self, problem: str) -> None:
        self.findings.problems.append(f"{self.findings.source}: [history]: {problem}")
