"""Time `stochbid study` beside one `stochbid bid` on the built-in case, as whole commands.

python runs/bench_study.py [--ranks 2] [--repeats 3]
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MOST_BIDS = 20


def timed(command: str, ranks: int) -> tuple[float, float]:
    """Wall seconds, and the CPU seconds of all ranks."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    launcher = [mpiexec, "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as out:
        before, began = os.times(), time.perf_counter()
        line = [*launcher, sys.executable, "-m", "stochbid", command, "--out", out]
        run = subprocess.run(line, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        wall_s, after = time.perf_counter() - began, os.times()
    if run.returncode or "warning:" in run.stderr:
        raise SystemExit(f"stochbid {command} did not end cleanly:\n{run.stderr}")
    first_s, last_s = (t.children_user + t.children_system for t in (before, after))
    return wall_s, last_s - first_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    runs: dict[str, list[tuple[float, float]]] = {"bid": [], "study": []}
    for _ in range(options.repeats):
        for command, times in runs.items():
            times.append(timed(command, options.ranks))
    bid, study = (
        [statistics.median(x) for x in zip(*times, strict=True)] for times in runs.values()
    )
    print(f"Median of {options.repeats}, ranks: {options.ranks}")
    print(f"{'':<8}{'wall':>8}{'CPU':>8}")
    for name, (wall, cpu) in (("bid (s)", bid), ("study (s)", study)):
        print(f"{name:<10}{wall:>6.1f}{cpu:>8.1f}")
    print(f"{'ratio':<10}{study[0] / bid[0]:>6.1f}{study[1] / bid[1]:>8.1f}")
    if study[0] > MOST_BIDS * bid[0]:
        raise SystemExit(f"The study took more than {MOST_BIDS} times one bid.")


if __name__ == "__main__":
    main()
