"""The files of a comparison."""

import math
from functools import partial
from pathlib import Path
from typing import Any

from stochbid.report.folder import as_text, csv_text, json_text
from stochbid.report.shared_folder import publish_beside
from stochbid.report.versions import library_versions
from stochbid.workflows.compare.one_method import Run
from stochbid.workflows.compare.page import compare_page
from stochbid.workflows.compare.run import Comparison
from stochbid.workflows.labels import FORMAT, TRACE_COLUMNS

COMPARE_FILES = ("compare.json", "compare.csv", "convergence.csv", "comparison.html")
CONVERGENCE_COLUMNS = ("prices", "weather", "method", *TRACE_COLUMNS)


def write_comparison(folder: Path, comparison: Comparison, report: bool = True) -> Path | None:
    """Returns the path of the page, if there is one."""
    rows = table_rows(comparison)
    cells = ([*{**row, "note": as_text(row["note"])}.values()] for row in rows)
    files = {
        "compare.json": json_text(summary(comparison)),
        "compare.csv": csv_text(list(rows[0]), cells),
        "convergence.csv": csv_text(CONVERGENCE_COLUMNS, convergence_rows(comparison)),
    }
    page = partial(compare_page, comparison) if report else None
    return publish_beside(folder, files, "Comparison", page)


def table_rows(comparison: Comparison) -> list[dict[str, Any]]:
    """The rows of compare.csv. A figure that a run does not have is NaN."""
    return [_row(comparison, run) for run in comparison.runs]


def convergence_rows(comparison: Comparison) -> list[tuple[Any, ...]]:
    return [
        (
            run.problem.scenarios.price_count,
            run.problem.scenarios.weather_count,
            run.method,
            *(getattr(line, column) for column in TRACE_COLUMNS),
        )
        for run in comparison.runs
        for line in run.trace
    ]


def _row(comparison: Comparison, run: Run) -> dict[str, Any]:
    scenarios, difference = run.problem.scenarios, comparison.difference(run)
    figures = {"cost": run.cost, "lower_bound": run.lower_bound, "gap": run.gap}
    bounded = math.isfinite(run.lower_bound)
    return {
        "prices": scenarios.price_count,
        "weather": scenarios.weather_count,
        "scenarios": len(scenarios),
        "method": run.method,
        "solver": comparison.plan.methods[run.method].solver,
        "ranks": run.ranks,
        "status": run.status,
        "seconds": round(run.seconds, 3),
        "peak_memory_mb": _megabytes(sum(run.peak_bytes)),
        "peak_rank_memory_mb": _megabytes(max(run.peak_bytes, default=0)),
        "estimated_memory_mb": _megabytes(run.estimated_bytes),
        **{name: x if math.isfinite(x) else math.nan for name, x in figures.items()},
        "iterations": run.iterations,
        "curves_against": difference.reference.method if difference else None,
        "mean_difference_kw": round(difference.mean_kw, 6) if difference else math.nan,
        "max_difference_kw": round(difference.most_kw, 6) if difference else math.nan,
        "input_hash": run.problem.fingerprint,
        "note": run.note,
        "lower_bound_holds_for": run.lower_bound_holds_for if bounded else "",
    }


def _megabytes(count: float) -> float:
    return round(count / 1e6, 1) if count else math.nan


def summary(comparison: Comparison) -> dict[str, Any]:
    plan = comparison.plan
    return {
        "format": FORMAT,
        "complete": comparison.complete,
        "name": plan.name,
        "currency": plan.currency or None,
        "ranks": comparison.ranks,
        "gap_asked": plan.options.gap,
        "abs_gap_asked": plan.options.abs_gap,
        "time_limit": plan.options.time_limit,
        "memory_limit_gb": plan.memory_limit_gb,
        "seed": plan.problems[0].scenarios.seed,
        "versions": library_versions(),
        "warnings": comparison.warnings,
        "notes": comparison.notes,
        "runs": table_rows(comparison),
    }
