import os
import resource
import subprocess
import sys

import pytest
from pyomo.core import Constraint, Var
from support.markets import random_problem

from stochbid.shaping.design import design_orders
from stochbid.solver.extensive.form import build_extensive
from stochbid.solver.runtime import memory
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.memory import TooLargeError, check_extensive_fits, extensive_bytes


def test_the_size_is_near_that_of_the_model_itself():
    problem = random_problem(1, prices=4, weather=3)
    model, _ = build_extensive(design_orders(problem), Clock())
    built = sum(1 for _ in model.component_data_objects((Var, Constraint)))
    assert memory.extensive_size(problem) == pytest.approx(built, rel=0.1)


def test_a_form_that_cannot_fit_is_refused_with_the_estimate(monkeypatch):
    problem = random_problem(1, prices=100, weather=100)
    needed = extensive_bytes(problem)
    monkeypatch.setattr(memory, "available_bytes", lambda: needed)
    check_extensive_fits(problem)
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**9)
    with pytest.raises(TooLargeError, match=rf"10,000 .* {needed / 1e9:.2f} GB.* 1.00 GB.*ph"):
        check_extensive_fits(problem)


def test_the_limits_of_the_process_and_of_its_job_count(monkeypatch, tmp_path):
    step = tmp_path / "job" / "step"
    step.mkdir(parents=True)
    (step / "memory.max").write_text("max\n")
    (step.parent / "memory.max").write_text("3000\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(memory, "GROUPS", tmp_path)
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    assert memory.available_bytes() == 3000
    monkeypatch.setattr(resource, "getrlimit", lambda _: (2000, 2000))
    assert memory.available_bytes() == 2000


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_peak_outlasts_the_memory_and_is_not_inherited():
    ballast = b"x" * 300_000_000
    del ballast
    assert memory.peak_bytes(os.getpid()) > 300e6
    code = "from stochbid.solver.runtime.memory import own_peak_bytes; print(own_peak_bytes())"
    assert 10e6 < int(subprocess.check_output([sys.executable, "-c", code])) < 200e6
