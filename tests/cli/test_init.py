import re

import pytest
from support.case_tables import problems_of

from stochbid.case.load import load_case
from stochbid.cli.init import init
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
