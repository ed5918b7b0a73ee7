"""`stochbid.study` and its result."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.case.case import Case
from stochbid.errors import InputError
from stochbid.problem.prepare import prepare
from stochbid.workflows.results import Reported, check_case, frame

if TYPE_CHECKING:
    import pandas as pd

    from stochbid.report.page import Page
    from stochbid.workflows.bid.files import Labels
    from stochbid.workflows.study.run import Findings


class StudyResult(Reported):
    """The findings of `stochbid study`. Under mpiexec every rank gets the same."""

    def __init__(self, findings: "Findings", labels: "Labels", leads: bool) -> None:
        self._findings, self._labels, self._leads = findings, labels, leads

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of study.json."""
        from stochbid.workflows.study.files import study_summary

        return study_summary(self._findings, self._labels)

    @property
    def values(self) -> "pd.DataFrame":
        """Each difference with its proven `low` and `high`. It is a finding only if `resolved`."""
        import pandas as pd

        findings = self._findings
        rows = {
            n: (v.value, v.low, v.high, findings.resolved(n)) for n, v in findings.values.items()
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["value", "low", "high", "resolved"])

    @property
    def gamma_sweep(self) -> "pd.DataFrame":
        """The rows of gamma_sweep.csv."""
        from stochbid.workflows.study.files import SWEEP_COLUMNS, sweep_rows

        return frame(sweep_rows(self._findings), SWEEP_COLUMNS)

    def _page(self) -> "Page":
        from stochbid.workflows.study.page import study_page

        return study_page(self._findings, self._labels)

    def _write(self, folder: Path, report: bool) -> None:
        from stochbid.workflows.study.files import write_study

        write_study(folder, self._findings, self._labels, report)

    def __repr__(self) -> str:
        curves, unbid = (self._findings.costs[name].value for name in ("cost", "no_bid_cost"))
        return f"<StudyResult: cost {curves:.6g}, and {unbid:.6g} with no bid>"


def study(
    case: Case,
    method: str = "ph",
    gap: float = 1e-3,
    *,
    gammas: Iterable[float] | None = None,
    abs_gap: float = 0.0,
    time_limit: float | None = None,
    subproblems: str | None = None,
    solver: str = "highs",
    gamma: float | None = None,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
) -> StudyResult:
    """Find what bidding and the stochastic model are worth, and sweep Γ.

    The arguments are the flags of `stochbid study`. Nothing is printed or written. Under mpiexec,
    every rank must make the same call.
    """
    from stochbid.solver.options import Options
    from stochbid.solver.runtime.ranks import Team
    from stochbid.workflows.bid.files import Labels
    from stochbid.workflows.study.run import run_study
    from stochbid.workflows.study.sweep import gamma_problems

    check_case(case, "study")
    if isinstance(gammas, str) or not isinstance(gammas, Iterable | None):
        raise InputError(f"gammas: {gammas!r} is not a list of hours. Write one like [0, 6, 24].")
    hours = None if gammas is None else list(gammas)
    if problems := gamma_problems(hours):
        raise InputError(problems)
    options, team = Options(method, subproblems, solver, gap, abs_gap, time_limit), Team.world()
    with team.guard():
        prepared = team.together(
            lambda: prepare(case, prices=prices, weather=weather, seed=seed, gamma=gamma)
        )
        findings = run_study(prepared.problem, options, team, hours)
    labels = Labels.of(case, prepared)
    return StudyResult(findings, labels, team.leads)
