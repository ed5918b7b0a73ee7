"""The user's own series reach additions and audits, and give the right answer by every path."""

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo
import pytest
from support.case_tables import problems_of, small_case
from support.checks import assert_brackets, equals
from support.commands import stochbid as command
from support.commands import summary_in
from support.islands import CROSSED, ISLANDING, PAIRED, example, island
from support.reference import reference_optimum

import stochbid
from stochbid.problem.prepare import build_problem
from stochbid.shaping.response import SiteResponse

CASE = """
[grid]
import_limit_kw = 120
export_limit_kw = 60
[load]
fixed_kw = [70, 90, 60]
[[generator]]
name = "diesel"
min_kw = 20
max_kw = 100
cost_at_min_per_h = 2
blocks = [{ kw = 80, cost_per_mwh = 90 }]
start_cost = 1
min_up_h = 2
[risk]
cvar_weight = 0.5
cvar_level = 0.7
[scenarios]
pairing = "paired"
prices = [[40, 95, 60], [120, 30, 70], [50, 80, 140]]
renewables = [[0, 30, 10], [5, 20, 0], [40, 0, 15]]
price_probabilities = [0.5, 0.3, 0.2]
[scenarios.data]
islanded = [[false, true, false], [false, true, false], [false, false, true]]
"""
TURBINE_COST = -5 + 0.1 * 35 * 0.115
"""It sells 50 kWh at 100, and one time in ten buys 35 of them back for 15 % more."""


def islanding_by_numbers(block, scenario):
    for t in scenario.periods:
        if scenario.data["islanded"][t] == 1:
            scenario.grid.flow_kw[t].fix(0)


@dataclass(frozen=True)
class Turbine(stochbid.Device):
    """It gives up to the series `water`. Its audit can be told to allow less."""

    table = "turbine"

    audited_share: float = 1.0

    def build(self, block, scenario):
        water = scenario.data["water"]
        block.power_kw = pyo.Var(scenario.periods, within=pyo.NonNegativeReals)
        block.limit = pyo.Constraint(scenario.periods, rule=lambda b, t: b.power_kw[t] <= water[t])
        return stochbid.Part(block.power_kw, outputs={"power_kw": block.power_kw})

    def audit(self, run):
        excess = run["power_kw"] - self.audited_share * run.data["water"]
        return stochbid.Audit(run["power_kw"], checks=[stochbid.Check("it lacks water", excess)])


def turbine_case(audited_share=1.0, **tables):
    scenarios = {
        "prices": [100],
        "renewables": [[5, 0]],
        "weather_probabilities": [0.1, 0.9],
        "data": {"water": [[10, 50]]},
    }
    turbine = {"name": "mill", "audited_share": audited_share}
    return small_case(scenarios=scenarios, turbine=[turbine], additions=Turbine, **tables)


def test_the_example_costs_what_a_pencil_says():
    """The site bids its load, at a mean price of 100, and expects 0.2 hours as an island.

    Such an hour burns 60 kWh at 150, sheds 40 at 1,000, and sells the bid back for 15 % less.
    """
    names = example()
    result = stochbid.solve(names["case_with"](names["AT_RANDOM"]), "ef", gap=1e-7)
    assert result.cost == equals(3 * 10 + 0.2 * (9 + 40 - 8.5))


@pytest.mark.parametrize("addition", [ISLANDING, islanding_by_numbers], ids=["terms", "numbers"])
@pytest.mark.parametrize(
    "risk", [{}, {"cvar_weight": 0.5, "cvar_level": 0.6}], ids=["mean", "CVaR"]
)
@pytest.mark.parametrize("scenarios", [CROSSED, PAIRED], ids=["crossed", "paired"])
def test_both_methods_and_back_ends_meet_the_separate_milp(scenarios, risk, addition):
    case = island(scenarios, addition, risk=risk)
    optimum = reference_optimum(build_problem(case))
    assert stochbid.solve(case, "ef", gap=1e-7).cost == equals(optimum)
    for subproblems in ("compiled", "pyomo"):
        result = stochbid.solve(case, gap=5e-3, subproblems=subproblems)
        assert_brackets(result, optimum)
        assert result.status == "gap_reached"


def test_two_ranks_and_mpi_sppys_driver_meet_the_separate_milp(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text(CASE)
    optimum = reference_optimum(build_problem(stochbid.load_case(path, additions=ISLANDING)))
    run = command("bid", path, "--additions", ISLANDING, "--out", tmp_path / "out", ranks=2)
    assert "3 paired scenarios" in run.stderr, run.stderr
    summary = summary_in(tmp_path / "out")
    assert summary["status"] == "gap_reached"
    assert summary["lower_bound"] - 1e-5 <= optimum <= summary["cost"] + 1e-5

    run = command(
        *("--module-name", "scenario_creators.case_file", "--case", path),
        *("--additions", ISLANDING, "--EF", "--EF-solver-name=highs", "--EF-mipgap=0"),
        program=("-m", "mpi4py", "-m", "mpisppy.generic_cylinders"),
    )
    assert float(run.stdout.partition("EF objective: ")[2].split()[0]) == equals(optimum)


@pytest.mark.parametrize("scenarios", [CROSSED, PAIRED], ids=["crossed", "paired"])
def test_block_orders_keep_each_island_off_the_grid(scenarios):
    rows = stochbid.solve(island(scenarios, market={"orders": "blocks"})).scenario_dispatch()
    flow_kw = rows["flow_kw"].abs().groupby(rows["data[islanded]"]).max()
    assert flow_kw[1] == equals(0) and flow_kw[0] > 10


def test_one_model_serves_all_scenarios_unless_the_numbers_are_needed():
    assert build_problem(island()).survey.frozen == ()
    frozen = build_problem(island(addition=islanding_by_numbers)).survey.frozen
    assert frozen == ("data[islanded]", "load_kw", "renewables_kw")


def test_a_name_that_is_not_there_gets_a_remedy():
    misspelt = island(CROSSED | {"data": {"islandd": [0, 0, 0, 1]}})
    assert (
        'no series "islanded". Did you mean "islandd"?' in problems_of(build_problem, misspelt)[0]
    )
    none = island(CROSSED | {"data": {}})
    assert "Give it in [scenarios.data]" in problems_of(build_problem, none)[0]


def test_a_devices_audit_sees_each_scenarios_data():
    assert stochbid.solve(turbine_case(), "ef", gap=1e-7).cost == equals(TURBINE_COST)
    with pytest.raises(stochbid.SolveError, match="it lacks water"):
        stochbid.solve(turbine_case(audited_share=0.5))


def test_a_markets_rules_do_not_hold_the_bids_to_what_the_windiest_scenario_can_do():
    """It is an island in one case, and short of water in the other."""
    rules = {"max_points": 5}
    scenarios = {
        "prices": [100],
        "renewables": [[60, 50]],
        "weather_probabilities": [0.1, 0.9],
        "data": {"islanded": [[1, 0]]},
    }
    windy = small_case(scenarios=scenarios, market=rules, additions=ISLANDING)
    assert stochbid.solve(windy, "ef", gap=1e-7).cost == equals(-5 + 0.1 * 50 * 0.115)
    assert SiteResponse(build_problem(windy)).deliverable_kw[0] == -60
    assert stochbid.solve(turbine_case(market=rules), "ef", gap=1e-7).cost == equals(TURBINE_COST)


def test_a_plan_takes_a_switch_at_its_likelier_value_and_any_other_series_at_its_mean():
    data = CROSSED["data"] | {"level": [[-10, 0]] * 4}
    problem = build_problem(island(CROSSED | {"data": data}))
    for weather in (problem.scenarios.mean_weather, problem.with_mean_weather().scenarios.weather):
        assert np.ravel(weather["data[islanded]"]).tolist() == [0, 0, 0, 1]
        assert np.ravel(weather["data[level]"]) == pytest.approx([-7] * 4)
