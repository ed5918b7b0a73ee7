"""A comparison's table in words, for the terminal and for the page."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from stochbid.report.formatting import money, percent

if TYPE_CHECKING:
    from stochbid.workflows.compare.one_method import Run
    from stochbid.workflows.compare.run import Comparison

HEADER = (
    *("size", "method", "status", "ranks", "seconds", "peak MB"),
    *("cost", "bound", "gap", "curves differ, kW"),
)
WORD_COLUMNS = 3
"""The columns after these hold figures."""


def table_cells(comparison: "Comparison") -> list[tuple[str, ...]]:
    return [_cells(comparison, run) for run in comparison.runs]


def run_notes(comparison: "Comparison") -> list[str]:
    return [f"{run.size}, {run.method}: {run.note}" for run in comparison.runs if run.note]


def table_text(comparison: "Comparison") -> str:
    rows: list[Sequence[str]] = [HEADER, *table_cells(comparison)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(widths[k]) if k < WORD_COLUMNS else cell.rjust(widths[k])
            for k, cell in enumerate(row)
        )
        for row in rows
    ]
    return "\n".join([*lines, *run_notes(comparison)])


def _cells(comparison: "Comparison", run: "Run") -> tuple[str, ...]:
    apart = comparison.difference(run)
    return (
        run.size,
        run.method,
        run.status.replace("_", " "),
        str(run.ranks),
        f"{run.seconds:,.1f}" if math.isfinite(run.seconds) else "-",
        f"{sum(run.peak_bytes) / 1e6:,.0f}" if any(run.peak_bytes) else "-",
        *(money(x) if math.isfinite(x) else "-" for x in (run.cost, run.lower_bound)),
        percent(run.gap) if math.isfinite(run.gap) else "-",
        f"{apart.mean_kw:,.2f} from {apart.reference.method}" if apart else "-",
    )
