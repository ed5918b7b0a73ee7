"""The cases of tests/cases against the optima in expected.csv."""

import csv

import pytest
from support.commands import CASES, case_file

import stochbid

with (CASES / "expected.csv").open() as file:
    OPTIMA = {
        row["case"]: (float(row["optimum_at_least"]), float(row["optimum_at_most"]))
        for row in csv.DictReader(file)
    }

GAPS = {"decc_4x3_gamma6": 1e-3, "all_options_1": 5e-3, "all_options_4": 5e-3}
"""Closer gaps take the extensive form seconds on these."""


def solved(name, method, gap):
    result = stochbid.solve(stochbid.load_case(case_file(name)), method, gap, abs_gap=0)
    least, most = OPTIMA[name]
    assert result.lower_bound <= most
    assert result.cost >= least
    return result, most


def test_every_case_has_an_optimum():
    assert {path.parent.name for path in CASES.glob("*/case.toml")} == set(OPTIMA)


# The extensive form of decc_20x15 takes minutes, and belongs to the benchmarks.
@pytest.mark.parametrize("name", sorted(set(OPTIMA) - {"decc_20x15"}))
def test_the_extensive_form_meets_the_optimum(name):
    gap = GAPS.get(name, 1e-5)
    result, optimum = solved(name, "ef", gap)
    assert (result.status, result.gap <= gap) == ("gap_reached", True)
    assert result.cost - optimum <= gap * abs(result.cost)


@pytest.mark.parametrize("name", sorted(OPTIMA))
def test_hedging_brackets_the_optimum(name):
    gap = 5e-3 if name.startswith(("all_options", "whole_site")) else 1e-3
    result, optimum = solved(name, "ph", gap)
    assert result.status == "gap_reached"
    assert result.cost - optimum <= gap * abs(optimum)
