"""The `stochbid` command with one fault put in: `python sabotage.py FAULT bid ...`."""

import os
import resource
import sys
from dataclasses import replace

import numpy as np

from stochbid.backends import compiled
from stochbid.case.load import load_case
from stochbid.cli.main import main
from stochbid.problem.prepare import build_problem
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid import run as bid


def in_the_last_scenario(fault):
    """Call `fault` when the last scenario's data are sent to a solver, on whichever rank."""
    problem = build_problem(load_case(sys.argv[2]))
    (last,) = problem.inputs(np.array([len(problem.scenarios) - 1])).values
    send = compiled.CompiledProgram.set

    def sabotaged(program, parameter, values):
        send(program, parameter, values)
        if np.array_equal(values, last):
            fault(program)

    compiled.CompiledProgram.set = sabotaged


def exception():
    in_the_last_scenario(lambda _: 1 / 0)


def failed_solve():
    os.environ["STOCHBID_KERNEL"] = "off"

    def starve(program):
        compiled.LP_OPTIONS["simplex_iteration_limit"] = 0
        program._lp = None

    in_the_last_scenario(starve)


def wrong_dispatch():
    """One rank's generators make a kW that goes nowhere."""
    optimize = bid.optimize

    def sabotaged(*arguments, **keywords):
        solution, team = optimize(*arguments, **keywords), Team.world()
        outputs = {
            key: kw + (key[1] == "generator_kw" and team.rank == team.size - 1)
            for key, kw in solution.dispatch.outputs.items()
        }
        return replace(solution, dispatch=replace(solution.dispatch, outputs=outputs))

    bid.optimize = sabotaged


def full_disk():
    """No file can grow past the bytes in $ROOM. MPI starts first, for it makes files too."""
    Team.world()
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(os.environ["ROOM"]),) * 2)


def announce():
    """No fault, but the test learns which process it may kill."""
    team = Team.world()
    processes = team.gather(os.getpid())
    if team.leads:
        print("processes", *processes, file=sys.stderr, flush=True)


if __name__ == "__main__":
    globals()[sys.argv.pop(1)]()
    main()
