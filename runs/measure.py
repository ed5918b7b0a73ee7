"""What the benchmarks share: run a stochbid command as a user would, and measure it whole."""

import compileall
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import stochbid
from stochbid.case.load import PAPER_CASE

ROOT = Path(__file__).parents[1]
DECC = ROOT / "tests" / "cases" / "decc_20x15" / "case.toml"
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))


@dataclass(frozen=True)
class Measured:
    """`summary` and `trace` are empty if the command wrote none."""

    seconds: float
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


def measure(*arguments: object, ranks: int = 2, may_fail: bool = False) -> Measured:
    """From the launcher's start to its end, imports and result files included."""
    _compile_bytecode()
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as log:
        line = [MPIEXEC, "-n", ranks, sys.executable, "-m", "stochbid", *arguments, "--out", out]
        began = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, line)), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=log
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
            usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024),
            json.loads(summary.read_text(encoding="utf-8")) if summary.exists() else {},
            list(csv.DictReader(trace.read_text().splitlines())) if trace.exists() else [],
        )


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
def _compile_bytecode() -> None:
    """As an installed package has it, even where Python is told not to write any."""
    compileall.compile_dir(Path(stochbid.__file__).parent, quiet=1)
