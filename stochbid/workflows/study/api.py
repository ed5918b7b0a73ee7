"""`stochbid.study` and its result."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.devices.additions import Additions
from stochbid.errors import InputError
from stochbid.report.page import Page
from stochbid.solver.runtime.deadline import Clock
from stochbid.workflows.bid.run import design_in_time
from stochbid.workflows.inputs import AnyCase, AnyPath, Extensions, PhOptions, RhoSetter, Stages
from stochbid.workflows.job import Job, OnProgress
from stochbid.workflows.labels import Labels
from stochbid.workflows.results import Reported, frame
from stochbid.workflows.study.files import (
    STUDY_FILES,
    SWEEP_COLUMNS,
    study_summary,
    sweep_rows,
    write_study,
)
from stochbid.workflows.study.page import study_page
from stochbid.workflows.study.run import Findings, run_study
from stochbid.workflows.study.sweep import gamma_problems

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class StudyResult(Reported):
    """The findings of `stochbid study`. Under mpiexec every rank gets the same."""

    _findings: Findings
    _labels: Labels

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of study.json."""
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
        return frame(sweep_rows(self._findings), SWEEP_COLUMNS)

    def _page(self) -> Page:
        return study_page(self._findings, self._labels)

    def _write(self, folder: Path, report: bool) -> Path | None:
        return write_study(folder, self._findings, self._labels, report)

    def __repr__(self) -> str:
        curves, unbid = (self._findings.costs[name].value for name in ("cost", "no_bid_cost"))
        return f"<StudyResult: cost {curves:.6g}, and {unbid:.6g} with no bid>"


def study(
    case: AnyCase = None,
    method: str = "ph",
    gap: float = 1e-3,
    *,
    gammas: Iterable[float] | str | None = None,
    abs_gap: float = 0.0,
    time_limit: float | None = None,
    unaided: bool = False,
    subproblems: str | None = None,
    solver: str = "highs",
    gamma: float | None = None,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
    day: date | str | None = None,
    additions: Additions = (),
    rho: float | None = None,
    max_iterations: int | None = None,
    extensions: Extensions = (),
    rho_setter: RhoSetter = None,
    ph_options: PhOptions = None,
    out: AnyPath | None = None,
    no_report: bool = False,
    progress: OnProgress = None,
    stages: Stages = None,
) -> StudyResult:
    """Find what bidding and the stochastic model are worth, and sweep Γ.

    The keywords are the flags of `stochbid study`. Nothing is printed, and nothing is written but
    `out`. `progress` is called as each solve begins.
    """
    job = Job(study, locals())
    with job.team.failing_together():
        hours = job.attempt(lambda: _hours(gammas))
        _, problem, labels, options = job.begin(job.read(), STUDY_FILES)
        heading = f"{labels.name}: a study of {len(problem.scenarios):,} scenarios by {method}"
        design = design_in_time(problem, job.team, Clock())  # a time limit is for each solve
        labels = labels.for_bidding(design)
        job.announce(heading, labels.notes)
        findings = run_study(design, options, job.team, hours, job.step)
    return job.finish(StudyResult(findings, labels))


def _hours(gammas: Iterable[float] | str | None) -> list[float] | None:
    if gammas is None:
        return None
    try:
        hours = list(map(float, gammas.split(",")) if isinstance(gammas, str) else gammas)
    except ValueError:
        raise InputError(
            f'--gammas: "{gammas}" is not a list of hours. Write one like 0,1.5,6,24.'
        ) from None
    if problems := gamma_problems(hours):
        raise InputError(problems)
    return hours
