"""`[history.data]`: the user's own series as records, in scenarios and in a backtest."""

import numpy as np
import pytest
from support.case_tables import problems_of
from support.checks import equals
from support.islands import OUTAGES, outage_case, rows_of

import stochbid
from stochbid.problem.prepare import build_problem, fresh_scenarios, prepare
from stochbid.scenarios.data import data_ahead
from stochbid.solver.recourse.operator import Operator, known_day

MODELS = ["past_days", "forecast"]


def days_of(scenarios):
    return rows_of(scenarios, "spread")[:, 0] + 20.25


def with_gap(day):
    return OUTAGES.assign(spread=OUTAGES["spread"].mask(OUTAGES.index.day == day))


@pytest.mark.parametrize("records", [{}, {"load": OUTAGES["load"]}], ids=["alone", "with load"])
@pytest.mark.parametrize("model", MODELS)
def test_each_scenario_has_the_data_of_one_day_that_had_ended_by_gate_closure(model, records):
    case = outage_case(price_model=model, extreme_probability=0.01, **records)
    scenarios = build_problem(case).scenarios
    days = days_of(scenarios)
    assert set(days) <= set(range(1, 14)) and len(set(days)) > 2
    assert rows_of(scenarios, "islanded").tolist() == [[0, 0, day % 3 == 0, 0] for day in days]


@pytest.mark.parametrize("model", MODELS)
def test_a_day_with_a_gap_is_not_used(model):
    made = prepare(outage_case(with_gap(12), price_model=model))
    assert 12 not in days_of(made.problem.scenarios)
    assert "data[spread] is incomplete on 2024-06-12: not used." in made.warnings


def test_fresh_days_are_the_unused_ones_though_their_data_repeat():
    case = outage_case(data={"islanded": OUTAGES["islanded"]}, price_count=2, weather_count=4)
    fresh = fresh_scenarios(case, build_problem(case), prices=50).scenarios
    assert rows_of(fresh, "islanded")[:, 2].tolist() == [day % 3 == 0 for day in range(9, 0, -1)]


def test_what_would_change_the_values_is_refused_or_told():
    forecast = {"file": OUTAGES, "column": "spread", "forecast": "price"}
    assert "x: data take no forecast" in problems_of(outage_case, data={"x": forecast})[0]
    brief = outage_case(data={"islanded": OUTAGES["islanded"] & (OUTAGES.index.hour == 12)})
    assert "changes within some periods" in " ".join(prepare(brief).warnings)
    assert "changes within some periods" not in " ".join(prepare(outage_case()).warnings)


def test_a_stale_record_is_refused_beside_fitted_forecasts():
    case = outage_case(
        data={"islanded": OUTAGES["islanded"].shift(-60, "D")}, price_model=MODELS[1]
    )
    assert "data[islanded] has no value in the 28 days" in problems_of(build_problem, case)[0]


def test_the_outlook_of_a_switch_is_0_or_1_and_that_of_a_level_may_be_negative():
    lasting = np.array([0.8, 0.5, 0.2])
    assert data_ahead(np.ones(1), np.zeros(4), lasting).tolist() == [1, 1, 0]
    assert data_ahead(np.zeros(1), np.array([0, 1, 0, 1]), lasting).tolist() == [1, 0, 1]
    level = data_ahead(np.array([-20]), np.array([-10, -15, -10, 0]), lasting)
    assert level.tolist() == [-20, -15, -2]


def test_the_operator_plans_on_values_that_the_series_can_have():
    seen = set()

    def watch(block, scenario):
        seen.update((float(x), float(y)) for x, y in zip(*scenario.data.values(), strict=True))

    problem = build_problem(outage_case(tables={"additions": watch}))
    forecast = problem.scenarios.mean_weather
    real = forecast | {"data[islanded]": np.array([0.0, 1, 0, 0])}
    day = known_day(problem.site, None, problem.scenarios.mean_prices, forecast)
    seen.clear()
    Operator(day).operate(np.zeros(4), real)
    assert {islanded for islanded, _ in seen} == {0, 1}
    assert max(spread for _, spread in seen) < 0


def test_the_trial_of_the_curves_shows_an_addition_only_0_and_1():
    def strict(block, scenario):
        return sum({0: 0.0, 1: 1.0}[float(value)] for value in scenario.data["islanded"])

    result = stochbid.solve(outage_case(tables={"additions": strict}, price_count=9), gap=0.01)
    assert (result.status, result.summary["curve_response"]["held_out_scenarios"]) == (
        "gap_reached",
        9,
    )


@pytest.mark.parametrize("model", MODELS)
def test_a_backtest_meets_each_days_islands_and_skips_a_day_without_data(model, tmp_path):
    """With nothing to supply it, the island of the 21st sheds 30 kW for six hours."""
    grid = {"import_limit_kw": 100, "export_limit_kw": 100, "shed_cost_per_mwh": 1000}
    tables = {"grid": grid, "generator": [], "battery": []}
    case = outage_case(with_gap(22), tables, price_model=model)
    result = stochbid.backtest(case, "2024-06-20", "2024-06-22", out=tmp_path)
    site_costs = result.daily.filter(like="site")
    assert site_costs.to_numpy().tolist() == [[equals(0)] * 4, [equals(180)] * 4]
    assert "[history] lacks data[spread]" in str(result.summary)
    assert result.summary["forecasts"]["data[islanded]"]["mean"] == 1 / 8
    assert "data[islanded] (no unit)" in (tmp_path / "report.html").read_text(encoding="utf-8")
