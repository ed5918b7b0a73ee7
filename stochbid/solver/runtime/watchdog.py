"""End a launch that has lost a host. MPI itself may wait in a collective call for ever."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import numpy as np

from stochbid.errors import InputError

VARIABLE = "STOCHBID_SILENCE_S"
SILENCE_S = 60.0
SILENCE_WHEN_LATE_S = 10.0
"""The silence that ends a launch, and the same after the time limit or a signal."""
BEAT_S, LOOK_S = 0.5, 0.02

_PATIENT = threading.Event()


@contextmanager
def patience(needed: bool) -> Iterator[None]:
    """If `needed`, silence alone ends no launch: some solvers keep Python's threads waiting."""
    begins = needed and not _PATIENT.is_set()
    if begins:
        _PATIENT.set()
    try:
        yield
    finally:
        if begins:
            _PATIENT.clear()


class Watchdog:
    """A thread on each rank joins a sum over all ranks twice a second, whatever the rank is doing.

    So a rank that is busy is never taken for one that is lost. Another thread, which is never
    inside MPI, counts the time since the last sum.
    """

    def __init__(self, comm: Any, speaks: bool) -> None:
        self.comm, self.speaks = comm, speaks
        self.silence_s = _silence_s()
        self._silent_s = 0.0

    @staticmethod
    def over(comm: Any) -> "Watchdog | None":
        """Collective. There is none on one host, or if this MPI cannot be called from threads."""
        from mpi4py import MPI

        host = comm.Split_type(MPI.COMM_TYPE_SHARED)
        neighbours, first = host.Get_size(), host.Get_rank() == 0
        host.Free()
        if neighbours == comm.Get_size() or MPI.Query_thread() < MPI.THREAD_MULTIPLE:
            return None
        return Watchdog(comm.Dup(), first)

    @contextmanager
    def watching(self, late: Callable[[], bool]) -> Iterator[None]:
        """Collective. `late` says whether the run should have stopped by now."""
        finished, ended = threading.Event(), threading.Event()
        self._silent_s = 0.0
        beat = threading.Thread(target=self._beat, args=(finished,), daemon=True)
        beat.start()
        threading.Thread(target=self._judge, args=(late, ended), daemon=True).start()
        try:
            yield
        finally:
            finished.set()
            beat.join()
            ended.set()

    def _beat(self, finished: threading.Event) -> None:
        """It ends on all ranks after the same sum: the first that all have joined as finished."""
        count = np.zeros(1)
        while count[0] < self.comm.Get_size():
            mine = np.array([float(finished.wait(BEAT_S))])
            request = self.comm.Iallreduce(mine, count)
            while not request.Test():
                time.sleep(0.001 if finished.is_set() else LOOK_S)
            self._silent_s = 0.0

    def _judge(self, late: Callable[[], bool], ended: threading.Event) -> None:
        """It counts its own turns, not the clock: a job that was suspended has lost nobody."""
        while not ended.wait(BEAT_S):
            self._silent_s += BEAT_S
            if _PATIENT.is_set():
                self._silent_s = min(self._silent_s, SILENCE_WHEN_LATE_S)
            if self._silent_s >= self.silence_s and not _PATIENT.is_set():
                self._end_launch(f" Set {VARIABLE} to wait longer.")
            if self._silent_s >= SILENCE_WHEN_LATE_S and late():
                self._end_launch("")

    def _end_launch(self, remedy: str) -> NoReturn:
        from mpi4py import MPI

        if self.speaks:
            with suppress(OSError):
                print(
                    f"error: rank {self.comm.Get_rank()} on {socket.gethostname()} has had no "
                    f"answer from the other ranks for {self._silent_s:.0f} s, so a host or its "
                    "link is down, and the run is ended. If it has saved a checkpoint or days, "
                    f"--resume goes on from there, on any hosts.{remedy}",
                    file=sys.stderr,
                    flush=True,
                )
        time.sleep(0.3 if self.speaks else 3)  # the launcher drops output that is in its pipes
        signal.alarm(3)  # the abort may itself wait for the lost host
        MPI.COMM_WORLD.Abort(1)  # on any other communicator, MPICH first tells each member
        os._exit(1)  # it may only have asked a launcher that is out of reach


def _silence_s() -> float:
    text = os.environ.get(VARIABLE, str(SILENCE_S))
    with suppress(ValueError):
        if float(text) >= 2:
            return float(text)
    raise InputError(f'{VARIABLE}: "{text}" is not a number of seconds. Use 2 or more, or inf.')
