"""The report of a comparison."""

import math
from collections.abc import Callable

import numpy as np

from stochbid.report import charts
from stochbid.report.charts import Json, axis, chart, line
from stochbid.report.formatting import percent
from stochbid.report.page import Block, Fact, Figure, Page, Picker, Section, Table
from stochbid.workflows.compare.one_method import Run
from stochbid.workflows.compare.plan import METHODS
from stochbid.workflows.compare.run import Comparison
from stochbid.workflows.compare.table import (
    HEADER,
    WORD_COLUMNS,
    bound_notes,
    run_notes,
    table_cells,
)

COLOURS = dict(zip(METHODS, (charts.ORANGE, charts.BLUE, charts.GREEN, charts.PURPLE), strict=True))
DASHES = dict(zip(METHODS, ("solid", "solid", "dash", "solid"), strict=True))
LEAST_GAP = 1e-6
"""Smaller gaps are drawn at this one, since a logarithmic axis has no zero."""


def compare_page(comparison: Comparison) -> Page:
    plan, options = comparison.plan, comparison.plan.options
    largest = comparison.peers(comparison.runs[-1])
    table = Table(
        HEADER,
        table_cells(comparison),
        caption="Size is prices x weather. Each run had fresh processes. Seconds cover building, "
        "solving and the audit, but not starting Python. Memory is the sum of the ranks' peaks.",
        text_columns=WORD_COLUMNS,
    )
    return Page(
        title=plan.name,
        subtitle=f"Comparison on {comparison.ranks} rank{'s' * (comparison.ranks > 1)}, to a "
        f"proven gap of {100 * options.gap:g} %, with {options.time_limit:g} s for each run",
        answer=_answer(largest),
        facts=[_fact(run) for run in largest],
        warnings=comparison.warnings,
        sections=[
            Section("Runs", [table, *bound_notes(comparison), *run_notes(comparison)]),
            Section("Against size", _against_size(comparison)),
            Section("Convergence", _convergence(comparison)),
            Section("Curves", _curves(comparison)),
            Section("Notes", comparison.notes),
        ],
    )


def _answer(runs: list[Run]) -> str:
    where = f"At {len(runs[0].problem.scenarios):,} scenarios ({runs[0].size})"
    proven = [run for run in runs if run.status == "gap_reached"]
    if not proven:
        return f"{where}, no method proved the gap."
    best = min(proven, key=lambda run: run.seconds)
    return f"{where}, the gap was proven soonest by {METHODS[best.method]}: {best.seconds:,.1f} s."


def _fact(run: Run) -> Fact:
    if run.status == "gap_reached":
        return Fact(METHODS[run.method], f"{run.seconds:,.1f} s", f"gap {percent(run.gap)}", "good")
    note = f"gap {percent(run.gap)}" if run.curves else "no bids"
    return Fact(METHODS[run.method], run.status.replace("_", " "), note, "bad")


def _against_size(comparison: Comparison) -> list[Block]:
    def figure(name: str, title: str, traces: list[Json], y: Json, caption: str = "") -> Figure:
        return Figure(name, title, chart(traces, _size_axis(comparison), y), caption)

    bounds = _by_size(comparison, lambda run: run.lower_bound, "dot")
    gaps = _by_size(comparison, lambda run: _drawn_gap(run.gap))
    memory = _by_size(comparison, lambda run: sum(run.peak_bytes) / 1e6 or math.nan)
    return [
        figure(
            "time",
            "Time",
            _by_size(comparison, lambda run: run.seconds),
            _log_axis("Time", "s"),
            "A cross marks a run that stopped short of the gap.",
        ),
        figure("memory", "Peak memory", memory, axis("All ranks together", "MB", zero=True)),
        figure(
            "cost",
            "Cost and bound",
            _by_size(comparison, lambda run: run.cost)
            + [b | {"showlegend": False} for b in bounds],
            axis("Cost", comparison.plan.currency),
            "Dotted lines are the proven bounds. Each size has its own optimum.",
        ),
        Figure(
            "gap",
            "Proven gap",
            _gap_chart(comparison, gaps, _size_axis(comparison)),
            f"Gaps below {100 * LEAST_GAP:g} % are drawn there.",
        ),
    ]


def _convergence(comparison: Comparison) -> list[Block]:
    gaps, brackets, seconds = {}, {}, _log_axis("Time", "s")
    for size in dict.fromkeys(run.size for run in comparison.runs if run.trace):
        gap_lines, bracket_lines = [], []
        for run in (run for run in comparison.runs if run.size == size and run.trace):
            gap_lines.append(_in_time(run, [_drawn_gap(p.gap) for p in run.trace]))
            bracket_lines.append(_in_time(run, [p.cost for p in run.trace]))
            bound = _in_time(run, [p.lower_bound for p in run.trace], "dot")
            bracket_lines.append(bound | {"showlegend": False})
        gaps[size] = _gap_chart(comparison, gap_lines, seconds)
        money = axis("Cost", comparison.plan.currency)
        brackets[size] = chart(bracket_lines, seconds, money, hover="closest")
    if not gaps:
        return []
    return [
        Figure(
            "convergence",
            "Proven gap over time",
            Picker("Size", gaps, len(gaps) - 1),
            "A run appears once it has both a cost and a bound, which PH may leave until its end.",
        ),
        Figure(
            "bracket",
            "Cost and bound over time",
            Picker("Size", brackets, len(gaps) - 1),
            "Dotted lines are the proven bounds.",
        ),
    ]


def _curves(comparison: Comparison) -> list[Block]:
    differences = {run: d for run in comparison.runs if (d := comparison.difference(run))}
    if not differences:
        return []
    views = {}
    for size in dict.fromkeys(run.size for run in differences):
        apart = {run: d for run, d in differences.items() if run.size == size}
        t = int(np.argmax(sum(d.by_period_kw for d in apart.values())))
        peers = comparison.peers(next(iter(apart)))
        traces = [_cleared(run, t) for run in peers if run.curves]
        price = axis("Price", f"{comparison.plan.currency} per MWh".strip())
        views[f"{size}, period {t + 1}"] = chart(traces, price, axis("Bought", "kW"))
    means = _by_size(comparison, lambda r: differences[r].mean_kw if r in differences else math.nan)
    return [
        "Curves are compared by what they clear at the scenarios' prices. The reference is the "
        "extensive form or, where it has no bids, PH. Bids of almost equal cost can differ widely.",
        Figure(
            "difference",
            "Mean difference from the reference",
            chart(means, _size_axis(comparison), axis("Difference", "kW", zero=True)),
            "Over periods and prices, weighted by the prices' probabilities.",
        ),
        Figure(
            "curves",
            "Where they differ most",
            Picker("Size", views, len(views) - 1),
            "The quantity cleared at each scenario price.",
        ),
    ]


def _by_size(comparison: Comparison, read: Callable[[Run], float], dash: str = "") -> list[Json]:
    traces = []
    for method in comparison.plan.methods:
        runs = [run for run in comparison.runs if run.method == method]
        if any(math.isfinite(read(run)) for run in runs):
            counts = [len(run.problem.scenarios) for run in runs]
            trace = _line(method, counts, [read(run) for run in runs], dash)
            symbols = ["circle" if run.status == "gap_reached" else "x" for run in runs]
            traces.append(trace | {"marker": {"symbol": symbols, "size": 8}})
    return traces


def _in_time(run: Run, values: list[float], dash: str = "") -> Json:
    trace = _line(run.method, [point.seconds for point in run.trace], values, dash)
    trace["line"]["shape"] = "hv"
    return trace | {"marker": {"size": 7}}


def _cleared(run: Run, t: int) -> Json:
    assert run.curves is not None
    market = run.problem.scenarios.prices_per_mwh
    order = np.argsort(market[:, t])
    return _line(run.method, market[order, t].tolist(), run.curves.clear(market)[order, t].tolist())


def _line(method: str, x: list[float] | list[int], y: list[float], dash: str = "") -> Json:
    name = METHODS[method] + (", bound" if dash == "dot" else "")
    return line(x, y, name, COLOURS[method], dash=dash or DASHES[method], markers=True)


def _gap_chart(comparison: Comparison, traces: list[Json], x: Json) -> Json:
    asked = charts.rule(y=_drawn_gap(comparison.plan.options.gap), name="Asked for")
    return chart(traces, x, _log_axis("Gap", "%"), rules=[asked], hover="closest")


def _drawn_gap(gap: float) -> float:
    return 100 * max(gap, LEAST_GAP)


def _log_axis(title: str, unit: str) -> Json:
    """Ticks in full: plotly's own label 0.2, 2 and 20 alike."""
    ticks = [step * 10.0**power for power in range(-4, 6) for step in (1, 3)]
    labels = [f"{tick:,g}" for tick in ticks]
    return axis(title, unit, log=True) | {"tickvals": ticks, "ticktext": labels}


def _size_axis(comparison: Comparison) -> Json:
    counts = sorted({len(problem.scenarios) for problem in comparison.plan.problems})
    return axis("Scenarios", log=True) | {"tickvals": counts}
