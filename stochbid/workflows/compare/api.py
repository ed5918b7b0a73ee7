"""`stochbid.compare` and its result."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.devices.additions import Additions
from stochbid.errors import SolveError
from stochbid.report.page import Page
from stochbid.workflows.compare.files import COMPARE_FILES, summary, table_rows, write_comparison
from stochbid.workflows.compare.page import compare_page
from stochbid.workflows.compare.plan import make_plan, size_of
from stochbid.workflows.compare.run import Comparison, compare_methods
from stochbid.workflows.compare.table import table_text
from stochbid.workflows.inputs import AnyCase, AnyPath, Stages
from stochbid.workflows.job import Job, OnProgress
from stochbid.workflows.results import Reported

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class ComparisonResult(Reported):
    """The runs of a comparison. Under mpiexec every rank gets the same result."""

    _comparison: Comparison

    @property
    def table(self) -> "pd.DataFrame":
        """The rows of compare.csv."""
        import pandas as pd

        return pd.DataFrame(table_rows(self._comparison))

    @property
    def summary(self) -> dict[str, Any]:
        return summary(self._comparison)

    def _page(self) -> Page:
        return compare_page(self._comparison)

    def _write(self, folder: Path, report: bool) -> Path | None:
        return write_comparison(folder, self._comparison, report)

    def __repr__(self) -> str:
        return table_text(self._comparison)


def compare(
    case: AnyCase = None,
    sizes: Iterable[tuple[int, int]] | str | None = None,
    methods: Sequence[str] | str = ("ef", "ph", "ph-pyomo"),
    *,
    solver: str = "highs",
    gap: float = 1e-3,
    abs_gap: float = 0.0,
    time_limit: float = 30.0,
    memory_limit: float | None = None,
    gamma: float | None = None,
    seed: int | None = None,
    day: date | str | None = None,
    additions: Additions = (),
    rho: float | None = None,
    max_iterations: int | None = None,
    out: AnyPath | None = None,
    no_report: bool = False,
    progress: OnProgress = None,
    stages: Stages = None,
) -> ComparisonResult:
    """Run progressive hedging and the extensive form on the same scenarios, at several sizes.

    A size is (prices, weather). The keywords are the flags of `stochbid compare`. Nothing is
    printed, and nothing is written but `out`. `progress` is called after each run. Ctrl-C returns
    the runs so far.
    """
    job, result = Job(compare, locals()), None
    with job.clock.catching_signals(), job.team.failing_together(job.clock.late):
        plan = job.begin(job.attempt(lambda: make_plan(job.keywords)), COMPARE_FILES)
        job.announce(
            f"{plan.name}: {', '.join(plan.methods)} at {', '.join(map(size_of, plan.problems))}, "
            f"up to {time_limit:g} s each, on {job.ranks}"
        )
        for comparison in compare_methods(plan, job.team, lambda: job.clock.interrupted):
            # Written after every run: a batch system may not wait for a tidy end.
            result, run = job.finish(ComparisonResult(comparison)), comparison.runs[-1]
            took = f" after {run.seconds:.1f} s" if math.isfinite(run.seconds) else ""
            place = f"{len(comparison.runs)}/{comparison.planned} {run.size} {run.method}"
            job.step(f"{place}: {run.status.replace('_', ' ')}{took}", run.cost, run.lower_bound)
    if result is None:
        raise SolveError("The comparison was interrupted before its first run.")
    return result
