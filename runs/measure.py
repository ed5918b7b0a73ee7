"""What the benchmarks share: run a stochbid command as a user would, and measure it whole."""

import argparse
import compileall
import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from stochbid.case.load import PAPER_CASE

ROOT = Path(__file__).resolve().parents[1]
DECC = ROOT / "tests" / "cases" / "decc_20x15" / "case.toml"
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))


@dataclass(frozen=True)
class Measured:
    """`summary` and `trace` are empty if the command wrote none."""

    seconds: float
    cpu_s: float  # of all ranks, with their waiting for each other
    peak_mb: float  # of the largest rank
    summary: dict[str, Any]
    trace: list[dict[str, str]]

    @property
    def reached(self) -> bool:
        return self.summary.get("status") == "gap_reached"

    def figures(self) -> list[str]:
        """Cost, bound and gap."""
        cost, bound, gap = (self.summary.get(key) for key in ("cost", "lower_bound", "gap"))
        shown = ["none" if money is None else f"{money:.3f}" for money in (cost, bound)]
        return [*shown, "none" if gap is None else f"{100 * gap:.3f} %"]


def measure(
    *arguments: object,
    ranks: int = 2,
    may_fail: bool = False,
    program: Sequence[object] = ("-m", "stochbid"),
    launcher: Sequence[str] = (),
    source: Path = ROOT,
) -> Measured:
    """From the launcher's start to its end, imports and result files included.

    `source` is the folder whose stochbid is run. Paths among the arguments must be absolute.
    """
    _compile_bytecode(source)
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as log:
        line = [*(launcher or (MPIEXEC, "-n", ranks)), sys.executable, *program, *arguments]
        began = time.perf_counter()
        process = subprocess.Popen(
            [*map(str, line), "--out", out],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=log,
            cwd=source,
            env=os.environ | {"PYTHONPATH": str(source)},
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = status = os.waitstatus_to_exitcode(status)
        log.seek(0)
        errors, summary, trace = log.read(), Path(out, "summary.json"), Path(out, "trace.csv")
        if status and not (may_fail and "before there were any valid bids" in errors):
            raise SystemExit(f"stochbid {arguments} failed:\n{errors}")
        return Measured(
            seconds,
            usage.ru_utime + usage.ru_stime,
            usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024),
            json.loads(summary.read_text(encoding="utf-8")) if summary.exists() else {},
            list(csv.DictReader(trace.read_text().splitlines())) if trace.exists() else [],
        )


def median(runs: Iterable[Measured]) -> Measured:
    ordered = sorted(runs, key=lambda run: run.seconds)
    return ordered[len(ordered) // 2]


def times(peer: Measured, ours: Measured) -> str:
    """How many times as long the peer takes to the gap. It is a least figure if it was stopped."""
    if not ours.reached:
        return ""
    return f"{'' if peer.reached else 'over '}{peer.seconds / ours.seconds:.1f}"


def add_against(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--against", metavar="REVISION", help="time this git revision in turn, and no other peer"
    )


@contextmanager
def unpacked(revision: str) -> Iterator[Path]:
    """A folder with this git revision, to be the `source` of `measure`."""
    packed = subprocess.run(
        ["git", "-C", ROOT, "archive", "--end-of-options", revision], capture_output=True
    )
    if packed.returncode:
        raise SystemExit(f"--against {revision}: {packed.stderr.decode().strip()}")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=packed.stdout, check=True)
        if not Path(folder, "stochbid", "__main__.py").exists():
            raise SystemExit(f"--against {revision}: that revision has no stochbid command.")
        yield Path(folder)


def against(revision: str, commands: Mapping[str, Sequence[object]], pairs: int) -> None:
    """Run each command from this folder and from `revision`, in turn, and print the medians.

    Each ratio is taken within a pair of runs, since a shared machine's speed drifts.
    """
    with unpacked(revision) as folder:
        sides = ("now", revision)
        names = (f"{what}, {side}" for what in ("Cost", "Gap") for side in sides)
        print_header(
            "Run", *(f"Seconds, {side}" for side in sides), "Now / then", "In CPU time", *names
        )
        for label, arguments in commands.items():
            runs: dict[Path, list[Measured]] = {ROOT: [], folder: []}
            for pair in range(pairs):
                for source in list(runs)[:: -1 if pair % 2 else 1]:  # neither is always first
                    runs[source].append(measure(*arguments, source=source))
            now, then = map(median, runs.values())
            turns = list(zip(*runs.values(), strict=True))
            ratio = statistics.median(a.seconds / b.seconds for a, b in turns)
            cpu_ratio = statistics.median(a.cpu_s / b.cpu_s for a, b in turns)
            seconds = now.seconds, then.seconds, ratio, cpu_ratio
            figures = (run.figures()[k] for k in (0, 2) for run in (now, then))
            print_row([label, *(f"{x:.2f}" for x in seconds), *figures])


def paper_tables() -> dict[str, Any]:
    return tomllib.loads(PAPER_CASE.read_text(encoding="utf-8"))


def write_case(path: Path, tables: dict[str, Any]) -> Path:
    def inline(value: Any) -> str:
        if isinstance(value, dict):
            return f"{{ {', '.join(f'{key} = {inline(item)}' for key, item in value.items())} }}"
        if isinstance(value, list):
            return f"[{', '.join(map(inline, value))}]"
        return json.dumps(value)

    path.write_text("".join(f"{key} = {inline(value)}\n" for key, value in tables.items()))
    return path


def print_header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n|---|{'---:|' * (len(names) - 1)}", flush=True)


def print_row(cells: Iterable[object]) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


@cache
def _compile_bytecode(source: Path) -> None:
    """As an installed package has it, even where Python is told not to write any.

    The kernel too is compiled once for an installation, so a small run does that untimed.
    """
    compileall.compile_dir(source / "stochbid", quiet=1)
    with tempfile.TemporaryDirectory() as out:
        small = "bid", "--prices", "2", "--weather", "2", "--out", out
        subprocess.run(
            [sys.executable, "-m", "stochbid", *small],
            cwd=source,
            env=os.environ | {"PYTHONPATH": str(source)},
            capture_output=True,
            check=True,
        )
