"""Users' devices, constraints and costs give the right answer by every path."""

import shutil
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from support import own_parts as own
from support.checks import assert_brackets, equals
from support.commands import stochbid as command
from support.commands import summary_in
from support.own_parts import EXAMPLES, STACK, site
from support.replays import HISTORY, replay_case
from support.solving import audit, optimize

import stochbid
from stochbid.problem.prepare import build_problem
from stochbid.solver.options import Options

ELECTROLYSER = EXAMPLES / "electrolyser.py"
CASES = {
    "electrolyser": lambda: site(ELECTROLYSER, electrolyser=[STACK]),
    "presses": lambda: site(own.Presses, presses=[{"name": "hall", "runs": 5}]),
    "cap": lambda: site(own.fuel_cap(55)),
    "tax": lambda: site(own.tax),
    "absolute tax": lambda: site(own.absolute_tax),
    "off when dear": lambda: site(own.off_when_dear),
    "both as numbers": lambda: site(own.no_export_in_wind_or_slump),
    "a battery's binary": lambda: site(own.stays_charging),
    "ticks and CVaR": lambda: site(
        own.fuel_cap(55), market={"quantity_tick_kw": 5}, risk={"cvar_weight": 0.5}
    ),
}


def plain_optimum(model):
    """By Pyomo's own interface to HiGHS, on a model that holds each scenario's numbers."""
    results = pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-9, "threads": 1})
    assert pyo.check_optimal_termination(results)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


@pytest.mark.parametrize("name", CASES)
def test_both_methods_and_back_ends_meet_the_optimum(name):
    case = CASES[name]()
    optimum = plain_optimum(stochbid.extensive_form(case))
    assert optimum != equals(plain_optimum(stochbid.extensive_form(site())))
    for how in ({"method": "ef"}, {}, {"subproblems": "pyomo"}):
        result = stochbid.solve(case, gap=2e-3, **how)
        assert_brackets(result, optimum)
        assert result.status == "gap_reached"
        assert "period bound" not in set(result.trace["stage"])
        assert sum(result.summary["cost_by_kind"].values()) == equals(
            result.summary["expected_cost"]
        )


def test_a_cap_costs_what_a_pencil_says():
    """The engine saves 55 a MWh at a price of 100, and may make 25 of the 40 kWh."""
    engine = {"name": "engine", "max_kw": 40, "blocks": [{"kw": 40, "cost_per_mwh": 45}]}
    case = site(own.fuel_cap(25), generator=[engine], battery=[], scenarios={"prices": [[100]]})
    assert stochbid.solve(case).cost == equals((35 * 100 - 25 * 55) / 1000)


def test_the_period_bound_runs_only_if_every_part_has_its_structure():
    def idle(b, scenario):
        b.never_binds = pyo.Constraint(expr=scenario.grid.flow_kw[0] <= 1e6)

    def stages(**added):
        case = stochbid.load_case(**added)
        return set(stochbid.solve(case, gap=1e-9, prices=1, weather=2).trace["stage"])

    assert "period bound" in stages() - stages(additions=[idle])


@pytest.mark.parametrize(
    ("name", "frozen"),
    [("tax", ""), ("presses", ""), ("absolute tax", "price"), ("both as numbers", "load price")],
)
def test_one_model_serves_all_scenarios_unless_numbers_are_needed(name, frozen):
    needed = {input.split("_")[0] for input in build_problem(CASES[name]()).survey.frozen}
    assert needed & {"price", "load"} == set(frozen.split())


def test_a_part_without_an_audit_is_checked_against_its_rows_and_the_result_says_so():
    summary = stochbid.solve(site(own.tax, ELECTROLYSER, electrolyser=[STACK])).summary
    assert summary["additions"] == ['electrolyser "stack"', 'addition "tax"']
    assert summary["checked_by_rows"] == ['addition "tax"']
    assert 'The addition "tax" has no audit of its own' in " ".join(summary["notes"])
    assert min(summary["cost_by_kind"][kind] for kind in ("tax", "electrolyser")) > 0

    loose, tight = (build_problem(site(own.fuel_cap(kwh))) for kwh in (55, 50))
    found = optimize(loose, Options(method="ef"))
    with pytest.raises(stochbid.SolveError, match=r'addition "cap": "cap" is above its bound by 5'):
        audit(tight, found.curves, found.dispatch)
    forged = replace(found.dispatch, variables=0 * found.dispatch.variables)
    with pytest.raises(stochbid.SolveError, match="generator_kw of engine differs from the model"):
        audit(tight, found.curves, forged)


def test_a_devices_own_audit_refuses_a_corrupted_dispatch():
    problem = build_problem(CASES["electrolyser"]())
    found = optimize(problem, Options(method="ef"))
    found.dispatch.of("stack")["sold_kg"][2, 1] += 0.5
    with pytest.raises(
        stochbid.SolveError, match=r'(?s)"stack", period 2: the tank.*quota is miss'
    ):
        audit(problem, found.curves, found.dispatch)


def test_the_report_and_the_tables_show_a_users_device():
    result = stochbid.solve(CASES["electrolyser"]())
    figures, table = result.figures(), result.scenario_dispatch()
    assert figures["electrolyser.tank_kg"].layout.yaxis.title.text == "Tank (kg)"
    assert "Electrolyser" in {trace.name for trace in figures["balance"].data}
    by_scenario = table.groupby(["price_scenario", "weather_scenario"])["stack.sold_kg"].sum()
    assert by_scenario.tolist() == pytest.approx([2] * 6, abs=1e-5)
    mean = result.dispatch.query("device == 'stack' and quantity == 'power_kw'")["mean"]
    weighted = (table["stack.power_kw"] * table["probability"]).groupby(table["period"]).sum()
    assert weighted.tolist() == pytest.approx(mean.tolist(), abs=1e-5)
    assert result.scenario_dispatch((3, 2))["price_per_mwh"].tolist() == [-30, 120, 20, 55]
    with pytest.raises(stochbid.InputError, match=r"from \(1, 1\) to \(3, 2\)"):
        result.scenario_dispatch((0, 1))


def test_additions_count_in_a_checkpoints_identity(tmp_path):
    path = tmp_path / "checkpoint.npz"
    first = stochbid.solve(site(own.fuel_cap(55)), checkpoint=path)
    again = stochbid.solve(site(), additions=own.fuel_cap(55), checkpoint=path, resume=True)
    assert again.cost == equals(first.cost)
    for other in (site(), site(own.fuel_cap(56)), site(own.fuel_cap(55), own.tax)):
        with pytest.raises(stochbid.InputError, match="belongs to other inputs"):
            stochbid.solve(other, checkpoint=path, resume=True)


def test_study_evaluate_and_compare_keep_the_additions():
    """The cap is a closure, which `compare`'s fresh processes cannot import."""
    case = site(own.fuel_cap(55), ELECTROLYSER, electrolyser=[STACK])
    best = stochbid.solve(case, "ef", 1e-7)
    assert stochbid.study(case, gammas=[0]).summary["cost"] == pytest.approx(best.cost, rel=1e-3)
    assert stochbid.evaluate(case, best.bids).summary["in_sample"]["mean_cost"] == equals(best.cost)
    table = stochbid.compare(case, [(3, 2)], ["ef", "ph"]).table
    assert table["cost"].tolist() == pytest.approx([best.cost] * 2, rel=1e-3)


def test_a_backtest_carries_the_tank_and_keeps_a_daily_cap(tmp_path):
    """Hydrogen made on one day of negative prices meets the next day's quota."""
    frame = HISTORY.assign(price=100.0, real_time=100.0, wind=0.0)
    frame.loc["2024-06-10", ["price", "real_time"]] = -50.0
    added = [ELECTROLYSER, own.fuel_cap(30)]
    case = replay_case(frame, battery=[], electrolyser=[STACK | {"min_kw": 0}], additions=added)
    how = {"checkpoint": tmp_path / "days.jsonl", "gap": 0.01}
    stochbid.backtest(case, "2024-06-10", "2024-06-11", **how)
    replay = stochbid.backtest(case, "2024-06-10", "2024-06-12", resume=True, **how)
    assert (replay.summary["resumed_days"], replay.summary["checked_by_rows"]) == (
        2,
        ['addition "cap"'],
    )
    for policy in ("curve", "fixed", "no_bid", "perfect_foresight"):
        states = [day.runs[policy].state["electrolyser"][0] for day in replay._result.days]
        assert [state["initial_kg"] for state in states] == pytest.approx([12, 10, 8]), policy


def test_the_flag_works_on_two_ranks_and_a_case_file_alone_runs_no_code(tmp_path):
    case = shutil.copy(EXAMPLES / "electrolyser.toml", tmp_path)
    (tmp_path / "electrolyser.py").write_text("raise SystemExit('it ran')")
    refused = command("bid", case, "--out", tmp_path)
    assert (refused.returncode, "--additions" in refused.stderr) == (2, True)
    flags = "--additions", ELECTROLYSER, "--prices", 3, "--weather", 2, "--gap", 0.01
    run = command("bid", case, *flags, "--out", tmp_path, ranks=2)
    assert run.returncode == 0, run.stderr
    alone = stochbid.solve(case, "ef", additions=ELECTROLYSER, prices=3, weather=2)
    assert summary_in(tmp_path)["input_hash"] == alone.summary["input_hash"]
    assert summary_in(tmp_path)["lower_bound"] <= alone.cost <= 1.01 * summary_in(tmp_path)["cost"]


def test_two_ranks_backtest_and_compare_with_a_closure():
    code = """
from support.own_parts import fuel_cap, site
from support.replays import replay_case
import stochbid
days = stochbid.backtest(replay_case(additions=fuel_cap(30)), "2024-06-10", "2024-06-11")
run = stochbid.compare(site(fuel_cap(55)), [(3, 2)], ["ph"])
rows = stochbid.solve(site(fuel_cap(55))).scenario_dispatch()
if days._leads:
    print(days.cost["no_bid"], run.table["cost"][0], len(rows))
"""
    run = command(ranks=2, program=("-c", code), cwd=EXAMPLES.parents[1] / "tests")
    assert run.returncode == 0, run.stderr
    days = stochbid.backtest(replay_case(additions=own.fuel_cap(30)), "2024-06-10", "2024-06-11")
    alone = [days.cost["no_bid"], stochbid.solve(site(own.fuel_cap(55))).cost, 24]
    assert np.array(run.stdout.split(), float) == pytest.approx(alone, rel=1e-3)


def test_a_scenarios_model_and_the_extensive_form_can_be_written_and_solved(tmp_path):
    import highspy

    case = CASES["electrolyser"]()
    stochbid.extensive_form(case).write(str(tmp_path / "whole.mps"))
    highs = highspy.Highs()
    highs.setOptionValue("threads", 1)
    highs.silent()
    highs.readModel(str(tmp_path / "whole.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(stochbid.solve(case).cost, rel=2e-3)
    pairs = [(p, w) for p in (1, 2, 3) for w in (1, 2)]
    foreseen = np.mean([plain_optimum(stochbid.scenario_model(case, pair)) for pair in pairs])
    assert foreseen == pytest.approx(stochbid.study(case, gammas=[]).summary["wait_and_see_cost"])
