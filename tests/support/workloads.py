"""Pieces of work for `run_isolated`. As a program under mpiexec, it runs two on all ranks."""

import math
import os
import signal
import time

import numpy as np


def hold(team, tell, megabytes, seconds=0):
    ballast = b"x" * (megabytes * 10**6)
    time.sleep(seconds)
    return len(ballast) // 10**6


def die(team, tell):
    if team.rank == team.size - 1:
        os.kill(os.getpid(), signal.SIGKILL)
    team.any(True)


def divide(team, tell):
    return 1 / team.rank


def talk(team, tell):
    total = team.sum(np.full(2, team.rank + 1.0))
    return total.tolist(), team.exchange(team.rank), team.broadcast(("first", "second")[team.rank])


if __name__ == "__main__":
    import workloads

    from stochbid.solver.runtime.isolated import Limits, run_isolated
    from stochbid.solver.runtime.ranks import Team

    world, limits = Team.world(), Limits(120, math.inf)
    died = run_isolated(workloads.die, world, limits)
    talked = run_isolated(workloads.talk, world, limits)
    if not world.leads:
        print(f"{died.kind} {len(died.peak_bytes)}\n{talked.kind} {talked.content}")
