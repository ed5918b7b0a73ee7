"""What `scenario.first_stage` takes and refuses, and what becomes of an addition's variables."""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest
from support import first_stages as parts
from support.case_tables import BATTERY, problems_of
from support.extensions import doing
from support.own_parts import site

import stochbid
from stochbid.audit.checks import audit
from stochbid.decisions.first_stage import Decided

CONNECTION, _ = parts.capacity()
COMMITTED, _ = parts.commitment(["engine"])


def declaring(what, **how):
    def declares(block, scenario):
        scenario.first_stage(what(scenario), **how)

    return declares


def twice(block, scenario):
    scenario.first_stage(scenario.device("engine").on)
    scenario.first_stage(scenario.device("engine").on[0], knows="prices")


def aliasing(block, scenario):
    block.on = pyo.Reference(scenario.device("engine").on)


@pytest.mark.parametrize(
    ("addition", "said"),
    [
        (declaring(lambda s: s.device("engine").on, knows="price"), 'Did you mean "prices"?'),
        (declaring(lambda s: 3.0), "takes a Pyomo variable, and not a float"),
        (declaring(lambda s: 2 * s.grid.flow_kw[0]), "takes a Pyomo variable"),
        (declaring(lambda s: pyo.Var()), "Put it on the block first"),
        (aliasing, '"on" is a Reference'),
        (twice, "engine.on is to know both nothing and the prices"),
    ],
)
def test_a_wrong_declaration_is_refused_with_the_additions_name(addition, said):
    (problem,) = problems_of(stochbid.solve, site(addition))
    assert said in problem
    assert f'addition "{addition.__name__}"' in problem


def test_members_may_be_added_late_or_given_as_a_slice_or_an_iterator():
    def forms(block, scenario):
        block.late = pyo.VarList(bounds=(0, 1))
        block.table = pyo.Var([0, 1], [0, 1], bounds=(0, 1))
        block.series = pyo.Var([0, 1], bounds=(0, 1))
        scenario.first_stage([block.late, block.table[0, :], block.series.values()])
        return block.late.add()

    decisions = stochbid.solve(site(forms)).decisions
    counts = decisions["name"].value_counts().to_dict()
    assert counts == {"forms.late": 1, "forms.table": 2, "forms.series": 2}


def test_a_declaration_that_depends_on_the_scenario_is_refused():
    def when_dear(block, scenario):
        if pyo.value(scenario.price_per_mwh[0]) > 50:
            scenario.first_stage(scenario.device("engine").on)

    assert "differ between scenarios" in problems_of(stochbid.solve, site(when_dear))[0]


@pytest.mark.parametrize(
    ("what", "name", "column"),
    [
        (lambda s: s.device("engine").power_kw, "engine.power_kw", "engine.generator_kw"),
        (lambda s: s.device("garage").charge_kw, "garage.charge_kw", "garage.charge_kw"),
        (lambda s: s.day_ahead_kw, "day_ahead_kw", "day_ahead_kw"),
        (lambda s: [s.grid.flow_kw[t] for t in s.periods], "grid.flow_kw", "flow_kw"),
    ],
)
def test_a_devices_series_or_a_trade_is_the_same_in_every_scenario(what, name, column):
    result = stochbid.solve(site(declaring(what)), gap=0.01)
    assert result.decisions["name"].tolist() == [name] * 4
    assert result.decisions["index"].tolist() == [0, 1, 2, 3]
    ran = result.scenario_dispatch()[column].to_numpy().reshape(6, 4)
    assert ran == pytest.approx(np.tile(result.decisions["value"], (6, 1)), abs=1e-5)


def test_a_batterys_mode_can_be_decided_though_the_solver_usually_infers_it():
    case = site(declaring(lambda s: s.device("garage").charging))
    assert stochbid.scenario_model(case).contents.either_or == []
    result = stochbid.solve(case, gap=0.01)
    charging = np.tile(result.decisions["value"], 6)
    ran = result.scenario_dispatch()
    assert (
        ran["garage.charge_kw"] * (1 - charging) + ran["garage.discharge_kw"] * charging
    ).max() < 1e-5


def test_a_unit_with_no_binary_has_nothing_to_decide():
    unit = {"name": "engine", "max_kw": 30, "blocks": [{"kw": 30, "cost_per_mwh": 45}]}
    result = stochbid.solve(site(COMMITTED, generator=[unit]))
    assert result.decisions.empty
    assert result.cost == pytest.approx(stochbid.solve(site(generator=[unit])).cost, rel=2e-3)


def test_other_variables_are_in_the_dispatch_with_a_note():
    def peak(block, scenario):
        block.kw = pyo.Var(within=pyo.NonNegativeReals)
        block.spare_kw = pyo.Var(["a"], scenario.periods, within=pyo.NonNegativeReals)
        block.cover = pyo.Constraint(
            scenario.periods,
            rule=lambda _, t: block.kw == scenario.grid.flow_kw[t] + block.spare_kw["a", t],
        )
        return 0.01 * block.kw

    result = stochbid.solve(site(peak, COMMITTED, load={"fixed_kw": 70}), gap=1e-6)
    (note,) = (each for each in result.summary["notes"] if "differ by scenario" in each)
    assert "chooses peak.kw, peak.spare_kw for itself" in note
    ran = result.scenario_dispatch()
    assert ran["peak.kw"].to_numpy() == pytest.approx(
        ran["flow_kw"] + ran["peak.spare_kw[a]"], abs=1e-5
    )
    assert ran["peak.kw"].nunique() > 1
    assert ("kw", "peak") in set(
        zip(result.dispatch["quantity"], result.dispatch["device"], strict=True)
    )
    assert "addition.kw" in result.figures()


def test_the_audit_refuses_a_dispatch_that_strays_from_a_decision_or_a_decision_that_is_not_valid():
    bid = stochbid.solve(site(CONNECTION, COMMITTED), gap=0.01)._bid
    curves, size, on = bid.solution.decided.values
    audit(bid.problem, bid.solution.decided, bid.solution.dispatch)
    for values, said in (
        ((replace(size, rows=size.rows + 0.01), on), "connection.kw: its value differs"),
        ((replace(size, rows=np.repeat(size.rows, 3, axis=0)), on), "has 3 sets of values"),
        ((size, replace(on, rows=on.rows + 1e-7)), "engine.on is not a whole number"),
        ((size,), "values for each first-stage variable"),
    ):
        with pytest.raises(stochbid.SolveError, match=said):
            audit(bid.problem, Decided((curves, *values)), bid.solution.dispatch)


def test_the_audit_checks_a_row_on_the_imbalance():
    loose = stochbid.solve(site(parts.imbalance_limit(50)[0]), gap=0.01)._bid
    tight = replace(loose.problem, site=site(parts.imbalance_limit(0.1)[0]).site)
    with pytest.raises(stochbid.SolveError, match=r'"band\[\d\]" is (above|below) its bound'):
        audit(tight, loose.solution.decided, loose.solution.dispatch)


def test_a_checkpoint_keeps_the_decisions_and_is_refused_if_they_know_more(tmp_path):
    path = tmp_path / "checkpoint.npz"
    first = stochbid.solve(site(CONNECTION, COMMITTED), checkpoint=path)
    resumed = stochbid.solve(site(CONNECTION, COMMITTED), checkpoint=path, resume=True)
    assert resumed.trace["stage"].iloc[-1] == "resumed"
    assert resumed.decisions.equals(first.decisions)
    with pytest.raises(stochbid.InputError, match="belongs to other inputs"):
        stochbid.solve(site(parts.capacity("prices")[0], COMMITTED), checkpoint=path, resume=True)


@pytest.mark.parametrize("subproblems", ["compiled", "pyomo"])
def test_an_extension_finds_each_nonant_at_its_node_and_can_fix_one(subproblems):
    seen = []

    def fix(opt):
        for scenario in opt.local_scenarios.values():
            scenario._mpisppy_data.nonant_indices["ROOT", 0].fix(33)

    def look(opt):
        scenario = opt.local_scenarios["scen0"]
        seen.append([len(node.nonant_vardata_list) for node in scenario._mpisppy_node_list])
        seen.append(scenario._mpisppy_model.xbars["ROOT", 0].value)

    extensions = [doing(pre_iter0=fix, miditer=look)]
    how = {"subproblems": subproblems, "extensions": extensions, "max_iterations": 2}
    stochbid.solve(site(CONNECTION, COMMITTED), gap=0.05, **how)
    assert seen[:2] == [[1, 8], pytest.approx(33)]


def test_the_tails_promise_no_more_than_the_size_that_was_chosen():
    def sized(block, scenario):
        block.kw = pyo.Var(bounds=(0, 10))
        scenario.first_stage(block.kw)
        battery = scenario.device("garage")
        block.rating = pyo.ConstraintList()
        for t in scenario.periods:
            block.rating.add(battery.charge_kw[t] + battery.discharge_kw[t] <= block.kw)
        return 5 * block.kw

    tables = {"battery": [BATTERY], "generator": [], "load": {"fixed_kw": 0}}
    tables |= {"scenarios": {"prices": [[10, 90], [30, 40], [110, 60], [70, 80]]}}
    result = stochbid.solve(site(sized, market={"max_points": 6}, **tables))
    assert result.decisions["value"][0] == pytest.approx(0, abs=1e-6)
    assert result.bids["quantity_kw"].abs().max() == pytest.approx(0, abs=1e-3)
