"""A unit that takes several periods to climb: its tighter rows must cut off no whole plan."""

import numpy as np
import pytest
from support.checks import equals
from support.random_cases import random_problem
from support.reference import reference_optimum

from stochbid.backends.compiled import CompiledProgram
from stochbid.backends.program import Search


@pytest.mark.parametrize("seed", range(24))
def test_the_optimum_is_the_references(seed):
    random = np.random.default_rng(seed)
    unit = {
        "name": "slow",
        "min_kw": int(random.choice([0, 5, 20])),
        "blocks": [{"kw": 15, "cost_per_mwh": 40}, {"kw": 25, "cost_per_mwh": 60}],
        "cost_at_min_per_h": 1.5,
        "start_cost": 0.1,
        "min_up_h": int(random.integers(1, 8)),
        "ramp_kw_per_h": int(random.choice([7, 12, 22])),
    }
    unit["max_kw"] = unit["min_kw"] + 40
    if seed % 3 == 0:
        unit |= {"initial_kw": unit["max_kw"] - 10, "initial_state_h": int(random.integers(5))}
    prices = np.repeat(random.choice([-150.0, 30.0, 400.0], 6), 2)[:, None]
    problem = random_problem(
        seed,
        periods=12,
        prices=1,
        weather=1,
        step_minutes=60,
        generator=[unit],
        battery=[],
        flexible_load=[],
        grid={"import_limit_kw": 300, "export_limit_kw": 300},
        scenarios={"prices": prices, "load": np.full((12, 1), 30.0)},
    )
    found = CompiledProgram(problem.model(0, mutable=True)).search(Search())
    assert found.objective == equals(reference_optimum(problem))
