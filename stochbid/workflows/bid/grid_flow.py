"""The flow through the grid connection, against its limits and against the peaks so far."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.report.charts import BLUE, GREEN, GREY, INK, OLIVE, ORANGE, PURPLE, axis, line
from stochbid.report.day_axis import day_chart, period_labels, period_numbers
from stochbid.report.page import Block, Fact, Figure, Section, Table
from stochbid.workflows.bid.dispatch_figures import spread_traces
from stochbid.workflows.bid.run import Bid

_VISIBLE_KW = 0.05
_FAR = 3
"""A limit this many times the largest flow would flatten the chart, so it starts hidden."""


def grid_facts(bid: Bid) -> Iterator[Fact]:
    """The largest flow each way over all scenarios, then each peak that is billed."""
    flow, grid = bid.spread("flow_kw"), bid.problem.site.grid
    for label, kw, limit_kw in (
        ("Highest import", flow.most, grid.import_limit_kw),
        ("Highest export", -flow.least, grid.export_limit_kw),
    ):
        if kw.max() >= _VISIBLE_KW:
            yield Fact(label, f"{_kw(kw.max())} kW", _against(kw, np.full(len(kw), limit_kw)))
    for name, peak in bid.problem.site.peaks.items():
        after, so_far = bid.spread("peak_kw", name), _kw(peak.so_far_kw)
        expected, worst = after.mean[-1], after.most[-1]
        if worst - peak.so_far_kw < _VISIBLE_KW:
            yield Fact(f"Peak: {name}", f"{so_far} kW", "as so far: no scenario raises it")
        else:
            note = f"expected, from {so_far} so far; {_kw(worst)} at worst"
            yield Fact(f"Peak: {name}", f"{_kw(expected)} kW", note, "warn")


def grid_section(bid: Bid) -> Section:
    site, flow = bid.problem.site, bid.spread("flow_kw")
    x = period_numbers(site.horizon)
    imports, exports = (
        np.full(len(x), kw) for kw in (site.grid.import_limit_kw, site.grid.export_limit_kw)
    )
    marks = [("Import limit", imports, INK, "dot"), ("Export limit", -exports, GREY, "dot")]
    for (name, peak), colour in zip(site.peaks.items(), cycle((ORANGE, PURPLE, GREEN, OLIVE))):
        so_far = np.where(peak.applies, peak.so_far_kw, np.nan)
        marks.append((f"Peak so far: {name}", so_far, colour, "dash"))
    traces, hidden = spread_traces(flow, BLUE, shape="hvh"), False
    largest = max(flow.most.max(), -flow.least.min())
    for name, kw, colour, dash in marks:
        trace = line(x, kw, name, colour, shape="hvh", dash=dash, width=1.5)
        if np.isnan(kw).any():  # a lone period has no line
            trace |= {"mode": "lines+markers", "marker": {"size": 3}}
        if np.all(np.abs(kw) > _FAR * largest) and largest >= _VISIBLE_KW:
            trace["visible"], hidden = "legendonly", True
        traces.append(trace)
    drawn = day_chart(site.horizon, traces, axis("Import (+) or export (−)", "kW", zero=True))
    caption = "The day-ahead and the real-time trade together. Bands span the scenarios."
    caption += " A line far from the flow is hidden: click its name to see it." * hidden
    heading = "Grid flow against its limits" + " and the peak so far" * bool(site.peaks)
    columns = (-exports, flow.least, flow.mean, flow.most, imports)
    rows = [
        (label, *(f"{kw[t]:z,.1f}" for kw in columns))
        for t, label in enumerate(period_labels(site.horizon))
    ]
    header = ("Period", "Export limit", "Least", "Mean", "Most", "Import limit")
    blocks: list[Block] = [
        Figure("grid_flow", heading, drawn, caption, wide=True, height=380),
        Table(header, rows, "The flow in each period (kW)", folded=True),
    ]
    return Section("Grid flow", blocks)


def _against(kw: FloatArray, limit_kw: FloatArray) -> str:
    if reached := int(((kw > limit_kw - _VISIBLE_KW) & (limit_kw > 0)).sum()):
        return f"in any scenario; at the limit in {reached} of {len(kw)} periods"
    then = " then" * bool(np.ptp(limit_kw))
    return f"in any scenario; limit{then} {_kw(limit_kw[kw.argmax()])} kW"


def _kw(kw: float) -> str:
    return f"{kw:z,.1f}".removesuffix(".0")
