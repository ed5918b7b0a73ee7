"""Users' first stages and terms on the trades, against values by hand and the separate MILP."""

import runpy
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest
from support import first_stages as parts
from support.checks import assert_brackets, equals
from support.commands import case_file, summary_in
from support.commands import stochbid as command
from support.first_stages import optimum_with, random_first_stage
from support.own_parts import ENGINE, EXAMPLES, site
from support.reference import reference_optimum
from support.solving import subproblems_of

import stochbid
from stochbid.problem.prepare import build_problem
from stochbid.solver.hedging.state import Hedging

COMMITTED = {
    "all_options_1": 7.40147,
    "all_options_2": 1.73243,
    "all_options_3": -1.77602,
    "all_options_4": 11.55012,
}
EXACT = {"gap": 1e-7, "abs_gap": 0}
RISK = {"cvar_weight": 0.5, "cvar_level": 0.7}
ALL_AT_ONCE = (
    parts.capacity(),
    parts.commitment(["engine"]),
    parts.imbalance_limit(4),
    parts.two_prices(30, 10),
)


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


@pytest.mark.parametrize("method", ["ph", "ef"])
def test_the_forward_contract_by_hand(method):
    """100 kW for 2 h at 110, and 40 kWh at a mean of 120. Foresight would cost 23.2 or less."""
    result = stochbid.solve(example("forward_contract")["CASE"], method, **EXACT)
    assert result.cost == equals(22 + 4.8)
    ((name, index, price_scenario, value),) = result.decisions.isna().to_numpy().tolist()
    assert (name, index, price_scenario, value) == (False, True, True, False)
    assert result.decisions[["name", "value"]].to_numpy().tolist() == [["baseload.kw", 100]]


@pytest.mark.parametrize("name", ["commitment", "imbalance_limit"])
def test_an_example_meets_the_separate_milp(name):
    found = example(name)
    names = example("commitment")["UNITS"]
    twin = parts.commitment(names) if name == "commitment" else parts.imbalance_limit(5)
    units = [ENGINE | {"name": name, "cost_at_min_per_h": 0.5 + k} for k, name in enumerate(names)]
    grid = {"import_limit_kw": 100, "export_limit_kw": 0}
    case = site(*found["ADDITIONS"], generator=units, grid=grid, battery=[])
    optimum = optimum_with(case, twin[1])
    assert optimum > optimum_with(case) + 1e-3, "it should bind"
    assert stochbid.solve(case, "ef", **EXACT).cost == equals(optimum)
    assert_brackets(stochbid.solve(case), optimum)


@pytest.mark.parametrize("name", COMMITTED)
def test_day_ahead_commitment_meets_the_stated_optima(name):
    case = stochbid.load_case(case_file(name))
    committed, _ = parts.commitment([unit.name for unit in case.site.generators])
    exact = stochbid.solve(case, "ef", 1e-6, abs_gap=0, additions=committed)
    assert exact.cost == pytest.approx(COMMITTED[name], abs=2e-5)
    hedged = stochbid.solve(case, "ph", 5e-3, abs_gap=0, additions=committed)
    assert hedged.status == "gap_reached"
    assert_brackets(hedged, COMMITTED[name])


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12, 13, 42])
def test_random_first_stages_are_bracketed_on_every_line(seed):
    case, twins = random_first_stage(seed)
    optimum = optimum_with(case, *twins)
    for method in ("ph", "ef"):
        result = stochbid.solve(case, method, 1e-3)
        assert result.status == "gap_reached"
        for line in result.trace.itertuples():
            assert_brackets(line, optimum)


@pytest.mark.parametrize("risk", [{}, RISK], ids=["mean", "cvar"])
@pytest.mark.parametrize(
    "how",
    [
        {"stages": "first bids,hedge,dive,polish,integer subproblems,price bundles"},
        {"subproblems": "pyomo", "max_iterations": 15},
        {"method": "ef", "subproblems": "pyomo"},
        {"method": "ef", "unaided": True},
        {"method": "textbook", "rho": 1e-3, "max_iterations": 8},
    ],
    ids=["hedging alone", "pyomo", "ef by pyomo", "unaided", "textbook"],
)
def test_all_kinds_at_once_by_each_method_and_back_end(how, risk):
    case = site(*(addition for addition, _ in ALL_AT_ONCE), risk=risk)
    optimum = optimum_with(case, *(twin for _, twin in ALL_AT_ONCE))
    result = stochbid.solve(case, **how)
    assert_brackets(result, optimum)
    assert result.lower_bound >= 0.9 * optimum
    if how.get("method") != "textbook":  # it has no polish, and few iterations here
        assert result.cost <= 1.05 * optimum


def test_without_the_kernel(monkeypatch):
    monkeypatch.setenv("STOCHBID_KERNEL", "off")
    case = site(*(addition for addition, _ in ALL_AT_ONCE))
    assert_brackets(stochbid.solve(case), optimum_with(case, *(twin for _, twin in ALL_AT_ONCE)))


@pytest.mark.parametrize("ranks", [2, 3])
def test_under_mpiexec(ranks, tmp_path):
    files = [f"--additions={EXAMPLES / name}.py" for name in ("commitment", "imbalance_limit")]
    run = command("bid", *files, "--prices=2", "--weather=3", "--out", tmp_path, ranks=ranks)
    assert run.returncode == 0, run.stderr
    twins = parts.commitment(example("commitment")["UNITS"])[1], parts.imbalance_limit(5)[1]
    case = stochbid.load_case(additions=[each.partition("=")[2] for each in files])
    case = replace(case, scenarios=replace(case.scenarios, price_count=2, weather_count=3))
    summary = summary_in(tmp_path)
    assert summary["lower_bound"] <= optimum_with(case, *twins) <= summary["cost"] + 1e-6
    assert summary["status"] == "gap_reached"
    assert "decisions.csv (diesel.on, microturbine.on, fuel_cell.on)" in run.stdout
    header, *rows = (tmp_path / "decisions.csv").read_text().splitlines()
    assert (header, len(rows)) == ("name,index,price_scenario,value", 3 * 2 * 24)
    assert "Decided in advance" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_surplus_and_a_shortage_cannot_both_be_paid_for():
    settlement, twin = parts.two_prices(5, -200)
    case = site(settlement)
    assert stochbid.solve(case, "ef", **EXACT).cost == equals(optimum_with(case, twin))


def test_pairs_with_the_same_prices_share_a_decision_that_knows_only_prices():
    connection, twin = parts.capacity("prices")
    scenarios = {"pairing": "paired", "prices": [[50, 50, 90]] * 2, "load": [[10, 70, 30]] * 2}
    case = stochbid.build_case(
        grid={"import_limit_kw": 100, "export_limit_kw": 0},
        scenarios=scenarios,
        additions=[connection],
    )
    for method in ("ph", "ef"):
        result = stochbid.solve(case, method, **EXACT)
        assert result.decisions["value"].tolist() == pytest.approx([70, 70, 30])
        assert result.cost == equals(optimum_with(case, twin))


def test_a_variable_that_only_the_mean_price_bounds_has_no_false_bound():
    """Each cheap scenario alone would sell without limit."""

    def sale(block, scenario):
        block.kw = pyo.Var(within=pyo.NonNegativeReals)
        scenario.first_stage(block.kw)
        return block.kw * (scenario.price_per_mwh[0] - 15) / 1000

    result = stochbid.solve(site(sale))
    assert_brackets(result, optimum_with(site()))
    assert result.decisions["value"][0] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("additions", [ALL_AT_ONCE[:2], ALL_AT_ONCE[2:]], ids=["variables", "rows"])
def test_block_orders_take_them_too(additions):
    case = site(*(each for each, _ in additions), market={"orders": "blocks", "max_blocks": 3})
    result = stochbid.solve(case, gap=1e-4)
    problem = build_problem(case)

    def addition(milp, rows):
        for _, twin in additions:
            twin(problem, milp, rows)

    least = reference_optimum(problem, result._bid.curves, addition)
    assert len(result.blocks) > 0
    assert result.lower_bound <= least + 1e-6
    assert result.cost == pytest.approx(least, rel=2e-3)


def test_block_orders_under_a_limit_cost_no_more_than_curves_alone():
    def band(block, scenario):
        scenario.first_stage(scenario.device("unit").on, knows="prices")
        block.limit = pyo.Constraint(
            scenario.periods, rule=lambda _, t: (-8, scenario.imbalance_kw[t], 8)
        )

    random = np.random.default_rng(3)
    unit = {"name": "unit", "min_kw": 20, "max_kw": 60, "cost_at_min_per_h": 2.5}
    tables = {
        "grid": {"import_limit_kw": 200, "export_limit_kw": 100, "shed_cost_per_mwh": 1000},
        "real_time": {"deviation_per_mwh": 15, "deviation_fraction": 0},
        "generator": [unit | {"blocks": [{"kw": 40, "cost_per_mwh": 80}]}],
        "scenarios": {
            "prices": random.uniform(-10, 160, (3, 3)).round(1),
            "load": random.uniform(20, 90, (3, 3)).round(1),
        },
        "additions": [band],
    }
    curves = stochbid.solve(stochbid.build_case(**tables))
    blocks = stochbid.build_case(**tables, market={"orders": "blocks", "max_blocks": 2})
    assert stochbid.solve(blocks).cost <= curves.cost * 1.001


def test_the_finishing_step_leaves_a_bid_that_an_addition_holds():
    """With one price, it would else fit the bid to the flows."""

    def overbought(block, scenario):
        block.least = pyo.Constraint(expr=scenario.day_ahead_kw[0] >= 90)

    result = stochbid.solve(site(overbought, real_time={"deviation_fraction": 0}))
    assert result.bids.query("period == 1")["quantity_kw"].min() >= 90
    assert any("beyond what the site can deliver" in warning for warning in result.warnings)


def test_multipliers_on_a_variable_without_a_bound_prove_only_what_is_so():
    hedging = Hedging(subproblems_of(build_problem(site(parts.capacity()[0]))))
    rows = hedging.subproblems.everyone
    rates = np.zeros((3, 5))
    rates[0, 4] = 1e-3
    assert hedging.first_stage.most_earned(rates) == np.inf
    # A kW costs 0.06, so at these multipliers every other scenario would book without end.
    hedging.multipliers[:, 4] = 0.06001 * (-1) ** rows
    assert np.isinf(hedging.subproblems.bounds(rows, hedging.multipliers)).sum() == 3
    multipliers = hedging.bound_multipliers()
    assert abs(multipliers[:, 4]).min() > 0.059
    assert np.isfinite(hedging.bound(multipliers, hedging.subproblems.bounds(rows, multipliers)))
