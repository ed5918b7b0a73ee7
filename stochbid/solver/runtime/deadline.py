"""The time limit, the stop signals and the time spent in each phase."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from stochbid.errors import SolveError
from stochbid.solver.runtime.ranks import Team

ECHO_S = 1.0
"""One signal can reach the ranks at different times, or come by two routes."""


class Stopped(Exception):
    """The time ran out or a signal came. Every rank raises it at the same point."""


class StepFailed(SolveError):
    """A solver failed on some rank. Every rank raises it at the same point, so all can go on."""


class Clock:
    def __init__(self, limit_s: float | None = None, began: float | None = None) -> None:
        """`began` is a reading of `time.monotonic`, if the run began before now."""
        self.began = time.monotonic() if began is None else began
        self.limit_s = math.inf if limit_s is None else limit_s
        self.interrupted = False
        self.seconds: dict[str, float] = {}
        self.may_fail = False
        """Whether the run can do without the step that is under way."""
        self._inner_s = 0.0
        self._overtime = False
        self._deaf_until = -math.inf

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    @property
    def remaining(self) -> float:
        return math.inf if self._overtime else self.limit_s - self.elapsed

    @property
    def up(self) -> bool:
        """Whether this rank should drop what it is doing and go to the next `check`."""
        return self.late() and not self._overtime

    def late(self) -> bool:
        """Whether the limit has passed or a signal has come, even if work goes on in overtime."""
        return self.interrupted or self.elapsed >= self.limit_s

    def grace(self, seconds: float) -> Callable[[], bool]:
        """A test for one step, which is true so many seconds after it first found the time up."""
        end_s = math.inf

        def is_over() -> bool:
            nonlocal end_s
            if self.up:
                end_s = min(end_s, self.elapsed + seconds)
            return self.elapsed >= end_s

        return is_over

    @property
    def why_up(self) -> str:
        return "the run was interrupted" if self.interrupted else "the time ran out"

    def check(self, team: Team) -> None:
        """Raise `Stopped` on all ranks if the time is up on any, or `StepFailed` if any failed."""
        if team.any(self.up):
            self._raise(team, None)

    def fail(self, error: SolveError, team: Team) -> NoReturn:
        """Raise this rank's error, in a pass that the other ranks will end with a `check`.

        If the step may fail, this rank joins that check, and all raise `StepFailed`.
        """
        if not self.may_fail:
            raise error
        team.any(True)
        self._raise(team, str(error))

    def _raise(self, team: Team, failure: str | None) -> NoReturn:
        for reason in team.exchange(failure):
            if reason is not None:
                raise StepFailed(reason)
        self.interrupted = team.any(self.interrupted)
        raise Stopped

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """Let a short piece of work finish, whatever the limit or the signals say."""
        self._overtime = True
        try:
            yield
        finally:
            self._overtime = False

    @contextmanager
    def stretched(self, share: float) -> Iterator[None]:
        """Let a step pass the limit by this share of it. Signals count as ever."""
        limit_s = self.limit_s
        self.limit_s = (1 + share) * limit_s
        try:
            yield
        finally:
            self.limit_s = limit_s

    @contextmanager
    def reprieve(self) -> Iterator[None]:
        """After a signal, let a last piece of work run until the limit or another signal."""
        self._deaf_until, self.interrupted = self.elapsed + ECHO_S, False
        try:
            yield
        finally:
            self._deaf_until, self.interrupted = -math.inf, True

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Count time under `name`, less that of the phases inside it."""
        began, outer, self._inner_s = self.elapsed, self._inner_s, 0.0
        try:
            yield
        finally:
            spent = self.elapsed - began
            self.seconds[name] = self.seconds.get(name, 0.0) + spent - self._inner_s
            self._inner_s = outer + spent

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Turn SIGTERM and Ctrl-C into a request to stop. Only the main thread can."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def request_stop(*_: object) -> None:
            self.interrupted |= self.elapsed >= self._deaf_until

        kinds = (signal.SIGINT, signal.SIGTERM)
        before = [signal.signal(kind, request_stop) for kind in kinds]
        try:
            yield
        finally:
            for kind, handler in zip(kinds, before, strict=True):
                signal.signal(kind, handler if handler is not None else signal.SIG_DFL)
