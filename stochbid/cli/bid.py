"""`stochbid bid`: from a case to audited bid curves."""

import os
import sys
import time
from pathlib import Path

from stochbid.cli.flags import parse
from stochbid.cli.progress import progress_display, say
from stochbid.cli.startup import STARTED
from stochbid.errors import SolveError
from stochbid.report.cost_figures import named_costs
from stochbid.report.formatting import printable
from stochbid.report.page import Fact
from stochbid.workflows.bid import headlines
from stochbid.workflows.bid.api import Result, solve
from stochbid.workflows.bid.grid_flow import grid_facts

_COLOURS = {"good": 32, "warn": 33, "bad": 31}


def bid(arguments: list[str]) -> None:
    flags = parse("bid", solve, arguments, out="results")
    with progress_display() as show:
        result = solve(**flags, progress=show)
    if result._leads:
        _summarise(result, Path(flags["out"]))
    if (made := result._bid.submission) and made.withheld:
        raise SolveError("the bids were written, but not the exchange's files. A warning says why.")


def _summarise(result: Result, out: Path) -> None:
    """In the report's order. The warnings go to standard error."""
    found, currency = result._bid, result._labels.currency
    expected, *objective = (
        fact._replace(note="") for fact in headlines.cost_facts(found, currency)
    )
    kinds = {name: f"{cost:z,.2f}" for name, cost in named_costs(found.cost_by_kind).items()}
    width = max(map(len, [f"{found.expected_cost:z,.2f}", *kinds.values()]))
    _print(
        Fact("Bids", str(out / "bids.csv"), f"({headlines.curve_count(found)})"),
        *_blocks_fact(result, out),
        *_decision_facts(result, out),
        *_submission_facts(result, out),
        headlines.trade_fact(found),
        expected,
        *(Fact(f"  {name}", cost.rjust(width)) for name, cost in kinds.items()),
        *objective,
        headlines.deviation_fact(found, currency),
        *grid_facts(found),
        *headlines.risk_facts(found, currency),
    )
    for warning in result.warnings:
        say(f"warning: {warning}")
    status = f"{found.outcome} after {time.monotonic() - STARTED:.1f} s"
    _print(
        *headlines.solver_facts(found, currency),
        Fact("Status", f"{status}; audit passed"),
        *([Fact("Report", str(result._report))] if result._report else []),
    )


def _blocks_fact(result: Result, out: Path) -> list[Fact]:
    if (group := result._bid.curves.blocks) is None:
        return []
    why = "the curves alone cost least" if result._bid.finished else "the run stopped early"
    what = f"an exclusive group of {len(group)}" if group else f"none: {why}"
    return [Fact("Blocks", str(out / "blocks.csv"), f"({what})")]


def _decision_facts(result: Result, out: Path) -> list[Fact]:
    if not (taken := result._bid.solution.decided.taken):
        return []
    names = (
        each.declared.name + (f" = {each.rows.item():,.6g}" if each.rows.size == 1 else "")
        for each in taken
    )
    return [Fact("Decisions", str(out / "decisions.csv"), f"({', '.join(names)})")]


def _submission_facts(result: Result, out: Path) -> list[Fact]:
    if (made := result._bid.submission) is None:
        return []
    facts = [Fact("To submit", str(out / name), "(read back and cleared)") for name in made.files]
    why = "(withheld)" if made.withheld else "(the bids trade nothing at any price)"
    return facts or [Fact("To submit", "no file", why)]


def _print(*facts: Fact) -> None:
    coloured = sys.stdout.isatty() and not os.getenv("NO_COLOR") and os.getenv("TERM") != "dumb"
    for fact in facts:
        label, value, note = map(printable, fact[:3])
        if coloured and fact.tone:
            value = f"\x1b[{_COLOURS[fact.tone]}m{value}\x1b[0m"
        print(f"{label:<19} {value} {note}".rstrip(), flush=True)
