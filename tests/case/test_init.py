import pytest
from support.case_tables import problems_of

from stochbid.case.load import load_case
from stochbid.cli.init import init
from stochbid.scenarios.build import build_problem, prepare


def test_the_case_is_the_built_in_one(tmp_path):
    init(tmp_path / "new")
    written, built_in = load_case(tmp_path / "new"), load_case()
    assert build_problem(written).fingerprint == build_problem(built_in).fingerprint


@pytest.mark.parametrize(("day", "periods"), [(None, 24), ("2024-10-27", 25)])
def test_the_history_case_runs_and_says_that_it_is_made_up(tmp_path, day, periods):
    init(tmp_path, history=True)
    case = load_case(tmp_path, day=day)
    prepared = prepare(case)
    assert (len(prepared.problem.scenarios), case.site.horizon.periods) == (100, periods)
    assert prepared.warnings == ()
    assert "made-up" in case.name
    assert (tmp_path / "sample_history.csv").read_text().startswith("# Made-up")


def test_nothing_is_overwritten_or_left_half_written(tmp_path):
    (tmp_path / "sample_history.csv").write_text("mine")
    assert "exists already" in problems_of(init, tmp_path, history=True)[0]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert "cannot write" in problems_of(init, tmp_path / "sample_history.csv")[0]
