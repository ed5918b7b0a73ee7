"""`stochbid backtest`: replay past days, and show what the curves would have cost."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from stochbid.cli import flags
from stochbid.cli.columns import columns
from stochbid.cli.parser import Argument, Option
from stochbid.cli.progress import say
from stochbid.cli.startup import STARTED
from stochbid.errors import InputError, attempt
from stochbid.report.formatting import money, printable

if TYPE_CHECKING:
    from stochbid.case.case import Case
    from stochbid.workflows.backtest.plan import Plan
    from stochbid.workflows.backtest.run import Backtest
    from stochbid.workflows.backtest.settlement import Replayed

QUIET_S = 5.0
"""A log gets a line of progress at most this often."""

_MOST_SKIPS = 10


def backtest(
    case: Annotated[Path, Argument(metavar="CASE", help="A case file with [history].")],
    first: Annotated[str, Option("--from", metavar="DATE", help="The first delivery day.")],
    last: Annotated[str, Option("--to", metavar="DATE", help="The last delivery day.")],
    settlement: Annotated[
        str,
        Option(
            metavar="single|dual|band",
            help="Imbalance pays the real-time price, the worse of it and the day-ahead price, or "
            "day-ahead ± δ. All three are reported; this one leads.",
        ),
    ] = "band",
    gap: flags.Gap = 3e-3,
    abs_gap: Annotated[
        float | None,
        Option(
            metavar="MONEY",
            help="Or stop a day's bid this close to its bound. By default, --gap of the worth "
            "of the day's power.",
        ),
    ] = None,
    gamma: flags.Gamma = None,
    prices: flags.Prices = None,
    weather: flags.Weather = None,
    out: flags.Out = Path("backtest"),
    resume: Annotated[
        bool, Option("--resume", help="Keep the days that are saved in --out.")
    ] = False,
    no_report: flags.NoReport = False,
) -> None:
    """Replay past days: curves against a fixed bid, no bid and perfect foresight."""
    from stochbid.solver.runtime.deadline import Clock

    clock = Clock(began=STARTED)
    with clock.catching_signals():
        from stochbid.cli.inputs import claim_folder, write_results
        from stochbid.solver.runtime.ranks import Team
        from stochbid.workflows.backtest.files import BACKTEST_FILES, JOURNAL, write_backtest
        from stochbid.workflows.backtest.run import replay

        team, sizes = Team.world(), {"prices": prices, "weather": weather, "gamma": gamma}
        with team.guard():
            loaded, plan = team.together(
                lambda: _read(case, first, last, settlement, gap, abs_gap, sizes)
            )
            claim_folder(team, out, (*BACKTEST_FILES, JOURNAL))
            if team.leads:
                ranks = f"{team.size} rank{'s' * (team.size > 1)}"
                say(f"{loaded.name}: replaying {plan.first} to {plan.last} on {ranks}")
            with _progress(plan, loaded.currency) as show:
                result = replay(
                    loaded,
                    plan,
                    team,
                    journal=out / JOURNAL,
                    resume=resume,
                    clock=clock,
                    on_progress=show,
                )
        page = write_results(team, lambda: write_backtest(out, result, report=not no_report))
    if team.leads:
        _tell(result, out, page)


def _read(
    path: Path,
    first: str,
    last: str,
    settlement: str,
    gap: float,
    abs_gap: float | None,
    sizes: dict[str, Any],
) -> tuple["Case", "Plan"]:
    """The faults of the flags and of the case are refused together."""
    from stochbid.case.load import load_case
    from stochbid.workflows.backtest.plan import as_date, make_plan
    from stochbid.workflows.backtest.run import case_problems

    problems: list[str] = []
    plan = attempt(lambda: make_plan(first, last, settlement, gap, abs_gap, **sizes), problems)
    day = as_date(first) or as_date(last) or date(2024, 1, 1)
    if case := attempt(lambda: load_case(path, day=day), problems):
        problems += case_problems(case, settlement)
    if problems or not (case and plan):
        raise InputError(problems)
    return case, plan


@contextmanager
def _progress(
    plan: "Plan", currency: str
) -> Iterator[Callable[[int, date, list["Replayed"]], None]]:
    terminal, shown = sys.stderr.isatty(), list[float]()
    recent: list[tuple[float, int]] = [(time.monotonic(), 0)]

    def show(gone: int, day: date, days: list["Replayed"]) -> None:
        now = time.monotonic()
        recent[:] = [*recent[-20:], (now, gone)]
        if shown and gone < plan.count and now < shown[0] + (0.1 if terminal else QUIET_S):
            return
        shown[:] = [now]
        saving = sum(
            sum(each.parts("fixed", plan.settlement)) - sum(each.parts("curve", plan.settlement))
            for each in days
        )
        text = (
            f"{day}  day {gone} of {plan.count}  saved on the fixed bid: {money(saving, currency)}"
        )
        if gone < plan.count:
            left_s = (plan.count - gone) * (now - recent[0][0]) / (gone - recent[0][1])
            text += f"  {left_s / 60:.0f} min left" if left_s > 100 else f"  {left_s:.0f} s left"
        if terminal:
            print(f"\r{printable(text)}\x1b[K", end="", file=sys.stderr, flush=True)
        else:
            say(text)

    try:
        yield show
    finally:
        if terminal and shown:
            say("")


def _tell(result: "Backtest", out: Path, page: Path | None) -> None:
    from stochbid.workflows.backtest.page import (
        answer,
        count,
        first_warnings,
        settlement_rows,
        skipped_rows,
    )

    for warning in first_warnings(result):
        say(f"warning: {warning}")
    header, *rows = settlement_rows(result)
    lines = [
        answer(result),
        "",
        columns(header, rows),
        "Excess removed: the curves' saving, as a share of fixed bid less perfect foresight.",
        "",
    ]
    skips = skipped_rows(result.skipped)
    lines += [f"Skipped    {days}: {reason}" for days, reason in skips[:_MOST_SKIPS]]
    if len(skips) > _MOST_SKIPS:
        lines.append(f"Skipped    {count(len(result.skipped))} in all, listed in backtest.json")
    resumed = f", {result.resumed} of them resumed" if result.resumed else ""
    lines += [
        f"Replayed   {count(len(result.days))} in {result.seconds:.1f} s{resumed}; audit passed",
        f"Results    {out / 'backtest.json'}, daily.csv and periods.csv",
    ]
    if page:
        lines.append(f"Report     {page}")
    print(printable("\n".join(lines)))
