"""What the cost is made of, how it varies, and how the solver closed in on it."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.audit.costs import kind_names
from stochbid.case.terms import Risk
from stochbid.report.charts import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PURPLE,
    RED,
    axis,
    bars,
    chart,
    line,
    points,
    rule,
    shade,
)
from stochbid.report.formatting import cost_bound_gap, money, title, with_unit
from stochbid.report.page import Figure, Table
from stochbid.scenarios.risk import cvar
from stochbid.scenarios.set import ScenarioSet
from stochbid.solver.best_so_far import Progress

_MOST_BINS = 40
_MOST_TRACE_LINES = 2_000
_MOST_TABLE_ROWS = 100
_HEDGING = (
    (
        *("primal_residual", "Primal residual", "kW", BLUE),
        "How far the scenarios' own quantities are from the bids: the root mean square.",
    ),
    (
        *("dual_residual", "Dual residual", "{} per kW", ORANGE),
        "How far the bids moved, times ρ: the root mean square.",
    ),
    (
        *("rho", "Penalty ρ", "{} per kW²", GREEN),
        "How hard the scenarios are drawn to the bids: the mean over scenarios and periods.",
    ),
)


def cost_unit(currency: str) -> str:
    return currency or "the prices' currency"


def named_costs(by_kind: Mapping[str, float]) -> dict[str, float]:
    """The kinds that are not 0, by the names that a reader sees."""
    known = kind_names()
    return {known.get(k) or title(k): cost for k, cost in by_kind.items() if abs(cost) >= 5e-5}


def cost_parts(by_kind: Mapping[str, float], currency: str) -> Figure:
    parts = named_costs(by_kind)
    costs = [*parts.values(), sum(by_kind.values())]
    colours = [*(ORANGE if cost > 0 else GREEN for cost in parts.values()), INK]
    names, digits = [*parts, "Total"], 2 if max(map(abs, costs)) >= 10 else 4
    figures = [f" {cost:z,.{digits}f}" for cost in costs]
    traces = (
        bars(names, costs, "", colours, horizontal=True),
        points(np.maximum(costs, 0), names, labels=figures)
        | {"mode": "text", "textposition": "middle right"},
    )
    low, high = min(*costs, 0.0), max(*costs, 0.0)
    room = 0.35 * (high - low) or 1.0  # for the figures beside the bars
    x = axis("Expected cost", cost_unit(currency), span=(low, high + room))
    y = axis("", categories=True) | {"autorange": "reversed", "showgrid": False}
    caption = "Income and benefits are negative."
    drawn = chart([trace | {"hoverinfo": "skip"} for trace in traces], x, y, hover="closest")
    return Figure("cost_parts", "The cost by kind", drawn, caption, height=90 + 32 * len(names))


def cost_spread(costs: FloatArray, scenarios: ScenarioSet, risk: Risk, currency: str) -> Figure:
    """A histogram of the scenarios' costs, weighted by their probabilities."""
    probabilities, shown = scenarios.probabilities, costs[scenarios.is_ordinary]
    middle, width = (shown.min() + shown.max()) / 2, max(float(np.ptp(shown)), 0.01)
    bins = int(np.clip(2 * math.sqrt(len(costs)), 15, _MOST_BINS))
    edges = middle + width * (1 + 1e-6) * np.linspace(-0.5, 0.5, bins + 1)
    shares = 100 * np.histogram(shown, edges, weights=probabilities[: len(shown)])[0]
    trace = bars((edges[:-1] + edges[1:]) / 2, shares.round(6), "", BLUE)
    trace["hovertemplate"] = "%{y:.3~r} % near %{x:,.2f}<extra></extra>"
    tail, level = cvar(costs, probabilities, risk.cvar_level), risk.cvar_level
    marks = (
        rule(x=float(probabilities @ costs), name="Mean"),
        rule(x=tail, name=f"CVaR {100 * level:g} %", colour=RED),
    )
    x, y = axis("Cost of the day", cost_unit(currency)), axis("Probability", "%")
    drawn = chart([trace], x, y, rules=marks, hover="closest")
    drawn["layout"]["bargap"] = 0.06
    caption = (
        f"From {money(shown.min())} to {money(shown.max(), currency)}. The worst "
        f"{100 * (1 - level):g} % of outcomes cost {money(tail, currency)} on average (CVaR)."
    )
    if len(made_up := costs[len(shown) :]):
        caption += (
            f" The made-up days, from {money(made_up.min())} to {money(made_up.max())}, count in "
            "the mean and the CVaR, but are not drawn."
        )
    return Figure("cost_spread", "How the cost varies between scenarios", drawn, caption)


def trace_table(trace: Sequence[Progress], currency: str) -> Table:
    """The last lines of the trace."""
    rows = [
        (
            row.stage,
            f"{row.iteration:,}",
            f"{row.seconds:,.2f}",
            *cost_bound_gap(row.cost, row.lower_bound, row.gap, "–"),
        )
        for row in trace[-_MOST_TABLE_ROWS:]
    ]
    cost, bound = with_unit("Cost", currency), with_unit("Lower bound", currency)
    header = ("Stage", "Iteration", "Seconds", cost, bound, "Gap")
    cut = f"The last {len(rows)} of {len(trace):,} lines." * (len(rows) < len(trace))
    return Table(header, rows, "The solver's trace", cut, folded=True)


def convergence_figures(trace: Sequence[Progress], gap_asked: float, currency: str) -> list[Figure]:
    """How the gap closed over time, and how hedging settled over its iterations."""
    return _gap_figures(trace, gap_asked, currency) + _hedging_figures(trace, cost_unit(currency))


def _hedging_figures(trace: Sequence[Progress], unit: str) -> list[Figure]:
    """The three have different units, so each has a chart. A residual of 0 leaves a hole."""
    rows = [row for row in trace if row.rho is not None]
    rows = rows[:: math.ceil(len(rows) / _MOST_TRACE_LINES) or 1]
    iterations, figures = [row.iteration for row in rows], []
    for name, heading, in_unit, colour, caption in _HEDGING:
        values = np.array([getattr(row, name) or np.nan for row in rows])
        if np.isfinite(values).any():
            values[values < 1e-9 * np.nanmax(values)] = np.nan
            y = axis(heading, in_unit.format(unit), log=True) | {"exponentformat": "power"}
            if 4 < np.nanmax(values) / np.nanmin(values) < 100:
                y["dtick"] = "D2"  # a label for every digit would overlap the next
            x = axis("Iteration", zero=len(rows) == 1) | ({"dtick": 1} if len(rows) < 12 else {})
            drawn = chart([line(iterations, values, heading, colour, markers=True)], x, y)
            figures.append(Figure(name, heading, drawn, caption))
    return figures


def _gap_figures(trace: Sequence[Progress], gap_asked: float, currency: str) -> list[Figure]:
    """The cost and the bound over time, and their gap if it was ever finite and above 0."""
    rows = [row for row in trace if math.isfinite(row.cost) or math.isfinite(row.lower_bound)]
    if not rows:
        return []
    steps = [next(run) for _, run in groupby(rows[:-1], lambda row: (row.cost, row.lower_bound))]
    rows = [*steps, rows[-1]]
    stride = math.ceil(len(rows) / _MOST_TRACE_LINES)
    rows = [*rows[:-1:stride], rows[-1]]
    thinned = f" One improvement in {stride} is drawn." if stride > 1 else ""
    seconds, x = (
        [row.seconds for row in rows],
        axis("Time since the start", "s", zero=len(rows) == 1),
    )
    traces = [
        line(seconds, values, name, colour, shape="hv", markers=True)
        for name, values, colour in (
            ("Best bids", [row.cost for row in rows], BLUE),
            ("Lower bound", [row.lower_bound for row in rows], ORANGE),
        )
        if np.isfinite(values).any()
    ]
    caption = "Of the bids that the bound holds for, the best cost between the two lines." + thinned
    earlier = [row for row in trace if row.seconds < seconds[0]]
    waits = [shade(earlier[0].seconds, seconds[0], "No figures yet")] if earlier else []
    drawn = chart(traces, x, axis("Cost", cost_unit(currency)), rules=waits)
    figures = [Figure("convergence", "Cost and bound", drawn, caption)]
    gaps = np.array([100 * row.gap if row.gap > 1e-9 else np.nan for row in rows])
    if np.isfinite(gaps).sum() > 1:
        traces = [line(seconds, gaps, "Proven", PURPLE, shape="hv", markers=True)]
        if gap_asked:
            asked = [100 * gap_asked] * 2
            traces.append(line((seconds[0], seconds[-1]), asked, "Asked for", INK, dash="dot"))
        zero = "The gap ended at 0, which a logarithmic axis cannot show."
        closed = zero if rows[-1].gap <= 1e-9 else ""
        drawn = chart(traces, x, axis("Gap", "%", log=True))
        figures.append(Figure("gap", "Gap", drawn, closed + thinned))
    return figures
