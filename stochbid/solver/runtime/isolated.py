"""Run work in a fresh process on each rank, so that its memory and its failures are its own."""

import gc
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import IO, Any

import numpy as np

from stochbid.solver.runtime.child import Work
from stochbid.solver.runtime.launcher import outside_launch
from stochbid.solver.runtime.memory import peak_bytes
from stochbid.solver.runtime.ranks import Team

WATCH_S = 0.05
STOP_GRACE_S = 10.0
"""How long work that was asked to stop may take over it."""

FAULTS = ("out_of_memory", "failed", "interrupted", "overdue")


@dataclass(frozen=True)
class Limits:
    """A process is killed when it passes `seconds` or `memory_bytes`."""

    seconds: float
    memory_bytes: float
    interrupted: Callable[[], bool] = lambda: False
    """Once it is true, the work is sent SIGTERM."""


@dataclass(frozen=True)
class Ending:
    """`kind` is `done` or one of `FAULTS`; `content` is the leader's result, or the reason."""

    kind: str
    content: Any
    peak_bytes: tuple[int, ...]  # by rank


def run_isolated(
    work: Work, team: Team, limits: Limits, on_news: Callable[[Any], None] = lambda _: None
) -> Ending:
    """Collective over `team`, and the same on every rank. `on_news` hears this rank's child."""
    with _started(limits, on_news) as child:
        child.send((work, team.rank, team.size, gc.get_threshold()))
        while True:
            kind, content = child.next_message()
            if not _all_agree(team, kind == "call"):
                break
            child.send(content.make(team.comm))
        child.measure()
    kept = content if kind in FAULTS or (kind == "done" and team.leads) else None
    kinds, contents, peaks = zip(*team.exchange((kind, kept, child.peak)), strict=True)
    if fault := next((fault for fault in FAULTS if fault in kinds), None):
        return Ending(fault, contents[kinds.index(fault)], peaks)
    if "call" in kinds:
        return Ending("failed", "Some ranks finished while others waited for them.", peaks)
    return Ending("done", contents[0], peaks)


def _all_agree(team: Team, mine: bool) -> bool:
    """It spins at first, as MPI would, but does not hold a core through a long wait."""
    if team.size == 1:
        return mine
    vote, votes, began = np.array([float(mine)]), np.zeros(1), time.monotonic()
    request = team.comm.Iallreduce(vote, votes)
    while not request.Test():
        if (waited := time.monotonic() - began) > 0.002:
            time.sleep(min(waited / 50, 0.01))
    return bool(votes[0] == team.size)


class _Child:
    def __init__(
        self,
        process: subprocess.Popen[bytes],
        line: Connection,
        output: IO[bytes],
        limits: Limits,
        on_news: Callable[[Any], None],
    ) -> None:
        self.process, self.line, self.output = process, line, output
        self.limits, self.on_news = limits, on_news
        self.peak = 0
        self._deadline = time.monotonic() + limits.seconds
        self._next_look = 0.0
        self._asked_to_stop = False

    def send(self, message: object) -> None:
        with suppress(ConnectionError):  # `next_message` finds out why
            self.line.send(message)

    def next_message(self) -> tuple[str, Any]:
        """A call to relay, the result, or a fault."""
        while not (fault := self._look()):
            if not self.line.poll(WATCH_S):
                continue
            try:
                kind, content, peak = self.line.recv()
            except (EOFError, OSError):
                return self._cause_of_death()
            self.peak = max(self.peak, peak)
            if kind != "news":
                return kind, content
            self.on_news(content)
        self.kill()
        return fault

    def measure(self) -> None:
        self.peak = max(self.peak, peak_bytes(self.process.pid))

    def kill(self) -> None:
        """The child leads a process group, which holds any solver that it has started."""
        if self.process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def _look(self) -> tuple[str, str] | None:
        if (now := time.monotonic()) < self._next_look:
            return None
        self._next_look = now + WATCH_S
        self.measure()
        if self.limits.interrupted() and not self._asked_to_stop:
            self._asked_to_stop, self._deadline = True, now + STOP_GRACE_S
            os.kill(self.process.pid, signal.SIGTERM)
        if self.peak > self.limits.memory_bytes:
            limit_gb = self.limits.memory_bytes / 1e9
            return "out_of_memory", f"A process passed its limit of {limit_gb:.3g} GB."
        if now > self._deadline:
            kind = "interrupted" if self._asked_to_stop else "overdue"
            return kind, "It did not stop by itself, and was killed."
        return None

    def _cause_of_death(self) -> tuple[str, str]:
        self.kill()
        status = self.process.returncode
        if status in (-signal.SIGTERM, -signal.SIGINT):
            return "interrupted", "It was stopped before there were any bids."
        if status == -signal.SIGKILL:
            return "out_of_memory", "It was killed from outside, as happens when memory runs out."
        self.output.seek(0)
        last_words = self.output.read().decode(errors="replace").strip().rpartition("\n")[2]
        kind = "out_of_memory" if "bad_alloc" in last_words else "failed"
        return kind, f"Its process ended with status {status}. {last_words}".strip()


@contextmanager
def _started(limits: Limits, on_news: Callable[[Any], None]) -> Iterator[_Child]:
    near, far = Pipe()
    paths = os.pathsep.join(os.fspath(path) or "." for path in sys.path)
    with near, tempfile.TemporaryFile() as output:
        with far:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "stochbid.solver.runtime.child", str(far.fileno())],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=outside_launch(os.environ) | {"PYTHONPATH": paths},
                pass_fds=[far.fileno()],
                start_new_session=True,
            )
        with process:
            child = _Child(process, near, output, limits, on_news)
            try:
                yield child
            finally:
                child.kill()
