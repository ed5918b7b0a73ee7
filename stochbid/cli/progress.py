"""Progress, on standard error: one changing line on a terminal, and plain lines elsewhere."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from stochbid.report.formatting import cost_bound_gap, percent, printable

if TYPE_CHECKING:
    from stochbid.solver.best_so_far import Progress

ROW = "{:>9} {:>8} {:>14} {:>14} {:>10} {:>9} {:>8}  {}"
QUIET_S = 1.0
"""A log gets a line that brings no news at most this often."""
SILENCE_S = 10.0
"""During a longer step, the last figures are shown again this often."""


def say(text: str) -> None:
    _emit(printable(text) + "\n")


def conclude(warnings: Iterable[str], *paragraphs: str) -> None:
    """The warnings on standard error, and then the result on standard output."""
    for warning in warnings:
        say(f"warning: {warning}")
    print(printable("\n\n".join(paragraphs)), flush=True)


def _emit(text: str) -> None:
    """The run must outlive its log: Ctrl-C also ends a `tee` that reads it."""
    try:
        print(text, end="", file=sys.stderr, flush=True)
    except OSError:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stderr.fileno())


@contextmanager
def progress_display() -> Iterator["Callable[[Progress], None]"]:
    terminal = sys.stderr.isatty()
    last: list[Progress] = []
    shown_at = time.monotonic()
    one_at_a_time, ended = threading.Lock(), threading.Event()

    def show(line: "Progress") -> None:
        with one_at_a_time:
            write(line)

    def break_silences() -> None:
        while not ended.wait(SILENCE_S / 10):
            with one_at_a_time:
                silent_s = time.monotonic() - shown_at
                if last and silent_s >= SILENCE_S:
                    seconds, left_s = last[0].seconds + silent_s, last[0].seconds_left
                    left_s = left_s and max(left_s - silent_s, 0.0)
                    write(replace(last[0], stage="working", seconds=seconds, seconds_left=left_s))

    def write(line: "Progress") -> None:
        nonlocal shown_at
        news = not last or (line.stage, line.cost, line.lower_bound) != (
            last[0].stage,
            last[0].cost,
            last[0].lower_bound,
        )
        if not (news or terminal or line.seconds > last[0].seconds + QUIET_S):
            return
        if not last:
            limits = "target", "s left" * (line.seconds_left is not None)
            say(ROW.format("iteration", "seconds", "cost", "bound", "gap", *limits, "stage"))
        cost, bound, gap = cost_bound_gap(line.cost, line.lower_bound, line.gap)
        target = "" if line.target_gap is None else percent(line.target_gap)
        left = "" if line.seconds_left is None else f"{line.seconds_left:.0f}"
        figures = f"{line.seconds:.1f}", cost, bound, gap, target, left
        text = ROW.format(line.iteration, *figures, line.stage)
        if terminal:
            _emit(f"\r{text}\x1b[K")
        else:
            say(text)
        last[:], shown_at = [line], time.monotonic()

    watcher = threading.Thread(target=break_silences, daemon=True)
    watcher.start()
    try:
        yield show
    finally:
        ended.set()
        watcher.join()
        if terminal and last:
            say("")
