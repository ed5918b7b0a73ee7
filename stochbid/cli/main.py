"""The `stochbid` command: its subcommands, and how failures become exit statuses."""

import ctypes
import io
import os
import sys
import traceback
from importlib import import_module
from typing import NoReturn

from stochbid.cli.parser import call
from stochbid.cli.progress import say
from stochbid.cli.startup import prepare_process
from stochbid.errors import InputError, SolveError
from stochbid.solver.runtime.launcher import check_system, launched_first
from stochbid.solver.runtime.semaphore import release_semaphore

COMMANDS = {
    "bid": "Compute the day-ahead curves or blocks, with their cost and a proven bound.",
    "init": "Write a commented case to start from.",
    "read": "Show what is understood of a price or meter file.",
    "scenarios": "Write and draw the scenarios that a bid would use.",
    "evaluate": "Cost any bid file, in and out of sample.",
    "study": "The paper's study for a case: the worth of bidding, of scenarios and of Γ.",
    "compare": "Progressive hedging beside the extensive form, over a list of sizes.",
    "backtest": "Replay past days, and settle at the real prices.",
}
"""Each is the function of that name in the module of that name, imported only when it is run."""
SERIAL = ("init", "read")

HELP = "\n".join(
    [
        "usage: stochbid COMMAND [--help] ...\n       stochbid --version\n",
        "Day-ahead bid curves for a microgrid. Every command also runs under mpiexec.\n",
        *(f"  {name:<9} {purpose}" for name, purpose in COMMANDS.items()),
    ]
)


def _dispatch(name: str, arguments: list[str]) -> None:
    if name in ("--help", "-h"):
        print(HELP)
    elif name == "--version":
        from stochbid.report.versions import library_versions

        print(f"stochbid {library_versions()['stochbid']}")
    elif name in SERIAL:
        call(getattr(import_module(f"stochbid.cli.{name}"), name), arguments)
    elif name in COMMANDS:
        check_system()
        from stochbid.cli.interrupts import computing

        with computing(name):  # before the heavy imports
            getattr(import_module(f"stochbid.cli.{name}"), name)(arguments)
    else:
        raise InputError(f'"{name}" is not a command. Use one of: {", ".join(COMMANDS)}.')


def run(arguments: list[str]) -> int:
    """Run one command, and return its exit status: 2 for bad input, 1 for any other failure."""
    speaks = launched_first(os.environ)
    name, *rest = arguments or ["--help"]
    if not speaks and (name in (*SERIAL, "--version") or {"--help", "-h"} & {name, *rest}):
        return 0  # there is nothing in these for a second rank to do
    try:
        _dispatch(name, rest)
        return 0
    except SystemExit as exit_:  # after --help
        return int(exit_.code or 0)
    except KeyboardInterrupt:
        status, lines = 1, ["Interrupted."]
    except InputError as error:
        status, lines = 2, [f"error: {problem}" for problem in error.problems]
    except BrokenPipeError:
        return 1
    except (SolveError, OSError, MemoryError) as error:
        status, lines = 1, [f"error: {str(error) or 'out of memory'}"]
    except Exception:
        status, lines = 1, [traceback.format_exc()]
    if speaks:
        say("\n".join(lines))
    return status


def main() -> NoReturn:
    prepare_process()
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every locale has Γ or €
        sys.stdout.reconfigure(errors="backslashreplace")
    status = run(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            status = status or 1
    # Python's own clean-up would take models apart for seconds, or wait for an abandoned solve.
    release_semaphore()
    if team := sys.modules.get("stochbid.solver.runtime.ranks"):
        team.leave_mpi()
        # MPICH tells the launcher that a rank has finished from a C exit handler. Without that,
        # the launcher may kill the other ranks and report a failure.
        ctypes.PyDLL(None).exit(status)
    os._exit(status)
