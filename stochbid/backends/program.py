"""What the algorithms ask of a back end: to change a model, and to solve it with checks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.matrix import Columns
from stochbid.errors import SolveError


@dataclass(frozen=True)
class Search:
    """When a MILP solve may stop, and where it may start."""

    gap: float = 0.0
    abs_gap: float = 1e-9
    nodes: int | None = None
    seconds: float = math.inf
    start: FloatArray | None = None
    watch: Callable[[float, float], bool] | None = None
    """Told the cost and the bound as they change; it returns True to stop the solve."""
    found: Callable[[float, FloatArray], None] | None = None
    """Told the objective and the values of each better solution. Back ends may ignore both."""


@dataclass(frozen=True)
class Outcome:
    """`values` is None and `objective` infinite if there is no solution. `bound` is proven.

    The bound is infinite too if there can be none. Any other failure raises `SolveError`.
    """

    objective: float
    bound: float
    values: FloatArray | None


class UnboundedError(SolveError):
    """The objective has no lower limit."""

    def __init__(self, status: str) -> None:
        hint = ". The cost has no lower limit: give the additions' variables bounds."
        super().__init__(status if status.endswith(hint) else status + hint)


INFEASIBLE = Outcome(math.inf, math.inf, None)
UNFINISHED = Outcome(math.inf, -math.inf, None)


class Program(Protocol):
    """A Pyomo model, attached to a solver."""

    columns: Columns

    def set(self, parameter: str, values: FloatArray) -> None:
        """Change one of the model's vectors of mutable parameters."""

    def relax(self, lower: FloatArray | None = None, upper: FloatArray | None = None) -> Outcome:
        """Solve the LP relaxation, with these bounds on the integer columns if they are given."""

    def relax_large(
        self, lower: FloatArray, upper: FloatArray, limits: Search, linking: IntArray
    ) -> Outcome:
        """`relax` for an LP that may take minutes. It heeds the limits' `seconds` and `watch`.

        `linking` is a hint: the places, among the active constraints, of a few rows without which
        the LP falls apart into small ones.
        """

    def search(self, limits: Search) -> Outcome:
        """Solve the MILP."""

    def integer_bounds(self) -> tuple[FloatArray, FloatArray]:
        """The model's own bounds on the integer columns."""

    def save(self) -> object:
        """The last LP's warm start, if the back end has such a thing."""

    def restore(self, saved: object) -> None:
        """Begin the next LP from a saved warm start."""
