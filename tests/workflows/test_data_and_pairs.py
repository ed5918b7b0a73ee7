"""The user's own series, and paired scenarios, in each command's results and words."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.case_tables import problems_of, small_case
from support.checks import equals
from support.islands import CROSSED, ISLANDING, PAIRED, island, rows_of
from support.reference import reference_optimum

import stochbid
from stochbid.market.curves import BidCurves
from stochbid.problem.prepare import build_problem
from stochbid.workflows.bid.stress import _most_ordinary
from stochbid.workflows.evaluate.samples import own_trial, unseen_trial

ODD = "=1+1 <img src=x>/../y"


def page_in(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def test_a_bid_lists_the_data_and_their_names_stay_text(tmp_path):
    data = PAIRED["data"] | {ODD: [[-1, 2, 3]] * 4, "flow_kw": [7] * 4}
    result = stochbid.solve(island(PAIRED | {"data": data}), out=tmp_path)
    means = pd.read_csv(tmp_path / "dispatch.csv").groupby("quantity")["mean"].agg(list)
    assert means["data[islanded]"] == [0.3, 0.3, 0, 0.2]
    assert (means[f"data[{ODD}]"], means["data[flow_kw]"]) == ([0.7] * 4, [7] * 4)
    rows = result.scenario_dispatch()
    assert rows["flow_kw"][rows["data[islanded]"] == 1].tolist() == [equals(0)] * 3
    page = page_in(tmp_path)
    assert "<img src=x>" not in page and "Mean of data[=1+1 &lt;img" in page
    assert "3 paired scenarios" in page and "Pair 2" in page
    assert "data[islanded]" in result.figures()


def test_the_scenarios_files_give_the_same_pairs_back(tmp_path):
    case = island(PAIRED | {"data": PAIRED["data"] | {ODD: [[-1, 2, 3]] * 4}})
    result = stochbid.make_scenarios(case, out=tmp_path)
    summary = json.loads((tmp_path / "scenarios.json").read_text(encoding="utf-8"))
    assert summary["data_files"] == {ODD: "data_1.csv", "islanded": "data_islanded.csv"}
    assert result.data["islanded"].to_numpy().tolist() == PAIRED["data"]["islanded"]
    assert "A bid would use 3 paired scenarios." in page_in(tmp_path)
    keys = {key: summary[key] for key in ("pairing", "price_probabilities")}
    keys |= {key: tmp_path / f"{key}.csv" for key in ("prices", "renewables")}
    keys["data"] = {name: tmp_path / file for name, file in summary["data_files"].items()}
    assert build_problem(island(keys)).fingerprint == summary["input_hash"]
    stochbid.make_scenarios(small_case(), out=tmp_path)
    assert not list(tmp_path.glob("data_*"))


def test_a_study_of_pairs_plans_for_the_mean_of_all_their_weather():
    """At 200 the load is 0 or 100 kW, and at 100 always 100. δ is 10.

    The best bids are those loads' medians, 0 and 100. Those for the mean weather are 70 and 70.
    """
    scenarios = {
        "pairing": "paired",
        "prices": [[200, 200, 100]],
        "load": [[0, 100, 100]],
        "price_probabilities": [0.3, 0.2, 0.5],
    }
    case = small_case(
        scenarios=scenarios, real_time={"deviation_per_mwh": 10, "deviation_fraction": 0}
    )
    summary = stochbid.study(case, gammas=[]).summary
    assert summary["cost"] == equals(9 + 0.2 * 100 / 100)
    assert summary["mean_weather_cost"] == equals(9 + (0.3 * 70 + 0.7 * 30) / 100)
    assert summary["mean_price_cost"] == equals(9 + 0.3 * 100 / 100)


@pytest.mark.parametrize("scenarios", [CROSSED, PAIRED], ids=["crossed", "paired"])
def test_study_and_compare_meet_the_separate_milp(scenarios, tmp_path):
    case = island(scenarios)
    optimum = reference_optimum(build_problem(case))
    summary = stochbid.study(case, gammas=[], out=tmp_path).summary
    assert summary["cost"] == pytest.approx(optimum, rel=2e-3)
    assert min(summary["mean_weather_cost"], summary["mean_price_cost"]) >= optimum - 1e-5
    assert "takes its likelier value" in page_in(tmp_path)
    table = stochbid.compare(case, methods="ph,ef").table
    whole = table[table["scenarios"] == table["scenarios"].max()]
    assert whole["cost"].tolist() == pytest.approx([optimum] * 2, rel=2e-3)


def test_the_interval_of_pairs_is_that_of_independent_draws():
    forecast = {"renewables": {"kw": 20, "error_kw": 5}}
    case = small_case(
        forecast=forecast, scenarios={"pairing": "paired", "prices": PAIRED["prices"]}
    )
    trial, costs = own_trial(case, build_problem(case)), np.array([1.0, 2, 6])
    assert trial.interval(costs) == pytest.approx(stats.t.interval(0.95, 2, 3, stats.sem(costs)))
    assert "3 paired scenarios" in trial.meaning and "same weather" not in trial.meaning


def test_bids_are_evaluated_on_a_test_cases_data():
    case = island(PAIRED)
    curves = BidCurves.flat(np.full(4, 20.0))
    new = {"prices": np.add(PAIRED["prices"], 1), "renewables": np.add(PAIRED["renewables"], 1)}
    other = island(PAIRED | new | {"data": {"islanded": [[1, 0, 0]] * 4}})
    trial = unseen_trial(case, build_problem(case), curves, None, other)
    assert trial.title == "Out of sample"
    bids = pd.DataFrame({"period": [1, 2, 3, 4], "price_per_mwh": 0, "quantity_kw": 20})
    summary = stochbid.evaluate(case, bids, test_case=other).summary
    for sample, tested in (("in_sample", case), ("out_of_sample", other)):
        expected = reference_optimum(build_problem(tested), curves)
        assert summary[sample]["mean_cost"] == pytest.approx(expected, rel=1e-3)

    lacking = island(PAIRED | new | {"data": {}}, addition=lambda block, scenario: 1.0)
    [problem] = problems_of(unseen_trial, case, build_problem(case), curves, None, lacking)
    assert 'only one of the two cases has the data "islanded"' in problem


@pytest.mark.parametrize(
    ("wind", "islanded", "title"),
    [
        ([0], [[0, 1]], "New prices only"),
        ([0], [[0, 0.5]], "Out of sample"),
        ([[5, 6]], [[0.5, 0.5]], "Partly in sample"),
    ],
)
def test_a_test_case_is_titled_by_what_it_repeats(wind, islanded, title):
    def case_with(prices, islanded):
        scenarios = {"prices": prices, "renewables": wind, "data": {"islanded": islanded}}
        return small_case(scenarios=scenarios, additions=ISLANDING)

    case, other = case_with([[10, 20]], [[0, 1]]), case_with([[11, 21]], islanded)
    curves = BidCurves.flat(np.zeros(1))
    assert unseen_trial(case, build_problem(case), curves, None, other).title == title


def test_the_stress_test_takes_no_rare_island_for_the_most_ordinary_day():
    keys = {"prices": [50], "renewables": [[10, 20, 30]], "data": {"islanded": [[0, 1, 0]]}}
    scenarios = build_problem(small_case(scenarios=keys)).scenarios
    assert rows_of(scenarios, "islanded")[_most_ordinary(scenarios)] == 0
