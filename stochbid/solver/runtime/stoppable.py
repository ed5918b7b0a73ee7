"""Walk away from a long solve when the time is up, even if the solver is not listening."""

import threading
from collections.abc import Callable
from typing import TypeVar

from stochbid.solver.runtime.deadline import Clock

T = TypeVar("T")

GRACE_S = 1.0
"""How long the work may take to stop by itself."""


def run_until_stopped(work: Callable[[], T], clock: Clock) -> T | None:
    """The result of `work`, or None if it outlasts the clock. It must not use MPI.

    HiGHS looks at its limits only between steps, and one step of a large MILP can take minutes.
    Abandoned work ends in the background at its next look.
    """
    results: list[T] = []
    errors: list[BaseException] = []

    def attempt() -> None:
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    while thread.is_alive() and not clock.up:
        thread.join(0.05)
    thread.join(GRACE_S)
    if errors:
        raise errors[0]
    return results[0] if results else None
