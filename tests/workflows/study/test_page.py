"""The pages of a study and of an evaluation, and the folder that they go in."""

from dataclasses import replace

import pytest
from support.browser import ask_page, needs_chromium
from support.case_tables import BATTERY, problems_of, small_case

import stochbid
from stochbid.report.page import render
from stochbid.workflows.study.files import study_summary
from stochbid.workflows.study.page import study_page
from stochbid.workflows.study.run import Proven
from stochbid.workflows.study.tables import span, value_cells

NAME = "<img src=x onerror=alert(1)>"


def site(prices):
    scenarios = {"prices": prices, "renewables": [[0, 9], [5, 30]]}
    return small_case(
        name=NAME, currency="<b>", battery=[BATTERY], load={"fixed_kw": 40}, scenarios=scenarios
    )


@pytest.fixture(scope="module")
def case():
    return site([[10, 90], [80, 20]])


@pytest.fixture(scope="module")
def study(case):
    return stochbid.study(case, gammas=[0, 1])


@pytest.fixture(scope="module")
def bid(case):
    return stochbid.solve(case, "ef")


@pytest.fixture(scope="module")
def evaluation(case, bid):
    return stochbid.evaluate(case, bid.bids, test_case=site([[11, 70, 3], [85, 25, 9]]))


def test_an_interval_that_contains_zero_hides_the_value(study):
    costs = {"cost": Proven.cost(100, 99.9), "mean_weather_cost": Proven.cost(100.0777, 99.95)}
    findings = replace(study._findings, costs=study._findings.costs | costs)
    cells = value_cells(findings, "vss_weather")
    assert cells == ("not resolved", "", "-0.0500 to 0.1777, which contains 0")
    page = render(study_page(findings, study._labels)).partition("</main>")[0]
    assert "cannot tell these from 0" in page
    assert "0.0777" not in page
    summary = study_summary(findings, study._labels)
    assert summary["vss_weather"] == pytest.approx(0.0777)
    assert summary["resolved"]["vss_weather"] is False


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (1.239, 1.241, "1.23 to 1.25"),
        (0.00312, 2, "0.0031 to 2.0000"),
        (5, 5.00001, "exact"),
        (float("-inf"), 3.001, "at most 3.01"),
        (float("-inf"), float("inf"), "any amount"),
        (3.009, float("inf"), "at least 3.00"),
    ],
)
def test_intervals_are_rounded_outward(low, high, text):
    assert span(Proven(0, low, high), 1e-4) == text


def test_tables_and_figures_for_notebooks(study, evaluation):
    summary = study.summary
    assert study.values.loc["evpi", "value"] == summary["cost"] - summary["wait_and_see_cost"]
    assert study.gamma_sweep.gamma_h.tolist() == [0, 1, 2]
    frontier = study.figures()["frontier"].data[1]
    assert frontier.y == pytest.approx(study.gamma_sweep.expected_cost.tolist(), abs=1e-4)
    assert frontier.x == pytest.approx(study.gamma_sweep.real_time_std.tolist(), abs=1e-4)
    worst = [trace.x[-1] for trace in evaluation.figures()["costs"].data]
    assert worst == pytest.approx(evaluation.scenarios.groupby("sample").cost.max(), abs=1e-4)


@pytest.mark.parametrize("gammas", [[-1], ["2"], "0,x", 3])
def test_bad_gammas_are_refused(case, gammas):
    assert "gammas" in problems_of(stochbid.study, case, gammas=gammas)[0]


def test_a_bids_folder_keeps_its_files(bid, study, evaluation, tmp_path):
    bid.write(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for result in study, evaluation:
        result.write(tmp_path)
    assert {"study.html", "evaluation.html"} <= {path.name for path in tmp_path.iterdir()}
    study.write(tmp_path, report=False)
    assert not (tmp_path / "study.html").exists()
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize("report", [True, False])
def test_a_later_bid_moves_a_studys_page_aside(bid, study, report, tmp_path):
    study.write(tmp_path)
    page = (tmp_path / "report.html").read_bytes()
    bid.write(tmp_path, report=report)
    assert (tmp_path / "study.html").read_bytes() == page
    assert (tmp_path / "report.html").exists() == report


@pytest.mark.parametrize("kind", ["study", "evaluation"])
def test_results_outlive_a_page_that_cannot_be_made(kind, request, tmp_path, monkeypatch):
    result = request.getfixturevalue(kind)
    monkeypatch.setattr(
        f"stochbid.workflows.{kind.replace('ion', 'e')}.files.{kind}_page", lambda *_: 1 / 0
    )
    with pytest.raises(stochbid.SolveError, match="the results were written"):
        result.write(tmp_path)
    assert (tmp_path / f"{kind}.json").exists()
    assert not list(tmp_path.glob("*.html"))


def test_no_page_passes_for_the_report_of_a_bid_that_has_none(bid, study, tmp_path):
    bid.write(tmp_path, report=False)
    study.write(tmp_path)
    assert [path.name for path in tmp_path.glob("*.html")] == ["study.html"]


def test_each_command_replaces_its_own_page_alone(study, evaluation, tmp_path):
    for result in study, evaluation, study:
        result.write(tmp_path)
    assert {path.name for path in tmp_path.glob("*.html")} == {"report.html", "evaluation.html"}
    study.write(tmp_path, report=False)
    assert [path.name for path in tmp_path.glob("*.html")] == ["evaluation.html"]


@needs_chromium
@pytest.mark.parametrize("kind", ["study", "evaluation"])
def test_every_figure_is_drawn_and_names_stay_text(kind, request, tmp_path):
    result = request.getfixturevalue(kind)
    result.write(tmp_path)
    question = """return [texts(document, "h1"), document.querySelectorAll("main b, h1 img").length,
        [...document.querySelectorAll("figure")].filter((f) => f.querySelector(".main-svg"))
            .map((f) => f.dataset.name)];"""
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ask_page(page, question, tmp_path) == [[NAME], 0, list(result.figures())]
