"""The operator's four questions, on a site whose answers can be worked out by hand."""

import pytest
from support.pages import figures_of, trace_named

import stochbid
from stochbid.report.page import Table, render

NAME = "<b>month</b>"


def page_of(**tables):
    """Nothing can move, so the flow is the load less the PV, up to the limits."""
    site = {
        "currency": "EUR",
        "grid": {"import_limit_kw": [200, 200, 150], "export_limit_kw": 5000},
        "peak_charge": [
            {"name": NAME, "cost_per_kw": 2, "peak_so_far_kw": 90, "applies": [1, 1, 0]},
            {"name": "year", "cost_per_kw": 1, "peak_so_far_kw": 160},
        ],
        "scenarios": {
            "prices": [[100], [100], [100]],
            "load": [[50, 60], [80, 130], [100, 170]],
            "weather_probabilities": [0.75, 0.25],
        },
    }
    return stochbid.solve(stochbid.build_case(**site | tables), "ef", 1e-9)._page()


@pytest.fixture(scope="module")
def page():
    return page_of()


def rows_of(page, title):
    blocks = (block for section in page.sections for block in section.blocks)
    return next(b for b in blocks if isinstance(b, Table) and b.title == title).rows


def test_the_operators_questions_come_before_the_solvers(page):
    titles = [section.title for section in page.sections]
    assert titles[:4] == ["What to submit", "What it costs", "Grid flow", "What could go wrong"]
    assert [fact.label for fact in page.facts] == [
        *("Day-ahead trade", "Expected cost", "Highest import", f"Peak: {NAME}", "Peak: year"),
        *("CVaR 95 %", "Fixed load is shed"),
    ]
    assert NAME not in render(page).partition("<script")[0]


def test_a_peak_is_the_mean_of_the_scenarios_peaks_where_it_applies(page):
    imports, month, year = (fact[1:] for fact in page.facts[2:5])
    assert imports == ("150 kW", "in any scenario; at the limit in 1 of 3 periods", "")
    assert month == ("100 kW", "expected, from 90 so far; 130 at worst", "warn")
    assert year == ("160 kW", "as so far: no scenario raises it", "")


def test_the_flow_is_drawn_against_each_periods_limits(page):
    chart = figures_of(page)["grid_flow"].chart
    assert trace_named(chart, "Mean")["y"] == [52.5, 92.5, 112.5]
    assert trace_named(chart, "Import limit")["y"] == [200, 200, 150]
    assert trace_named(chart, "Peak so far: &#60;b&#62;month&#60;/b&#62;")["y"] == [90, 90, None]
    hidden = [trace["name"] for trace in chart["data"] if "visible" in trace]
    assert hidden == ["Export limit"]


def test_the_dearest_scenario_comes_first(page):
    dearest, other = rows_of(page, "The dearest scenarios")
    assert (dearest[0], *dearest[2:]) == ("Price 1, weather 2", "25 %", "100 to 100", "360")
    assert float(dearest[1]) > float(other[1]) + 20 * 10 + 40 * 2


def test_shortfalls_are_listed_whether_or_not_they_happen():
    page = page_of(
        heat={"load_kw": [10, 40, 10]},
        boiler=[{"name": "boiler", "max_kw": 30, "cost_per_mwh": 50}],
        reserve={"up_kw": [0, 0, 7]},
    )
    assert dict(rows_of(page, "Shortfalls")) == {
        "Fixed load is shed": "5.00 kWh expected, in 1 period from period 3",
        "The heat load is not met": "10.00 kWh expected, in 1 period from period 2",
        "The upward reserve is not kept": "7.00 kWh expected, in 1 period from period 3",
        "The downward reserve is not kept": "In no scenario",
    }
    assert [fact.tone for fact in page.facts].count("bad") == 3
    assert {"heat", "reserve"} <= set(figures_of(page))
