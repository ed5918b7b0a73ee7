"""Progressive hedging beside the extensive form, on the same scenarios, over a list of sizes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.errors import InputError
from stochbid.solver.best_so_far import solver_noise
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.compare.one_method import Run, run_method
from stochbid.workflows.compare.plan import METHODS, Plan


@dataclass(frozen=True, eq=False)
class Difference:
    """How far a run's curves are from the reference's: |kW cleared|, by price and period."""

    reference: Run
    kw: FloatArray

    @property
    def by_period_kw(self) -> FloatArray:
        return self.reference.problem.scenarios.price_probabilities @ self.kw

    @property
    def mean_kw(self) -> float:
        return float(self.by_period_kw.mean())

    @property
    def most_kw(self) -> float:
        return float(self.kw.max())


@dataclass(frozen=True, eq=False)
class Comparison:
    """The runs so far, by size and then by method."""

    plan: Plan
    ranks: int
    runs: tuple[Run, ...]

    @property
    def planned(self) -> int:
        return len(self.plan.problems) * len(self.plan.methods)

    @property
    def complete(self) -> bool:
        return len(self.runs) == self.planned and self.runs[-1].status != "interrupted"

    def peers(self, run: Run) -> list[Run]:
        """The runs on the same scenarios, this one included."""
        return [other for other in self.runs if other.problem is run.problem]

    def difference(self, run: Run) -> Difference | None:
        """The reference is the extensive form or, if it has no bids, the next method that has."""
        with_bids = {peer.method: peer for peer in self.peers(run) if peer.curves}
        reference = next((with_bids[name] for name in METHODS if name in with_bids), run)
        if run.curves is None or reference.curves is None or reference is run:
            return None
        prices = run.problem.scenarios.prices_per_mwh
        kw = np.abs(run.curves.clear(prices) - reference.curves.clear(prices))
        return Difference(reference, kw)

    @property
    def warnings(self) -> list[str]:
        lines = [
            f"{a.size}: the bound of {a.method}, {a.lower_bound:.6f}, is above the cost of the "
            f"bids of {b.method}, {b.cost:.6f}. One of them is wrong."
            for a, b in permutations(self.runs, 2)
            if a.problem is b.problem
            and math.isfinite(b.cost)
            and a.lower_bound - b.cost > solver_noise(b.cost)
        ]
        if not self.complete:
            finished = sum(run.status != "interrupted" for run in self.runs)
            lines.append(f"The comparison stops after {finished} of its {self.planned} runs.")
        return [*lines, *self.plan.warnings]

    @property
    def notes(self) -> list[str]:
        solvers = {options.solver for options in self.plan.methods.values()} - {"highs"}
        apart = (
            f"If {s} runs as a program of its own, its memory is not counted." for s in solvers
        )
        return [*self.plan.notes, *apart]


def compare_methods(
    plan: Plan, team: Team, interrupted: Callable[[], bool] = lambda: False
) -> Iterator[Comparison]:
    """The comparison after each run, until `interrupted`. Collective over `team`."""
    if len(set(team.exchange(tuple(problem.fingerprint for problem in plan.problems)))) > 1:
        raise InputError(
            "The ranks made different scenarios. Let every node read the same copy of the case."
        )
    runs: tuple[Run, ...] = ()
    for problem, method in product(plan.problems, plan.methods):
        if team.any(interrupted()):
            return
        runs += (run_method(plan, problem, method, team, interrupted),)
        yield Comparison(plan, team.size, runs)
        if runs[-1].status == "interrupted":
            return
