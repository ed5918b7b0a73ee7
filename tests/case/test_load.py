import copy
import pickle
import shutil
import subprocess
import sys
import tomllib
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from support.case_tables import BATTERY, GENERATOR, PRICES, problems_of, small_case

from stochbid.case.load import PAPER_CASE, build_case, load_case
from stochbid.errors import InputError
from stochbid.keys.files import _CHOICES, _COUNTS, _SWITCHES, _TEXT_KEYS
from stochbid.problem.prepare import build_problem
from stochbid.readers.settings import ReadSettings

CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.parametrize("path", sorted(CASES.glob("*/case.toml")), ids=lambda p: p.parent.name)
def test_every_example_loads_without_remarks(path):
    case = load_case(path)
    assert (case.name, case.warnings, case.notes) == (path.parent.name, (), ())
    assert build_problem(case).scenarios.probabilities.sum() == pytest.approx(1)


def test_values_arrive_as_written():
    problem = build_problem(load_case(CASES / "all_options_1"))
    unit, pump = problem.site.generators[0], problem.site.flexible_loads[0]
    assert (unit.ramp_kw_per_h, unit.initial_kw, unit.initial_state_h) == (17, 42, 1)
    assert unit.block_cost_per_mwh[:, 5].tolist() == [86, 132]
    assert pump.block_kw[:, 1].tolist() == [15, 22]
    assert problem.site.batteries[0].max_kwh.tolist() == [80] * 8
    assert problem.real_time.premium_per_mwh[2] == -5
    assert problem.scenarios.prices_per_mwh[:, 1].tolist() == [240, 200, 180, 240]
    assert problem.scenarios.renewables_kw[0, :, 1].tolist() == [139, 53, 63]
    assert problem.scenarios.weather_probabilities[0] == pytest.approx([0.3, 0.35, 0.35])


def test_defaults():
    case = small_case(battery=[BATTERY])
    assert case.site.grid.shed_cost_per_mwh == 10_000
    assert case.site.batteries[0].final_kwh == 20
    assert case.real_time.deviation_fraction.tolist() == [0.15] * 4
    assert case.gamma.hours.item() == 4
    assert (case.market, case.risk.cvar_weight) == (None, 0)


def test_the_built_in_case_is_the_microgrid_of_the_fixed_example():
    built_in, example = load_case(), load_case(CASES / "decc_20x15")
    for ours, theirs in zip(built_in.site.generators, example.site.generators, strict=True):
        assert ours.block_cost_per_mwh == pytest.approx(theirs.block_cost_per_mwh)
    ours, theirs = built_in.site.flexible_loads[0], example.site.flexible_loads[0]
    assert ours.block_benefit_per_mwh == pytest.approx(theirs.block_benefit_per_mwh, abs=0.01)
    scenarios = build_problem(built_in).scenarios
    assert (scenarios.price_count, scenarios.weather_count, scenarios.gamma_h.item()) == (
        20,
        15,
        24,
    )
    assert scenarios.load_kw == pytest.approx(build_problem(example).scenarios.load_kw)


def test_chords_touch_the_quadratic_at_their_ends():
    unit = small_case(generator=[{**GENERATOR, "segments": 4}]).site.generators[0]
    blocks_per_h = np.cumsum(unit.block_kw[:, 0] * unit.block_cost_per_mwh[:, 0]) / 1000
    kw = np.array([30, 40, 50, 60])
    assert unit.cost_at_min_per_h + blocks_per_h == pytest.approx(1.3 + 0.03 * kw + 0.001 * kw**2)


def test_demand_line_gives_the_area_under_it():
    line = {"reference_kw": 20, "reference_price_per_mwh": 100, "slope_per_mwh_per_kw": 2}
    keys = {"name": "heat", "min_kw": 10, "max_kw": 30, "segments": 2, **line}
    load = small_case(flexible_load=[keys]).site.flexible_loads[0]
    assert load.block_benefit_per_mwh[:, 0].tolist() == [110, 90]
    assert load.benefit_at_min_per_h[0] == pytest.approx(10 * 130 / 1000)


def test_blocks_that_fall_short_are_a_warning():
    unit = {"name": "gas", "max_kw": 60, "blocks": [{"kw": 50, "cost_per_mwh": 90}]}
    (warning,) = small_case(generator=[unit]).warnings
    assert "add up to 50 kW, but max_kw - min_kw is 60" in warning


def test_every_error_comes_at_once(tmp_path):
    shutil.copytree(CASES / "all_options_1", tmp_path, dirs_exist_ok=True)
    path = tmp_path / "case.toml"
    text = path.read_text()
    for old, new in {
        "max_kw = 62": "max_kW = 62",
        "[90, 150,": "[150,",
        "cost_per_mwh = 171": "cost_per_mwh = 17",
        "charge_kw = 40": "charge_kw = 0.1",
        "discharge_efficiency = 0.88": "discharge_efficiency = 90",
        "final_kwh = 11": "final_kwh = 70",
        "gamma = 1.64": "gamma = nan",
        "0.25, 0.15]": "0.25, 0.25]",
        "renewables.csv": "absent.csv",
    }.items():
        text = text.replace(old, new)
    path.write_text(text)
    expected = [
        'generator "unit1": unknown key "max_kW". Did you mean "max_kw"?',
        "fixed_kw has 7 values, but prices.csv has 8",
        "cost_per_mwh falls from 118 in block 1 to 17 in block 2",
        "For 90 %, write 0.9",
        "final_kwh = 70 cannot be reached",
        "gamma = nan is not a finite number",
        "price_probabilities sum to 1.1",
        "absent.csv: no such file",
    ]
    problems = problems_of(load_case, path)
    assert [e for e in expected if not any(e in problem for problem in problems)] == []
    assert len(problems) == len(expected)
    assert all(problem.startswith(f"{path}: ") for problem in problems)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"battery": [{**BATTERY, "charge_kw": True}]}, "charge_kw = true is not a number"),
        ({"battery": [{**BATTERY, "charge_kw": "10"}]}, "without quotes"),
        ({"battery": [{**BATTERY, "charge_kw": np.inf}]}, "not a finite number"),
        ({"battery": [{**BATTERY, "charge_kw": 10**400}]}, "too large"),
        ({"battery": [{**BATTERY, "initial_kwh": 60}]}, "60 is above capacity_kwh = 50"),
        ({"battery": [{**BATTERY, "min_kwh": 30, "max_kwh": 25}]}, "above max_kwh = 25"),
        ({"battery": [BATTERY, BATTERY]}, "same name"),
        ({"battery": BATTERY}, "[[battery]]"),
        ({"generator": [{**GENERATOR, "initial_kw": 500}]}, "outside the unit's range"),
        ({"generator": [{**GENERATOR, "min_kw": 70}]}, "above max_kw"),
        ({"generator": [{**GENERATOR, "blocks": []}]}, "both set costs"),
        ({"generator": [{**GENERATOR, "quadratic_cost": [1, 1, -1]}]}, "not convex"),
        ({"generator": [{"name": "gas", "max_kw": 5}]}, "blocks is missing"),
        ({"load": {"fixed_kw": [1, 2, -3, 4]}}, "period 3: -3 must be 0 or more"),
        ({"load": {"fixed_kw": [1, 2, True, 4]}}, "period 3: true is not a number"),
        ({"load": {"fixed_kw": "load.csv"}}, "names a file"),
        ({"horizon": {"day": "2024-06-01"}}, "timezone is missing"),
        ({"horizon": {"timezone": "Berlin"}}, 'Did you mean "Europe/Berlin"?'),
        ({"horizon": {"day": "01/06/2024", "timezone": "UTC"}}, "not a date"),
        ({"horizon": {"day": "2024-06-01", "timezone": "UTC"}}, "2024-06-01 has 24 periods"),
        ({"horizon": {"step_minutes": 7.5}}, "whole number"),
        ({"risk": {"cvar_weight": 1.5}}, "from 0 to 1"),
        ({"risk": {"cvar_weight": 1, "cvar_level": 1}}, "below 1"),
        ({"market": {"max_point": 3}}, 'Did you mean "max_points"?'),
        ({"market": {"price_floor": 5, "price_cap": 1}}, "build_case: [market]: price_floor"),
        ({"real_time": {"gamma": -1}}, "0 or more"),
        ({"real_time": {"gamma": [1, 2]}}, "by_price"),
        ({"real_time": {"gamma": {"by_price": [1, 2, 3]}}}, "Give 2 values"),
        ({"scenarios": {"prices": PRICES, "price_probabilities": [1]}}, "1 values for 2"),
        ({"scenarios": {"prices": PRICES, "price_count": 3}}, "at most 2"),
        ({"scenarios": {"prices": PRICES, "renewables": [[1]] * 3}}, "has 3 periods"),
        ({"scenarios": {}}, "prices is missing"),
        ({"scenarios": {}, "forecast": {"prices": {"per_mwh": 5}}}, "number of periods"),
        ({"wind_turbine": [{"name": "w", "rated_kw": 5}]}, "needs [forecast.wind_speed]"),
        ({"forecast": {"wind_speed": {"m_per_s": 5}}}, "drives nothing"),
        ({"batteries": []}, 'Did you mean "battery"?'),
    ],
)
def test_one_fault_gives_one_message(tables, message):
    (problem,) = problems_of(**tables)
    assert message in problem


def test_no_value_of_any_key_gives_a_traceback():
    """Every key of a full case, replaced in turn by values of every wrong type."""

    def paths(value, path=()):
        members = value.items() if isinstance(value, dict) else []
        if isinstance(value, list) and isinstance(value[0], dict):
            members = [(0, value[0])]
        for key, member in members:
            yield (*path, key)
            yield from paths(member, (*path, key))

    example = tomllib.loads((CASES / "all_options_1" / "case.toml").read_text())
    example["scenarios"] |= {"prices": [[1, 2, 3, 4]] * 8, "renewables": [[1, 2, 3]] * 8}
    refused = 0
    for tables in (example, tomllib.loads(PAPER_CASE.read_text(encoding="utf-8"))):
        for *parents, last in paths(tables):
            for junk in ("x", -1, [], [[1], 2], {"file": 3}):
                changed = target = copy.deepcopy(tables)
                for key in parents:
                    target = target[key]
                target[last] = junk
                try:
                    build_case(**changed)
                except InputError:
                    refused += 1
    assert refused > 500


def test_a_newer_format_is_refused_by_name_and_alone(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text("format = 2\n[novelty]\n")
    (problem,) = problems_of(load_case, path)
    assert "format = 2 is newer" in problem


def test_a_missing_case_is_named(tmp_path):
    assert "case.toml: there is no such file" in problems_of(load_case, tmp_path)[0]


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("a = 1,5", "decimal point"),
        ("a =\u00a01", "no-break"),
        ("a = “x”", "straight quotes"),
        (r'a = "C:\data"', "forward slashes"),
        ("a = 5 kW", "no unit"),
        ("format = 1", "given twice"),
    ],
)
def test_broken_toml_gets_its_line_and_a_remedy(tmp_path, line, remedy):
    (tmp_path / "case.toml").write_text(f"format = 1\n{line}\n", encoding="utf-8")
    (problem,) = problems_of(load_case, tmp_path)
    assert "line 2" in problem
    assert remedy in problem


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_file_as_windows_saves_it(tmp_path, encoding):
    shutil.copytree(CASES / "islanded_min_up", tmp_path, dirs_exist_ok=True)
    path = tmp_path / "case.toml"
    path.write_text(path.read_text().replace('"coal"', '"Süd"'), encoding, newline="\r\n")
    assert load_case(path).site.generators[0].name == "Süd"


def test_every_read_setting_is_a_key():
    settings = {item.name for item in fields(ReadSettings)} - {"default_timezone"}
    assert settings == {*_TEXT_KEYS, *_CHOICES, *_COUNTS, *_SWITCHES}


def test_a_case_can_be_sent_to_another_process():
    case = load_case(CASES / "all_options_1")
    sent = pickle.loads(pickle.dumps(case))
    assert build_problem(sent).fingerprint == build_problem(case).fingerprint


def test_a_case_with_scenario_files_imports_nothing_heavy():
    code = (
        "import sys; from stochbid.case.load import load_case;"
        "from stochbid.problem.prepare import build_problem;"
        "build_problem(load_case(sys.argv[1]));"
        "print(*{'pandas', 'scipy', 'pvlib', 'openpyxl'} & set(sys.modules))"
    )
    run = [sys.executable, "-c", code, CASES / "decc_20x15"]
    assert subprocess.run(run, capture_output=True, text=True, check=True).stdout == "\n"
