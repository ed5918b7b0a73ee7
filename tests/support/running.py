"""Follow a command while it runs, and look at what it leaves."""

import re
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

from support.commands import command_line

PATIENCE_S = 240
WITH_A_COST = r"^ +\d+ +[\d.]+ +(-?\d+\.\d+) "
"""A progress line of a run that has bids."""


def sabotaged(fault):
    """A `program` for `support.commands`; the faults are the functions of sabotage.py."""
    return (Path(__file__).with_name("sabotage.py"), fault)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


class Run:
    def __init__(self, process):
        self.process, self.stderr = process, ""

    def wait_for(self, pattern):
        """Read standard error up to the first line that matches."""
        for line in self.process.stderr:
            self.stderr += line
            if match := re.search(pattern, line):
                return match
        raise AssertionError(f"the run ended without {pattern!r}:\n{self.stderr}")

    def finish(self):
        self.stderr += self.process.stderr.read()
        return self.process.wait()


@contextmanager
def running(*arguments, **keywords):
    """A run that is ended if it hangs or the test fails. A launcher takes its ranks with it."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command_line(*arguments, **keywords), text=True, **pipes) as process:
        watchdog = threading.Timer(PATIENCE_S, process.kill)
        watchdog.start()
        try:
            yield Run(process)
        finally:
            watchdog.cancel()
            process.kill()
