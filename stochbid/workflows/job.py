"""The steps that the public functions share: checking, telling and writing."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TypeVar

from stochbid.errors import InputError, attempt
from stochbid.report.claim import claimed
from stochbid.report.folder import check_writable
from stochbid.solver.best_so_far import Progress
from stochbid.solver.run import in_time
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.caller import COMMAND, LOG, Caller
from stochbid.workflows.inputs import Inputs, Keywords, check_types, read_inputs
from stochbid.workflows.results import Reported

T = TypeVar("T")
R = TypeVar("R", bound=Reported)
OnProgress = Callable[[Progress], object] | None


def load_methods() -> None:
    """Import the methods, which starts MPI, so that a clock need not count it as solving."""
    import_module("stochbid.solver.methods")


class Job:
    """One call of a public function. Every rank must call each method, in the same order."""

    def __init__(
        self, function: Callable[..., Reported], given: Keywords, checkpoint: str | None = None
    ) -> None:
        """`given` is the function's `locals()`. `checkpoint` is that file's name within `out`."""
        self.keywords = {k: given[k] for k in function.__annotations__ if k != "return"}
        check_types(function, self.keywords)
        load_methods()
        self.team, self._caller = Team.world(), COMMAND.get() or Caller()
        self.clock = self._caller.clock
        self.out = None if given["out"] is None else Path(given["out"])
        self.checkpoint = self.out / checkpoint if self.out and checkpoint else None
        if given.get("checkpoint") is not None:
            self.checkpoint = Path(given["checkpoint"])
        self.keywords["checkpoint"] = self.checkpoint
        self.problems: list[str] = []
        self._steps = 0

    @property
    def ranks(self) -> str:
        return f"{self.team.size} rank{'s' * (self.team.size > 1)}"

    def attempt(self, step: Callable[[], T]) -> T | None:
        """The step's result, or None after adding any rank's refusal to `problems`."""
        return attempt(lambda: self.team.together(step), self.problems)

    @contextmanager
    def claiming(self, files: Sequence[str]) -> Iterator[Callable[[], None]]:
        """Keep `out` for this run, and set aside an earlier run's `files`, before anything fails.

        If there is no such folder yet, call the function that this gives once `begin` has made it.
        """
        is_claimed = False

        def claim() -> None:
            nonlocal is_claimed
            if self.out and self.out.is_dir() and not is_claimed:
                held.enter_context(claimed(self.out, files))
                is_claimed = True

        with ExitStack() as held:
            self.team.on_leader(claim)
            yield partial(self.team.on_leader, claim)

    def read(self, *, timed: bool = False) -> Inputs | None:
        """An `attempt` at the inputs, which must be the same on every rank.

        If it is `timed`, the clock can end it, and with it the run.
        """
        read = partial(read_inputs, self.keywords)
        inputs = self.attempt(partial(in_time, read, self.clock, "read") if timed else read)
        if inputs and len(set(self.team.exchange(inputs.problem.fingerprint))) > 1:
            raise InputError(
                "The ranks read different inputs. Put the case and its files where every node "
                "sees the same copy, and use one Python environment on all of them."
            )
        return inputs

    def begin(self, inputs: T | None, files: Iterable[str]) -> T:
        """The inputs, unless there were `problems` or the results could not be written."""
        if self.problems or inputs is None:
            raise InputError(self.problems)
        if out := self.out:
            self.team.on_leader(lambda: check_writable(out, files))
        if saved := self.checkpoint:
            self.team.on_leader(lambda: check_writable(saved.parent, [saved.name]))
        return inputs

    def announce(self, heading: str | None, notes: Iterable[str] = ()) -> None:
        for line in (heading, *(f"note: {note}" for note in notes)):
            if line and self.team.leads:
                LOG.info(line)

    def tell(self, line: Progress) -> None:
        if self.team.leads and (progress := self.keywords["progress"]) is not None:
            progress(line)

    def step(self, stage: str, cost: float = math.inf, bound: float = -math.inf) -> None:
        self._steps += 1
        self.tell(Progress(self._steps, stage, self.clock.elapsed, cost, bound))

    def finish(self, result: R) -> R:
        """Write the result in `out`, if there is one. No signal cuts that short."""
        result._leads = self.team.leads
        if out := self.out:
            self._caller.writing = True
            with self.clock.catching_signals(), self.team.failing_together():
                self.team.on_leader(
                    lambda: result.write(out, report=not self.keywords["no_report"])
                )
        return result
