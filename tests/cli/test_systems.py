"""Systems and versions of Python other than the tests' own."""

import sys

import pytest
from support.commands import case_file
from support.commands import stochbid as command

import stochbid
from stochbid.cli.main import run

AS_IN_PYTHON_3_14 = (
    "import multiprocessing; multiprocessing.set_start_method('forkserver')\n"
    "from stochbid.cli.main import main; main()"
)


def test_windows_is_refused_with_a_way_forward(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys, "platform", "win32")
    assert run(["bid", "--out", str(tmp_path)]) == 2
    assert "cannot compute on Windows" in capsys.readouterr().err
    with pytest.raises(stochbid.InputError, match="WSL"):
        stochbid.solve()


def test_no_semaphore_is_left_at_exit(tmp_path):
    arguments = ("bid", case_file("battery_three_prices"), "--no-report", "--out", tmp_path)
    ended = command(*arguments, program=("-c", AS_IN_PYTHON_3_14))
    assert ended.returncode == 0, ended.stderr
    assert "semaphore" not in ended.stderr
