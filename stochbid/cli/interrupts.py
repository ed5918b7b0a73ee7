"""Ctrl-C for commands that have nothing to save."""

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from stochbid.cli.progress import say
from stochbid.solver.runtime.launcher import launched_first

_LAST_WORDS_S = 0.3
"""The launcher ends every rank when one exits, and drops the output that is still in its pipes."""


@contextmanager
def ending_at_a_signal(what: str) -> Iterator[None]:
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
            if number[0] in kinds:
                if launched_first(os.environ):
                    say(f"error: The {what} was interrupted. Nothing was written.")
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
