"""The first bids wait for nothing that can come later. The work is counted, never timed."""

import json
from collections import Counter

import pytest
from support.commands import stochbid as command

import stochbid
from stochbid.backends.compiled import CompiledProgram
from stochbid.backends.kernel.library import library
from stochbid.backends.kernel.program import KernelProgram
from stochbid.case.load import PAPER_CASE
from stochbid.shaping.probe import Probe

COUNTING = """
import sys
from stochbid.shaping.probe import Probe
from stochbid.solver.runtime.ranks import Team
import stochbid

sweeps, sweep = [], Probe.sweep
Probe.sweep = lambda *given: sweeps.append(1) or sweep(*given)
result = stochbid.solve(sys.argv[1], prices=int(sys.argv[2]), weather=1)
counts = Team.world().exchange(len(sweeps))
if Team.world().leads:
    print([counts, len(result.bids)])
"""


@pytest.fixture
def case(tmp_path):
    (path := tmp_path / "case.toml").write_text(
        PAPER_CASE.read_text(encoding="utf-8") + '\n[market]\npreset = "nordpool"\n', "utf-8"
    )
    return path


def test_they_take_under_three_lps_a_scenario_and_come_before_the_tails(case, monkeypatch):
    calls, at = Counter(), {}

    def count(kind, name):
        real = getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *a: calls.update([name]) or real(*a))

    count(KernelProgram if library() else CompiledProgram, "relax")
    count(Probe, "sweep")
    result = stochbid.solve(
        case,
        prices=10,
        weather=15,
        time_limit=600,
        progress=lambda line: at.setdefault(line.stage, calls.copy()),
    )
    assert result.trace["stage"][0] == "first bids"
    assert 150 <= at["first bids"]["relax"] <= 3 * 150  # with those that place the points
    assert at["first bids"]["sweep"] == 0
    assert at["hedge"]["sweep"] == calls["sweep"] > 24  # so a time limit allows for them


@pytest.mark.parametrize(("prices", "shares"), [(3, [14, 14]), (1, [28, 0])])
def test_the_ranks_share_the_sweeps(case, prices, shares):
    run = command(case, prices, ranks=2, program=("-c", COUNTING))
    assert run.returncode == 0, run.stderr
    counts, points = json.loads(run.stdout)
    assert counts == shares
    assert points > 24 * prices
