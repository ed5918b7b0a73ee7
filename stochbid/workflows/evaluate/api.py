"""`stochbid.evaluate` and its result."""

import os
import re
import tempfile
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.devices.additions import Additions
from stochbid.errors import InputError
from stochbid.market.curves import BidCurves
from stochbid.problem.problem import Problem
from stochbid.report.page import Page
from stochbid.workflows.evaluate.files import (
    EVALUATION_FILES,
    SCENARIO_COLUMNS,
    evaluation_summary,
    scenario_rows,
    write_evaluation,
)
from stochbid.workflows.evaluate.page import evaluation_page
from stochbid.workflows.evaluate.run import Verdict, evaluate_bids, load_bids, origin_warnings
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

    _verdict: Verdict
    _labels: Labels
    _source: str

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of evaluation.json. Its `out_of_sample` is None if there was no test."""
        return evaluation_summary(self._verdict, self._labels, self._source)

    @property
    def scenarios(self) -> "pd.DataFrame":
        """The rows of evaluation.csv."""
        return frame(scenario_rows(self._verdict), SCENARIO_COLUMNS)

    def _page(self) -> Page:
        return evaluation_page(self._verdict, self._labels, self._source)

    def _write(self, folder: Path, report: bool) -> Path | None:
        return write_evaluation(folder, self._verdict, self._labels, self._source, report)

    def __repr__(self) -> str:
        means = (f"{s.trial.title.lower()} {s.mean(s.costs):.6g}" for s in self._verdict.scores)
        return f"<EvaluationResult: mean cost {', '.join(means)}>"


def evaluate(
    case: AnyCase,
    bids: "AnyPath | pd.DataFrame",
    *,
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
) -> EvaluationResult:
    """Clear a bid file on the case's scenarios and on fresh ones.

    `bids` may also be a DataFrame with the file's columns. The keywords are the flags of
    `stochbid evaluate`. Nothing is printed, and nothing is written but `out`. `progress` is
    called as each set of scenarios begins.
    """
    job = Job(evaluate, locals())
    path = Path(bids) if isinstance(bids, str | os.PathLike) else None
    if path and path.suffix.lower() == ".toml":
        raise InputError(
            "Name a case and then one bid file, as in: stochbid evaluate case.toml bids.csv"
        )
    job.problems += trial_problems(fresh, test_case is not None)
    notes: list[str] = []

    def read_curves(problem: Problem) -> BidCurves:
        return load_bids(path, problem, notes) if path else _frame_curves(bids, problem)

    with job.team.guard():
        inputs, other = job.read(bidding=False), None
        if test_case is not None:
            other = job.attempt(lambda: open_case(test_case, job.keywords))
        curves = job.attempt(lambda: read_curves(inputs.problem)) if inputs else None
        own, problem, labels, options = job.begin(inputs, EVALUATION_FILES)
        assert curves is not None
        warnings = (*labels.warnings, *(origin_warnings(path, problem) if path else ()))
        labels = replace(labels, warnings=warnings, notes=(*labels.notes, *notes))
        job.announce(None, labels.notes)
        verdict = evaluate_bids(
            own, problem, curves, options, job.team, fresh=fresh, test_case=other, on_step=job.step
        )
    return job.finish(EvaluationResult(verdict, labels, str(path or "DataFrame")))


def _frame_curves(bids: "pd.DataFrame", problem: Problem) -> BidCurves:
    """By way of a file, so that a frame meets the very same checks. Faults name its index."""
    import pandas as pd

    if not isinstance(bids, pd.DataFrame):
        raise InputError(
            f"bids: a {type(bids).__name__} is neither a path nor a DataFrame. "
            "Give one, such as result.bids."
        )

    def row(match: re.Match[str]) -> str:
        return f"row {bids.index[k]}" if 0 <= (k := int(match[1]) - 2) < len(bids) else match[0]

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bids.csv"
        bids.to_csv(path, index=any(bids.index.names))
        try:
            return load_bids(path, problem, [])
        except InputError as error:
            lines = (line.replace(str(path), "bids") for line in error.problems)
            raise InputError(re.sub(r"\bline (\d+)", row, line) for line in lines) from None
