"""The report of one bid. Other reports take its facts and sections one by one."""

import math

from stochbid.market.curves import BidCurves
from stochbid.market.submission.files import CONTENTS
from stochbid.problem.problem import Problem
from stochbid.report.block_figures import block_parts
from stochbid.report.cost_figures import convergence_figures, cost_parts, trace_table
from stochbid.report.curve_figures import curve_figure, curve_map
from stochbid.report.day_axis import period_labels
from stochbid.report.formatting import count, money
from stochbid.report.guard_table import guard_tables
from stochbid.report.page import Block, Code, Facts, Page, Section, Table
from stochbid.report.scenario_figures import price_unit, scenario_figures
from stochbid.report.versions import library_versions
from stochbid.workflows.bid.dispatch_figures import dispatch_figures
from stochbid.workflows.bid.grid_flow import grid_section
from stochbid.workflows.bid.headlines import (
    deviation_fact,
    gap_fact,
    gap_money,
    leading_facts,
    solver_facts,
)
from stochbid.workflows.bid.risks import risk_section
from stochbid.workflows.bid.run import Bid
from stochbid.workflows.bound_scope import bound_scope
from stochbid.workflows.decisions import decision_tables
from stochbid.workflows.labels import BLOCKS_BOUND, Labels

_METHODS = {"ph": "progressive hedging", "ef": "the extensive form", "textbook": "textbook PH"}


def bid_page(bid: Bid, labels: Labels) -> Page:
    currency = labels.currency
    submit = submit_section(bid, currency)
    curves = *curve_section(bid, currency).blocks, *guard_tables(bid.design.choice, currency)
    return Page(
        labels.name,
        f"Day-ahead bids · {describe(bid.problem)}",
        bid_answer(bid, currency),
        leading_facts(bid, currency),
        (*bid.warnings[len(_small_gap_warning(bid)) :], *labels.warnings),
        (
            submit._replace(
                blocks=(*submit.blocks, *decision_tables(bid.solution.decided), *curves)
            ),
            cost_section(bid, currency),
            grid_section(bid),
            risk_section(bid, currency),
            dispatch_section(bid),
            scenario_section(bid.problem, currency),
            solver_section(bid, currency),
            run_section(bid, labels),
        ),
    )


def describe(problem: Problem) -> str:
    """The day, the periods, the scenarios and Γ, for a subtitle."""
    horizon, gamma_h = problem.site.horizon, problem.scenarios.gamma_h
    least, most = (f"{min(g, horizon.hours):g}" for g in (gamma_h.min(), gamma_h.max()))
    parts = (
        f"{horizon.day:%A} {horizon.day.isoformat()}" if horizon.day else "",
        f"from {horizon.starts[0]:%H:%M} site time"
        if horizon.auction_zone and horizon.starts
        else "",
        f"{count(horizon.periods, 'period')} of {horizon.step_minutes} min",
        count(len(problem.scenarios), "scenario"),
        f"Γ = {least} h" if least == most else f"Γ from {least} to {most} h",
    )
    return " · ".join(part for part in parts if part)


def bid_answer(bid: Bid, currency: str) -> str:
    """What to submit, and what it costs."""
    risk, periods = bid.problem.risk, bid.problem.scenarios.periods
    files = "bids.csv" if bid.problem.rules is None else "the form that your exchange takes"
    files = " and ".join(bid.submission.files if bid.submission else ()) or files
    orders = count(periods, "curve")
    if group := bid.curves.blocks:
        beside = f" and {orders}" * bid.curves.trade
        orders = f"an exclusive group of {count(len(group), 'block')}{beside}"
    answer = f"Submit {orders}, in {files}. "
    answer += f"These bids have an expected cost of {money(bid.expected_cost, currency)}"
    answer += ", which is a net gain." if bid.expected_cost < 0 else "."
    if risk.cvar_weight:
        answer += (
            f" The objective, {1 - risk.cvar_weight:g} × mean + {risk.cvar_weight:g} × CVaR, "
            f"comes to {money(bid.cost, currency)}."
        )
    return answer


def submit_section(bid: Bid, currency: str) -> Section:
    """The files that `bid_files` writes for the exchange, and each period's curve in a row."""
    problem, curves = bid.problem, bid.curves
    sizes = [len(prices) for prices in curves.prices_per_mwh]
    what = (
        f"{count(len(sizes), f'{curves.interpolation} curve')}, one a period, with "
        f"{count(sum(sizes), 'point')} in all. Quantities are in kW, and buying is positive."
    )
    files = [(Code("bids.csv"), what)]
    if problem.rules is None:
        caption = "No exchange's rules were applied. To keep to them, add [market] to the case."
    else:
        files += [
            (Code("bids_mw.csv"), "The same curves in MW."),
            (Code("bids_buy_sell.csv"), "The same in MW, as separate buy and sell curves."),
        ]
        if problem.rules.max_steps_per_side:
            what = "The same sides as points to be joined by straight lines, two for each step."
            files.append((Code("bids_segments.csv"), what))
        caption = f"Submit the one that your exchange takes. {_rules_text(problem, currency)}"
    if group := curves.blocks:
        what = f"{count(len(group), 'block')}, of which at most one clears, beside the curves."
        files.insert(0, (Code("blocks.csv"), what))
        if problem.rules and problem.rules.price_floor is not None:
            what = "The same blocks in MW, as purchases and sales with their limit prices."
            files.insert(1, (Code("blocks_mw.csv"), what))
        caption = caption.replace("Submit the one", "Submit the blocks, and the form of the curves")
    if (made := bid.submission) and made.files:
        files[:0] = [(Code(name), CONTENTS[name]) for name in made.files]
        caption = f"The exchange's own files come first. {_rules_text(problem, currency)}"
    trade = bid.spread("day_ahead_kw")
    prices = problem.scenarios.mean_prices
    rows = [
        (
            label,
            f"{sizes[t]:,}",
            f"{prices[t]:z,.2f}",
            *(f"{kw[t]:z,.1f}" for kw in (trade.mean, trade.least, trade.most)),
        )
        for t, label in enumerate(period_labels(problem.site.horizon))
    ]
    header = ("Period", "Points", f"Mean price ({price_unit(currency)})")
    blocks = (
        Table((), files, caption=caption, text_columns=2),
        Table(
            (*header, "Mean (kW)", "Least (kW)", "Most (kW)"),
            rows,
            "What clears in each period, over the scenarios",
            folded=True,
        ),
    )
    return Section("What to submit", blocks)


def curve_section(bid: Bid, currency: str) -> Section:
    return order_section(bid.curves, bid.problem, currency)


def order_section(curves: BidCurves, problem: Problem, currency: str) -> Section:
    """Beside blocks, curves that trade nothing are not drawn."""
    parts = block_parts(curves.blocks, problem, currency)
    if parts and not curves.trade:
        return Section("Blocks", [*parts, "The curves trade nothing at any price."])
    title = "Blocks and curves" if parts else "Bid curves"
    parts += curve_figure({"Bid": curves}, problem, currency), curve_map(curves, problem, currency)
    return Section(title, parts)


def cost_section(bid: Bid, currency: str) -> Section:
    delta = deviation_fact(bid, currency)
    text = (
        "Price risk is the most that is lost if real-time prices move by δ in Γ hours of the day. "
        f"Here δ is {delta.value} {delta.note}. Costs are measured on the scenarios that the bids "
        "were made for, so fresh ones tend to cost more. The evaluate command shows by how much."
    )
    return Section("What it costs", [cost_parts(bid.cost_by_kind, currency), text])


def dispatch_section(bid: Bid) -> Section:
    text = (
        "Each scenario has its own dispatch. Lines are means; bands show the range over all "
        "scenarios and one standard deviation either way, cut off at that range."
    )
    many = len(bid.problem.scenarios) > 1
    return Section("Dispatch", [*[text] * many, *dispatch_figures(bid)])


def scenario_section(problem: Problem, currency: str) -> Section:
    scenarios = problem.scenarios
    text = (
        f"{count(scenarios.price_count, 'price scenario')} × "
        f"{count(scenarios.weather_count, 'weather scenario')}."
    )
    if scenarios.paired:
        text = f"{count(len(scenarios), 'paired scenario')}: each price has its own weather."
    if len(scenarios) > 1:
        text += " Bands are quantiles in each period, weighted by probability."
    return Section("Scenarios", [text, *scenario_figures(problem, currency)])


def solver_section(bid: Bid, currency: str) -> Section:
    trace = bid.solution.trace
    blocks: list[Block] = [_proof(bid, currency), *_small_gap_warning(bid)]
    blocks.append(Facts(solver_facts(bid, currency)))
    if trace:
        blocks += convergence_figures(trace, bid.options.gap, currency)
        blocks.append(trace_table(trace, currency))
    return Section("Solver", blocks)


def _small_gap_warning(bid: Bid) -> tuple[str, ...]:
    """A missed gap is a bid's first warning. A small one is left to the solver's section."""
    return () if gap_fact(bid, "").tone or bid.finished else bid.warnings[:1]


def _proof(bid: Bid, currency: str) -> str:
    if not math.isfinite(bid.lower_bound):
        return "No bound was proven, so better bids may exist."
    what = "mean-CVaR cost" if bid.problem.risk.cvar_weight else "expected cost"
    room = gap_money(bid)
    by = f" by more than {room:,.2f} {currency}".rstrip() if room else ""
    text = f"No bids can beat this {what}{by}. That holds for {bound_scope(bid.design)}."
    return text + f" The lower bound is {BLOCKS_BOUND}." * bid.problem.in_blocks


def run_section(bid: Bid, labels: Labels) -> Section:
    """What it takes to repeat the run, and how its files were understood."""
    options, solution, seed = bid.options, bid.solution, bid.problem.scenarios.seed
    method = f"{_METHODS[options.method]} with {options.solver}, on {count(bid.ranks, 'rank')}"
    status = f"{bid.outcome} after {bid.seconds['total']:,.1f} s"
    if solution.iterations:
        status += f" and {count(solution.iterations, 'iteration')}"
    asked = f"{100 * options.gap:g} %"
    if options.abs_gap:
        asked += f", or {money(options.abs_gap, labels.currency)}"
    rows = [
        ("Method", method),
        ("Gap asked for", asked),
        ("Status", status),
        ("Audit", "passed: the bids and every scenario's dispatch were checked and costed anew"),
        *([] if seed is None else [("Seed", str(seed))]),
        ("Input hash", Code(bid.problem.fingerprint)),
        ("Versions", ", ".join(f"{name} {v}" for name, v in library_versions().items())),
        *(("Note", note) for note in labels.notes),
    ]
    return Section("This run", [Table((), rows, text_columns=2)])


def _rules_text(problem: Problem, currency: str) -> str:
    rules, unit = problem.rules, price_unit(currency)
    assert rules is not None
    kept = [
        text.format(f"{value:,.10g}") + suffix
        for value, text, suffix in (
            (rules.max_points, "at most {} points a curve", ""),
            (rules.max_steps_per_side, "at most {} steps a side", ""),
            (rules.price_tick, "price tick {} ", unit),
            (rules.quantity_tick_kw, "quantity tick {} ", "kW"),
            (rules.price_floor, "floor {} ", unit),
            (rules.price_cap, "cap {} ", unit),
        )
        if value is not None
    ]
    name = f" ({rules.preset})" if rules.preset else ""
    return f"Rules kept{name}: {', '.join(kept)}." if kept else ""
