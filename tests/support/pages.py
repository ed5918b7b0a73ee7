"""Bids and their pages, for the tests of reports."""

from stochbid.report.page import Figure
from stochbid.solver.options import Options
from stochbid.workflows.bid.run import make_bid
from stochbid.workflows.labels import Labels

LABELS = Labels("site", "EUR")


def bid_for(problem):
    return make_bid(problem, Options(method="ef", gap=1e-6))


def figures_of(page):
    return {b.name: b for s in page.sections for b in s.blocks if isinstance(b, Figure)}


def trace_named(chart, name):
    """The trace that has this name in the legend."""
    return next(t for t in chart["data"] if t.get("name") == name and t["showlegend"])
