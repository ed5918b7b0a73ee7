import json
import re

import numpy as np
import pytest

from stochbid.report.charts import axis, bars, chart, line, numbers, with_intervals
from stochbid.report.page import (
    Code,
    Fact,
    Figure,
    Page,
    Picker,
    Section,
    Table,
    plotly_figures,
    render,
)


def sloped(slope, name=""):
    return chart([line([0, 1], [0, slope], name)], axis("x", span=(0, slope)), axis("y"))


def test_no_string_of_a_page_becomes_markup():
    bad = '"><marquee>'
    picker = Picker(bad, {bad: sloped(1, bad), "other": sloped(2)})
    blocks = [
        bad,
        Table([bad], [[Code(bad)]], bad, bad),
        Table([bad], [[bad]], bad, folded=True),
        Figure(bad, bad, picker, bad),
        Figure("alone", bad, Picker(bad, {bad: sloped(1)})),
    ]
    html = render(Page(bad, bad, bad, [Fact(*[bad] * 4)], [bad], [Section(bad, blocks)]))
    assert "<marquee" not in html
    assert html.count("&quot;&gt;&lt;marquee&gt;") == 26
    data = json.loads(re.search(r'id="charts">(.*?)</script>', html)[1])
    assert list(data["figures"]) == [bad, "alone"]


def test_a_name_from_an_undecodable_path_is_still_written():
    assert "<h1>caf?</h1>" in render(Page("caf\udce9"))


def test_empty_sections_are_left_out():
    html = render(Page("t", sections=[Section("Hollow", []), Section("Solid", ["text"])]))
    assert "Hollow" not in html
    assert '<a href="#s0">Solid</a>' in html
    assert '<section id="s0"><h2>Solid</h2>' in html


def test_figures_may_not_share_a_name():
    with pytest.raises(ValueError, match="share a name"):
        render(Page("t", sections=[Section("s", [Figure("a", "A", sloped(1))] * 2)]))


def test_a_picker_becomes_a_menu_in_a_notebook():
    picker = Picker("Slope", {"one": sloped(1), "two": sloped(2)}, first=1)
    figure = plotly_figures(Page("t", sections=[Section("s", [Figure("a", "A", picker)])]))["a"]
    assert [trace.visible for trace in figure.data] == [False, True]
    assert figure.layout.xaxis.range == (0, 2)
    button = figure.layout.updatemenus[0].buttons[0]
    assert (button.label, button.args[0]["visible"]) == ("one", [True, False])
    assert button.args[1]["xaxis"]["range"] == [0, 1]


def test_numbers_keep_small_values_and_leave_gaps():
    assert numbers([4000.01, 1e-7, 1 / 3, np.inf, np.nan]) == [
        4000.01,
        1e-7,
        0.33333333,
        None,
        None,
    ]


def test_a_logarithmic_axis_takes_its_span_in_data_units():
    assert axis("Gap", "%", log=True, span=(0.01, 100))["range"] == [-2, 2]


def test_whiskers_run_along_the_bars():
    whiskers = with_intervals(bars(["a"], [5.0], horizontal=True), [4], [8])["error_x"]
    assert (whiskers["arrayminus"], whiskers["array"]) == ([1], [3])
