import json

import pandas as pd
import pytest
from support.commands import summary_in
from support.submissions import case_for

from stochbid import InputError, solve
from stochbid.cli.main import run
from stochbid.market.submission import ercot
from stochbid.market.submission.files import CONTENTS
from stochbid.report.folder import publish

QUICK = {"prices": 2, "gap": 0.05}
CASE = """
[horizon]
day = 2025-06-10
timezone = "America/Chicago"
[grid]
import_limit_kw = 2000
export_limit_kw = 0
[load]
fixed_kw = 1500
[forecast.prices]
per_mwh = 40
error_fraction = 0.1
[market]
preset = "ercot"
[submission]
settlement_point = "LZ_WEST"
"""


def exchanges_files(folder):
    return sorted(path.name for path in folder.iterdir() if path.name in CONTENTS)


def test_a_renamed_portfolio_resumes_and_no_earlier_file_survives(tmp_path):
    for name in CONTENTS:
        (tmp_path / name).write_text("yesterday's")
    first = solve(case_for("nordpool"), out=tmp_path, **QUICK)
    written = ["nordpool_curveorders.json"]
    assert exchanges_files(tmp_path) == first.summary["submission"]["files"] == written
    assert written[0] in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert any("inferred" in note for note in first.summary["notes"])

    again = {"out": tmp_path, "resume": True, "no_report": True, **QUICK}
    renamed = solve(case_for("nordpool", portfolio="Quay"), **again)
    assert "resumed" in set(renamed.trace["stage"])
    assert json.loads((tmp_path / written[0]).read_text())["portfolio"] == "Quay"

    plain = solve(case_for("nordpool", tables={"submission": None}), **again)
    assert plain.summary["input_hash"] == first.summary["input_hash"]
    assert (exchanges_files(tmp_path), plain.summary["submission"]) == ([], None)
    assert any("add [submission]" in note for note in plain.summary["notes"])


def test_the_solvers_blocks_are_written_as_they_were_costed(tmp_path):
    case = case_for("nordpool", market={"orders": "blocks", "max_blocks": 3})
    result = solve(case, prices=4, out=tmp_path, no_report=True)
    assert "nordpool_linkedegorders.json" in result.summary["submission"]["files"]
    blocks = json.loads((tmp_path / "nordpool_linkedegorders.json").read_text())["blocks"]
    money = sum(b["price"] * period["volume"] for b in blocks for period in b["periods"])
    values = pd.read_csv(tmp_path / "blocks.csv").groupby("block")["value"].first()
    assert money == pytest.approx(values.sum(), abs=1e-6)


def test_no_new_bids_appear_while_an_earlier_file_cannot_be_removed(tmp_path):
    (tmp_path / "bids.csv").write_text("old")
    (tmp_path / ercot.BUYING).mkdir()
    with pytest.raises(OSError, match=ercot.BUYING):
        publish(tmp_path, {"bids.csv": "new"}, CONTENTS)
    assert (tmp_path / "bids.csv").read_text() == "old"


def test_rules_that_the_exchange_would_refuse_stop_the_run_before_the_solve(tmp_path):
    with pytest.raises(InputError, match="quantity_tick_kw"):
        solve(case_for("nordpool", market={"quantity_tick_kw": 1}), out=tmp_path, **QUICK)
    assert not list(tmp_path.iterdir())


def test_the_command_names_the_files_and_fails_without_them(tmp_path, capsys, monkeypatch):
    (case := tmp_path / "case.toml").write_text(CASE)
    command = ["bid", str(case), "--prices", "2", "--no-report", "--out", str(tmp_path)]
    assert run(command) == 0
    assert f"{tmp_path / ercot.BUYING} (read back and cleared)" in capsys.readouterr().out

    (tmp_path / "bids.csv").unlink()
    monkeypatch.setattr(ercot, "bid_sets", lambda *_: {})
    assert run(command) == 1
    assert "they clear 0.000 kW where the bids clear" in capsys.readouterr().err
    assert exchanges_files(tmp_path) == []
    assert (tmp_path / "bids.csv").exists()
    assert "failed their check" in summary_in(tmp_path)["submission"]["withheld"]
