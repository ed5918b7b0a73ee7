"""`stochbid.backtest` and its result."""

import os
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.case.case import Case
from stochbid.errors import InputError
from stochbid.workflows.results import Reported, check_case, frame

if TYPE_CHECKING:
    import pandas as pd

    from stochbid.report.page import Page
    from stochbid.workflows.backtest.run import Backtest


class BacktestResult(Reported):
    """A finished replay. Under mpiexec every rank gets the same result."""

    def __init__(self, result: "Backtest", leads: bool) -> None:
        self._result, self._leads = result, leads

    @property
    def cost(self) -> dict[str, float]:
        """The totals of `curve`, `fixed`, `no_bid` and `perfect_foresight`, as settled."""
        return self._result.headline.cost

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of backtest.json: all settlements, the skipped days and the warnings."""
        from stochbid.workflows.backtest.files import summary

        return summary(self._result)

    @property
    def daily(self) -> "pd.DataFrame":
        """The rows of daily.csv."""
        from stochbid.workflows.backtest.files import DAILY_COLUMNS, daily_rows

        return frame(daily_rows(self._result), DAILY_COLUMNS)

    @property
    def periods(self) -> "pd.DataFrame":
        """The rows of periods.csv."""
        from stochbid.workflows.backtest.files import PERIOD_COLUMNS, period_rows

        return frame(period_rows(self._result), PERIOD_COLUMNS)

    def _page(self) -> "Page":
        from stochbid.workflows.backtest.page import backtest_page

        return backtest_page(self._result)

    def _write(self, folder: Path, report: bool) -> None:
        from stochbid.workflows.backtest.files import write_backtest

        write_backtest(folder, self._result, report)

    def __repr__(self) -> str:
        costs = ", ".join(f"{policy} {cost:.6g}" for policy, cost in self.cost.items())
        return f"<BacktestResult under {self._result.plan.settlement}: {costs}>"


def backtest(
    case: Case,
    first: date | str,
    last: date | str,
    settlement: str = "band",
    *,
    gap: float = 3e-3,
    abs_gap: float | None = None,
    gamma: float | None = None,
    prices: int | None = None,
    weather: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
) -> BacktestResult:
    """Replay the days from `first` to `last`. The arguments are the flags of `stochbid backtest`.

    Nothing is printed, and nothing is written but the `checkpoint` file, if one is named.
    Under mpiexec, every rank must make the same call.
    """
    from stochbid.report.folder import check_writable
    from stochbid.solver.runtime.ranks import Team
    from stochbid.workflows.backtest.plan import make_plan
    from stochbid.workflows.backtest.run import replay

    check_case(case, "backtest")
    sizes = {"prices": prices, "weather": weather, "gamma": gamma}
    plan = make_plan(first, last, settlement, gap, abs_gap, **sizes)
    path, team = None if checkpoint is None else Path(checkpoint), Team.world()
    if path:
        team.on_leader(lambda: check_writable(path.parent, [path.name]))
    elif resume:
        raise InputError("resume needs the path of a checkpoint.")
    return BacktestResult(replay(case, plan, team, journal=path, resume=resume), team.leads)
