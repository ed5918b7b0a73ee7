"""The progress display on standard error: one changing line on a terminal, plain lines elsewhere."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from stochbid.report.words import money, percent, printable

if TYPE_CHECKING:
    from collections.abc import Callable

    from stochbid.solver.ledger import Progress

QUIET_S = 1.0
"""A log gets a line that brings no news at most this often."""


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def progress_display() -> Iterator["Callable[[Progress], None]"]:
    terminal = sys.stderr.isatty()
    last: list[Progress] = []

    def show(line: "Progress") -> None:
        news = not last or (line.stage, line.cost, line.lower_bound) != (
            last[0].stage,
            last[0].cost,
            last[0].lower_bound,
        )
        if not (news or terminal or line.seconds > last[0].seconds + QUIET_S):
            return
        if not last:
            say(f"{'iteration':>9} {'seconds':>8} {'cost':>14} {'bound':>14} {'gap':>10}  stage")
        cost, bound = (money(x) if math.isfinite(x) else "-" for x in (line.cost, line.lower_bound))
        gap = percent(line.gap) if math.isfinite(line.gap) else "-"
        text = f"{line.iteration:9d} {line.seconds:8.1f} {cost:>14} {bound:>14} {gap:>10}  {line.stage}"
        if terminal:
            print(f"\r{text}\x1b[K", end="", file=sys.stderr, flush=True)
        else:
            say(text)
        last[:] = [line]

    try:
        yield show
    finally:
        if terminal and last:
            say("")
