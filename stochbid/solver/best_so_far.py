"""The best bids and the best bound so far. Every rank holds the same figures."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.decisions.first_stage import Decided
from stochbid.devices.dispatch import Dispatch
from stochbid.errors import SolveError
from stochbid.market.curves import BidCurves
from stochbid.solver.options import TOLERANCE_SHARE, Options
from stochbid.solver.runtime.deadline import Clock, StepFailed


def solver_noise(costs: FloatArray | float) -> float:
    """The money below which a difference may be no more than the solvers' tolerances."""
    return 1e-4 + 1e-6 * float(np.abs(costs).max())


def relative_gap(cost: float, bound: float) -> float:
    """(cost - bound) / abs(cost). It is infinite if either is missing, or only the cost is 0."""
    if cost <= bound:
        return 0.0
    return (cost - bound) / abs(cost) if cost and math.isfinite(cost) else math.inf


@dataclass(frozen=True)
class Progress:
    """One line of the trace. The cost and the bound are infinite until there is one.

    An iteration of hedging also has its residuals, as root mean squares, and its mean ρ.
    """

    iteration: int
    stage: str
    seconds: float
    cost: float
    lower_bound: float
    _: KW_ONLY
    primal_residual: float | None = None  # x - z, in kW
    dual_residual: float | None = None  # ρ times the move of z, in money a kW
    rho: float | None = None  # in money a kW²
    target_gap: float | None = None  # at this cost, counting an absolute gap too
    seconds_left: float | None = None  # of a time limit

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.lower_bound)


@dataclass(frozen=True, eq=False)
class Incumbent:
    """Valid bids, with this rank's share of an integer-feasible dispatch."""

    decided: Decided
    dispatch: Dispatch
    scenario_costs: FloatArray  # of every scenario
    cost: float

    @property
    def curves(self) -> BidCurves:
        return self.decided.curves


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Where hedging stood: the (P, N) `consensus`, and this rank's rows of `multipliers`."""

    consensus: FloatArray
    multipliers: FloatArray


@dataclass
class Ledger:
    options: Options
    clock: Clock
    on_progress: Callable[[Progress], None] | None = None
    best: Incumbent | None = None
    bound: float = -math.inf
    iteration: int = 0
    trace: list[Progress] = field(default_factory=list)
    earlier_s: float = 0.0
    """The seconds that the trace had reached before a resume."""
    warnings: list[str] = field(default_factory=list)
    provisional: bool = False
    """Whether the only bids costed so far are those from before the first iteration."""

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def allowance(self) -> float:
        return self.options.allowance(self.cost)

    @property
    def incumbent(self) -> Incumbent:
        """`best`, where there must be one."""
        assert self.best is not None
        return self.best

    @property
    def tolerance(self) -> float:
        """The money by which a scenario's dispatch may miss its best."""
        return TOLERANCE_SHARE * self.allowance

    @property
    def missing(self) -> float:
        """The money by which the gap is still too wide."""
        return self.cost - self.bound - self.allowance

    @property
    def closed(self) -> bool:
        return self.closed_by(self.bound)

    def closed_by(self, bound: float) -> bool:
        """Whether this bound, or the one that is entered, would prove the gap."""
        return self.best is not None and self.cost - max(bound, self.bound) <= self.allowance

    def offer(self, candidate: Incumbent) -> None:
        self.provisional = False
        if candidate.cost < self.cost:
            self.prefer(candidate)

    def prefer(self, candidate: Incumbent) -> None:
        """Make these the best bids, whatever they cost."""
        self.best = candidate
        self._reconcile()

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, float(bound))
        self._reconcile()

    def record(
        self, stage: str, cost: float = math.inf, bound: float = -math.inf, **residuals: float
    ) -> None:
        """Add a line to the trace, with the figures of a solve under way if they are better."""
        cost = min(cost, self.cost)
        seconds = self.earlier_s + self.clock.elapsed
        bound = min(max(bound, self.bound), cost)
        target = self.options.allowance(cost) / abs(cost) if 0 < abs(cost) < math.inf else None
        left_s = self.clock.limit_s - self.clock.elapsed
        limits = {
            "target_gap": self.options.gap if target is None else target,
            "seconds_left": max(left_s, 0.0) if left_s < math.inf else None,
        }
        line = Progress(self.iteration, stage, seconds, cost, bound, **limits, **residuals)
        self.trace.append(line)
        if self.on_progress:
            self.on_progress(line)

    @contextmanager
    def optional(self, step: str) -> Iterator[None]:
        """Once there are bids, a solver's failure on any rank ends this step and not the run.

        A wrong answer, such as a bound above a cost, is no `StepFailed`, and ends the run.
        """
        outer, self.clock.may_fail = self.clock.may_fail, self.best is not None
        try:
            yield
        except StepFailed as failure:
            if self.best is None:
                raise
            self.note_failure(step, str(failure))
        finally:
            self.clock.may_fail = outer

    def note_failure(self, step: str, reason: str) -> None:
        """Each step is warned of once."""
        opening = f'A solve failed in the step "{step}", so the run went on without it'
        if not any(line.startswith(opening) for line in self.warnings):
            self.warnings.append(
                f"{opening}: {reason.rstrip('.')}. The bids, their cost and the bound still hold."
            )
        self.record(f"{step} failed")

    def _reconcile(self) -> None:
        """A bound may pass the cost by the solvers' tolerances, and by no more."""
        if self.best and self.bound > self.cost:
            if self.bound - self.cost > solver_noise(self.best.scenario_costs):
                raise SolveError(
                    f"the lower bound {self.bound} is above the cost {self.cost} of valid bids, so "
                    "a solver's answer was wrong. Look for numbers of very different sizes."
                )
            self.bound = self.cost
