"""The ranks that work on one problem, and the few ways in which they talk."""

import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache, cached_property
from importlib import import_module
from typing import Any, NoReturn, TypeVar

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.errors import InputError, SolveError
from stochbid.solver.runtime.launcher import check_launcher, starting_mpi
from stochbid.solver.runtime.watchdog import Watchdog

T = TypeVar("T")

FAILURE_WAIT_S = 1.5
"""How long a rank that failed waits to see whether all the others have failed too."""
LEAVING_S = 120
"""How long a rank that has finished waits for the others, whose host may be lost."""


class Team:
    """Every method but `share` is collective: all ranks must call it, in the same order."""

    def __init__(self, comm: Any) -> None:
        self.comm = comm
        self.rank: int = comm.Get_rank()
        self.size: int = comm.Get_size()
        self._failures = comm.Dup() if self.size > 1 else None
        self._all_failed: BaseException | None = None
        self._smaller: dict[int, Team | None] = {}
        self._watched = False

    @staticmethod
    @cache
    def world() -> "Team":
        """All the ranks of this launch. The first call starts MPI."""
        mpi = start_mpi()
        check_launcher(mpi.COMM_WORLD.Get_size(), mpi.Get_library_version(), os.environ)
        return Team(mpi.COMM_WORLD)

    @staticmethod
    @cache
    def alone() -> "Team":
        """This rank by itself, for work that the ranks do side by side."""
        return Team(start_mpi().COMM_SELF)

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def share(self, count: int) -> IntArray:
        """This rank's items out of `count`.

        Neighbours, which are about equally hard, are dealt out like cards. Each round of the deal
        begins one rank later, so no rank is left with the same weather under every price.
        """
        items = np.arange(count)
        return items[(items + items // self.size) % self.size == self.rank]

    def first(self, count: int) -> "Team | None":
        """The team of the first `count` ranks, or None on the others."""
        if count >= self.size:
            return self
        if count not in self._smaller:  # kept, because MPI has only so many communicators
            comm = self.comm.Split(0 if self.rank < count else start_mpi().UNDEFINED, self.rank)
            self._smaller[count] = Team(comm) if self.rank < count else None
        return self._smaller[count]

    def sum(self, local: FloatArray) -> FloatArray:
        """The sum over ranks, with identical digits on each, so that all take the same turns."""
        if self.size == 1:
            return local
        total = np.empty_like(local := np.ascontiguousarray(local, dtype=float))
        self.comm.Reduce(local, total, root=0)
        self.comm.Bcast(total, root=0)
        return total

    def any(self, flag: bool) -> bool:
        return bool(self.sum(np.array([float(flag)]))[0])

    def assemble(self, items: IntArray, rows: FloatArray, count: int) -> FloatArray:
        """On every rank, the `count` rows of which each rank holds those of its `items`."""
        every = np.zeros((count, *rows.shape[1:]))
        every[items] = rows
        return self.sum(every)

    def exchange(self, item: T) -> list[T]:
        """Every rank's item, on every rank."""
        return [item] if self.size == 1 else self.comm.allgather(item)

    def gather(self, item: T) -> list[T]:
        """Every rank's item on the leader; an empty list elsewhere."""
        return [item] if self.size == 1 else self.comm.gather(item, root=0) or []

    def scatter(self, items: list[T]) -> T:
        """The leader's item for each rank."""
        return items[0] if self.size == 1 else self.comm.scatter(items if self.leads else None)

    def broadcast(self, item: T) -> T:
        """The leader's item, on every rank."""
        return item if self.size == 1 else self.comm.bcast(item, root=0)

    def wait(self) -> None:
        """A barrier that sleeps. MPI's own spins, and would take a core from a rank at work."""
        request = self.comm.Ibarrier()
        while not request.Test():
            time.sleep(0.001 if self.leads else 0.01)

    def together(self, work: Callable[[], T]) -> T:
        """Run `work`, which must not talk, on each rank. If it is refused anywhere, all raise."""
        error: Exception | None = None
        try:
            result = work()
        except (InputError, SolveError, OSError) as caught:
            error = caught
        for first in self.exchange(error):
            if first is not None:
                self._all_failed = error or first
                raise self._all_failed
        return result

    def on_leader(self, work: Callable[[], object]) -> None:
        """Run `work` on the leader alone. If it is refused, all ranks raise."""
        self.together(work if self.leads else lambda: None)

    @contextmanager
    def failing_together(self, late: Callable[[], bool] = lambda: False) -> Iterator[None]:
        """Never leave ranks waiting for one that failed, or for a host that is lost.

        An exception that every rank meets is raised on each. Any other ends the whole launch.
        Once the outermost call's `late` is true, a silent host is given up sooner.
        """
        nested, self._watched = self._watched, True
        try:
            watchdog = None if nested else self._watchdog
            with watchdog.watching(late) if watchdog else nullcontext(), self._sharing_failures():
                yield
        finally:
            self._watched = nested

    @cached_property
    def _watchdog(self) -> Watchdog | None:
        return Watchdog.over(self.comm) if self.size > 1 else None

    @contextmanager
    def _sharing_failures(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._failures is None or error is self._all_failed:
                raise
            request, began = self._failures.Ibarrier(), time.monotonic()
            while not request.Test():
                if time.monotonic() - began > FAILURE_WAIT_S:
                    self._abort(error)
                time.sleep(0.005)
            self._all_failed = error
            raise

    def _abort(self, error: Exception) -> NoReturn:
        if not isinstance(error, InputError | SolveError):
            traceback.print_exception(error)
        notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
        print(f"error on rank {self.rank}: {error}{notes}", file=sys.stderr, flush=True)
        time.sleep(0.1)  # the launcher drops output that is still in its pipes
        self.comm.Abort(2 if isinstance(error, InputError) else 1)
        raise error


def start_mpi() -> Any:
    """mpi4py's MPI module. Under some foreign launchers its import would abort the process."""
    if "mpi4py.MPI" not in sys.modules:
        with starting_mpi(os.environ):
            import_module("mpi4py.MPI")
    return sys.modules["mpi4py.MPI"]


def leave_mpi() -> None:
    """Finalise MPI if it was started, before the process ends without Python's own clean-up."""
    if (mpi := sys.modules.get("mpi4py.MPI")) and not mpi.Is_finalized():
        if mpi.COMM_WORLD.Get_size() > 1:
            signal.alarm(LEAVING_S)
        mpi.Finalize()
