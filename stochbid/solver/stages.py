"""The one loop that drives every method: a list of stages, taken in order until the gap is proven.

To add a stage, subclass `Stage`, and put it in the `stages` of a method.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from stochbid.shaping.design import Design
from stochbid.solver.best_so_far import Ledger, WarmStart
from stochbid.solver.recourse.subproblems import Subproblems

M = TypeVar("M", bound="Method")


@dataclass(frozen=True)
class Stage(Generic[M]):
    """One step of a method. Its fields are its settings. Both methods are collective."""

    name: ClassVar[str]
    """As `--stages` and the trace have it."""
    makes_bids: ClassVar[bool] = False
    """Whether it can begin without any. The others are skipped until there are some."""
    traced: ClassVar[bool] = True
    """Whether the loop adds a line to the trace when it is done."""
    selectable: ClassVar[bool] = True
    """Whether `--stages` can leave it out."""
    despite_proof: ClassVar[bool] = False
    """Whether it may still apply once the gap is proven."""

    def applies(self, method: M) -> bool:
        return True

    def run(self, method: M) -> None:
        raise NotImplementedError


class Method:
    """One solve by one method. A subclass lists its stages, and holds what they share."""

    stages: Sequence[Stage[Any]]

    def __init__(
        self,
        design: Design,
        subproblems: Subproblems,
        ledger: Ledger,
        warm: WarmStart | None = None,
        keep: Callable[[WarmStart | None], None] = lambda _: None,
    ) -> None:
        """`keep` is called at each point where a checkpoint could be written."""
        self.design = design
        self.problem = design.problem
        self.subproblems = subproblems
        self.ledger = ledger
        self.team = subproblems.team
        self.clock = ledger.clock
        self.warm = warm
        self._keep = keep
        self.asked = ledger.options.stages
        """The names of the stages to take. None stands for all."""
        self.label: str | None = None
        """If set, it names all the stages in the trace, in place of their own names."""
        self.status = "stalled"
        """The status that holds if the gap is still open at the end."""

    def takes(self, kind: type[Stage[Any]]) -> bool:
        """Whether such a stage is among those that are to be taken."""
        listed = any(isinstance(stage, kind) for stage in self.stages)
        return listed and (self.asked is None or kind.name in self.asked or not kind.selectable)

    def run(self) -> None:
        for stage in self.stages:
            if self._is_due(stage):
                self.clock.check(self.team)
                self.take(stage)

    def take(self, stage: Stage[Any]) -> None:
        name = self.label or stage.name
        with self.ledger.optional(name):
            if not stage.applies(self):
                return
            stage.run(self)
        if stage.traced:
            self.note(stage.name)

    def note(self, name: str, **figures: float) -> None:
        """Add a line to the trace, and offer a checkpoint."""
        self.ledger.record(self.label or name, **figures)
        self._keep(self.warm_start())

    def warm_start(self) -> WarmStart | None:
        """Where hedging stands, or stood before this solve."""
        return self.warm

    def _is_due(self, stage: Stage[Any]) -> bool:
        if self.ledger.closed and not stage.despite_proof:
            return False
        return self.takes(type(stage)) and (stage.makes_bids or self.ledger.best is not None)
