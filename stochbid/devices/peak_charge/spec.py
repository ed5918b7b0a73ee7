"""The `[[peak_charge]]` table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.built_in import BuiltIn, Peak
from stochbid.horizon import Horizon
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import NOT_NEGATIVE, Table

BILLING_PERIODS = ("day", "week", "month", "quarter", "year")


@dataclass(frozen=True, eq=False)
class PeakCharge(BuiltIn):
    """It is paid on the amount by which the largest import, where it applies, raises the peak."""

    cost_per_kw: float
    peak_so_far_kw: float
    applies: FloatArray
    billing_period: str = "month"
    billed_in: str = ""
    """In a backtest, the billing period of the peak so far."""

    table, group, place, lasting = "peak_charge", "peak_charges", 40, True
    further_costs: ClassVar[Mapping[str, str]] = {"peak_charges": "Peak charges"}

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        return cls(
            name,
            table.number("cost_per_kw", None, NOT_NEGATIVE),
            table.number("peak_so_far_kw", 0.0, NOT_NEGATIVE),
            np.full(series.periods, series.switch(table, "applies", 1.0)),
            table.choice("billing_period", BILLING_PERIODS) or cls.billing_period,
        )

    def peak(self) -> Peak:
        return Peak(self.peak_so_far_kw, self.applies)

    def state_after(self, outputs: Mapping[str, FloatArray], horizon: Horizon) -> dict[str, Any]:
        peak_kw = outputs["flow_kw"][self.applies > 0].max(initial=self.peak_so_far_kw)
        return {"peak_so_far_kw": peak_kw, "billed_in": self._bill(horizon)}

    def resumed(self, state: Mapping[str, Any], horizon: Horizon) -> Self:
        return replace(self, **state) if state.get("billed_in") == self._bill(horizon) else self

    def _bill(self, horizon: Horizon) -> str:
        """The name of the billing period that holds the day. Weeks begin on Monday."""
        if (day := horizon.day) is None:
            return ""
        return {
            "day": f"{day}",
            "week": f"{day:%G-W%V}",
            "month": f"{day:%Y-%m}",
            "quarter": f"{day.year}-Q{(day.month + 2) // 3}",
            "year": f"{day.year}",
        }[self.billing_period]
