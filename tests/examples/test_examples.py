"""Each file of runs/examples runs, and prints what its docstring promises."""

import re
from pathlib import Path

import pytest
from support.commands import stochbid
from support.own_parts import EXAMPLES

PRINTS = {
    "watch_hedging": r"(?s)iteration 1: day_ahead_kw.*strays by.*<Result gap_reached.*0.00045",
    "co2_cap": r"No cap: <Result gap_reached: cost (\S+),.*\n.*gap_reached: cost (\S+),",
    "electrolyser": r"(?s)<Result gap_reached.*stack.tank_kg",
    "islanding": r"Never islanded: <Result gap_reached: cost 30,.*\nAt random: .* cost 38.1,",
    "forward_contract": r"(?s)gap_reached: cost 26.8,.*baseload.kw .* 100.0",
    "commitment": r"(?s)real time: <Result gap_reached.*ahead: <Result gap_reached.*diesel.on",
    "imbalance_limit": r"(?s)No limit: <Result gap_reached.*Within 5 kW: .*up to 5.0 kW",
    "inspect_model": r"(?s)energy_kwh.*variables.*hedge.*weather_scenario",
}


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_runs(path, tmp_path):
    run = stochbid(program=[path], cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    costs = [float(cost) for cost in re.search(PRINTS[path.stem], run.stdout).groups()]
    assert not costs or costs[1] > 1.01 * costs[0], "the cap should bind"


def test_each_example_case_is_used_by_a_test():
    tests = "".join(p.read_text(encoding="utf-8") for p in Path(__file__).parents[1].rglob("*.py"))
    assert [path.name for path in EXAMPLES.glob("*.toml") if path.name not in tests] == []
