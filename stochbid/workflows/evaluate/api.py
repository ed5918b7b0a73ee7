"""`stochbid.evaluate` and its result."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.devices.additions import Additions
from stochbid.errors import InputError
from stochbid.report.page import Page
from stochbid.workflows.evaluate.files import (
    EVALUATION_FILES,
    SCENARIO_COLUMNS,
    evaluation_summary,
    scenario_rows,
    write_evaluation,
)
from stochbid.workflows.evaluate.orders import Orders
from stochbid.workflows.evaluate.page import evaluation_page
from stochbid.workflows.evaluate.run import Evaluation, evaluate_bids
from stochbid.workflows.evaluate.samples import trial_problems
from stochbid.workflows.inputs import AnyCase, AnyPath, open_case
from stochbid.workflows.job import Job, OnProgress
from stochbid.workflows.labels import Labels
from stochbid.workflows.results import Reported, frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class EvaluationResult(Reported):
    """The findings of `stochbid evaluate`. Under mpiexec every rank gets the same."""

    _evaluation: Evaluation
    _labels: Labels
    _source: str

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of evaluation.json. Its `out_of_sample` is None if there was no test."""
        return evaluation_summary(self._evaluation, self._labels, self._source)

    @property
    def scenarios(self) -> "pd.DataFrame":
        """The rows of evaluation.csv."""
        return frame(scenario_rows(self._evaluation), SCENARIO_COLUMNS)

    def _page(self) -> Page:
        return evaluation_page(self._evaluation, self._labels, self._source)

    def _write(self, folder: Path, report: bool) -> Path | None:
        return write_evaluation(folder, self._evaluation, self._labels, self._source, report)

    def __repr__(self) -> str:
        means = (f"{s.trial.title.lower()} {s.mean(s.costs):.6g}" for s in self._evaluation.scores)
        return f"<EvaluationResult: mean cost {', '.join(means)}>"


def evaluate(
    case: AnyCase,
    bids: "AnyPath | pd.DataFrame",
    *,
    blocks: "AnyPath | pd.DataFrame | None" = None,
    fresh: int | None = None,
    test_case: AnyCase = None,
    gap: float = 1e-3,
    subproblems: str | None = None,
    solver: str = "highs",
    gamma: float | None = None,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
    day: date | str | None = None,
    additions: Additions = (),
    out: AnyPath | None = None,
    no_report: bool = False,
    progress: OnProgress = None,
    decisions: "AnyPath | pd.DataFrame | None" = None,
) -> EvaluationResult:
    """Clear a bid file on the case's scenarios and on fresh ones.

    `blocks` clear beside the curves; by default, those of a blocks.csv beside the bid file. So it
    is with `decisions`, of which only those that know nothing are read. Each may be a DataFrame
    with its file's columns. The keywords are the flags of `stochbid evaluate`. Nothing is printed,
    and nothing is written but `out`. `progress` is called as each set of scenarios begins.
    """
    job = Job(evaluate, locals())
    orders = Orders(bids, blocks, decisions)
    if orders.name.lower().endswith(".toml"):
        raise InputError(
            "Name a case and then one bid file, as in: stochbid evaluate case.toml bids.csv"
        )
    job.problems += trial_problems(fresh, test_case is not None)
    with job.team.failing_together():
        inputs, other = job.read(), None
        if test_case is not None:
            other = job.attempt(lambda: open_case(test_case, job.keywords))
        curves = job.attempt(lambda: orders.read(inputs.problem)) if inputs else None
        taken = job.attempt(lambda: orders.read_decisions(inputs.problem)) if inputs else None
        own, problem, labels, options = job.begin(inputs, EVALUATION_FILES)
        assert curves is not None
        warnings = (*labels.warnings, *orders.warnings)
        labels = replace(labels, warnings=warnings, notes=(*labels.notes, *orders.notes))
        job.announce(None, labels.notes)
        evaluation = evaluate_bids(
            own,
            problem,
            curves,
            options,
            job.team,
            taken=taken or (),
            fresh=fresh,
            test_case=other,
            on_step=job.step,
        )
    return job.finish(EvaluationResult(evaluation, labels, orders.name))
