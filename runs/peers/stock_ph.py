"""Stock mpi-sppy on a case: a PH hub, a Lagrangian spoke and an xhat spoke, one rank each.

python runs/peers/stock_ph.py [CASE] --gap 0.001 --time-limit 300
"""

import argparse
import math
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from stochbid.case.load import load_case
from stochbid.problem.prepare import build_problem
from stochbid.solver.best_so_far import relative_gap

CYLINDERS = 3
RHO = 1e-4
"""Money per kW². Far below stochbid's own: most points of a scenario's curve cost it nothing."""
OVERRUN_S = 15.0
"""The hub looks at its time limit only between iterations. It is killed this long after."""

_FIGURE = r"(-?inf|-?\d+\.\d+)"
_BOUNDS = re.compile(rf"^\[ *[\d.]+\] +(\d+) [^\d-]*?{_FIGURE} +{_FIGURE} +\S+% ")


class StockResult(NamedTuple):
    """As the hub prints them, to four decimals. They are infinite until there is one."""

    seconds: float
    cost: float
    lower_bound: float
    iterations: int
    reached: bool

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.lower_bound)


def run_stock_ph(
    case_path: str | Path | None,
    gap: float,
    time_limit_s: float,
    *,
    prices: int | None = None,
    weather: int | None = None,
    gamma: float | None = None,
    bundled: bool = True,
    rho: float = RHO,
    more: Sequence[str] = (),
    echo: bool = False,
) -> StockResult:
    """The seconds, from the launch, until the hub first shows the gap, or else until it stops.

    `case_path` is None for the built-in case. `bundled` makes one subproblem of each price.
    `more` holds further arguments for mpi-sppy's driver.
    """
    sizes = {"--prices": prices, "--weather": weather, "--gamma": gamma}
    problem = build_problem(load_case(case_path), prices=prices, weather=weather, gamma=gamma)
    module = ["scenario_creators.paper"]
    if case_path is not None:
        module = ["scenario_creators.case_file", "--case", str(Path(case_path).resolve())]
    count = problem.scenarios.weather_count
    command = [
        *(str(Path(sys.executable).with_name("mpiexec")), "-n", str(CYLINDERS)),
        *(sys.executable, "-u", "-m", "mpi4py", "-m", "mpisppy.generic_cylinders"),
        *("--module-name", *module),
        *(f"{flag}={value}" for flag, value in sizes.items() if value is not None),
        *([f"--scenarios-per-bundle={count}"] if bundled and count > 1 else []),
        *_settings(gap, time_limit_s, rho),
        *more,
    ]
    return _follow(command, gap, time_limit_s + OVERRUN_S, echo)


def _settings(gap: float, time_limit_s: float, rho: float) -> list[str]:
    return [
        *("--solver-name=highs", "--max-solver-threads=1", "--linearize-proximal-terms"),
        *("--lagrangian", "--xhatxbar", "--integer-relax-then-enforce", f"--default-rho={rho}"),
        *(f"--rel-gap={gap / (1 + gap)}", f"--time-limit={math.ceil(time_limit_s)}"),
        *("--max-iterations=1000000", "--max-stalled-iters=1000000", "--intra-hub-conv-thresh=-1"),
    ]


def _follow(command: list[str], gap: float, longest_s: float, echo: bool) -> StockResult:
    """It runs in a scratch folder, because the cylinders write logs into theirs."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    began, output = time.monotonic(), []
    result = StockResult(0.0, math.inf, -math.inf, 0, False)
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            cwd=folder,
            env=os.environ | threads,
        ) as launcher,
    ):
        timer = threading.Timer(longest_s, launcher.terminate)  # mpiexec ends its ranks
        timer.start()
        try:
            for line in launcher.stdout or ():
                output.append(line)
                if echo:
                    print(line, end="", flush=True)
                if match := _BOUNDS.match(line):
                    bound, cost = float(match[2]), float(match[3])
                    reached = relative_gap(cost, bound) <= gap
                    result = StockResult(0.0, cost, bound, int(match[1]), reached)
                    if reached:
                        break
            seconds = time.monotonic() - began
            if not result.reached and seconds < longest_s and launcher.wait():
                raise RuntimeError("mpi-sppy failed:\n" + "".join(output[-30:]))
        finally:
            timer.cancel()
            launcher.terminate()
    return result._replace(seconds=seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?")
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--time-limit", type=float, default=300)
    parser.add_argument("--prices", type=int)
    parser.add_argument("--weather", type=int)
    parser.add_argument("--rho", type=float, default=RHO)
    parser.add_argument("--unbundled", action="store_true")
    given, more = parser.parse_known_args()
    result = run_stock_ph(
        given.case,
        given.gap,
        given.time_limit,
        prices=given.prices,
        weather=given.weather,
        bundled=not given.unbundled,
        rho=given.rho,
        more=more,
        echo=True,
    )
    print(result)


if __name__ == "__main__":
    main()
