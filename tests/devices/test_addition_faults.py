"""A faulty addition gets an error that names it. None is dropped or bent without a word."""

from dataclasses import dataclass

import pyomo.core as pyo
import pytest
from support.case_tables import problems_of
from support.own_parts import EXAMPLES, STACK, Presses, fuel_cap, site, tax
from support.replays import replay_case

import stochbid

ELECTROLYSER = EXAMPLES / "electrolyser.py"
FAULTS = {
    "b.c = pyo.Constraint(expr=kw[0] * kw[1] <= 9)": 'its constraint "c" is not linear',
    "return pyo.sqrt(kw[0])": "its cost is not linear",
    "return max(kw[0], 5)": "line 4",
    's.device("engin")': 'no device "engin". Did you mean "engine"?',
    's.device("engine").power_kW': 'has no "power_kW". Did you mean "power_kw"?',
    "return s.prices[0] * kw[0]": "no attribute 'prices'",
    "b.c = kw[0] <= 9": "block.c is a comparison",
    "return kw[0] <= 9": "returns a comparison",
    "return kw": "its cost must be one term",
    "b.cost = pyo.Expression(expr=kw[0])": "does not count as a cost until it is returned",
    "b.o = pyo.Objective(expr=kw[0])": '"o" is a Pyomo Objective',
    "pyo.Constraint(expr=kw[0] <= 9)": "it adds no constraint",
    "for t in (0, 1): b.c = pyo.Constraint(expr=kw[t] <= 9)": "one name to two components",
    "s.grid.c = pyo.Constraint(expr=kw[0] <= 9)": "outside its own block",
    's.device("garage").energy_balance.deactivate()': "outside its own block",
    "x = pyo.Var(); x.construct(); return x": "not in this model",
    "return float('nan') * kw[0]": "not a number",
    "b.x = pyo.Var(range(int(s.price_per_mwh[0] > 50)))": "variables differ between scenarios",
}


@pytest.mark.parametrize(("line", "message"), FAULTS.items())
def test_a_faulty_function_is_refused(line, message, tmp_path, capfd):
    path = tmp_path / "mine.py"
    head = 'import pyomo.core as pyo\ndef mine(b, s):\n    kw = s.device("engine").power_kw\n'
    path.write_text(f"{head}    {line}\nADDITIONS = [mine]\n")
    (problem,) = problems_of(stochbid.solve, site(), additions=path)
    assert message in problem
    assert "addition" in problem
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "No such file"), ("x = 1", "ADDITIONS = ["), ("\n1 / 0", "line 2"), ("def", "Syntax")],
)
def test_a_faulty_file_is_refused(text, message, tmp_path):
    if text:
        (tmp_path / "mine.py").write_text(text)
    assert message in problems_of(site, tmp_path / "mine.py")[0]


def test_a_file_or_function_that_is_named_twice_counts_once():
    case = site(ELECTROLYSER, tax, electrolyser=[STACK])
    summary = stochbid.solve(
        case, additions=[ELECTROLYSER, tax, fuel_cap(70), fuel_cap(80)]
    ).summary
    names = [label.split('"')[1] for label in summary["additions"]]
    assert names == ["stack", "tax", "cap", "cap 2"]


def test_a_devices_keys_are_checked_together_with_the_cases():
    wrong = {**STACK, "max_kW": 5, "tank_kg": "big", "offtake_kg_per_h": [1, 2]}
    del wrong["max_kw"], wrong["quota_kg"]
    over = STACK | {"name": "b", "initial_kg": 99}
    text = "\n".join(problems_of(site, ELECTROLYSER, electrolyser=[wrong, over], grid={}))
    for part in (
        'electrolyser "stack": unknown key "max_kW". Did you mean "max_kw"?',
        "quota_kg is missing",
        'tank_kg = "big" is not a number',
        "offtake_kg_per_h has 2 values",
        'electrolyser "b": initial_kg and reserve_kg must fit',
        "import_limit_kw is missing",
    ):
        assert part in text
    assert "whole number" in problems_of(site, Presses, presses=[{"name": "a", "runs": 1.5}])[0]
    assert "adds nothing" in site(Presses).warnings[0]


def test_a_faulty_class_is_refused():
    class Plain(stochbid.Device):
        table = "plain"
        size: float

    @dataclass(frozen=True)
    class Nameless(stochbid.Device):
        pass

    class Second(stochbid.Device):
        table = "battery"

    class Late(stochbid.Device):
        table = "late"

        def build(self, b, scenario):
            b.kw = pyo.Var(pyo.RangeSet(4), bounds=(0, 1))
            return stochbid.Part(b.kw)

    assert "@dataclass(frozen=True)" in problems_of(site, Plain)[0]
    assert 'table = "nameless"' in problems_of(site, Nameless)[0]
    assert "is taken" in problems_of(site, Second)[0]
    assert "not a subclass" in problems_of(site, 3)[0]
    assert "start at 0" in problems_of(stochbid.solve, site(Late, late=[{"name": "a"}]))[0]


def test_a_misspelt_state_is_refused():
    class Forgetful(Presses):
        def state_after(self, outputs, horizon):
            return {"rusn": 1}

    case = replay_case(additions=Forgetful, presses=[{"name": "hall", "runs": 2}])
    (problem,) = problems_of(stochbid.backtest, case, "2024-06-10", "2024-06-10")
    assert 'presses "hall", in state_after' in problem
    assert "rusn" in problem


@pytest.mark.parametrize("method", ["ph", "ef"])
def test_an_infeasible_scenario_names_the_devices_at_fault_and_no_others(method):
    case = site(ELECTROLYSER, electrolyser=[STACK | {"quota_kg": 9}])
    with pytest.raises(stochbid.SolveError, match='The limits of electrolyser "stack" cannot'):
        stochbid.solve(case, method)
