import re

import pytest
from support.case_tables import problems_of
from support.pages import figures_of

from stochbid import solve
from stochbid.case.load import load_case
from stochbid.cli.init import EXAMPLES, init
from stochbid.problem.prepare import build_problem, prepare


def test_the_case_is_the_built_in_one(tmp_path):
    init(tmp_path / "new")
    written, built_in = load_case(tmp_path / "new"), load_case()
    assert build_problem(written).fingerprint == build_problem(built_in).fingerprint


@pytest.mark.parametrize(("day", "periods"), [(None, 24), ("2024-10-27", 25)])
def test_the_history_case_runs_and_says_that_it_is_made_up(tmp_path, day, periods):
    init(tmp_path, history=True)
    case = load_case(tmp_path, day=day)
    prepared = prepare(case)
    assert (len(prepared.problem.scenarios), case.site.horizon.periods) == (108, periods)
    (warning,) = prepared.warnings
    assert "day_ahead, renewables 1, renewables 2, load still read the made-up" in warning
    assert "made-up" in case.name
    assert (tmp_path / "sample_history.csv").read_text().startswith("# Made-up")


def test_the_warning_names_what_is_left_of_the_sample(tmp_path):
    init(tmp_path, history=True)
    sample, case = (tmp_path / "sample_history.csv").read_text(), tmp_path / "case.toml"
    (tmp_path / "mine.csv").write_text(sample.partition("\n")[2])
    text = case.read_text(encoding="utf-8").replace("sample_history.csv", "mine.csv")
    case.write_text(text, encoding="utf-8")
    assert load_case(case).warnings == ()

    text = text.replace('# real_time = { file = "mine', 'real_time = { file = "sample_history')
    text = text.replace("# deviation_quantile", "deviation_quantile")
    case.write_text(re.sub(r"\ndeviation_(per_mwh|fraction)", "\n#", text), encoding="utf-8")
    (warning,) = load_case(case).warnings
    assert ": real_time still reads the made-up sample history. δ is estimated" in warning


def test_nothing_is_overwritten_or_left_half_written(tmp_path):
    (tmp_path / "sample_history.csv").write_text("mine")
    assert "exists already" in problems_of(init, tmp_path, history=True)[0]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert "cannot write" in problems_of(init, tmp_path / "sample_history.csv")[0]


@pytest.mark.parametrize(
    ("name", "kinds", "figures"),
    [
        ("factory", {"import_fees", "peak_charges"}, {"state_of_charge", "renewables"}),
        ("depot", {"import_fees"}, {"state_of_charge", "shiftable_loads"}),
        ("heating", {"import_fees", "unmet_heat"}, {"heat", "heat_stores", "heat_pumps"}),
    ],
)
def test_each_example_reaches_its_gap_with_no_shortfall(tmp_path, name, kinds, figures):
    init(tmp_path, example=name)
    result = solve(tmp_path / "case.toml")
    page = result._page()
    assert result.status == "gap_reached"
    assert kinds <= set(result.summary["cost_by_kind"])
    assert figures <= set(figures_of(page))
    assert "bad" not in [fact.tone for fact in page.facts]
    assert any("the made-up sample history" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_fits_a_sunday_of_25_hours_in_quarter_hours(tmp_path, name):
    init(tmp_path, example=name)
    case = tmp_path / "case.toml"
    text = case.read_text(encoding="utf-8").replace("step_minutes = 60", "step_minutes = 15")
    case.write_text(text, encoding="utf-8")
    assert prepare(load_case(case, day="2024-10-27")).problem.scenarios.periods == 100


def test_an_example_goes_in_a_folder_of_its_name_by_default(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "DIR is required" in problems_of(init)[0]
    init(example="depot")
    assert load_case(tmp_path / "depot").name == "depot, made-up history"


@pytest.mark.parametrize("name", ["vans", "", "../paper"])
def test_an_unknown_example_lists_the_names(tmp_path, name):
    (problem,) = problems_of(init, tmp_path / "new", example=name)
    assert re.findall(r"^  (\w+)", problem, re.M) == ["depot", "factory", "heating"]
    assert not (tmp_path / "new").exists()
