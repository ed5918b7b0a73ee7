"""The report of an evaluation, and its table for the terminal."""

from collections.abc import Callable

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.report.block_figures import chances
from stochbid.report.charts import BLUE, ORANGE, axis, chart, line
from stochbid.report.day_axis import day_chart
from stochbid.report.formatting import money
from stochbid.report.page import Fact, Figure, Page, Section, Table
from stochbid.workflows.bid.dispatch_figures import spread_traces
from stochbid.workflows.bid.group import rejection_facts
from stochbid.workflows.bid.page import describe, order_section
from stochbid.workflows.bid.stress_table import stress_tables
from stochbid.workflows.evaluate.confidence import LEVEL
from stochbid.workflows.evaluate.run import QUANTILES, Evaluation, Score
from stochbid.workflows.labels import NO_BLOCK, Labels

KIND = "Evaluation"

_COLOURS = (BLUE, ORANGE)
_CONFIDENCE = f"{100 * LEVEL:g} % interval"
_STEPS = 400


def evaluation_page(evaluation: Evaluation, labels: Labels, source: str) -> Page:
    """`source` names the bids."""
    currency, scores = labels.currency, evaluation.scores
    problem = evaluation.in_sample.trial.problem
    meanings = [f"{score.trial.title}: {score.trial.meaning}" for score in scores]
    caption = (
        "Costs include Γ's charge for real-time prices, as the cost of stochbid bid does. Regret "
        "is the cost above that with perfect information. It cancels most of the luck of the "
        "draw, so it shows overfitting better than the means do."
    )
    if evaluation.stress.cost_if_rejected is not None:
        caption += f' "If no block clears" is {NO_BLOCK}.'
    table = Table(*score_table(evaluation, currency), caption=caption)
    imbalance = [
        Figure(
            f"imbalance_{name}",
            f"{score.trial.title}: real-time trade",
            day_chart(
                problem.site.horizon,
                spread_traces(score.imbalance, colour),
                axis("Bought (+) or sold (−)", "kW", span=_imbalance_span(evaluation)),
            ),
        )
        for score, colour, name in zip(
            scores, _COLOURS, ("in_sample", "out_of_sample"), strict=False
        )
    ]
    distributions = (
        _distribution(evaluation, "costs", "Cost of the day", currency),
        _distribution(evaluation, "regret", "Regret", currency),
    )
    return Page(
        labels.name,
        f"{KIND} · {source} · {describe(problem)}",
        _answer(evaluation, currency),
        _facts(evaluation, currency),
        (*evaluation.warnings, *labels.warnings),
        (
            Section("Cost", (*meanings, table, *distributions)),
            Section("Imbalance", imbalance),
            Section(
                "Stress test", stress_tables(evaluation.stress, problem.site.horizon, currency)
            ),
            order_section(evaluation.curves, problem, currency),
            Section("Notes", labels.notes),
        ),
    )


def score_table(evaluation: Evaluation, currency: str) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each figure with a column for each trial."""
    level = evaluation.in_sample.trial.problem.risk.cvar_level
    figures: list[tuple[str, Callable[[Score], str]]] = [
        ("Scenarios", lambda s: f"{len(s.costs):,}"),
        ("Mean cost", lambda s: money(s.mean(s.costs))),
        (f"Mean cost, {_CONFIDENCE}", lambda s: _interval(s, s.costs)),
        ("Mean without Γ's charge", lambda s: money(s.mean(s.costs - s.price_risk))),
        ("Standard deviation", lambda s: f"{s.std(s.costs):,.2f}"),
    ]
    rows = [[label, *map(cell, evaluation.scores)] for label, cell in figures]
    columns = zip(QUANTILES, *(score.quantiles() for score in evaluation.scores), strict=True)
    rows += [[f"{100 * q:g} % quantile", *map(money, costs)] for q, *costs in columns]
    figures = [
        (f"CVaR {100 * level:g} %", lambda s: money(s.cvar)),
        ("Worst scenario", lambda s: money(s.costs.max())),
        ("Mean regret", lambda s: f"{s.mean(s.regret):,.2f}"),
        (f"Mean regret, {_CONFIDENCE}", lambda s: _interval(s, s.regret)),
        ("Imbalance, mean (kWh)", lambda s: f"{s.mean(s.imbalance_kwh):,.1f}"),
        ("Imbalance, std (kWh)", lambda s: f"{s.std(s.imbalance_kwh):,.1f}"),
    ]
    if group := evaluation.curves.blocks:
        label = "No block in the money"
        figures.append((label, lambda s: f"{100 * chances(group, s.trial.problem)[-1]:.1f} %"))
    rows += [[label, *map(cell, evaluation.scores)] for label, cell in figures]
    if (cost := evaluation.stress.cost_if_rejected) is not None:
        rows.append(
            ["Mean cost if no block clears", money(cost), "-"][: 1 + len(evaluation.scores)]
        )
    unit = f"Money in {currency}" if currency else ""
    return [unit, *(score.trial.title for score in evaluation.scores)], rows


def _interval(score: Score, values: FloatArray) -> str:
    ends = score.interval(values)
    return f"{ends[0]:z,.2f} to {ends[1]:z,.2f}" if ends else "none"


def _answer(evaluation: Evaluation, currency: str) -> str:
    inside, outside = evaluation.in_sample, evaluation.out_of_sample
    own = f"{money(inside.mean(inside.costs), currency)} on the case's own scenarios"
    if outside is None:
        return f"On average these bids cost {own}. They were not tested out of sample."
    tested = money(outside.mean(outside.costs), currency)
    return f"On average these bids cost {tested} on the test scenarios, and {own}."


def _facts(evaluation: Evaluation, currency: str) -> list[Fact]:
    facts = []
    for score in reversed(evaluation.scores):
        ends = _interval(score, score.costs)
        note = "mean cost" if ends == "none" else f"mean cost; {_CONFIDENCE} {ends}"
        facts.append(Fact(score.trial.title, money(score.mean(score.costs), currency), note))
    last = evaluation.scores[-1]
    where, level = last.trial.title.lower(), last.trial.problem.risk.cvar_level
    return [
        *facts,
        Fact(f"CVaR {100 * level:g} %", money(last.cvar, currency), where),
        *rejection_facts(evaluation.stress, currency, "in sample"),
        Fact("Mean imbalance", f"{last.mean(last.imbalance_kwh):,.0f} kWh", where),
    ]


def _distribution(evaluation: Evaluation, name: str, title: str, currency: str) -> Figure:
    levels = np.linspace(0, 1, _STEPS + 1)
    traces = []
    for score, colour in zip(evaluation.scores, _COLOURS, strict=False):
        values = score.quantiles(levels, getattr(score, name))
        traces.append(line(values, 100 * levels, score.trial.title, colour, shape="hv"))
    y = axis("Probability of no more than this", "%")
    x, caption = axis(title, currency), ""
    if any(score.trial.problem.scenarios.made_up for score in evaluation.scores):
        real = np.concatenate(
            [getattr(s, name)[s.trial.problem.scenarios.is_ordinary] for s in evaluation.scores]
        )
        margin = max(0.05 * np.ptp(real), 0.01)
        x = axis(title, currency, span=(real.min() - margin, real.max() + margin))
        caption = "Made-up days may lie outside this view: double-click the chart to see them."
    return Figure(name, title, chart(traces, x, y, hover="closest"), caption)


def _imbalance_span(evaluation: Evaluation) -> tuple[float, float]:
    low = min(0.0, *(float(score.imbalance.least.min()) for score in evaluation.scores))
    high = max(0.0, *(float(score.imbalance.most.max()) for score in evaluation.scores))
    margin = max(0.05 * (high - low), 0.1)
    return low - margin, high + margin
