"""The far end of `run_isolated`: a fresh process that does one piece of work."""

import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from stochbid.errors import InputError, SolveError
from stochbid.solver.runtime.memory import own_peak_bytes
from stochbid.solver.runtime.mpi_proxy import Call, RelayedComm, RelayedTeam
from stochbid.solver.runtime.ranks import Team
from stochbid.solver.runtime.semaphore import release_semaphore

Work = Callable[[Team, Callable[[object], None]], object]
"""It is given its team, and a function that sends news to the parent. It must be picklable."""


def main(descriptor: int) -> None:
    """Messages are (kind, content, peak bytes). The parent ends this process after the last."""
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(OSError):  # if memory runs out, Linux is to take this process, not its parent
        Path("/proc/self/oom_score_adj").write_text("1000")
    os.set_inheritable(descriptor, False)
    parent, one_at_a_time = Connection(descriptor), threading.Lock()

    def send(kind: str, content: object) -> None:
        with one_at_a_time:
            parent.send((kind, content, own_peak_bytes() if kind != "call" else 0))

    def ask(call: Call) -> Any:
        send("call", call)
        return parent.recv()

    try:
        work, rank, size, thresholds = parent.recv()
        release_semaphore()  # the work's imports have made it, and this process ends by a kill
        gc.set_threshold(*thresholds)
        team = Team.alone() if size == 1 else RelayedTeam(RelayedComm(rank, size, ask))
        send("done", work(team, lambda news: send("news", news)))
    except MemoryError:
        send("out_of_memory", "The system refused it more memory.")
    except (InputError, SolveError) as error:
        send("failed", str(error))
    except Exception as error:
        send("failed", " ".join("".join(traceback.format_exception_only(error)).split()))
    threading.Event().wait()


def _die_with_parent() -> None:
    """Standard input is a pipe that closes however the parent ends."""
    os.read(0, 1)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main(int(sys.argv[1]))
