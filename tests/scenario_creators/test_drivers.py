"""mpi-sppy's own driver, on our modules, in real processes."""

import re
import runpy
from pathlib import Path

import pytest
from support.commands import stochbid
from support.solving import audit, respond_to

from scenario_creators.whole_curve import cost_range
from stochbid import evaluate, load_case, solve
from stochbid.market.bidfile import read_bids
from stochbid.problem.prepare import build_problem
from stochbid.scenarios.risk import objective
from stochbid.shaping.design import design_orders

DRIVER = ("-m", "mpi4py", "-m", "mpisppy.generic_cylinders")
EXACT_EF = ("--EF", "--EF-solver-name=highs", "--EF-mipgap=0")
CASE = """
format = 1
[grid]
import_limit_kw = 120
export_limit_kw = 60
[load]
fixed_kw = [70, 90, 60]
[[generator]]
name = "diesel"
min_kw = 20
max_kw = 60
cost_at_min_per_h = 2
blocks = [{ kw = 40, cost_per_mwh = 90 }]
start_cost = 1
min_up_h = 2
[real_time]
deviation_per_mwh = 40
[scenarios]
prices = "prices.csv"
renewables = "renewables.csv"
price_probabilities = [0.5, 0.3, 0.2]
"""
TERMS = {
    "plain": "",
    "rules": "[market]\nmax_points = 2\nquantity_tick_kw = 25\ninterpolation = 'linear'\n",
    "risk": "[risk]\ncvar_weight = 0.5\ncvar_level = 0.7\n",
    "whole_site": """
[risk]
cvar_weight = 0.5
[[peak_charge]]
name = "peak"
cost_per_kw = 0.05
[[shiftable_load]]
name = "oven"
energy_kwh = 20
max_kw = 15
[heat]
load_kw = 30
[[heat_pump]]
name = "pump"
max_kw = 8
cop = 3
[reserve]
up_kw = 5
shortfall_cost_per_mwh = 100
""",
}
FIRST_STAGE = """
import pyomo.core as pyo

def all_kinds(block, scenario):
    block.kw = pyo.Var(bounds=(0, 120))
    scenario.first_stage(block.kw)
    scenario.first_stage(scenario.device("diesel").on, knows="prices")
    block.rows = pyo.ConstraintList()
    for t in scenario.periods:
        block.rows.add(scenario.grid.flow_kw[t] <= block.kw)
        block.rows.add(scenario.imbalance_kw[t] <= 8)
    return 0.01 * block.kw + 0.02 * sum(scenario.surplus_kw.values())

ADDITIONS = [all_kinds]
"""


def tiny_case(folder, terms):
    (folder / "prices.csv").write_text("period,a,b,c\n1,80,90,85\n2,200,20,60\n3,70,70,150\n")
    (folder / "renewables.csv").write_text("period,a,b\n1,5,40\n2,50,10\n3,0,30\n")
    (path := folder / "case.toml").write_text(CASE + TERMS[terms])
    return path


def drive(folder, module, *arguments, ranks=None):
    name = f"--module-name=scenario_creators.{module}"
    return stochbid(name, *arguments, ranks=ranks, program=DRIVER, cwd=folder, timeout=120)


def cost_of(case, bids):
    problem = build_problem(case)
    curves = read_bids(
        bids, case.site.horizon, case.site.grid, design_orders(problem).space.interpolation
    )
    dispatch = respond_to(problem, curves, 1e-7).dispatch
    return objective(
        audit(problem, curves, dispatch).costs, problem.scenarios.probabilities, case.risk
    )


def objective_in(done):
    assert done.returncode == 0, done.stderr
    return float(re.search(r"EF objective: (\S+)", done.stdout)[1])


@pytest.mark.parametrize(
    ("terms", "more"),
    [("plain", ["--scenarios-per-bundle=2"]), ("rules", []), ("risk", []), ("whole_site", [])],
)
def test_the_stock_extensive_form_gives_our_optimum_and_bids_that_cost_it(tmp_path, terms, more):
    case = load_case(path := tiny_case(tmp_path, terms))
    done = drive(tmp_path, "case_file", "--case", path, *EXACT_EF, "--bids-csv=bids.csv", *more)
    optimum = solve(case, "ef", gap=0).cost
    assert objective_in(done) == pytest.approx(optimum, abs=1e-5)
    assert cost_of(case, tmp_path / "bids.csv") == pytest.approx(optimum, abs=1e-4)
    if terms != "plain":
        assert optimum > solve(load_case(tiny_case(tmp_path, "plain")), "ef", gap=0).cost + 0.01


def test_the_built_in_case_is_the_one_that_bid_solves(tmp_path):
    done = drive(tmp_path, "paper", "--prices=2", "--weather=1", "--scenario-seed=5", *EXACT_EF)
    ours = solve(load_case(None), "ef", gap=0, prices=2, weather=1, seed=5)
    assert objective_in(done) == pytest.approx(ours.cost, abs=1e-4)


@pytest.mark.parametrize(("terms", "bundled"), [("plain", False), ("risk", True)])
def test_a_stock_hub_and_its_spokes_bracket_our_optimum(tmp_path, terms, bundled):
    path = tiny_case(tmp_path, terms)
    peer = runpy.run_path(str(Path(__file__).parents[2] / "runs" / "peers" / "stock_ph.py"))
    more = ["--max-iterations=12", f"--bids-csv={tmp_path / 'bids.csv'}"]
    never = -0.5  # so that it runs to its end, and writes the bids
    stock = peer["run_stock_ph"](path, never, 100, bundled=bundled, rho=1e-3, more=more)
    optimum = solve(load_case(path), "ef", gap=0).cost
    assert stock.lower_bound - 1e-4 <= optimum <= stock.cost + 1e-4
    assert stock.gap < 0.3
    assert cost_of(load_case(path), tmp_path / "bids.csv") <= stock.cost + 1e-3


def test_bad_input_is_named_once(tmp_path):
    done = drive(
        tmp_path, "paper", "--prices=3", "--weather=3", "--scenarios-per-bundle=2", *EXACT_EF
    )
    assert done.returncode == 2
    assert done.stderr.count("--scenarios-per-bundle 2 does not divide the 9 scenarios") == 1


@pytest.mark.parametrize("terms", ["plain", "risk"])
def test_the_stock_extensive_form_takes_a_first_stage_and_rows_on_the_trades(terms, tmp_path):
    (additions := tmp_path / "mine.py").write_text(FIRST_STAGE)
    case = tiny_case(tmp_path, terms)
    files = "--bids-csv=bids.csv", "--decisions-csv=decisions.csv"
    flags = f"--case={case}", f"--additions={additions}", *files, *EXACT_EF
    optimum = solve(case, "ef", 1e-7, abs_gap=0, additions=additions)
    assert objective_in(drive(tmp_path, "case_file", *flags)) == pytest.approx(optimum.cost)
    assert optimum.cost > solve(case, "ef", 1e-7).cost + 0.1
    written = evaluate(case, tmp_path / "bids.csv", additions=additions, fresh=0).summary
    assert written["in_sample"]["mean_cost"] == pytest.approx(optimum.summary["expected_cost"])
    assert not any("No decisions were given" in warning for warning in written["warnings"])


def test_a_stock_hub_bounds_a_case_with_a_first_stage(tmp_path):
    (additions := tmp_path / "mine.py").write_text(FIRST_STAGE)
    case = tiny_case(tmp_path, "plain")
    hub = "--solver-name=highs", "--default-rho=0.001", "--linearize-proximal-terms"
    flags = f"--case={case}", f"--additions={additions}", "--max-iterations=3", "--lagrangian"
    done = drive(tmp_path, "case_file", *flags, *hub, ranks=2)
    assert done.returncode == 0, done.stderr
    bound = float(re.findall(r"\]\s+3\s+\S*?\s*(-?[\d.]+)\s+inf", done.stdout)[-1])
    assert 0 < bound <= solve(case, "ef", additions=additions).cost


def test_the_range_holds_the_cost_of_poor_bids(tmp_path):
    case = load_case(tiny_case(tmp_path, "plain"))
    low, high = cost_range(design_orders(build_problem(case)))
    (bids := tmp_path / "bids.csv").write_text(
        "period,price_per_mwh,quantity_kw\n1,0,-60\n2,0,-60\n3,0,120\n"
    )
    assert -1e4 < low < solve(case, "ef").cost < cost_of(case, bids) < high < 1e4


def test_a_rank_count_that_would_drop_a_scenario_is_refused(tmp_path):
    hub = ("--solver-name=highs", "--default-rho=1", "--linearize-proximal-terms")
    done = drive(tmp_path, "paper", "--prices=61", "--weather=1", *hub, ranks=7)
    assert done.returncode == 2
    assert done.stderr.count("drop one of the 61 scenarios or bundles on 7 ranks") == 1
    assert "6 or 8 ranks" in done.stderr
