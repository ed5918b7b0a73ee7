import inspect
from collections.abc import Sequence

import pytest
from support import surface
from support.commands import stochbid as command

import stochbid
from stochbid.cli import flags
from stochbid.cli.main import COMMANDS, SERIAL
from stochbid.cli.parser import Option


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in SERIAL])
def test_every_flag_is_a_keyword_and_every_keyword_a_flag(name):
    function = {"bid": "solve", "scenarios": "make_scenarios"}.get(name, name)
    keywords = set(inspect.signature(getattr(stochbid, function)).parameters)
    spelt = {"--from": "first", "--to": "last"}
    offered = {spelt.get(flag, flag[2:].replace("-", "_")) for flag in surface.flags()[name]}
    assert offered == keywords - {"case", "bids", "checkpoint", "progress"}


def test_a_list_is_a_repeatable_flag(monkeypatch):
    def job(case: str | None, *, parts: Sequence[str | int] = ()):
        """A job."""

    monkeypatch.setitem(flags.FLAGS, "parts", Option(help="More."))
    line = ["--parts", "a", "site.toml", "--parts", "b"]
    assert flags.parse("job", job, line) == {"case": "site.toml", "parts": ["a", "b"]}
    assert flags.parse("job", job, []) == {"case": None, "parts": []}


def test_help_is_shown_once_under_mpiexec():
    run = command("bid", "--help", ranks=2, timeout=60)
    assert (run.returncode, run.stdout.count("usage:"), run.stderr) == (0, 1, "")


@pytest.mark.parametrize("line", [["--help"], ["init", "--help"], ["read", "--help"]])
def test_the_light_commands_load_no_solver(line):
    run = command(*line, program=("-X", "importtime", "-m", "stochbid"))
    assert run.returncode == 0
    assert not [name for name in ("pyomo", "mpi4py", "highspy") if name in run.stderr]
