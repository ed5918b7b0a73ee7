"""`stochbid.compare` and its result."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.case.case import Case
from stochbid.errors import SolveError
from stochbid.workflows.results import Reported, check_case

if TYPE_CHECKING:
    import pandas as pd

    from stochbid.report.page import Page
    from stochbid.workflows.compare.run import Comparison


class ComparisonResult(Reported):
    """The runs of a comparison. Under mpiexec every rank gets the same result."""

    def __init__(self, comparison: "Comparison", leads: bool) -> None:
        self._comparison, self._leads = comparison, leads

    @property
    def table(self) -> "pd.DataFrame":
        """The rows of compare.csv."""
        import pandas as pd

        from stochbid.workflows.compare.files import table_rows

        return pd.DataFrame(table_rows(self._comparison))

    @property
    def summary(self) -> dict[str, Any]:
        from stochbid.workflows.compare.files import summary

        return summary(self._comparison)

    def _page(self) -> "Page":
        from stochbid.workflows.compare.page import compare_page

        return compare_page(self._comparison)

    def _write(self, folder: Path, report: bool) -> None:
        from stochbid.workflows.compare.files import write_comparison

        write_comparison(folder, self._comparison, report)

    def __repr__(self) -> str:
        from stochbid.workflows.compare.table import table_text

        return table_text(self._comparison)


def compare(
    case: Case,
    sizes: Iterable[tuple[int, int]] | None = None,
    methods: Sequence[str] = ("ef", "ph", "ph-pyomo"),
    *,
    solver: str = "highs",
    gap: float = 1e-3,
    abs_gap: float = 0.0,
    time_limit: float = 30.0,
    memory_limit: float | None = None,
    gamma: float | None = None,
    seed: int | None = None,
) -> ComparisonResult:
    """Run each method at each (prices, weather) size, as `stochbid compare` does.

    Nothing is printed or written. Ctrl-C returns the runs so far. Under mpiexec, every rank must
    make the same call.
    """
    from stochbid.solver.runtime.deadline import Clock
    from stochbid.solver.runtime.ranks import Team
    from stochbid.workflows.compare.plan import Settings, make_plan
    from stochbid.workflows.compare.run import compare_methods

    check_case(case, "compare")
    settings = Settings(sizes, methods, solver, gap, abs_gap, time_limit, memory_limit, gamma, seed)
    signals, team = Clock(), Team.world()
    with signals.catching_signals(), team.guard():
        plan = team.together(lambda: make_plan(lambda: case, settings))
        stages = list(compare_methods(plan, team, lambda: signals.interrupted))
    if not stages:
        raise SolveError("The comparison was interrupted before its first run.")
    return ComparisonResult(stages[-1], team.leads)
