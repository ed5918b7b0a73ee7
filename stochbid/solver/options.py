"""How to solve, and when to stop."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from stochbid.errors import InputError
from stochbid.problem.problem import Problem

ROUNDING_MONEY = 1e-6
"""A cost and a bound this close are equal, as far as the solvers' tolerances can tell."""
TOLERANCE_SHARE = 0.1
"""The share of the allowed gap by which a scenario with whole commitments may miss its best."""
NOTHING_TO_RESUME = "resume needs the path of a checkpoint. Give checkpoint or out."


@dataclass(frozen=True)
class Options:
    """A public function fills each field from its keyword of the same name."""

    method: str = "ph"
    subproblems: str | None = None
    """`compiled` or `pyomo`. None is `compiled` with HiGHS, and `pyomo` with any other solver."""
    solver: str = "highs"
    gap: float = 1e-3
    abs_gap: float = 0.0
    time_limit: float | None = None
    checkpoint: Path | None = None
    resume: bool = False
    unaided: bool = False
    """The extensive form goes to the solver as it is: no LP first, no start, no early stop."""
    stages: tuple[str, ...] | None = None
    """The names of the only stages to take. None stands for all."""
    released: Callable[[int], Problem | None] | None = field(
        default=None, compare=False, repr=False
    )
    """Makes an earlier release's problem of the same inputs, given its checkpoints' format."""
    rho: float | None = None
    """A fixed ρ, in money a kW², in place of our own."""
    max_iterations: int | None = None
    extensions: tuple[type, ...] = ()
    rho_setter: Callable[..., Any] | None = None
    ph_options: Mapping[str, Any] = field(default_factory=dict)
    """These three are mpi-sppy's: extensions, a ρ setter, and more `options` for its PH."""

    def __post_init__(self) -> None:
        problems = []
        if self.method not in ("ph", "ef", "textbook"):
            problems.append(f'--method: "{self.method}" is unknown. Use ph, ef or textbook.')
        if self.subproblems not in (None, "compiled", "pyomo"):
            problems.append(
                f'--subproblems: "{self.subproblems}" is unknown. Use compiled or pyomo.'
            )
        if self.subproblems == "compiled" and self.solver != "highs":
            problems.append(
                f"--solver {self.solver}: compiled subproblems run on HiGHS only. "
                "Use --subproblems pyomo."
            )
        if self.unaided and self.method != "ef":
            problems.append("--unaided: it is a way to solve the extensive form. Add --method ef.")
        if self.unaided and self.stages is not None:
            problems.append("--unaided and --stages both say which stages to take. Keep one.")
        if not 0 <= self.gap < 1:
            problems.append(f"--gap: {self.gap} is not a fraction below 1. For 0.1 %, use 0.001.")
        if not 0 <= self.abs_gap < math.inf:
            problems.append(f"--abs-gap: {self.abs_gap} is not an amount of money. Use 0 or more.")
        if self.time_limit is not None and not self.time_limit > 0:
            problems.append(
                f"--time-limit: {self.time_limit} must be a positive number of seconds."
            )
        if self.resume and self.checkpoint is None:
            problems.append(NOTHING_TO_RESUME)
        if problems := problems + self._hedging_problems():
            raise InputError(problems)

    def _hedging_problems(self) -> list[str]:
        problems, limit = [], self.max_iterations
        if self.rho is not None and not 0 < self.rho < math.inf:
            problems.append(f"--rho: {self.rho} must be a positive number, such as 0.0001.")
        if limit is not None and not (isinstance(limit, Integral) and limit > 0):
            problems.append(f"--max-iterations: {limit} must be a whole number, 1 or more.")
        if self.method == "textbook" and self.rho is None and self.rho_setter is None:
            problems.append("Textbook PH needs a ρ of yours. Give one, such as --rho 0.0001.")
        for name in ("rho", "max_iterations", "extensions", "rho_setter", "ph_options"):
            if self.method == "ef" and (given := getattr(self, name)):
                names = ", ".join(kind.__name__ for kind in given) if name == "extensions" else ""
                problems.append(
                    f"--{name.replace('_', '-')} {names}".strip() + ": --method ef runs no "
                    "progressive hedging, so this would have no effect. Leave it out, or use "
                    "--method ph."
                )
        return problems

    @property
    def compiled(self) -> bool:
        return self.subproblems != "pyomo" and self.solver == "highs"

    def on_highs(self) -> "Options":
        """The same, with the compiled back end."""
        return replace(self, subproblems="compiled", solver="highs")

    def allowance(self, cost: float) -> float:
        """The money by which this cost may exceed the bound."""
        return max(self.gap * abs(cost), self.abs_gap, ROUNDING_MONEY, 1e-10 * abs(cost))
