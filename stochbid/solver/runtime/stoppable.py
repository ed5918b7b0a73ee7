"""Walk away from a long solve when the time is up, even if the solver is not listening."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from stochbid.errors import SolveError
from stochbid.solver.runtime.deadline import Clock, StepFailed, Stopped
from stochbid.solver.runtime.ranks import Team

T = TypeVar("T")
Telling = Callable[[Callable[[T], None]], None]
"""Work that is given a function to tell its news to. It must not use MPI."""

GRACE_S = 1.0
"""How long the work may take to stop by itself."""


def run_until_stopped(work: Callable[[], T], clock: Clock) -> T | None:
    """The result of `work`, or None if it outlasts the clock. It must not use MPI."""

    def telling(tell: Callable[[T], None]) -> None:
        tell(work())

    with news_until_stopped(telling, clock) as news:
        results = list(news)
    return results[0] if results else None


@contextmanager
def news_until_stopped(work: Telling[T], clock: Clock) -> Iterator[Iterator[T]]:
    """What `work` tells, until it ends or outlasts the clock. It waits while each is dealt with.

    HiGHS looks at its limits only between steps, and one step of a large MILP can take minutes.
    Abandoned work ends in the background at its next look, or by `Stopped` when it next tells.
    """
    post: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    dealt_with, abandoned, leave_at = threading.Semaphore(0), threading.Event(), math.inf

    def tell(news: T) -> None:
        if not abandoned.is_set():
            post.put(("news", news))
            dealt_with.acquire()
        if abandoned.is_set():
            raise Stopped

    def attempt() -> None:
        try:
            work(tell)
            post.put(("end", None))
        except BaseException as error:
            post.put(("error", error))

    def listen() -> Iterator[T]:
        nonlocal leave_at
        while time.monotonic() < leave_at or not post.empty():
            if clock.up:
                leave_at = min(leave_at, time.monotonic() + GRACE_S)
            try:
                kind, content = post.get(timeout=0.05)
            except queue.Empty:
                continue
            if kind == "error":
                raise content
            if kind == "end":
                return
            yield content
            dealt_with.release()

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    try:
        yield listen()
    finally:
        abandoned.set()
        dealt_with.release()
        if time.monotonic() < leave_at:
            thread.join(GRACE_S)


@contextmanager
def news_from_leader(work: Telling[T], team: Team, clock: Clock) -> Iterator[Iterator[T]]:
    """Collective: every rank hears the leader's `work`, and raises `StepFailed` if it fails."""
    with news_until_stopped(work if team.leads else lambda _: None, clock) as news:
        yield _shared(news, team)


def _shared(news: Iterator[T], team: Team) -> Iterator[T]:
    while True:
        try:
            heard, failure = list(islice(news, 1)), None
        except SolveError as error:
            heard, failure = [], str(error)
        team.wait()
        heard, failure = team.broadcast((heard, failure))
        if failure is not None:
            raise StepFailed(failure)
        if not heard:
            return
        yield heard[0]
