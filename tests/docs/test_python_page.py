import re
import tomllib
from pathlib import Path

import pytest

import stochbid
from stochbid.cli.init import init

PAGE = (Path(__file__).parents[2] / "docs/reference/python.md").read_text(encoding="utf-8")


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    init(Path("site"), history=True)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(example, names)
    assert names["evaluation"].summary["in_sample"]["mean_cost"] > names["result"].cost
    for name in ("result", "evaluation", "study", "replay"):
        assert names[name].figures()
        assert names[name].warnings == tuple(names[name].summary["warnings"])
    assert "made-up" in names["replay"].warnings[0]


def test_the_page_names_the_whole_interface():
    assert [name for name in stochbid.__all__ if name not in PAGE] == []


def test_the_guide_to_the_first_stage_says_what_happens():
    guide = (Path(__file__).parents[2] / "docs/guides/first-stage.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", guide, re.DOTALL)), names)
    assert names["result"].decisions["value"].tolist() == [pytest.approx(30, abs=1e-3)]
    settled = stochbid.solve(names["settled"], "ef")
    assert settled.bids["quantity_kw"].tolist() == [30]
    assert settled.cost == pytest.approx(0.05 * 30 - 0.04 * 20 / 2)
    committed = stochbid.solve(additions=names["day_ahead_commitment"], prices=2, weather=1)
    assert len(committed.decisions) == 2 * 24


def test_the_guide_to_extending_runs(capsys):
    guide = (Path(__file__).parents[2] / "docs/guides/extending.md").read_text(encoding="utf-8")
    names = {"__name__": "__main__"}
    exec("\n".join(re.findall(r"```python\n(.*?)```", guide, re.DOTALL)), names)
    fee, table = capsys.readouterr().out.split("\n", 1)
    assert float(fee) > 0
    assert [row.split()[-1] for row in table.splitlines()[1:]] == ["30.0", "10.0", "10.0", "30.0"]

    model = stochbid.scenario_model(additions=names["ADDITIONS"], prices=1, weather=1)
    assert model.device["fuel_limit"].limit.upper == 300
    case = stochbid.build_case(
        **tomllib.loads(re.search(r"```toml\n(.*?)```", guide, re.DOTALL)[1]),
        grid={"import_limit_kw": 100, "export_limit_kw": 0},
        scenarios={"prices": [[10 + abs(hour - 11.9)] for hour in range(24)]},
        additions=[names["AuditedPump"]],
    )
    result = stochbid.solve(case)
    assert result.summary["checked_by_rows"] == []
    assert list(result.scenario_dispatch()["well.power_kw"][[5, 12, 18]]) == [10, 0, 30]
