"""What every workflow's files and pages say about their input."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from stochbid.case.case import Case
from stochbid.problem.prepare import Prepared
from stochbid.problem.problem import Problem
from stochbid.shaping.design import Design
from stochbid.shaping.guard.choice import OUT_OF_TIME

FORMAT = 1
TRACE_COLUMNS = (
    *("iteration", "stage", "seconds", "cost", "lower_bound", "gap"),
    *("primal_residual", "dual_residual", "rho"),
)
BLOCKS_BOUND = (
    "the cost of the best quantities for each price scenario, as if the day's prices were known "
    "and only its weather were not. No orders of any kind cost less on these scenarios"
)
NO_BID = (
    "the cost of a site that still runs for the day's prices, with all its power as imbalance. A "
    "store's or an engine's profit there comes only from deliberate imbalance, which a balancing "
    "contract may forbid"
)
NO_BLOCK = (
    "the cost of the curves alone, for a site that still runs for the day's prices. What it gains "
    "by leaving its position comes only from deliberate imbalance, which a balancing contract may "
    "forbid"
)


@dataclass(frozen=True)
class Labels:
    """What the case and its reading add to a result. `name` and `currency` are users' text."""

    name: str
    currency: str
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, case: Case, prepared: Prepared) -> "Labels":
        return cls(case.name, case.currency, prepared.warnings, prepared.notes)

    def for_bidding(self, design: Design) -> "Labels":
        """With what the guard chose, what the bound holds for, and what would suit."""
        said, warnings = design.choice.note(self.currency), self.warnings
        if design.choice.untested == OUT_OF_TIME:
            said, warnings = "", (*warnings, f"{said} Allow more time.")
        notes = filter(None, (*self.notes, said, *_on_bids(design)))
        return replace(self, warnings=warnings, notes=tuple(notes))


def _on_bids(design: Design) -> Iterator[str]:
    problem = design.problem
    rules, periods = problem.rules, problem.scenarios.periods
    if problem.in_blocks:
        yield f"With blocks, the lower bound is {BLOCKS_BOUND}."
        return
    if rules and not design.choice.restriction and (limited := design.space.limited_periods):
        yield (
            f"The market's rules limit the curves in {limited} of {periods} "
            "periods. The lower bound and the gap hold for curves with the prices chosen for "
            "their points; other prices might cost less."
        )
    stores_kw, others_kw = (part.rated_kw.sum() for part in problem.site.split())
    offered = not (rules and rules.preset == "ercot") and problem.scenarios.price_count > 1
    if stores_kw > others_kw and offered and not problem.site.added:
        yield (
            "This site's flexibility is mostly storage, which lives on the differences between "
            "prices, and a curve sees only one. Block orders would suit it: try "
            'orders = "blocks" in [market], and compare the two with evaluate or backtest.'
        )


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
