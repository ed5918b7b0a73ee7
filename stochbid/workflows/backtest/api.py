"""`stochbid.backtest` and its result."""

import math
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.case.case import Case
from stochbid.devices.additions import Additions
from stochbid.devices.reading import ROWS_NOTE
from stochbid.errors import SolveError
from stochbid.report.page import Page
from stochbid.solver.best_so_far import Progress
from stochbid.solver.options import NOTHING_TO_RESUME
from stochbid.workflows.backtest.files import (
    BACKTEST_FILES,
    JOURNAL,
    PERIOD_COLUMNS,
    daily_columns,
    daily_rows,
    lead,
    period_rows,
    summary,
    write_backtest,
)
from stochbid.workflows.backtest.page import backtest_page
from stochbid.workflows.backtest.plan import as_date, make_plan
from stochbid.workflows.backtest.refusals import case_problems
from stochbid.workflows.backtest.result import Backtest, leading_settlement
from stochbid.workflows.backtest.run import replay
from stochbid.workflows.backtest.settlement import Replayed
from stochbid.workflows.inputs import AnyPath, open_case, sizes_in
from stochbid.workflows.job import Job, OnProgress
from stochbid.workflows.results import Reported, frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class BacktestResult(Reported):
    """A finished replay. Under mpiexec every rank gets the same result."""

    _result: Backtest

    @property
    def cost(self) -> dict[str, float]:
        """The totals of `curve`, `fixed`, `no_bid` and `perfect_foresight`, as settled."""
        return self._result.headline.cost

    @property
    def lead(self) -> dict[str, Any]:
        """The `settlement` that leads the report, with its `days`, `cost` and `saving`."""
        return lead(self._result)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of backtest.json: all settlements, the skipped days and the warnings."""
        return summary(self._result)

    @property
    def daily(self) -> "pd.DataFrame":
        """The rows of daily.csv."""
        return frame(daily_rows(self._result), daily_columns(self._result))

    @property
    def periods(self) -> "pd.DataFrame":
        """The rows of periods.csv."""
        return frame(period_rows(self._result), PERIOD_COLUMNS)

    def _page(self) -> Page:
        return backtest_page(self._result)

    def _write(self, folder: Path, report: bool) -> Path | None:
        return write_backtest(folder, self._result, report)

    def __repr__(self) -> str:
        costs = ", ".join(f"{policy} {cost:.6g}" for policy, cost in self.cost.items())
        return f"<BacktestResult under {self._result.plan.settlement}: {costs}>"


@dataclass(frozen=True)
class ReplayProgress(Progress):
    """`iteration` of the `days` have gone by, up to the date in `stage`.

    So far the case's orders have had this `cost`, which is `saving` less than the fixed bid's.
    `lead_saving` is the same under `lead`, the settlement that would lead the report now.
    """

    days: int = 0
    saving: float = 0.0
    currency: str = ""
    lead: str = "band"
    lead_saving: float = 0.0


class _Unstated(str):
    """The default settlement. It equals `"band"`, yet can be told from a caller's `"band"`."""


_UNSTATED = _Unstated("band")


def backtest(
    case: Case | AnyPath,
    first: date | str,
    last: date | str,
    settlement: str | None = _UNSTATED,
    *,
    gap: float = 3e-3,
    abs_gap: float | None = None,
    gamma: float | None = None,
    prices: int | None = None,
    weather: int | None = None,
    reject_blocks: float = 0.0,
    reject_seed: int = 0,
    checkpoint: AnyPath | None = None,
    resume: bool = False,
    additions: Additions = (),
    out: AnyPath | None = None,
    no_report: bool = False,
    progress: OnProgress = None,
) -> BacktestResult:
    """Replay past days: the case's orders against a fixed bid, no bid and perfect foresight.

    `first` and `last` are `--from` and `--to`, and the keywords are the other flags of
    `stochbid backtest`. Nothing is printed, and nothing is written but `out` and `checkpoint`.
    `progress` is called as days are finished. If a day fails, the days before it are written
    in `out`, and then `SolveError` is raised.

    With no `settlement`, `cost` is under `band`, and `lead` is real money if there is any.
    """
    job = Job(backtest, locals(), JOURNAL)
    clock, team, sizes = job.clock, job.team, sizes_in(job.keywords)
    settlement = None if settlement is _UNSTATED else settlement
    with clock.catching_signals(), team.failing_together(clock.late):
        flags = gap, abs_gap, reject_blocks, reject_seed
        asked = job.attempt(lambda: make_plan(first, last, settlement, *flags, **sizes))
        any_day = as_date(first) or as_date(last) or date(2024, 1, 1)
        keywords = job.keywords | {"day": None if isinstance(case, Case) else any_day}
        if opened := job.attempt(lambda: open_case(case, keywords)):
            job.problems += case_problems(opened, settlement, reject_blocks)
        if resume and not job.checkpoint:
            job.problems.append(NOTHING_TO_RESUME)
        site, plan = job.begin((opened, asked) if opened and asked else None, BACKTEST_FILES)
        job.announce(
            f"{site.name}: replaying {plan.first} to {plan.last} on {job.ranks}",
            map(ROWS_NOTE.format, site.site.unaudited),
        )

        def tell(gone: int, day: date, days: list[Replayed]) -> None:
            def total(policy: str, rule: str) -> float:
                return sum(sum(each.parts(policy, rule)) for each in days if each.settles(rule))

            leading = leading_settlement(site, plan, days)
            saving, lead_saving = (
                total("fixed", rule) - total("curve", rule) for rule in (plan.settlement, leading)
            )
            line = gone, str(day), clock.elapsed, total("curve", plan.settlement), -math.inf
            job.tell(ReplayProgress(*line, plan.count, saving, site.currency, leading, lead_saving))

        result = replay(
            site, plan, team, journal=job.checkpoint, resume=resume, clock=clock, on_progress=tell
        )
        finished = job.finish(BacktestResult(result))
    if result.failure:
        done = f"{len(result.days)} day{'s' * (len(result.days) > 1)}"
        kept = f"\nThe results of the {done} before it are in {job.out}." if job.out else ""
        raise SolveError(f"{result.failure}{kept}")
    return finished
