"""A comparison's table in words, for the terminal and for the page."""

import math

from stochbid.report.formatting import columns, cost_bound_gap
from stochbid.workflows.compare.one_method import Run
from stochbid.workflows.compare.run import Comparison

HEADER = (
    *("size", "method", "status", "ranks", "seconds", "peak MB"),
    *("cost", "bound", "gap", "curves differ, kW"),
)
WORD_COLUMNS = 3
"""The columns after these hold figures."""


def table_cells(comparison: Comparison) -> list[tuple[str, ...]]:
    return [_cells(comparison, run) for run in comparison.runs]


def run_notes(comparison: Comparison) -> list[str]:
    return [f"{run.size}, {run.method}: {run.note}" for run in comparison.runs if run.note]


def bound_notes(comparison: Comparison) -> list[str]:
    """What the bounds hold for. That may differ with the size."""
    bounded = [run for run in comparison.runs if math.isfinite(run.lower_bound)]
    notes = []
    for scope in dict.fromkeys(run.lower_bound_holds_for for run in bounded):
        sizes = dict.fromkeys(run.size for run in bounded if run.lower_bound_holds_for == scope)
        notes.append(f"At {', '.join(sizes)}, the bound holds for {scope}.")
    return notes


def table_text(comparison: Comparison) -> str:
    table = columns(HEADER, table_cells(comparison), WORD_COLUMNS)
    return "\n".join([table, *bound_notes(comparison), *run_notes(comparison)])


def _cells(comparison: Comparison, run: Run) -> tuple[str, ...]:
    apart = comparison.difference(run)
    return (
        run.size,
        run.method,
        run.status.replace("_", " "),
        str(run.ranks),
        f"{run.seconds:,.1f}" if math.isfinite(run.seconds) else "-",
        f"{sum(run.peak_bytes) / 1e6:,.0f}" if any(run.peak_bytes) else "-",
        *cost_bound_gap(run.cost, run.lower_bound, run.gap),
        f"{apart.mean_kw:,.2f} from {apart.reference.method}" if apart else "-",
    )
