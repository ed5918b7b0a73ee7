import numpy as np
import pytest
from support.case_tables import PRICES, problems_of, small_case

from stochbid.problem.prepare import build_problem, fresh_scenarios, prepare

GIVEN = {"prices": [[10, 11, 90]] * 4, "renewables": [[1, 2]] * 4}


@pytest.mark.parametrize(
    ("gamma", "expected"),
    [
        (1.5, [1.5] * 6),
        ({"by_price": [1, 2, 9]}, [1, 1, 2, 2, 4, 4]),
        ({"by_weather": [1, 2]}, [1, 2] * 3),
        ({"by_scenario": [[0, 1], [2, 3], [1, 0]]}, [0, 1, 2, 3, 1, 0]),
    ],
)
def test_gamma_by_scenario(gamma, expected):
    case = small_case(scenarios=GIVEN, real_time={"gamma": gamma})
    assert build_problem(case).budgets(np.arange(6)).tolist() == expected
    assert build_problem(case, gamma=0).budgets(np.arange(6)).tolist() == [0] * 6


def test_gamma_by_scenario_pins_the_count_of_sampled_scenarios():
    case = small_case(
        scenarios={"price_count": 2},
        forecast={"prices": {"per_mwh": [50] * 4, "error_fraction": 0.1}},
        real_time={"gamma": {"by_price": [1, 2]}},
    )
    assert "Add --gamma" in problems_of(build_problem, case, prices=3)[0]
    assert len(build_problem(case, prices=3, gamma=1).scenarios) == 3
    assert fresh_scenarios(case, build_problem(case), prices=5).scenarios.gamma_h.item() == 1.5


def test_an_impossible_scenario_is_dropped_with_its_gamma_and_a_note():
    scenarios = {**GIVEN, "price_probabilities": [0.5, 0, 0.5], "weather_probabilities": [0, 1]}
    prepared = prepare(
        small_case(scenarios=scenarios, real_time={"gamma": {"by_price": [1, 2, 3]}})
    )
    kept = prepared.problem.scenarios
    assert kept.prices_per_mwh[:, 0].tolist() == [10, 90]
    assert kept.renewables_kw.tolist() == [[[2] * 4]]
    assert kept.gamma_h.tolist() == [[1], [3]]
    assert "price scenario 2" in prepared.notes[0]


def test_files_are_reduced_to_fewer_and_refuse_more():
    case = small_case(scenarios=GIVEN)
    prepared = prepare(case, prices=2)
    assert prepared.problem.scenarios.prices_per_mwh[:, 0].tolist() == [11, 90]
    assert prepared.problem.scenarios.price_probabilities == pytest.approx([2 / 3, 1 / 3])
    assert "reduced to 2" in prepared.notes[0]
    more_prices, more_weather = problems_of(build_problem, case, prices=4, weather=3)
    assert "--prices 4 asks for more than the 3" in more_prices
    assert "--weather 3 asks for more than the 2" in more_weather


def test_load_may_differ_between_weather_scenarios():
    scenarios = build_problem(small_case(scenarios={**GIVEN, "load": [[5, 6]] * 4})).scenarios
    assert scenarios.pick(scenarios.load_kw, np.arange(4))[:, 0].tolist() == [5, 6, 5, 6]
    assert "pair up" in problems_of(scenarios={**GIVEN, "load": [[5, 6, 7]] * 4})[0]


def test_bad_flags_come_at_once():
    problems = problems_of(
        build_problem, small_case(), prices=0, weather=2.5, seed=-1, gamma=np.nan
    )
    assert [problem.split()[0] for problem in problems] == [
        "--prices",
        "--weather",
        "--seed",
        "--gamma",
    ]


def test_files_cannot_give_fresh_scenarios():
    case = small_case(scenarios={"prices": PRICES}, forecast={"load": {"error_kw": 1}})
    assert fresh_scenarios(case, build_problem(case)) is None
