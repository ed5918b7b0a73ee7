"""The oracle itself, against the optima of another independent MILP."""

import csv
from pathlib import Path

import pytest
from support.reference import reference_solution
from support.solving import audit

from stochbid.case.load import load_case
from stochbid.problem.prepare import build_problem

CASES = Path(__file__).parents[1] / "cases"
KNOWN = list(csv.reader((CASES / "expected.csv").read_text().splitlines()))[1:]
SLOW = ("decc_", "all_options_1", "all_options_3", "all_options_4", "whole_site_1")


@pytest.mark.parametrize(("name", "least", "most"), [r for r in KNOWN if not r[0].startswith(SLOW)])
def test_the_reference_meets_the_known_optimum_and_passes_the_audit(name, least, most):
    problem = build_problem(load_case(CASES / name / "case.toml"))
    optimum, curves, dispatch = reference_solution(problem)
    assert float(least) <= optimum <= float(most)
    assert problem.scenarios.probabilities @ audit(
        problem, curves, dispatch
    ).costs == pytest.approx(optimum)
