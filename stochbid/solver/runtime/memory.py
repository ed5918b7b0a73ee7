"""How much memory there is, how much a process took, and whether an extensive form can fit."""

import os
import re
import resource
import sys
from pathlib import Path

from pyomo.core import Constraint, Var

from stochbid.errors import InputError
from stochbid.problem.problem import Problem

START_BYTES = 90_000_000
BYTES_A_ROW_OR_COLUMN = 5_000
"""Pyomo's objects and HiGHS's search, up to the usual gap. See docs/guides/compare.md."""

GROUPS, OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


class TooLargeError(InputError):
    """The extensive form was refused before it was built."""


def extensive_size(problem: Problem) -> int:
    """About how many rows and columns the extensive form has."""
    model = problem.model(0)
    return len(problem.scenarios) * sum(1 for _ in model.component_data_objects((Var, Constraint)))


def available_bytes() -> int:
    """The least of the machine's memory and this process's limits, a cluster job's included."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
        limits.append(address_space)
    for line in OWN_GROUPS.read_text().splitlines() if OWN_GROUPS.exists() else []:
        group = Path(line.split(":", 2)[2].lstrip("/"))
        for folder in (group, *group.parents):
            for file in (
                GROUPS / folder / "memory.max",
                GROUPS / "memory" / folder / "memory.limit_in_bytes",
            ):
                if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdigit():
                    limits.append(int(text))
    return min(limits)


def peak_bytes(process: int) -> int:
    """The most that a living process has had resident. It is 0 where there is no /proc."""
    try:
        status = Path(f"/proc/{process}/status").read_text(errors="replace")
    except OSError:
        return 0
    return 1024 * max(map(int, re.findall(r"Vm(?:HWM|RSS):\s*(\d+)", status)), default=0)


def own_peak_bytes() -> int:
    """On Linux `ru_maxrss` would not do: a new process inherits its parent's."""
    unit = 1 if sys.platform == "darwin" else 1024
    return peak_bytes(os.getpid()) or unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def extensive_bytes(problem: Problem) -> int:
    """An estimate of the memory that a process needs to build and solve the extensive form."""
    return START_BYTES + BYTES_A_ROW_OR_COLUMN * extensive_size(problem)


def check_extensive_fits(problem: Problem) -> None:
    needed, available = extensive_bytes(problem), available_bytes()
    if needed > available:
        raise TooLargeError(
            f"--method ef: the extensive form of {len(problem.scenarios):,} scenarios needs an "
            f"estimated {needed / 1e9:,.2f} GB of memory, and there are {available / 1e9:,.2f} GB. "
            "Use --method ph, or fewer scenarios."
        )
