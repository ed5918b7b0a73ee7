"""What surrounds a command that computes: its clock, its log, and what Ctrl-C does to it."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from stochbid.cli.progress import say
from stochbid.cli.startup import STARTED
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.launcher import launched_first
from stochbid.solver.runtime.semaphore import release_semaphore
from stochbid.workflows.caller import COMMAND, LOG, Caller

_LAST_WORDS_S = 0.3
"""The launcher ends every rank when one exits, and drops the output that is still in its pipes."""


_NOTHING_TO_SAVE = {"study": "study", "evaluate": "evaluation", "scenarios": "run"}


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def computing(command: str) -> Iterator[None]:
    """The time limit counts from the start of the process, and signals are heard from now on."""
    caller, what = Caller(Clock(began=STARTED)), _NOTHING_TO_SAVE.get(command)
    token, handler, level = COMMAND.set(caller), _Saying(), LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        with _ending_at_a_signal(what, caller) if what else caller.clock.catching_signals():
            yield
    finally:
        LOG.setLevel(level)
        LOG.removeHandler(handler)
        COMMAND.reset(token)


@contextmanager
def _ending_at_a_signal(what: str, caller: Caller) -> Iterator[None]:
    """Let Ctrl-C or SIGTERM end this process at once, with one line and status 1.

    A thread does it, since the main one may be deep in a solver or waiting for another rank.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    kinds = (signal.SIGINT, signal.SIGTERM)
    heard, told = socket.socketpair()
    told.setblocking(False)

    def watch() -> None:
        while number := heard.recv(1):
            if number[0] in kinds and not caller.writing:
                if launched_first(os.environ):
                    say(f"error: The {what} was interrupted. Nothing was written.")
                release_semaphore()
                time.sleep(_LAST_WORDS_S)
                os._exit(1)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    wakeup = signal.set_wakeup_fd(told.fileno())
    handlers = [signal.signal(kind, lambda *_: None) for kind in kinds]
    try:
        yield
    finally:
        signal.set_wakeup_fd(wakeup)
        told.close()
        watcher.join()
        heard.close()
        for kind, handler in zip(kinds, handlers, strict=True):
            signal.signal(kind, signal.SIG_DFL if handler is None else handler)
