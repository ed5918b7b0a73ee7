"""`stochbid.solve` and its result."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.case.case import Case
from stochbid.errors import InputError
from stochbid.problem.prepare import flag_problems, prepare
from stochbid.workflows.results import Reported, check_case, frame

if TYPE_CHECKING:
    import pandas as pd

    from stochbid.report.page import Page
    from stochbid.workflows.bid.files import Labels
    from stochbid.workflows.bid.run import Bid


class Result(Reported):
    """Audited bid curves. Under mpiexec every rank gets the same result."""

    def __init__(self, bid: "Bid", labels: "Labels", leads: bool) -> None:
        self._bid, self._labels, self._leads = bid, labels, leads

    @property
    def cost(self) -> float:
        """The objective (15) for `bids` exactly as they stand."""
        return self._bid.cost

    @property
    def lower_bound(self) -> float:
        """No valid bids cost less. It is minus infinity if the run was stopped too early."""
        return self._bid.lower_bound

    @property
    def gap(self) -> float:
        return self._bid.gap

    @property
    def status(self) -> str:
        """`gap_reached`, `time_limit`, `stalled` or `interrupted`."""
        return self._bid.solution.status

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        from stochbid.workflows.bid.files import summary

        return summary(self._bid, self._labels)

    @property
    def bids(self) -> "pd.DataFrame":
        """The rows of bids.csv."""
        from stochbid.market.bidfile import BID_COLUMNS, bid_rows

        rows = bid_rows(self._bid.curves, self._bid.problem.site.horizon)
        return frame([(int(t), start, float(p), float(q)) for t, start, p, q in rows], BID_COLUMNS)

    @property
    def dispatch(self) -> "pd.DataFrame":
        """The rows of dispatch.csv."""
        from stochbid.workflows.bid.files import DISPATCH_COLUMNS, dispatch_rows

        return frame(dispatch_rows(self._bid), DISPATCH_COLUMNS)

    @property
    def trace(self) -> "pd.DataFrame":
        """The rows of trace.csv."""
        from stochbid.workflows.bid.files import TRACE_COLUMNS, trace_rows

        return frame(trace_rows(self._bid), TRACE_COLUMNS)

    def _page(self) -> "Page":
        from stochbid.workflows.bid.page import bid_page

        return bid_page(self._bid, self._labels)

    def _write(self, folder: Path, report: bool) -> None:
        from stochbid.workflows.bid.folder import write_bid

        write_bid(folder, self._bid, self._labels, report)

    def __repr__(self) -> str:
        return f"<Result {self.status}: cost {self.cost:.6g}, lower bound {self.lower_bound:.6g}>"


def solve(
    case: Case,
    method: str = "ph",
    gap: float = 1e-3,
    *,
    abs_gap: float = 0.0,
    time_limit: float | None = None,
    subproblems: str | None = None,
    solver: str = "highs",
    gamma: float | None = None,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
) -> Result:
    """Compute a case's bid curves. The arguments are the flags of `stochbid bid`.

    Nothing is printed, and nothing is written but the `checkpoint` file, if one is named.
    Ctrl-C returns the best bids so far. Under mpiexec, every rank must make the same call.
    Raises `InputError` for bad input, and `SolveError` if there are no valid bids to return.
    """
    from stochbid.report.folder import check_writable
    from stochbid.solver.options import Options
    from stochbid.solver.runtime.deadline import Clock
    from stochbid.solver.runtime.ranks import Team
    from stochbid.workflows.bid.files import Labels
    from stochbid.workflows.bid.run import make_bid

    check_case(case, "solve")
    path = None if checkpoint is None else Path(checkpoint)
    try:
        options = Options(method, subproblems, solver, gap, abs_gap, time_limit, path, resume)
    except InputError as error:
        others = flag_problems(prices=prices, weather=weather, seed=seed, gamma=gamma)
        raise InputError(error.problems + others) from None
    clock, team = Clock(time_limit), Team.world()
    with clock.catching_signals(), team.guard():
        with clock.phase("read"):
            prepared = team.together(
                lambda: prepare(case, prices=prices, weather=weather, seed=seed, gamma=gamma)
            )
            if path:
                team.on_leader(lambda: check_writable(path.parent, [path.name]))
        bid = make_bid(prepared.problem, options, team, clock=clock)
    labels = Labels.of(case, prepared)
    return Result(bid, labels, team.leads)
