"""`stochbid.solve` and its result."""

from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stochbid.backends.kernel.library import do_not_wait
from stochbid.decisions.file import DECISION_COLUMNS, decision_rows
from stochbid.devices.additions import Additions
from stochbid.devices.dispatch import Dispatch
from stochbid.market.bidfile import BID_COLUMNS, bid_rows
from stochbid.market.blockfile import BLOCK_COLUMNS, block_rows
from stochbid.market.submission.destination import destination_of
from stochbid.report.formatting import count
from stochbid.report.page import Page
from stochbid.shaping.design import Design
from stochbid.workflows.bid.files import (
    BID_FILES,
    CHECKPOINT,
    DISPATCH_COLUMNS,
    dispatch_rows,
    save_orders,
    scenario_columns,
    summary,
    trace_rows,
    write_bid,
    write_details,
)
from stochbid.workflows.bid.page import bid_page
from stochbid.workflows.bid.run import Bid, checked, make_bid, warned
from stochbid.workflows.bid.small_cost import NOT_GIVEN, with_default_gap, with_gap_warning
from stochbid.workflows.bid.submitting import fitted_to_exchange, labelled_for, with_submission
from stochbid.workflows.caller import COMMAND
from stochbid.workflows.inputs import (
    AnyCase,
    AnyPath,
    Extensions,
    PhOptions,
    RhoSetter,
    Stages,
    scenario_number,
)
from stochbid.workflows.job import Job, OnProgress
from stochbid.workflows.labels import TRACE_COLUMNS, Labels
from stochbid.workflows.results import Reported, frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class Result(Reported):
    """Audited bid curves. Under mpiexec every rank gets the same result."""

    _bid: Bid
    _labels: Labels
    _shares: list[Dispatch]

    @property
    def cost(self) -> float:
        """The objective (15) for `bids`, `blocks` and `decisions` exactly as they stand."""
        return self._bid.cost

    @property
    def lower_bound(self) -> float:
        """Of the bids that `summary["lower_bound_holds_for"]` names, none costs less.

        It is minus infinity if the run was stopped too early.
        """
        return self._bid.lower_bound

    @property
    def gap(self) -> float:
        return self._bid.gap

    @property
    def status(self) -> str:
        """`gap_reached`, `time_limit`, `iteration_limit`, `stalled` or `interrupted`."""
        return self._bid.solution.status

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        return summary(self._bid, self._labels)

    @property
    def bids(self) -> "pd.DataFrame":
        """The rows of bids.csv."""
        rows = bid_rows(self._bid.curves, self._bid.problem.site.horizon)
        return frame([(int(t), start, float(p), float(q)) for t, start, p, q in rows], BID_COLUMNS)

    @property
    def blocks(self) -> "pd.DataFrame":
        """The rows of blocks.csv. There are none unless the case has `orders = "blocks"`."""
        group, horizon = self._bid.curves.blocks, self._bid.problem.site.horizon
        rows = block_rows(group, horizon) if group else []
        typed = [(int(k), int(t), start, float(kw), float(v)) for k, t, start, kw, v in rows]
        return frame(typed, BLOCK_COLUMNS)

    @property
    def decisions(self) -> "pd.DataFrame":
        """The rows of decisions.csv: the variables that additions gave to `first_stage`."""
        rows = decision_rows(self._bid.solution.decided.taken)
        table = frame(rows, DECISION_COLUMNS).astype({"price_scenario": "Int64", "index": object})
        table["index"] = np.array([index for _, index, _, _ in rows], dtype=object)
        return table

    @property
    def dispatch(self) -> "pd.DataFrame":
        """The rows of dispatch.csv."""
        return frame(dispatch_rows(self._bid), DISPATCH_COLUMNS)

    @property
    def trace(self) -> "pd.DataFrame":
        """The rows of trace.csv."""
        return frame(trace_rows(self._bid), TRACE_COLUMNS)

    def scenario_dispatch(self, scenario: tuple[int, int] | None = None) -> "pd.DataFrame":
        """A row for each period of one (price, weather) scenario, counted from 1, or of them all.

        A device's columns are named `device.output`.
        """
        import pandas as pd

        problem, shares = self._bid.problem, self._shares
        if scenario is not None:
            number = scenario_number(problem, scenario)
            shares = [share.rows(np.flatnonzero(share.numbers == number)) for share in shares]
        table = pd.concat(pd.DataFrame(scenario_columns(problem, share)) for share in shares)
        return table.sort_values(list(table.columns[:3]), ignore_index=True)

    def _page(self) -> Page:
        return bid_page(self._bid, self._labels)

    def _write(self, folder: Path, report: bool) -> Path | None:
        return write_bid(folder, self._bid, self._labels, report)

    def __repr__(self) -> str:
        return f"<Result {self.status}: cost {self.cost:.6g}, lower bound {self.lower_bound:.6g}>"


def solve(
    case: AnyCase = None,
    method: str = "ph",
    gap: float = 1e-3,
    *,
    abs_gap: float = NOT_GIVEN,
    time_limit: float | None = None,
    unaided: bool = False,
    subproblems: str | None = None,
    solver: str = "highs",
    gamma: float | None = None,
    prices: int | None = None,
    weather: int | None = None,
    seed: int | None = None,
    day: date | str | None = None,
    checkpoint: AnyPath | None = None,
    resume: bool = False,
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
) -> Result:
    """Compute the day-ahead curves or blocks, with their cost and a proven bound.

    The keywords are the flags of `stochbid bid`. Nothing is printed, and nothing is written but
    `out` and `checkpoint`. `progress` gets each line of the trace. Ctrl-C returns the best bids so
    far. Raises `InputError` for bad input, and `SolveError` if there are no valid bids to return.
    """
    job = Job(solve, locals(), CHECKPOINT)
    clock, team = job.clock, job.team
    clock.seconds["start_up"] = clock.elapsed
    if time_limit is not None and time_limit > 0:  # any other is refused with the inputs
        clock.limit_s = time_limit
        do_not_wait()
    with (
        clock.catching_signals(),
        team.failing_together(clock.late),
        job.claiming(BID_FILES) as claim_new_folder,
    ):
        with clock.phase("read"):
            inputs = job.read(timed=True)
            to = job.attempt(lambda: destination_of(inputs.case)) if inputs else None
            _, problem, labels, options = job.begin(inputs, BID_FILES)
            claim_new_folder()
        s = problem.scenarios
        size = f"{s.price_count:,} prices x {s.weather_count:,} weather scenarios"
        if s.paired:
            size = f"{len(s):,} paired scenarios"
        heading = f"{labels.name}: {size}, {count(s.periods, 'period')}; {method} on {job.ranks}"

        def labelled(design: Design) -> Labels:
            return labelled_for(to, labels.for_bidding(design), problem.rules)

        def announce(design: Design) -> None:
            job.announce(heading, labelled(design).notes)

        used = with_default_gap(options, problem)
        bid = make_bid(problem, used, team, clock=clock, on_design=announce, on_progress=job.tell)
        bid = fitted_to_exchange(bid, to, labels.currency, team, clock)
        bid = with_submission(with_gap_warning(bid, options, labels.currency), to)
        return _delivered(job, bid, labelled(bid.design))


def _delivered(job: Job, bid: Bid, labels: Labels) -> Result:
    """Write the orders at once. Nothing that comes after can lose them."""
    team = job.team
    if out := job.out:
        team.on_leader(partial(save_orders, out, bid, labels))
    bid = checked(bid, team, job.clock)
    report = None
    failures: list[str] = []
    if out and team.leads:
        wanted = not job.keywords["no_report"]
        report, failures = write_details(out, bid, labels, wanted, job.clock)
    # A command has no use for the other ranks' scenarios.
    shares = [] if COMMAND.get() else team.exchange(bid.solution.dispatch)
    result = Result(warned(bid, *team.broadcast(failures)), labels, shares)
    result._leads = team.leads
    result._report = report
    return result
