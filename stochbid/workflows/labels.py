"""What every workflow's files and pages say about their input."""

from dataclasses import dataclass

from stochbid.case.case import Case
from stochbid.problem.prepare import Prepared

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
