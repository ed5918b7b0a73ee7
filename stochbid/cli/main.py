"""The `stochbid` command: its subcommands, and how failures become exit statuses."""

import os
import sys
import traceback
from typing import Annotated, NoReturn

import typer

from stochbid.cli.backtest import backtest
from stochbid.cli.bid import bid
from stochbid.cli.compare import compare
from stochbid.cli.evaluate import evaluate
from stochbid.cli.init import init
from stochbid.cli.progress import say
from stochbid.cli.read import read
from stochbid.cli.startup import prepare_process
from stochbid.cli.study import study
from stochbid.errors import InputError, SolveError
from stochbid.solver.launcher import launched_first

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)
for command in (bid, init, read, study, evaluate, compare, backtest):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from stochbid.report.versions import library_versions

        print(f"stochbid {library_versions()['stochbid']}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Day-ahead bid curves for a microgrid. Every command also runs under mpiexec."""


def run(arguments: list[str]) -> int:
    """Run one command, and return its exit status: 2 for bad input, 1 for any other failure."""
    speaks = launched_first(os.environ)
    if not speaks and (
        arguments[:1] in ([], ["init"], ["read"], ["--version"]) or "--help" in arguments
    ):
        return 0  # there is nothing in these for a second rank to do
    try:
        status = typer.main.get_command(app).main(arguments, "stochbid", standalone_mode=False)
        return 1 if status == 130 else status or 0  # typer's status for Ctrl-C
    except InputError as error:
        status, lines = 2, [f"error: {problem}" for problem in error.problems]
    except BrokenPipeError:
        return 1
    except (SolveError, OSError, MemoryError) as error:
        status, lines = 1, [f"error: {str(error) or 'out of memory'}"]
    except Exception as error:
        if hasattr(error, "show") and hasattr(error, "exit_code"):  # a fault in the arguments
            if speaks:
                error.show()
            return int(error.exit_code)
        status, lines = 1, [traceback.format_exc()]
    if speaks:
        say("\n".join(lines))
    return status


def main() -> NoReturn:
    prepare_process()
    status = run(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            status = status or 1
    if team := sys.modules.get("stochbid.solver.team"):
        team.leave_mpi()
    # Python's own clean-up would take models apart for seconds, or wait for an abandoned solve.
    os._exit(status)
