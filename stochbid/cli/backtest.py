"""`stochbid backtest`: replay past days, and show what the case's orders would have cost."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import fill

from stochbid.cli.flags import parse
from stochbid.cli.progress import conclude, say
from stochbid.report.formatting import columns, count, printable
from stochbid.solver.best_so_far import Progress
from stochbid.workflows.backtest import api, findings
from stochbid.workflows.backtest.result import Backtest
from stochbid.workflows.backtest.settlement import LEAST_DAYS_FOR_INTERVAL
from stochbid.workflows.labels import NO_BID

QUIET_S = 5.0
"""A log gets a line of progress at most this often."""

_MOST_SKIPS = 10


def backtest(arguments: list[str]) -> None:
    flags = parse("backtest", api.backtest, arguments, out="backtest", settlement=None)
    with _progress() as show:
        result = api.backtest(**flags, progress=show)
    if result._leads:
        replay = result._result
        conclude(findings.first_warnings(replay), _text(replay, Path(flags["out"]), result._report))


@contextmanager
def _progress() -> Iterator[Callable[[Progress], None]]:
    terminal, shown, recent = sys.stderr.isatty(), list[float](), list[Progress]()

    def show(line: Progress) -> None:
        assert isinstance(line, api.ReplayProgress)
        recent[:] = [*recent[-20:], line]
        gone, left = line.iteration, line.days - line.iteration
        if shown and left and line.seconds < shown[0] + (0.1 if terminal else QUIET_S):
            return
        shown[:] = [line.seconds]
        amount = findings.less_or_more(line.lead_saving, line.currency)
        text = f"{line.stage}  day {gone} of {line.days}  {amount} than a fixed bid ({line.lead})"
        if left and len(recent) > 1:
            left_s = left * (line.seconds - recent[0].seconds) / (gone - recent[0].iteration)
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


def _text(result: Backtest, out: Path, page: Path | None) -> str:
    def table(rows: findings.Rows, *notes: str) -> list[str]:
        return [columns(rows[0], rows[1:]), *notes, ""] if rows[1:] else []

    bets = "Under single that share misleads: perfect foresight also bets on the spread."
    lines = [findings.answer(result), *findings.lead_notes(result), ""]
    if len(result.lead.days) >= LEAST_DAYS_FOR_INTERVAL:
        lines += table(findings.saving_rows(result.lead))
    lines += table(
        findings.settlement_rows(result, findings.lead_first(result)),
        "These are costs. Excess removed: (fixed bid - "
        f"{findings.policy_names(result)['curve'].lower()}) / (fixed bid - perfect foresight).",
        fill(f'"No bid" is {NO_BID}.', 100),
        *[bets] * ("single" in result.accounts),
    )
    lines += table(findings.share_rows(result)) + table(findings.forecast_rows(result))
    if result.bids_blocks:
        lines.append(f"Blocks     {findings.block_tally(result)}")
    skips = findings.skipped_rows(result.skipped)
    lines += [f"Skipped    {days}: {reason}" for days, reason in skips[:_MOST_SKIPS]]
    if len(skips) > _MOST_SKIPS:
        lines.append(
            f"Skipped    {count(len(result.skipped), 'day')} in all, listed in backtest.json"
        )
    days = count(len(result.days), "day")
    resumed = f", {result.resumed} of them resumed" if result.resumed else ""
    lines += [
        f"Replayed   {days} in {result.seconds:.1f} s{resumed}; audit passed",
        f"Results    {out / 'backtest.json'}, daily.csv and periods.csv",
    ]
    if page:
        lines.append(f"Report     {page}")
    return "\n".join(lines)
