"""The report of a study."""

import numpy as np

from stochbid.horizon import Horizon
from stochbid.report.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Json,
    axis,
    band,
    chart,
    line,
    numbers,
    points,
    rule,
    with_intervals,
)
from stochbid.report.day_axis import day_chart, period_numbers
from stochbid.report.formatting import money
from stochbid.report.page import Block, Fact, Figure, Page, Section, Table
from stochbid.scenarios.data import is_switch
from stochbid.workflows.bid.page import curve_section, describe, run_section, scenario_section
from stochbid.workflows.labels import BLOCKS_BOUND, Labels
from stochbid.workflows.spreads import Spread
from stochbid.workflows.study import tables as words
from stochbid.workflows.study.run import Findings
from stochbid.workflows.study.sweep import PATHS, REPEATS, SweepPoint, own_gamma

KIND = "Study"

_LABEL_DISTANCE = 0.13
"""Points of the frontier that are closer than this share of the chart go without a label."""


def study_page(findings: Findings, labels: Labels) -> Page:
    bid, currency = findings.bid, labels.currency
    cost = findings.costs["cost"]
    proven = _proven(words.span(cost, findings.noise))
    facts = [Fact(words.measure(findings), money(cost.value, currency), proven)]
    for name in ("bidding_value", "vss_price", "vss_weather", "evpi"):
        value, share, span = words.value_cells(findings, name, currency)
        label = "Value of foresight" if name == "evpi" else words.VALUE_NAMES[name]
        facts.append(Fact(label, value, "; ".join(filter(None, (share, _proven(span))))))
    return Page(
        labels.name,
        f"{KIND} · {describe(bid.problem)}",
        _answer(findings, currency),
        facts,
        (*findings.warnings, *labels.warnings),
        (
            _worth_section(findings, currency),
            _trade_section(findings),
            _gamma_section(findings, currency),
            curve_section(bid, currency),
            scenario_section(bid.problem, currency),
            run_section(bid, labels),
        ),
    )


def _proven(span: str) -> str:
    return span if span == "exact" else f"proven: {span}"


def _answer(findings: Findings, currency: str) -> str:
    curves, unbid = (money(findings.costs[n].value, currency) for n in ("cost", "no_bid_cost"))
    measure = "mean-CVaR cost" if findings.bid.problem.risk.cvar_weight else "expected cost"
    if findings.no_bid_imbalance is None:
        return f"The {measure} is {curves}. With no bid, the additions' limits cannot be kept."
    if findings.resolved("bidding_value"):
        return (
            f"Bidding day-ahead brings the {measure} from {unbid} down to {curves}. Both include "
            "the worst that real-time prices can do within Γ. With no bid, all power is imbalance, "
            "also where the site trades on purpose."
        )
    if findings.values["bidding_value"].high <= findings.noise:
        return f"The {measure} is {curves}, with or without a day-ahead bid."
    return f"The {measure} is {curves}. The bounds do not prove that bidding day-ahead lowers it."


def _worth_section(findings: Findings, currency: str) -> Section:
    unit = f" ({currency})" if currency else ""
    blocks: list[Block] = [
        "Every plan is cleared on the same scenarios, with the best dispatch that it allows and "
        "Γ's charge for real-time prices. The value of the stochastic solution (VSS) is what is "
        "lost by planning for the mean price, or for the mean weather.",
        Table(
            ("Plan", words.measure(findings) + unit, "Proven"),
            words.cost_rows(findings),
            "What each plan costs",
        ),
        Table(
            ("Difference", f"Value{unit}", "Share of cost", "Proven"),
            words.value_rows(findings),
            "What the differences are worth",
            "Several plans can be best for a mean, and each VSS is that of the one found. No "
            "mean-price plan loses less than the best fixed quantities do.",
        ),
    ]
    problem = findings.bid.problem
    if any(is_switch(values) for _, values in problem.scenarios.data):
        blocks.append("In the mean weather, a series of 0 and 1 takes its likelier value.")
    if problem.in_blocks:
        blocks.append(f"With blocks, the bound is {BLOCKS_BOUND}.")
    title = f"What the {'orders' if findings.bid.curves.blocks else 'curves'} are worth"
    return Section(title, [*blocks, *words.cost_notes(findings), *words.unresolved_notes(findings)])


def _trade_section(findings: Findings) -> Section:
    bid, horizon = findings.bid, findings.bid.problem.site.horizon
    day_ahead, real_time = bid.spread("day_ahead_kw"), bid.spread("imbalance_kw")
    unbid = findings.no_bid_imbalance
    spreads = [day_ahead, real_time, *([unbid] if unbid else [])]
    low = min(0.0, *((s.mean - s.deviation).min() for s in spreads))
    high = max(0.0, *((s.mean + s.deviation).max() for s in spreads))
    margin = 0.05 * (high - low) or 1.0
    y = axis("Bought (+) or sold (−)", "kW", span=(low - margin, high + margin))
    both = [*_trade(horizon, day_ahead, "Day-ahead", BLUE), *_trade(horizon, real_time)]
    blocks: list[Block] = [
        "Lines are means over the scenarios, and bands reach one standard deviation either way.",
        Figure("trade_with_bid", "With the bids", day_chart(horizon, both, y)),
    ]
    if unbid:
        alone = day_chart(horizon, _trade(horizon, unbid), y)
        blocks.append(Figure("trade_without_bid", "With no day-ahead bid", alone))
    return Section("With and without bidding", blocks)


def _trade(
    horizon: Horizon, spread: Spread, name: str = "Real time", colour: str = ORANGE
) -> list[Json]:
    x, mean, deviation = period_numbers(horizon), spread.mean.round(3), spread.deviation.round(3)
    return [*band(x, mean - deviation, mean + deviation, "", colour), line(x, mean, name, colour)]


def _gamma_section(findings: Findings, currency: str) -> Section:
    sweep, problem = findings.sweep, findings.bid.problem
    own, unit = own_gamma(problem), f", in {currency}" if currency else ""
    text = (
        "The bids are made again for each Γ. Then each plan's dispatch is held, and the real-time "
        "price strays from its expectation with a standard deviation of δ, anew each hour. The "
        f"worst cost is that on the worst of {PATHS} such paths, averaged over the scenarios and "
        f"over {REPEATS} sets of paths that all plans share. The adverse cost has the price δ "
        "against the site in every period. All but the worst cost are exact for these plans."
    )
    table = Table(
        *words.sweep_table(findings),
        f"Each plan on real-time prices{unit}",
        words.sweep_caveat(findings, currency),
        text_columns=0,
    )
    figures = (
        _frontier(sweep, own, currency),
        _costs_by_gamma(sweep, own, currency),
        _imbalance(sweep, problem.site.horizon, "mean", "Mean imbalance"),
        _imbalance(sweep, problem.site.horizon, "deviation", "Standard deviation of imbalance"),
    )
    return Section("Choosing Γ", (text, *figures, table))


def _frontier(sweep: list[SweepPoint], own: float | None, currency: str) -> Figure:
    places = np.array([(point.real_time_std, point.expected_cost) for point in sweep]).round(4)
    scaled = places / np.maximum(np.ptp(places, axis=0), 1e-9)
    names = [f"Γ = {point.gamma_h:g}" for point in sweep]
    shown: list[int] = []
    for k in sorted(range(len(sweep)), key=lambda k: sweep[k].gamma_h != own):
        if all(np.hypot(*(scaled[k] - scaled[j])) > _LABEL_DISTANCE for j in shown):
            shown.append(k)
    risk, cost = places.T
    marks = points(risk, cost, labels=[name * (k in shown) for k, name in enumerate(names)], size=9)
    marks["marker"]["color"] = [ORANGE if point.gamma_h == own else BLUE for point in sweep]
    marks |= {"textposition": "top right", "customdata": numbers(names)}
    marks["hovertemplate"] = "%{customdata} h: %{y:,.2f}, std %{x:,.2f}<extra></extra>"
    path = line(risk, cost, colour=GREY, width=1) | {"hoverinfo": "skip"}
    widest = 1.2 * float(risk.max()) or 1.0
    x = axis("Standard deviation from real-time prices", currency, span=(-0.03 * widest, widest))
    drawn = chart([path, marks], x, axis("Expected cost", currency), hover="closest")
    caption = "Left is safer, and lower is cheaper." + " Orange is the case's Γ." * (
        own is not None
    )
    return Figure("frontier", "The Γ frontier", drawn, caption)


def _costs_by_gamma(sweep: list[SweepPoint], own: float | None, currency: str) -> Figure:
    x = [point.gamma_h for point in sweep]
    worst, error = np.array([(point.worst_cost, point.worst_cost_error) for point in sweep]).T
    sampled = line(x, worst, f"Worst of {PATHS}", ORANGE, markers=True)
    traces = (
        line(x, [point.adverse_cost for point in sweep], "Adverse", RED, markers=True),
        with_intervals(sampled, worst - 2 * error, worst + 2 * error),
        line(x, [point.expected_cost for point in sweep], "Expected", GREEN, markers=True),
    )
    rules = [] if own is None else [rule(x=own, name="The case's Γ")]
    drawn = chart(traces, axis("Γ", "h"), axis("Cost", currency), rules=rules)
    return Figure("gamma_costs", "Cost against Γ", drawn, "Whiskers are two standard errors.")


def _imbalance(sweep: list[SweepPoint], horizon: Horizon, part: str, title: str) -> Figure:
    """One line a plan, from orange at the least Γ to blue at the greatest."""
    ends = [list(bytes.fromhex(colour[1:])) for colour in (ORANGE, BLUE)]
    shades = np.linspace(ends[0], ends[1], len(sweep)).round().astype(np.uint8)
    traces = [
        line(
            period_numbers(horizon),
            getattr(point.imbalance, part).round(3),
            f"Γ = {point.gamma_h:g}",
            f"#{shade.tobytes().hex()}",
            width=1.5,
        )
        for point, shade in zip(sweep, shades, strict=True)
    ]
    y = axis("Bought (+) or sold (−)" if part == "mean" else "Standard deviation", "kW", zero=True)
    name = "imbalance_mean" if part == "mean" else "imbalance_std"
    return Figure(name, title, day_chart(horizon, traces, y))
