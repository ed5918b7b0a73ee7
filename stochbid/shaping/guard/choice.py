"""What the guard chose for the curves, on what evidence, and how to say so."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.sources import CurveResponse
from stochbid.shaping.guard.restriction import Restriction

OUT_OF_TIME = "that had used up its share of the time limit"


class Saving(NamedTuple):
    """Money a day, against a fixed bid, on scenarios that were held out."""

    mean: float
    standard_error: float

    @classmethod
    def of(cls, by_day: FloatArray, weights: FloatArray) -> "Saving":
        shares = weights / weights.sum()
        mean = float(shares @ by_day)
        variance = float(shares**2 @ (by_day - mean) ** 2) * len(by_day) / (len(by_day) - 1)
        return cls(mean, float(np.sqrt(variance)))

    def text(self) -> str:
        return f"{self.mean:z,.2f} ± {self.standard_error:,.2f}"


@dataclass(frozen=True, eq=False)
class ResponseChoice:
    asked: CurveResponse = "free"
    restriction: Restriction | None = None
    """None if the curves are free."""
    held_out: int = 0
    savings: dict[str, Saving] = field(default_factory=dict)
    """Of each kind of curve that was tried, by its name."""
    untested: str = ""
    """Why the curves were left free without a test, if one was asked for."""

    @property
    def chosen(self) -> CurveResponse:
        return self.restriction.kind if self.restriction else "free"

    def summary(self) -> dict[str, Any]:
        return {
            "asked": self.asked,
            "chosen": self.chosen,
            "held_out_scenarios": self.held_out,
            "saving_on_fixed_bid": {
                kind: {name: round(money, 6) + 0.0 for name, money in saving._asdict().items()}
                for kind, saving in self.savings.items()
            },
        }

    def note(self, currency: str) -> str:
        """Empty if the curves are free because the case says so."""
        if self.untested:
            return f"The curves are free, and were not tested for overfitting: {self.untested}."
        if self.asked == "free":
            return ""
        why = "as the case asks"
        if self.savings:
            tried = ", ".join(
                f"{kind}{' (roughly fitted)' * (kind == 'free')} {saving.text()}"
                for kind, saving in self.savings.items()
            )
            why = (
                f"after a trial on {self.held_out} price scenarios that were held out in turn. The "
                f"savings on a fixed bid, in {currency or 'money'} a day, were: {tried}"
            )
        if self.restriction is None:
            return f"The curves are free, {why}."
        return (
            f"The curves are {self.chosen}, {why}. {self.restriction.in_words()} The lower bound "
            "and the gap hold for curves with these steps. To lift that limit, set "
            'curve_response = "free" in [history].'
        )
