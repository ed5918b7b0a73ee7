import os
import shutil
import subprocess
import sys

import pytest
from support.commands import stochbid

from stochbid.errors import InputError
from stochbid.solver.runtime import launcher
from stochbid.solver.runtime.launcher import (
    check_before_start,
    check_launcher,
    launched_first,
    outside_launch,
)

MPICH = "MPICH Version:\t5.0.2\nMPICH Release date: unreleased\0\0"


@pytest.mark.parametrize(
    "variable", ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"]
)
def test_copies_that_each_believe_they_are_alone_are_refused(variable):
    with pytest.raises(InputError, match=rf"4 processes \({variable}\).*5\.0\.2\).*MPI4PY_LIBMPI"):
        check_launcher(1, MPICH, {variable: "4"})
    check_launcher(4, MPICH, {variable: "4"})


def test_one_process_inside_a_larger_allocation_is_accepted():
    check_launcher(1, MPICH, {"SLURM_NTASKS": "64", "SLURM_PROCID": "0"})
    check_launcher(1, MPICH, {"PMI_SIZE": "1", "SLURM_STEP_NUM_TASKS": "2"})
    with pytest.raises(InputError):
        check_launcher(1, MPICH, {"PMI_SIZE": "2", "SLURM_STEP_NUM_TASKS": "1"})


SHELL = {
    "SLURM_STEP_ID": "0",
    "SLURM_STEP_NUM_TASKS": "4",
    "SLURM_PROCID": "0",
    "SLURM_PTY_PORT": "40405",
}
"""Of `srun -n 4 --pty bash`."""


@pytest.fixture
def tasks():
    """The numbers of two processes: one on a terminal, as that shell is, and one that is not."""
    near, far = os.openpty()
    started = [subprocess.Popen(["sleep", "60"], stdin=end) for end in (far, subprocess.DEVNULL)]
    yield [{"SLURM_TASK_PID": str(process.pid)} for process in started]
    for process in started:
        process.kill()
        process.wait()
    os.close(near)
    os.close(far)


@pytest.mark.skipif(sys.platform != "linux", reason="SLURM runs on Linux")
def test_a_command_in_an_interactive_shell_is_no_launch_but_an_srun_from_there_is(
    tasks, monkeypatch
):
    monkeypatch.setattr(launcher, "LINGER_S", 0)
    shell, script = tasks
    check_launcher(1, MPICH, SHELL | shell)
    check_launcher(1, MPICH, SHELL | shell | {"PMI_SIZE": "4"})
    check_launcher(1, MPICH, SHELL | {"SLURM_STEP_ID": launcher.INTERACTIVE_STEP})
    for launched in (
        script,
        {"SLURM_TASK_PID": str(os.getpid())},
        shell | {"SLURM_PROCID": "1"},
        shell | {"OMPI_COMM_WORLD_SIZE": "2"},
    ):
        with pytest.raises(InputError, match="different MPIs"):
            check_launcher(1, MPICH, SHELL | launched)


@pytest.mark.parametrize(
    ("ranks", "inherited"),
    [
        (None, {"PMI_SIZE": "4", "PMI_RANK": "0", "PMI_FD": "99"}),
        (None, {"PMIX_NAMESPACE": "slurm.pmix.7.0", "PMIX_RANK": "0"}),
        (2, {"PMIX_NAMESPACE": "slurm.pmix.7.0", "PMIX_RANK": "0"}),
    ],
)
def test_mpi_starts_in_an_interactive_shell(ranks, inherited):
    script = (
        "import os; from stochbid.solver.runtime.ranks import Team\n"
        "sizes = Team.world().gather(os.environ['SLURM_STEP_NUM_TASKS'])\n"
        "print(*sizes, end='')"
    )
    run = stochbid(ranks=ranks, program=("-c", script), env=os.environ | SHELL | inherited)
    assert (run.returncode, run.stdout.split()) == (0, ["4"] * (ranks or 1)), run.stderr


def test_only_the_first_process_speaks_and_the_others_wait_for_it(monkeypatch):
    waits = []
    monkeypatch.setattr(launcher.time, "sleep", waits.append)
    for rank in "01":
        environment = {"PMI_SIZE": "2", "PMI_RANK": rank, "SLURM_PROCID": "5"}
        assert launched_first(environment) == (rank == "0")
        with pytest.raises(InputError):
            check_launcher(1, MPICH, environment)
        assert len(waits) == int(rank)


def test_pips_mpich_is_refused_under_pmix_unless_another_library_is_named():
    if not launcher._will_load_pip_mpich({}):
        pytest.skip("pip's MPICH is not installed")
    under_open_mpi = {"PMIX_NAMESPACE": "1", "OMPI_COMM_WORLD_SIZE": "2"}
    with pytest.raises(InputError, match=r"Open MPI's mpiexec.*pip uninstall mpich"):
        check_before_start(under_open_mpi)
    check_before_start(under_open_mpi | {"MPI4PY_LIBMPI": "libmpi.so.40"})
    check_before_start({"PMI_SIZE": "2"})


def test_a_child_keeps_the_library_but_not_the_launch():
    environment = {"PMI_FD": "6", "PMIX_RANK": "1", "SLURM_PROCID": "1", "MPI4PY_LIBMPI": "x"}
    assert set(outside_launch(environment)) & set(environment) == {"MPI4PY_LIBMPI"}


@pytest.mark.parametrize("command", ["bid", "compare"])
def test_open_mpis_launcher_gets_the_remedy_once(command, tmp_path):
    if not (foreign := shutil.which("mpiexec.openmpi")) or not launcher._will_load_pip_mpich({}):
        pytest.skip("it needs Debian's Open MPI beside pip's MPICH")
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    done = subprocess.run(
        [foreign, "--oversubscribe", "-n", "2", sys.executable, "-m", "stochbid", command],
        capture_output=True,
        text=True,
        timeout=120,
        cwd=tmp_path,
        env=os.environ | as_root,
    )
    assert done.returncode == 2
    assert done.stderr.count("pip uninstall mpich") == 1
