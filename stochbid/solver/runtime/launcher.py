"""Detect a launcher that belongs to another MPI than the library that was loaded."""

import os
import sys
import time
import warnings
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from stochbid.errors import InputError

LAUNCHERS = (
    ("Open MPI's mpiexec", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MVAPICH's launcher", "MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("An MPICH-style mpiexec", "PMI_SIZE", "PMI_RANK"),
    ("SLURM's srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
"""Each launcher with the variables in which it tells a process the size and its rank."""

LAUNCH_PREFIXES = (
    *("PMI_", "PMIX_", "HYDRA_", "MPI_LOCAL", "MPIR_CVAR_CH3_INTERFACE", "I_MPI_PMI", "MV2_COMM_"),
    *("OMPI_", "ORTE_", "PRTE_", "SLURM_", "PALS_", "ALPS_"),
)
"""The variables through which a process finds the launch that it belongs to."""

BY_MPIEXEC = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PALS_RANKID")
"""Variables that an mpiexec sets, and srun does not."""

INTERACTIVE_STEP = "4294967290"
"""The number of the step in which salloc opens its shell."""

REMEDY = (
    "Either use the mpiexec beside this Python, or make mpi4py load the launcher's library: "
    "`pip uninstall mpich`, or set MPI4PY_LIBMPI to its libmpi.so. With srun, also try "
    "--mpi=pmi2 or --mpi=pmix."
)
LINGER_S = 5.0
"""A launcher ends every process when one fails, so the others give the first time to say why."""


def check_system() -> None:
    """Before the imports that would fail there with no word of why."""
    if sys.platform == "win32":
        raise InputError(
            "stochbid cannot compute on Windows: it needs the MPI, signals and file locks of Unix. "
            "Install it in WSL (`wsl --install`), or on Linux."
        )


@contextmanager
def starting_mpi(environment: MutableMapping[str, str]) -> Iterator[None]:
    """Start MPI within this. It hides the launch of an interactive shell, which is not ours."""
    before = dict(environment)
    during = _without_shells_launch(before)
    check_before_start(during)
    hidden = {name: before[name] for name in before.keys() - during.keys()}
    for name in hidden:
        del environment[name]
    try:
        yield
    finally:
        environment.update(hidden)


def _without_shells_launch(environment: Mapping[str, str]) -> Mapping[str, str]:
    """`srun -n 4 --pty bash` tells the shell that it is one of four, and its commands inherit that.

    MPI would wait for the other three, or be refused as the wrong library.
    """
    if not _in_interactive_shell(environment):
        return environment
    inherited: tuple[str, ...] = LAUNCH_PREFIXES
    if any(name in environment for name in BY_MPIEXEC):
        inherited = ("PMIX_",) if "PMI_FD" in environment else ()
    kept = {k: v for k, v in environment.items() if k.startswith("OMPI_MCA_")}
    return kept | {k: v for k, v in environment.items() if not k.startswith(inherited)}


def _in_interactive_shell(environment: Mapping[str, str]) -> bool:
    """An srun that is typed in such a shell passes SLURM_PTY_PORT on, but not the terminal."""
    if environment.get("SLURM_STEP_ID") == INTERACTIVE_STEP:
        return True
    if "SLURM_PTY_PORT" not in environment or environment.get("SLURM_PROCID", "0") != "0":
        return False
    task = environment.get("SLURM_TASK_PID", "")
    if task == str(os.getpid()):
        return False
    try:
        return str(Path("/proc", task, "fd", "0").readlink()).startswith("/dev/pts/")
    except OSError:
        return True


def check_before_start(environment: Mapping[str, str]) -> None:
    """Call it before MPI starts: under a PMIx launcher, pip's MPICH aborts with no remedy."""
    # `check_launcher` says the same once, where mpi4py would say it on every rank.
    warnings.filterwarnings("ignore", "suspicious MPI execution environment")
    if "PMIX_NAMESPACE" in environment and _will_load_pip_mpich(environment):
        launcher = "Open MPI's mpiexec" if "OMPI_COMM_WORLD_SIZE" in environment else "A launcher"
        _refuse(
            f"{launcher} started this process through PMIx, but the MPI library is pip's MPICH, "
            "so they belong to different MPIs.",
            environment,
        )


def check_launcher(size: int, library: str, environment: Mapping[str, str]) -> None:
    """Refuse to run as one of several copies that each believe that they are alone."""
    environment = _without_shells_launch(environment)
    for launcher, size_variable, _ in LAUNCHERS:
        if not environment.get(size_variable, "").isdigit():
            continue
        launched = int(environment[size_variable])
        if size == 1 and launched > 1:
            name = " ".join(library.strip("\0").splitlines()[0].split(",")[0].split())
            _refuse(
                f"{launcher} started {launched} processes ({size_variable}), but the loaded MPI "
                f"library ({name}) sees only 1, so they belong to different MPIs.",
                environment,
            )
        return


def launched_first(environment: Mapping[str, str]) -> bool:
    """Whether this process speaks for the launch. It works before MPI has started, or without."""
    for _, size_variable, rank_variable in LAUNCHERS:
        if size_variable in environment:
            return environment.get(rank_variable, "0") == "0"
    return environment.get("PMIX_RANK", "0") == "0"


def outside_launch(environment: Mapping[str, str]) -> dict[str, str]:
    """The environment for a child process that is to start MPI by itself, as a launch of one."""
    kept = {k: v for k, v in environment.items() if not k.startswith(LAUNCH_PREFIXES)}
    return kept | {"OMPI_MCA_ess_singleton_isolated": "1"}  # or Open MPI 4 starts a daemon for it


def _will_load_pip_mpich(environment: Mapping[str, str]) -> bool:
    """mpi4py's wheel takes the library beside Python first. One built on the site does not."""
    from importlib.metadata import PackageNotFoundError, files

    if environment.get("MPI4PY_LIBMPI") or environment.get("MPI4PY_MPIABI"):
        return False
    try:
        library, wheel = files("mpich") or [], files("mpi4py") or []
    except PackageNotFoundError:
        return False
    return bool(library) and any(file.name.startswith("MPI.mpich.") for file in wheel)


def _refuse(finding: str, environment: Mapping[str, str]) -> NoReturn:
    if not launched_first(environment):
        time.sleep(LINGER_S)
    raise InputError(f"{finding} {REMEDY}")
