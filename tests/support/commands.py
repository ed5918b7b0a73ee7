"""Run the real command in real processes."""

import json
import subprocess
import sys
from pathlib import Path

CASES = Path(__file__).parents[1] / "cases"
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))


def case_file(name):
    return CASES / name / "case.toml"


def command_line(*arguments, ranks=None, program=("-m", "stochbid")):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, *map(str, program), *map(str, arguments)]


def stochbid(*arguments, ranks=None, program=("-m", "stochbid"), timeout=240, **keywords):
    """A hang becomes a failure: the launcher is ended, and it ends its ranks."""
    line = command_line(*arguments, ranks=ranks, program=program)
    return subprocess.run(
        line, capture_output=True, text=True, timeout=timeout, stdin=subprocess.DEVNULL, **keywords
    )


def summary_in(folder):
    return json.loads((Path(folder) / "summary.json").read_text(encoding="utf-8"))
