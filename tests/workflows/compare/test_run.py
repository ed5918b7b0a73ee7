from dataclasses import replace

import numpy as np
import pytest
from support.commands import case_file

import stochbid
from stochbid.market.curves import BidCurves
from stochbid.workflows.compare.files import write_comparison
from stochbid.workflows.compare.one_method import Run
from stochbid.workflows.compare.plan import make_plan, size_of
from stochbid.workflows.compare.run import Comparison

USUAL = {"sizes": None, "methods": "ph,ef,ph-pyomo", "solver": "highs", "memory_limit": None}


def plan_for(name, **changes):
    return make_plan({"case": name and case_file(name), "time_limit": 30.0, **USUAL, **changes})


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        (None, ["3x2", "5x4", "10x8", "20x15"]),
        ("decc_4x3_gamma6", ["2x2", "4x3"]),
        ("islanded_min_up", ["1x1"]),
    ],
)
def test_the_usual_sizes_lead_up_to_the_cases_own(name, sizes):
    assert [size_of(problem) for problem in plan_for(name).problems] == sizes


def test_every_fault_is_refused_at_once():
    with pytest.raises(stochbid.InputError) as refusal:
        plan_for("decc_4x3_gamma6", sizes="2x2,9x2", methods="ef,simplex", gap=5, memory_limit=0)
    flags = [line.split(":")[0] for line in refusal.value.problems]
    assert flags == ["--memory-limit", "--gap", "--methods", "--sizes 9x2"]


@pytest.mark.parametrize("sizes", ["", "300", "0x4", "2x2,", [(2, 2.5)], [20, 15], []])
def test_a_size_is_two_counts(sizes):
    with pytest.raises(stochbid.InputError, match="is not PRICESxWEATHER"):
        plan_for(None, sizes=sizes)


def made_up(*changes):
    """A comparison of ph, ef and ph-pyomo, which bid 0, 10 and 4 kW in the first period."""
    plan = plan_for(None, sizes="2x1")
    runs = [
        Run(plan.problems[0], method, 1, "gap_reached", "", 1.0, 100.0, 99.9, 1, curves)
        for method, kw in zip(plan.methods, (0, 10, 4), strict=True)
        for curves in [BidCurves.flat(kw * np.eye(24)[0])]
    ]
    runs[: len(changes)] = (replace(run, **c) for run, c in zip(runs, changes, strict=False))
    return Comparison(plan, 1, tuple(runs))


def test_curves_are_measured_from_the_extensive_form_or_else_from_ph():
    comparison = made_up()
    ph, ef, pyomo = map(comparison.difference, comparison.runs)
    assert ef is None
    assert (ph.most_kw, ph.mean_kw, pyomo.most_kw) == pytest.approx((10, 10 / 24, 6))
    comparison = made_up({}, {"curves": None})
    ph, ef, pyomo = map(comparison.difference, comparison.runs)
    assert (ph, ef, pyomo.reference.method, pyomo.most_kw) == (None, None, "ph", 4)


def test_a_bound_above_another_methods_cost_is_a_warning():
    assert made_up().warnings == []
    warnings = made_up({"cost": 102.0, "lower_bound": 101.0}).warnings
    assert len(warnings) == 2
    assert "the bound of ph, 101.000000, is above the cost of the bids of ef" in warnings[0]


def test_runs_without_figures_and_users_text_are_written_safely(tmp_path):
    nothing = {"curves": None, "cost": np.inf, "lower_bound": -np.inf, "seconds": np.nan}
    comparison = made_up(*[nothing | {"status": "failed", "note": "=1+1 <b>"}] * 3)
    write_comparison(tmp_path, comparison)
    assert (tmp_path / "compare.csv").read_text().count(",'=1+1 <b>,") == 3
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "=1+1 &lt;b&gt;" in page
    assert "no method proved the gap" in page


def test_the_function_returns_the_table_and_the_figures(capfd):
    case = stochbid.load_case(case_file("battery_three_prices"))
    result = stochbid.compare(case, [(3, 1)], ["ph"])
    assert result.table["cost"].tolist() == pytest.approx([-406.08431], rel=1e-3)
    assert result.figures()["time"].data[0].x == (3,)
    assert capfd.readouterr() == ("", "")


def test_the_extensive_forms_time_is_that_at_which_its_gap_was_proven():
    """Left to itself, the solver would search on to the time limit."""
    result = stochbid.compare(case_file("decc_20x15"), [(5, 4)], ["ef"], time_limit=600)
    (run,) = result._comparison.runs
    assert run.status == "gap_reached"
    assert [line.gap <= 1e-3 for line in run.trace].index(True) == len(run.trace) - 1
    assert run.trace[-1].stage != "extensive form"
