import errno
import math
from dataclasses import replace

import numpy as np
import pytest
from support.commands import case_file, stochbid, summary_in
from support.markets import full_site, generator, problem_for, random_problem
from support.pages import LABELS, bid_for, figures_of

from stochbid import SolveError, load_case, solve
from stochbid.case.terms import MarketRules, Risk
from stochbid.decisions.first_stage import Decided
from stochbid.devices.grid.spec import Grid
from stochbid.devices.site import Site
from stochbid.horizon import Horizon
from stochbid.market.curves import BidCurves
from stochbid.report.page import Facts, Picker, plotly_figures, render
from stochbid.solver.run import optimize
from stochbid.workflows.bid.files import order_files, write_bid
from stochbid.workflows.bid.page import bid_page


@pytest.fixture(scope="module")
def bid():
    return bid_for(random_problem(2))


def facts_of(page):
    return {fact.label: fact for fact in page.facts}


def with_solution(bid, **changes):
    return replace(bid, solution=replace(bid.solution, **changes))


def test_the_command_writes_the_report_without_heavy_imports(tmp_path):
    program = ("-X", "importtime", "-m", "stochbid")
    run = stochbid("bid", case_file("battery_three_prices"), "--out", tmp_path, program=program)
    assert run.returncode == 0, run.stderr
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "stochbid.report.page" in imported
    assert not imported & {"plotly", "pandas", "scipy", "jinja2"}
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"expected cost of {summary_in(tmp_path)['cost']:.2f}, which is a net gain" in html
    assert "plotly.js v" in html


def test_no_report_removes_an_earlier_one(bid, tmp_path):
    write_bid(tmp_path, bid, LABELS)
    assert (tmp_path / "report.html").exists()
    write_bid(tmp_path, bid, LABELS, report=False)
    assert not (tmp_path / "report.html").exists()


def test_the_earlier_report_is_kept_aside_if_the_bids_cannot_be_written(bid, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "report.html").write_text("earlier")
    monkeypatch.setattr("stochbid.workflows.bid.files.publish", full)
    with pytest.raises(OSError, match="No space"):
        write_bid(tmp_path, bid, LABELS)
    assert [path.name for path in tmp_path.iterdir()] == ["previous"]
    assert (tmp_path / "previous" / "report.html").read_text() == "earlier"


def test_the_bids_outlive_a_report_that_cannot_be_made(bid, tmp_path, monkeypatch):
    (tmp_path / "report.html").write_text("earlier")
    monkeypatch.setattr("stochbid.report.page.find_spec", lambda _: None)
    with pytest.raises(SolveError, match=r"the results were written.*needs plotly"):
        write_bid(tmp_path, bid, LABELS)
    assert {path.name for path in tmp_path.iterdir()} == {
        *order_files(bid),
        *("summary.json", "dispatch.csv", "trace.csv", "previous"),
    }


def test_a_result_gives_its_figures_to_a_notebook():
    result = solve(load_case(case_file("decc_4x3_gamma6")))
    figures = result.figures()
    assert {"curves", "balance", "state_of_charge", "prices", "convergence"} <= set(figures)
    first = result.bids.query("period == 1")
    assert figures["curves"].data[0].x == pytest.approx(first.price_per_mwh.tolist())
    assert figures["curves"].data[0].y == pytest.approx(first.quantity_kw.tolist())


@pytest.mark.parametrize("currency", ["EUR", ""])
def test_every_axis_of_numbers_has_a_unit(bid, currency):
    for name, figure in figures_of(bid_page(bid, replace(LABELS, currency=currency))).items():
        picked = isinstance(figure.chart, Picker)
        for chart in figure.chart.charts.values() if picked else [figure.chart]:
            for axis in (chart["layout"]["xaxis"], chart["layout"]["yaxis"]):
                assert axis.get("type") == "category" or axis["title"]["text"].endswith(")"), name


def solver_of(page):
    proof, *blocks = next(s for s in page.sections if s.title == "Solver").blocks
    facts = next(block for block in blocks if isinstance(block, Facts))
    return proof, facts_of(facts)["Proven gap"]


def test_a_small_missed_gap_is_stated_in_full_but_not_in_red(bid):
    page = bid_page(with_solution(bid, status="stalled", cost=4.0, lower_bound=1.999), LABELS)
    proof, gap = solver_of(page)
    assert proof.startswith("No bids can beat this expected cost by more than 2.01 EUR. That holds")
    assert gap[1:] == ("50.025 %", "or 2.01 EUR", "")
    assert "Proven gap" not in facts_of(page)


def test_only_the_warning_of_a_small_gap_waits_for_the_solvers_section(monkeypatch):
    def stalled(*given, **keys):
        found = optimize(*given, **keys)
        return replace(found, status="stalled", lower_bound=found.cost - 2)

    monkeypatch.setattr("stochbid.workflows.bid.run.optimize", stalled)
    bid = bid_for(problem_for(Site(Horizon(1), Grid(60.0, 0.0)), [[50]], load_kw=100.0))
    page, (missed, *others) = bid_page(bid, LABELS), bid.warnings
    assert "before the gap" in missed
    assert missed in next(s for s in page.sections if s.title == "Solver").blocks
    assert list(page.warnings) == others
    assert page.warnings[0].startswith("Fixed load is shed")


@pytest.mark.parametrize(("cost", "tone"), [(100.0, "bad"), (100_000.0, "")])
def test_a_gap_leads_in_red_if_it_is_large_against_the_money_at_stake(bid, cost, tone):
    page = bid_page(with_solution(bid, status="stalled", cost=cost, lower_bound=cost - 50), LABELS)
    assert solver_of(page)[1].tone == tone
    assert ("Proven gap" in facts_of(page)) == bool(tone)


def test_without_a_bound_nothing_is_claimed(bid):
    trace = [replace(row, lower_bound=-math.inf) for row in bid.solution.trace]
    stopped = with_solution(bid, status="time_limit", lower_bound=-math.inf, trace=trace)
    page = bid_page(stopped, LABELS)
    assert solver_of(page)[0] == "No bound was proven, so better bids may exist."
    assert facts_of(page)["Proven gap"][1:] == ("unknown", "no bound yet", "bad")
    assert "Lower bound" not in [t["name"] for t in figures_of(page)["convergence"].chart["data"]]
    assert "inf" not in render(page).partition("<script")[0]


def test_the_cvar_objective_is_told_apart_from_the_mean():
    bid = bid_for(replace(random_problem(2), risk=Risk(0.25, 0.8)))
    page = bid_page(bid, LABELS)
    shown = {
        label: float(f.value.split()[0].replace(",", "")) for label, f in facts_of(page).items()
    }
    assert "0.75 × mean + 0.25 × CVaR" in page.answer
    assert shown["CVaR 80 %"] > shown["Expected cost"] + 1
    blend = 0.75 * shown["Expected cost"] + 0.25 * shown["CVaR 80 %"]
    assert shown["Mean-CVaR cost"] == pytest.approx(blend, abs=0.01)


@pytest.mark.parametrize("rules", [None, MarketRules(max_points=3, price_tick=0.1)])
def test_what_to_submit_names_the_bid_files_that_are_written(rules):
    bid = bid_for(random_problem(2, rules))
    table = bid_page(bid, LABELS).sections[0].blocks[0]
    assert {row[0] for row in table.rows} == {n for n in order_files(bid) if "bids" in n}
    assert ("at most 3 points a curve, price tick 0.1 EUR/MWh" in table.caption) == bool(rules)


def test_a_bare_site_with_one_scenario_and_one_period():
    bid = bid_for(problem_for(Site(Horizon(1), Grid(60.0, 0.0)), [[50]], load_kw=100.0))
    page = bid_page(bid, LABELS)
    figures = plotly_figures(page)
    assert not {"state_of_charge", "generators", "cost_spread", "renewables"} & set(figures)
    assert (figures["shed"].data[0].y, figures["shed"].data[0].mode) == ((40,), "lines+markers")
    assert page.warnings[0].startswith("Fixed load is shed")
    assert facts_of(page)["Day-ahead trade"].value == "60 kWh"


def test_each_of_many_generators_can_be_picked():
    units = tuple(generator(2, 10.0 * k, 5.0, name=f"unit {k}") for k in range(1, 31))
    bid = bid_for(problem_for(Site(Horizon(2), Grid(500.0, 500.0), units), [[25, 295]]))
    charts = figures_of(bid_page(bid, LABELS))["generators"].chart.charts
    outputs = [charts[unit.name]["data"][-1]["y"] for unit in units]
    assert outputs == [[5, 5]] * 2 + [[0, 5]] * 27 + [[0, 0]]


@pytest.fixture(scope="module")
def long_bid():
    return bid_for(problem_for(full_site(96, 15), np.full((1, 96), 50.0), 60.0))


@pytest.mark.parametrize(("prices", "weather"), [(100, 100), (1000, 10), (10_000, 1)])
def test_ten_thousand_scenarios_stay_under_ten_megabytes(long_bid, prices, weather):
    """Made-up curves that fall at every price: no solved ones are longer, or harder to thin."""
    rng = np.random.default_rng(0)
    market = rng.normal(70, 50, (prices, 96))
    problem = problem_for(long_bid.problem.site, market, 60.0, rng.uniform(0, 80, (weather, 96)))
    falling = -np.sort(rng.uniform(-200, 100, (96, prices)))
    curves = BidCurves(tuple(np.sort(market.T)), tuple(falling))
    costs = rng.normal(size=10_000)
    wide = replace(long_bid, design=replace(long_bid.design, problem=problem))
    bid = with_solution(wide, decided=Decided((curves,)), scenario_costs=costs)
    page = bid_page(bid, LABELS)
    assert len(render(page).encode()) < 10_000_000
    assert ("thinned for display" in figures_of(page)["curves"].caption) == (prices > 400)
