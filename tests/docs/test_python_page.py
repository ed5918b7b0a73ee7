import re
from pathlib import Path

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
