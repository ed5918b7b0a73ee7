"""`[scenarios.data]` and `pairing`: how they are read, reduced and refused."""

import numpy as np
import pandas as pd
import pytest
from support.case_tables import PRICES, problems_of, small_case
from support.islands import CROSSED, PAIRED, island, rows_of

import stochbid
from stochbid.problem.prepare import build_problem, fresh_scenarios, prepare

FLAGS = [[0, 1], [0, 1], [0, 0], [1, 0]]
WIND = {"renewables": {"kw": 20, "error_kw": 5}}
SAMPLED = WIND | {"prices": {"per_mwh": [50, 60, 70, 80], "error_fraction": 0.2}}


def with_data(data, **keys):
    return small_case(scenarios={"prices": PRICES, "data": data, **keys})


@pytest.mark.parametrize(
    "given",
    [
        FLAGS,
        np.array(FLAGS, bool).tolist(),
        np.array(FLAGS, bool),
        pd.DataFrame(FLAGS, columns=["a", "b"]).astype(bool),
        {"file": pd.DataFrame(FLAGS, columns=["a", "b"]) / 2, "scale": 2},
    ],
)
def test_data_take_every_form_of_a_scenario_table(given):
    scenarios = build_problem(with_data({"x": given})).scenarios
    assert rows_of(scenarios, "x").T.tolist() == np.tile(FLAGS, 2).tolist()


def test_data_keep_their_values_whatever_their_name_or_header_suggests(tmp_path):
    (tmp_path / "x.csv").write_text("period,a (MW),b (MW)\n1,-0.01,9\n2,1,9\n3,2,9\n4,5,9\n")
    names = ("load_kw", "price_per_mwh", "renewables")
    case = with_data(dict.fromkeys(names, tmp_path / "x.csv"))
    scenarios = build_problem(case).scenarios
    assert all(rows_of(scenarios, name)[0].tolist() == [-0.01, 1, 2, 5] for name in names)
    assert not (case.warnings or scenarios.load_kw.any() or scenarios.renewables_kw.any())
    stated = with_data({"x": {"file": tmp_path / "x.csv", "unit": "MW"}})
    assert "x: unit converts nothing" in stated.warnings[0]


def test_the_hash_covers_the_values_and_names_but_not_their_order():
    def fingerprint(**data):
        return build_problem(with_data(data)).fingerprint

    ones = [1, 1, 1, 1]
    assert fingerprint(a=FLAGS, b=ones) == fingerprint(b=ones, a=FLAGS)
    assert fingerprint(a=FLAGS, b=ones) != fingerprint(a=ones, b=FLAGS)
    assert fingerprint(a=FLAGS) != fingerprint(b=FLAGS)
    assert fingerprint() == build_problem(small_case()).fingerprint


def test_data_that_no_addition_can_read_get_a_warning():
    assert 'read the data ("x"), and there is none' in prepare(with_data({"x": FLAGS})).warnings[0]
    assert not prepare(island()).warnings


@pytest.mark.parametrize(
    ("scenarios", "words"),
    [
        (CROSSED | {"data": {"x": [[1, 2, 3]] * 4}}, "renewables and data[x] have 2 and 3 scen"),
        (CROSSED | {"data": {"x": FLAGS[:3]}}, "[scenarios.data]: x has 3 periods"),
        (CROSSED | {"data": {"x": [0, np.nan, 0, 0]}}, "x, period 2: nan is not a finite"),
        (CROSSED | {"data": {"a\nb": FLAGS}}, "cannot name a series"),
        (CROSSED | {"data": FLAGS}, "Write [scenarios.data] on a line"),
        (CROSSED | {"pairing": "pairs"}, 'must be "product" or "paired"'),
        (PAIRED | {"renewables": FLAGS}, "prices and renewables and data[islanded] have 3 and 2"),
        (PAIRED | {"prices": [1, 20, 30, 40]}, "needs 3 columns of prices"),
        (PAIRED | {"weather_probabilities": [1]}, "Use price_probabilities"),
        (PAIRED | {"weather_count": 2}, "Use price_count"),
        (PAIRED | {"price_count": 4}, "more than the 3"),
        (PAIRED | {"price_probabilities": [0.5, 0.5]}, "has 2 values for 3"),
    ],
)
def test_a_fault_is_named(scenarios, words):
    [problem] = problems_of(scenarios=scenarios)
    assert words in problem


def test_pairs_keep_their_columns_together_when_one_cannot_happen():
    gamma = {"gamma": {"by_price": [1, 2, 3]}}
    made = prepare(island(PAIRED | {"price_probabilities": [0.25, 0, 0.75]}, real_time=gamma))
    s = made.problem.scenarios
    assert (s.price_count, s.weather_count, s.probabilities.tolist()) == (2, 1, [0.25, 0.75])
    assert s.prices_per_mwh[:, 0].tolist() == [10, -30]
    assert s.renewables_kw[:, 0, 0].tolist() == [0, 10]
    assert rows_of(s, "islanded")[:, 3].tolist() == [0, 1]
    assert s.gamma_h.tolist() == [[1], [3]]
    assert "probability of 0: paired scenario 2" in " ".join(made.notes)
    assert s.name(1) == "pair 2"


@pytest.mark.parametrize("form", [{"by_weather": [1, 2, 3]}, {"by_scenario": [[1], [2], [3]]}])
def test_pairs_take_gamma_by_price_alone(form):
    [problem] = problems_of(scenarios=PAIRED, real_time={"gamma": form})
    assert 'no meaning with pairing = "paired". Use by_price' in problem


def test_pairs_have_one_weather_each():
    assert len(build_problem(island(PAIRED), weather=1).scenarios) == 3
    assert "--weather 2 has no meaning" in problems_of(build_problem, island(PAIRED), weather=2)[0]


def test_reduction_keeps_a_rare_island_beside_far_larger_numbers():
    wind = np.random.default_rng(0).uniform(0, 90, (4, 20))
    islanded = np.zeros((4, 20))
    islanded[:, 7] = 1
    case = with_data({"islanded": islanded}, renewables=wind)
    s = build_problem(case, weather=4).scenarios
    assert s.probabilities @ rows_of(s, "islanded") == pytest.approx([0.05] * 4)


def test_pairs_are_reduced_on_prices_and_weather_together():
    """Each of four kinds of day comes twice. Prices alone, or wind alone, tell only two apart."""
    prices = np.tile([1000, 1001, 1002, 1003, 5000, 5001, 5002, 5003], (4, 1))
    wind = np.tile([0, 0, 1, 1, 0, 0, 1, 1], (4, 1))
    case = small_case(scenarios={"pairing": "paired", "prices": prices, "renewables": wind})
    s = build_problem(case, prices=4).scenarios
    kinds = zip(s.prices_per_mwh[:, 0] // 1000, s.renewables_kw[:, 0, 0], strict=True)
    assert list(kinds) == [(1, 0), (1, 1), (5, 0), (5, 1)]
    assert s.probabilities.tolist() == [0.25] * 4


def test_sampled_weather_is_drawn_once_for_each_column_of_the_data():
    keys = {"prices": PRICES, "data": {"x": FLAGS}, "weather_probabilities": [0.9, 0.1]}
    case = small_case(forecast=WIND, scenarios=keys)
    problem = build_problem(case)
    plain = build_problem(small_case(forecast=WIND), weather=2).scenarios
    assert (problem.scenarios.renewables_kw == plain.renewables_kw).all()
    assert problem.scenarios.weather_probabilities.tolist() == [[0.9, 0.1]]
    assert fresh_scenarios(case, problem) is None
    assert "more than the 2 weather scenarios" in problems_of(build_problem, case, weather=3)[0]
    [problem] = problems_of(forecast=WIND, scenarios=keys | {"reduce_from": 50})
    assert "reduce_from has no use" in problem


def test_sampled_pairs_come_in_any_number_and_fresh_ones_keep_certain_data():
    keys = {"pairing": "paired", "data": {"x": [1, -2, 3, 4]}}
    case = small_case(forecast=SAMPLED, scenarios=keys)
    problem = build_problem(case, prices=7)
    fresh = fresh_scenarios(case, problem, prices=9, weather=1).scenarios
    for s, count in ((problem.scenarios, 7), (fresh, 9)):
        assert len(s) == len(np.unique(s.renewables_kw[:, 0, 0])) == count
        assert rows_of(s, "x").tolist() == [[1, -2, 3, 4]] * count
    [problem] = problems_of(forecast=SAMPLED, scenarios=keys | {"price_probabilities": [1]})
    assert "price_probabilities clashes with [forecast.prices]" in problem


def test_a_case_file_says_the_same_as_build_case(tmp_path):
    (tmp_path / "x.csv").write_text("period,a,b\n1,0,1\n2,0,1\n3,0,0\n4,1,0\n")
    (tmp_path / "case.toml").write_text(
        "[grid]\nimport_limit_kw = 100\nexport_limit_kw = 100\n"
        f'[scenarios]\npairing = "paired"\nprices = {PRICES}\n[scenarios.data]\nx = "x.csv"\n'
    )
    read = build_problem(stochbid.load_case(tmp_path))
    assert read.fingerprint == build_problem(with_data({"x": FLAGS}, pairing="paired")).fingerprint
