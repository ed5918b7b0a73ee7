"""How building and compiling one scenario's model grow with the horizon.

python runs/bench_horizon.py [--periods 96 672 2976]

The site is the built-in case's, and each figure is the least processor time of three.
"""

import argparse
import time
import tomllib

import numpy as np

from stochbid.backends.compiled import CompiledProgram
from stochbid.case.load import PAPER_CASE, build_case
from stochbid.cli.startup import prepare_process
from stochbid.model.proximal import add_hedging
from stochbid.problem.prepare import build_problem

SITE_TABLES = ("grid", "generator", "battery", "flexible_load")


def seconds(periods: int) -> tuple[float, float]:
    paper = tomllib.loads(PAPER_CASE.read_text(encoding="utf-8"))
    case = build_case(
        **{name: paper[name] for name in SITE_TABLES},
        horizon={"step_minutes": 15},
        scenarios={"prices": np.random.default_rng(0).uniform(20, 120, (periods, 2))},
    )
    problem, began = build_problem(case), time.process_time()
    model = problem.model(0, mutable=True)
    add_hedging(model)
    built = time.process_time()
    CompiledProgram(model)
    return built - began, time.process_time() - built


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--periods", type=int, nargs="+", default=[96, 672, 2976])
    counts = parser.parse_args().periods
    prepare_process()
    print("Periods | Build (s) | Compile (s) | Time a period, against the first row")
    first = None
    for periods in counts:
        times = np.min([seconds(periods) for _ in range(3)], axis=0)
        first = times / periods if first is None else first
        growth = ", ".join(f"{ratio:.2f}" for ratio in times / periods / first)
        print(f"{periods} | {times[0]:.3f} | {times[1]:.3f} | {growth}", flush=True)


if __name__ == "__main__":
    main()
