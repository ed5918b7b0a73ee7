"""Every step heeds the time limit and signals. The clock counts solves, so nothing is timed."""

import math
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.commands import summary_in
from support.random_cases import random_case

import stochbid
from stochbid.backends.compiled import CompiledProgram
from stochbid.backends.kernel.program import KernelProgram
from stochbid.backends.program import UNFINISHED
from stochbid.backends.scenario_solver import Loaded
from stochbid.problem.prepare import build_problem
from stochbid.shaping.design import design_orders
from stochbid.shaping.probe import OutOfTimeError, Probe, heeding
from stochbid.shaping.response import SiteResponse
from stochbid.solver.blocks import apart
from stochbid.solver.run import NoBidsError
from stochbid.solver.runtime import stoppable
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.solver.tails import sweep_prices
from stochbid.workflows import inputs
from stochbid.workflows.caller import COMMAND, Caller

HELD_BACK = Path(__file__).parents[2] / "faults" / "running" / "bids_held_back" / "case.toml"
SOLVE_S = 0.1
PERIODS = 24
KINDS = {
    "speculation": {"real_time": {"deviation_per_mwh": 5, "premium_per_mwh": 12}},
    "market": {"market": {"max_points": 4, "quantity_tick_kw": 1}},
    "blocks": {"market": {"orders": "blocks", "max_blocks": 2}},
}


class CountedClock(Clock):
    def __init__(self, signal_s=math.inf):
        super().__init__()
        self.now_s = 0.0
        self.signal_s = signal_s
        self.orders_s = None

    @property
    def elapsed(self):
        return self.now_s

    def tick(self):
        self.now_s += SOLVE_S
        if self.now_s - SOLVE_S <= self.signal_s < self.now_s:
            self.interrupted = True


def run(case, clock, out, **keywords):
    """The result, or the error if there were no bids in time."""

    def counted(method):
        def call(*arguments):
            clock.tick()
            if clock.orders_s is None and (out / "bids.csv").exists():
                clock.orders_s = clock.now_s
            return method(*arguments)

        return call

    token = COMMAND.set(Caller(clock))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stoppable, "GRACE_S", 600)  # no work is left behind by the real time
        for kind in (KernelProgram, CompiledProgram):
            patch.setattr(kind, "relax", counted(kind.relax))
        try:
            return stochbid.solve(case, out=out, no_report=True, **keywords)
        except NoBidsError as error:
            return error
        finally:
            COMMAND.reset(token)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_a_run_ends_in_time_wherever_the_limit_or_a_signal_falls(kind, seed, tmp_path):
    case = random_case(seed, periods=PERIODS, prices=2, weather=2, step_minutes=60, **KINDS[kind])
    whole = run(case, full := CountedClock(), tmp_path / "whole", gap=0.02)
    fifths = np.arange(5) + np.random.default_rng(seed).random(5)
    for k, stop_s in enumerate(full.now_s * fifths / 5):
        by_signal = (k + seed) % 2
        clock = CountedClock(stop_s if by_signal else math.inf)
        out = tmp_path / "out"
        result = run(case, clock, out, gap=0.02, time_limit=None if by_signal else stop_s)
        assert clock.now_s - stop_s <= (3 if by_signal else max(3, stop_s / 10))
        if isinstance(result, NoBidsError):
            assert " s went to " in str(result)
            assert not (out / "bids.csv").exists()
        else:
            assert summary_in(out)["cost"] == result.cost >= whole.lower_bound - 1e-6
            assert result.lower_bound <= whole.cost + 1e-6
    assert not isinstance(result, NoBidsError)


@pytest.mark.parametrize("by_signal", [False, True])
def test_ready_bids_do_not_wait_for_a_warning(by_signal, tmp_path):
    stop_s = 15  # the solve ends before this, and the warning's MILPs long after
    clock = CountedClock(stop_s if by_signal else math.inf)
    result = run(HELD_BACK, clock, tmp_path, gap=0.01, time_limit=None if by_signal else stop_s)
    assert result.status == "gap_reached"
    assert clock.orders_s < stop_s < clock.now_s < stop_s + 1.5
    assert any("premium_per_mwh makes it pay" in line for line in result.warnings)
    assert any("That was not checked" in line for line in result.warnings)


def test_a_run_without_bids_names_the_step_that_took_the_time(tmp_path):
    case = random_case(1, periods=96, prices=2, weather=2, step_minutes=15, **KINDS["market"])
    clock = CountedClock()
    error = run(case, clock, tmp_path, time_limit=1)
    assert "went to finding what the site can deliver" in str(error)
    assert clock.now_s < 2.2


def test_the_design_of_a_part_is_given_up_with_the_bids_kept(tmp_path, monkeypatch):
    """Beside blocks, the curves of the site without its stores are designed in mid-solve."""
    clock = CountedClock()

    def at_the_limit(problem):
        clock.limit_s = min(clock.limit_s, clock.now_s)
        return design_orders(problem)

    monkeypatch.setattr(apart, "design_orders", at_the_limit)
    case = random_case(1, periods=48, prices=4, weather=2, step_minutes=30, **KINDS["blocks"])
    result = run(case, clock, tmp_path, gap=1e-6)
    assert result.status == "time_limit"
    assert clock.now_s - clock.seconds["stress_test"] - clock.limit_s < 1.5


def test_a_reach_that_waited_for_decisions_is_given_up_and_the_curves_stay_level(monkeypatch):
    """Decisions that come before the prices give the finishing step a new response."""
    case = random_case(1, periods=96, prices=2, weather=1, step_minutes=15, **KINDS["market"])
    design = design_orders(problem := build_problem(case))
    design = replace(design, response=SiteResponse(problem))
    clock, flows = CountedClock(), Probe.flows
    clock.interrupted = True
    monkeypatch.setattr(Probe, "flows", lambda *a: clock.tick() or flows(*a))
    (warning,) = sweep_prices(design, Team.world(), clock)
    assert "not shaped" in warning and "interrupted" in warning
    assert clock.now_s < 1.5


def test_a_probes_milp_is_told_to_stop(monkeypatch):
    clock, told = CountedClock(), []

    def searching(loaded, root, tolerance, switches, prove, limits):
        told.append(limits().watch(math.inf, -math.inf))
        clock.interrupted = True
        told.append(limits().watch(math.inf, -math.inf))
        return UNFINISHED

    response = SiteResponse(build_problem(random_case(1)))
    monkeypatch.setattr(Loaded, "make_whole", searching)
    with pytest.raises(OutOfTimeError), heeding(lambda: clock.up):
        _ = response.reach_kw
    assert told == [False, True]


def test_reading_is_given_up_too(monkeypatch):
    clock, ended = CountedClock(), threading.Event()

    def slow(*_):
        clock.now_s += 5
        ended.wait(60)

    monkeypatch.setattr(stoppable, "GRACE_S", 0)
    monkeypatch.setattr(inputs, "open_case", slow)
    token = COMMAND.set(Caller(clock))
    try:
        with pytest.raises(NoBidsError, match=r"5\.0 s went to reading the case"):
            stochbid.solve(time_limit=1)
    finally:
        COMMAND.reset(token)
        ended.set()
