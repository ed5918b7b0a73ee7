"""Let the child processes of the ranks talk as if they were the ranks.

A launcher lets each rank start MPI once, so a fresh process cannot join the launch. Instead it
hands each collective call to its parent, which makes the call and hands back what came of it.
"""

import copyreg
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stochbid.solver.runtime.ranks import Team

ON_BUFFERS = ("Allreduce", "Bcast", "Reduce")
ON_OBJECTS = (
    "Barrier",
    "allgather",
    "allreduce",
    "alltoall",
    "barrier",
    "bcast",
    "gather",
    "scatter",
)


class Call(NamedTuple):
    """A collective method of mpi4py's communicator."""

    name: str
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]

    def make(self, comm: Any) -> Any:
        """In the parent: the result, or the buffers as the call has left them."""
        result = getattr(comm, self.name)(*self.arguments, **self.keywords)
        return self.buffers() if self.name in ON_BUFFERS else result

    def buffers(self) -> list[np.ndarray[Any, Any]]:
        given = (item[0] if isinstance(item, list) else item for item in self.arguments)
        return [item for item in given if isinstance(item, np.ndarray)]


class RelayedComm:
    """The collective calls of a communicator, each sent through `ask`."""

    def __init__(self, rank: int, size: int, ask: Callable[[Call], Any]) -> None:
        from mpi4py import MPI

        self.rank, self.size, self._ask = rank, size, ask
        # To pickle MPI.SUM by its name, Python would search every module and trip over Pyomo's.
        for kind in (MPI.Op, MPI.Datatype):
            copyreg.pickle(kind, _by_handle)

    def Get_rank(self) -> int:
        return self.rank

    def Get_size(self) -> int:
        return self.size

    def Dup(self) -> "RelayedComm":
        return self

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name not in ON_BUFFERS + ON_OBJECTS:
            raise AttributeError(f"{name} is not among the calls that are relayed")
        return partial(self._relay, name)

    def _relay(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        call = Call(name, arguments, keywords)
        answer = self._ask(call)
        if name in ON_OBJECTS:
            return answer
        for buffer, filled in zip(call.buffers(), answer, strict=True):
            if buffer.flags.writeable:
                buffer[...] = filled
        return None


class RelayedTeam(Team):
    def wait(self) -> None:
        self.comm.Barrier()  # the parents sleep while they wait

    @contextmanager
    def failing_together(self, late: Callable[[], bool] = lambda: False) -> Iterator[None]:
        """Nothing to do: when one child fails, the parents end the others."""
        yield


def _by_handle(constant: Any) -> tuple[Any, ...]:
    return _predefined, (type(constant), constant.py2f())


def _predefined(kind: Any, handle: int) -> Any:
    return kind.f2py(handle)
