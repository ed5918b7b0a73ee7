"""The two ways in which a run fails."""

from collections.abc import Iterable


class InputError(ValueError):
    """The input is wrong. Each of `problems` says where, what and how to mend it."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class SolveError(RuntimeError):
    """The input was accepted, but no trustworthy answer came out."""
