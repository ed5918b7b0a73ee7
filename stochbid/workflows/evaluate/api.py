"""`stochbid.evaluate` and its result."""

import os
import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.case.case import Case
from stochbid.errors import InputError
from stochbid.problem.prepare import prepare
from stochbid.workflows.results import Reported, check_case, frame

if TYPE_CHECKING:
    import pandas as pd

    from stochbid.market.curves import BidCurves
    from stochbid.problem.problem import Problem
    from stochbid.report.page import Page
    from stochbid.workflows.bid.files import Labels
    from stochbid.workflows.evaluate.run import Verdict


class EvaluationResult(Reported):
    """The findings of `stochbid evaluate`. Under mpiexec every rank gets the same."""

    def __init__(self, verdict: "Verdict", labels: "Labels", source: str, leads: bool) -> None:
        self._about, self._leads = (verdict, labels, source), leads

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of evaluation.json. Its `out_of_sample` is None if there was no test."""
        from stochbid.workflows.evaluate.files import evaluation_summary

        return evaluation_summary(*self._about)

    @property
    def scenarios(self) -> "pd.DataFrame":
        """The rows of evaluation.csv."""
        from stochbid.workflows.evaluate.files import SCENARIO_COLUMNS, scenario_rows

        return frame(scenario_rows(self._about[0]), SCENARIO_COLUMNS)

    def _page(self) -> "Page":
        from stochbid.workflows.evaluate.page import evaluation_page

        return evaluation_page(*self._about)

    def _write(self, folder: Path, report: bool) -> None:
        from stochbid.workflows.evaluate.files import write_evaluation

        write_evaluation(folder, *self._about, report)

    def __repr__(self) -> str:
        means = (f"{s.trial.title.lower()} {s.mean(s.costs):.6g}" for s in self._about[0].scores)
        return f"<EvaluationResult: mean cost {', '.join(means)}>"


def evaluate(
    case: Case,
    bids: "str | os.PathLike[str] | pd.DataFrame",
    *,
    fresh: int | None = None,
    test_case: Case | None = None,
    gap: float = 1e-3,
    subproblems: str | None = None,
    solver: str = "highs",
    gamma: float | None = None,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
) -> EvaluationResult:
    """Clear a bid file, or a DataFrame with its columns, on the case's scenarios and fresh ones.

    The other arguments are the flags of `stochbid evaluate`. Nothing is printed. Under mpiexec,
    every rank must make the same call.
    """
    from stochbid.solver.options import Options
    from stochbid.solver.runtime.ranks import Team
    from stochbid.workflows.bid.files import Labels
    from stochbid.workflows.evaluate.run import evaluate_bids, load_bids, origin_warnings
    from stochbid.workflows.evaluate.samples import trial_problems

    check_case(case, "evaluate")
    if problems := trial_problems(fresh, test_case is not None):
        raise InputError(problems)
    options, team = Options("ph", subproblems, solver, gap), Team.world()
    with team.guard():
        prepared = team.together(
            lambda: prepare(case, prices=prices, weather=weather, seed=seed, gamma=gamma)
        )
        problem, warnings, notes = prepared.problem, prepared.warnings, list(prepared.notes)
        if isinstance(bids, str | os.PathLike):
            path = Path(bids)
            source, curves = str(path), team.together(lambda: load_bids(path, problem, notes))
            warnings += tuple(origin_warnings(path, problem))
        else:
            source, curves = "DataFrame", team.together(lambda: _frame_curves(bids, problem))
        verdict = evaluate_bids(
            case, problem, curves, options, team, fresh=fresh, test_case=test_case
        )
    labels = Labels(case.name, case.currency, warnings, tuple(notes))
    return EvaluationResult(verdict, labels, source, team.leads)


def _frame_curves(bids: "pd.DataFrame", problem: "Problem") -> "BidCurves":
    """By way of a file, so that a frame meets the very same checks. Faults name its index."""
    import pandas as pd

    from stochbid.workflows.evaluate.run import load_bids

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
