"""Estimate the time on many ranks from one run on two. The result is not a measurement.

mpiexec -n 2 python runs/estimate_ranks.py [--prices 100] [--weather 100]

Scenario solves divide among the ranks, and all else is taken to stay as it is. Each sum over the
ranks is a reduction and a broadcast down a binary tree, on a network whose speed is assumed.
"""

import argparse
import math
import time
from collections.abc import Iterator

import numpy as np
from measure import print_header, print_row

from stochbid.arrays import FloatArray, IntArray
from stochbid.case.load import load_case
from stochbid.problem.prepare import build_problem
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid.run import make_bid

LATENCY_S, BYTES_A_SECOND = 5e-6, 1e9
RANKS = (64, 128, 256, 512, 1024)


class CountingTeam(Team):
    """Notes the size of each sum, and times it apart from the wait for the other rank."""

    def __init__(self, team: Team) -> None:
        super().__init__(team.comm)
        self.sizes: list[int] = []
        self.waited_s = self.talked_s = 0.0

    def sum(self, local: FloatArray) -> FloatArray:
        began = time.perf_counter()
        self.comm.Barrier()
        met = time.perf_counter()
        total = super().sum(local)
        self.sizes.append(local.nbytes)
        self.waited_s += met - began
        self.talked_s += time.perf_counter() - met
        return total


def time_the_solves() -> list[list[float]]:
    """From now on, note how long each solve of each pass over the scenarios takes."""
    passes: list[list[float]] = []
    each = Subproblems.each

    def timed(self: Subproblems, rows: IntArray) -> Iterator[int]:
        passes.append([])
        for i in each(self, rows):
            began = time.perf_counter()
            yield i
            passes[-1].append(time.perf_counter() - began)

    Subproblems.each = timed  # type: ignore[method-assign]
    return passes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prices", type=int, default=100)
    parser.add_argument("--weather", type=int, default=100)
    arguments = parser.parse_args()
    problem = build_problem(load_case(), prices=arguments.prices, weather=arguments.weather)
    team, passes = CountingTeam(Team.world()), time_the_solves()
    began = time.perf_counter()
    bid = make_bid(problem, team=team)
    total_s, by_rank = time.perf_counter() - began, team.gather(passes)
    if not team.leads:
        return
    solves = [np.concatenate(shares) for shares in zip(*by_rank, strict=True)]
    rest_s = total_s - sum(map(sum, passes)) - team.waited_s - team.talked_s
    iterations = bid.solution.iterations
    print(f"Measured on {team.size} ranks: {total_s:.1f} s, {iterations} iterations.")
    solving_s, kilobytes = math.fsum(np.concatenate(solves)), sum(team.sizes) / 1e3
    print("An iteration, with its share of bounding and costing, takes")
    print(f"  {solving_s / iterations:.2f} core-s of solves and {rest_s / iterations:.3f} s else;")
    print(f"  {len(team.sizes) / iterations:.0f} sums of {kilobytes / iterations:.0f} kB in all,")
    print(f"  in {1e3 * team.talked_s / iterations:.2f} ms.")
    print_header("Ranks", "Solves (s)", "Communication (s)", "Other (s)", "Estimate (s)")
    for ranks in RANKS:
        # Deal the measured solves out again. A pass lasts as long as its slowest rank.
        solving_s = math.fsum(np.bincount(np.arange(len(s)) % ranks, s, 1).max() for s in solves)
        talking_s = sum(2 * math.log2(ranks) * (LATENCY_S + n / BYTES_A_SECOND) for n in team.sizes)
        parts = solving_s, talking_s, rest_s
        print_row([f"{ranks:,}", *(f"{seconds:.2f}" for seconds in (*parts, sum(parts)))])


if __name__ == "__main__":
    main()
