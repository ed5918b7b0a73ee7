"""What every workflow's files and pages say about their input."""

from dataclasses import dataclass
from typing import NamedTuple

from stochbid.case.case import Case
from stochbid.problem.prepare import Prepared
from stochbid.problem.problem import Problem

FORMAT = 1
TRACE_COLUMNS = (
    *("iteration", "stage", "seconds", "cost", "lower_bound", "gap"),
    *("primal_residual", "dual_residual", "rho"),
)


@dataclass(frozen=True)
class Labels:
    """What the case and its reading add to a result. `name` and `currency` are users' text."""

    name: str
    currency: str
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, case: Case, prepared: Prepared, *, bidding: bool = True) -> "Labels":
        """When `bidding`, the notes also say what the market's rules mean for the bound."""
        notes, problem = prepared.notes, prepared.problem
        if bidding and problem.rules and (limited := problem.curves.limited_periods):
            notes += (
                f"The market's rules limit the curves in {limited} of {problem.scenarios.periods} "
                "periods. The lower bound and the gap hold for curves with the prices chosen for "
                "their points; other prices might cost less.",
            )
        return cls(case.name, case.currency, prepared.warnings, notes)


class Deviation(NamedTuple):
    """The δ in force, in money per MWh, over the periods and the price scenarios."""

    mean: float
    min: float
    max: float

    @property
    def spread(self) -> str:
        if round(self.min, 2) == round(self.max, 2):
            return "in every period"
        return f"on average, from {self.min:,.2f} to {self.max:,.2f}"


def deviation_of(problem: Problem) -> Deviation:
    delta = problem.real_time.deviation(problem.scenarios.prices_per_mwh)
    mean = problem.scenarios.price_probabilities @ delta.mean(axis=1)
    return Deviation(*(round(float(x), 6) for x in (mean, delta.min(), delta.max())))
