import math
import sys
from functools import partial
from pathlib import Path

import pytest
from support import workloads
from support.commands import stochbid

from stochbid.solver.runtime.isolated import Limits, run_isolated
from stochbid.solver.runtime.ranks import Team

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="memory is watched in /proc")
FREE = Limits(120, math.inf)


def holding(megabytes, seconds=0):
    return partial(workloads.hold, megabytes=megabytes, seconds=seconds)


def test_each_run_has_its_own_peak():
    large = run_isolated(holding(250), Team.alone(), FREE)
    small = run_isolated(holding(1), Team.alone(), FREE)
    assert (large.kind, large.content) == ("done", 250)
    assert large.peak_bytes[0] - small.peak_bytes[0] == pytest.approx(250e6, rel=0.05)


@pytest.mark.parametrize(
    ("work", "limits", "kind", "words"),
    [
        (holding(400, 60), Limits(120, 3e8), "out_of_memory", "limit of 0.3 GB"),
        (holding(10**9), FREE, "out_of_memory", "refused it more"),
        (holding(1, 60), Limits(0.2, math.inf), "overdue", "killed"),
        (workloads.die, FREE, "out_of_memory", "killed from outside"),
        (workloads.divide, FREE, "failed", "ZeroDivisionError"),
    ],
)
def test_a_failure_is_reported_and_harms_nobody(work, limits, kind, words):
    ending = run_isolated(work, Team.alone(), limits)
    assert ending.kind == kind
    assert words in ending.content


def test_children_talk_through_the_ranks_and_one_death_ends_them_all():
    done = stochbid(ranks=2, program=[Path(workloads.__file__)])
    assert done.stdout.splitlines() == ["out_of_memory 2", "done ([3.0, 3.0], [0, 1], 'first')"]
