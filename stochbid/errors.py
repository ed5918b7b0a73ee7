"""The two ways in which a run fails."""

from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """The input is wrong. Each of `problems` says where, what and how to mend it."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class SolveError(RuntimeError):
    """The input was accepted, but no trustworthy answer came out."""


def attempt(step: Callable[[], T], problems: list[str]) -> T | None:
    """The step's result, or None after adding its `InputError` to the `problems` found so far."""
    try:
        return step()
    except InputError as error:
        problems.extend(line for line in error.problems if line not in problems)
        return None
