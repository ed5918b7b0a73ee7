"""What mpi-sppy's loop costs the compiled back end, and what it costs to look through it.

python runs/bench_looking.py [--repeats 5]
"""

import argparse
import gc
import statistics
import time
from typing import Any

from measure import DECC, print_header, print_row

from stochbid.case.load import load_case
from stochbid.cli.startup import prepare_process
from stochbid.problem.prepare import build_problem
from stochbid.problem.problem import Problem
from stochbid.shaping.design import design_orders
from stochbid.solver.best_so_far import Ledger
from stochbid.solver.hedging.mpi_sppy import Extension
from stochbid.solver.hedging.stages import PlainLoopMethod, QuickMethod
from stochbid.solver.options import Options
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team


class Idle(Extension):
    def miditer(self) -> None:
        self.iteration = self.opt._PHIter


class Reader(Extension):
    def post_solve_loop(self) -> None:
        self.seen: list[Any] = []
        for s in self.opt.local_scenarios.values():
            block = s._mpisppy_model
            for index, x in s._mpisppy_data.nonant_indices.items():
                self.seen += x.value, block.W[index].value, block.rho[index].value
                self.seen += block.xbars[index].value, s._mpisppy_probability


WAYS: dict[str, tuple[type, ...] | None] = {
    "The same steps in a plain loop, without mpi-sppy": None,
    "No extension": (),
    "An extension that looks at no scenario": (Idle,),
    "One that reads x, W, ρ and x̄ of every scenario in every iteration": (Reader,),
}


def hedge(problem: Problem, extensions: tuple[type, ...] | None) -> tuple[float, Ledger]:
    """The CPU seconds of the stage `hedge`, from the first model to the proven gap."""
    gc.collect()
    began = time.process_time()
    ledger = Ledger(Options(extensions=extensions or (), stages=("hedge",)), Clock())
    design = design_orders(problem)
    subproblems = Subproblems(design, ledger.options, Team.alone(), ledger.clock)
    method = PlainLoopMethod if extensions is None else QuickMethod
    method(design, subproblems, ledger).run()
    return time.process_time() - began, ledger


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    prepare_process()
    problem = build_problem(load_case(DECC))
    hedge(problem, ())  # the first run pays for imports
    rounds = [[hedge(problem, way) for way in WAYS.values()] for _ in range(repeats)]
    print_header("Run", "CPU seconds", "Times the plain loop", "Iterations", "Cost")
    for k, name in enumerate(WAYS):
        seconds = statistics.median(each[k][0] for each in rounds)
        ratio = statistics.median(each[k][0] / each[0][0] for each in rounds)
        ledger = rounds[0][k][1]
        print_row([name, f"{seconds:.2f}", f"{ratio:.2f}", ledger.iteration, f"{ledger.cost:.3f}"])


if __name__ == "__main__":
    main()
