"""What a reader sees. One narrow window answers every question, since Chromium is slow to start."""

from dataclasses import replace
from datetime import date

import pytest
from support.browser import ask_page, needs_chromium
from support.markets import random_problem
from support.pages import bid_for, figures_of

from stochbid.case.terms import MarketRules
from stochbid.horizon import day_horizon
from stochbid.report.charts import axis, bars, chart, line, points, rule
from stochbid.report.page import Figure, Section, render
from stochbid.workflows.bid.page import bid_page
from stochbid.workflows.labels import Labels

pytestmark = needs_chromium

NAME = '</script><img src=x onerror="document.title=1"><b>Süd</b> &amp; %{y} $x$ <!--'
CURRENCY = "<i>$</i>%{x}"
QUESTION = """
const seen = { title: document.title, heading: texts(document, "h1"), marks: {}, axes: {} };
seen.warnings = texts(document, ".warnings li");
seen.injected = document.querySelectorAll("img, b, i, svg a[href]").length;
seen.overflow = document.documentElement.scrollWidth - document.documentElement.clientWidth;
for (const figure of document.querySelectorAll("figure")) {
  const marks = [...figure.querySelectorAll(".trace .js-line, .trace .point, .hm image")];
  seen.marks[figure.dataset.name] = marks.filter((mark) => mark.getBBox().width > 0).length;
  seen.axes[figure.dataset.name] = texts(figure, ".xtitle, .ytitle");
}
seen.units = texts(chartOf("generators").parentNode, "option");
seen.labels = texts(chartOf("labels"), ".legendtext, .xtick, .textpoint");
Plotly.Fx.hover(chartOf("labels"), { xval: 0 });
Plotly.Fx.hover(chartOf("prices"), { xval: 4 });
await pause();
seen.hover = texts(chartOf("labels"), ".hoverlayer text");
seen.priceHover = texts(chartOf("prices"), ".hoverlayer text");

const curves = chartOf("curves"), picker = curves.parentNode.querySelector("select");
const act = async (action) => {
  action();
  await pause();
  const { x, y } = curves.data[0], view = [...curves._fullLayout.xaxis.range];
  const path = curves.querySelector(".js-line").getAttribute("d");
  return { x, y, view, path, option: picker.value };
};
const press = (selector) => act(() => curves.parentNode.querySelector(selector).click());
picker.selectedIndex = 24;
seen.picked = await act(() => picker.dispatchEvent(new Event("change")));
seen.next = await press('[data-move="1"]');
seen.whole = await press('[data-title="Autoscale"]');
seen.reset = await press('[data-title="Reset axes"]');
seen.previous = await press('[data-move="-1"]');
return seen;
"""


@pytest.fixture(scope="module")
def bid():
    """A 25-hour day, with points at the market's floor and cap."""
    rules = MarketRules(price_floor=-500.0, price_cap=4000.0, points_at_limits=True)
    problem = random_problem(1, rules, prices=3, weather=1, periods=25)
    diesel, *others = problem.site.devices
    horizon = day_horizon(date(2024, 10, 27), "Europe/Berlin", 60)
    site = replace(problem.site, horizon=horizon, devices=(replace(diesel, name=NAME), *others))
    return bid_for(replace(problem, site=site))


@pytest.fixture(scope="module")
def page(bid):
    page = bid_page(bid, Labels(NAME, CURRENCY, (NAME,), (NAME,)))
    traces = [bars([NAME], [1], NAME), line([NAME], [2]), points([NAME], [3], labels=[NAME])]
    drawn = chart(traces, axis(NAME, categories=True), axis(NAME), rules=[rule(y=1, name=NAME)])
    extra = Section(NAME, [NAME, Figure("labels", NAME, drawn, NAME)])
    return page._replace(sections=[*page.sections, extra])


@pytest.fixture(scope="module")
def seen(page, tmp_path_factory):
    return ask_page(render(page), QUESTION, tmp_path_factory.mktemp("browser"), width=500)


def test_every_figure_is_drawn_within_the_window(page, seen):
    assert list(seen["marks"]) == list(figures_of(page))
    assert [name for name, count in seen["marks"].items() if not count] == []
    assert seen["overflow"] == 0


def test_the_picker_shows_that_periods_curve(bid, seen):
    for action, option, t in (
        ("picked", "25 · 23:00", 24),
        ("next", "1 · 00:00", 0),
        ("previous", "25 · 23:00", 24),
    ):
        assert seen[action]["option"] == option
        assert seen[action]["x"] == pytest.approx(bid.curves.prices_per_mwh[t])
        assert seen[action]["y"] == pytest.approx(bid.curves.quantities_kw[t])
    assert seen["picked"]["path"] == seen["previous"]["path"] != seen["next"]["path"]


def test_the_tails_are_one_click_away(seen):
    first, whole = seen["next"]["view"], seen["whole"]["view"]
    assert whole[0] < -500 < first[0] < first[1] < 4000 < whole[1]
    assert seen["reset"]["view"] == pytest.approx(first)


def test_hovering_tells_the_repeated_hour_apart(seen):
    assert seen["priceHover"][0] == "02:00 (UTC+01:00)"


def test_names_stay_text(seen):
    assert seen["injected"] == 0
    assert seen["title"] == f"{NAME} · stochbid"
    assert seen["heading"] == seen["warnings"][-1:] == seen["units"][:1] == [NAME]
    assert seen["labels"] == [NAME] * 4
    assert seen["axes"]["labels"] == [NAME, NAME]
    assert seen["axes"]["curves"][0] == f"Day-ahead price ({CURRENCY}/MWh)"
    assert {NAME, f"{NAME} : 1"} <= set(seen["hover"])
