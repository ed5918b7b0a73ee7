"""`stochbid bid`: from a case to audited bid curves."""

import time
from pathlib import Path

from stochbid.cli.flags import parse
from stochbid.cli.progress import conclude, progress_display
from stochbid.cli.startup import STARTED
from stochbid.report.formatting import money, percent
from stochbid.report.scenario_figures import price_unit
from stochbid.workflows.bid.api import Result, solve
from stochbid.workflows.labels import deviation_of


def bid(arguments: list[str]) -> None:
    flags = parse("bid", solve, arguments, out="results")
    with progress_display() as show:
        result = solve(**flags, progress=show)
    if result._leads:
        conclude(result.warnings, _text(result, Path(flags["out"])))


def _text(found: Result, out: Path) -> str:
    result, seconds = found._bid, time.monotonic() - STARTED
    problem, currency = result.problem, found._labels.currency
    bought_kwh = result.spread("day_ahead_kw").mean.sum() * problem.site.horizon.step_h
    points = sum(len(prices) for prices in result.curves.prices_per_mwh)
    status, side = result.solution.status.replace("_", " "), "sold" if bought_kwh < 0 else "bought"
    delta = deviation_of(problem)
    lines = [("Expected cost", money(result.expected_cost, currency))]
    if problem.risk.cvar_weight:
        lines.append(("Mean-CVaR cost", money(result.cost, currency)))
    lines += [
        ("Lower bound", money(result.lower_bound, currency)),
        ("Proven gap", percent(result.gap)),
        ("Status", f"{status} after {seconds:.1f} s; audit passed"),
        ("Day-ahead trade", f"{abs(bought_kwh):,.0f} kWh {side}, net and on average"),
        ("Real-time δ", f"{delta.mean:,.2f} {price_unit(currency)} {delta.spread}"),
        ("Bids", f"{out / 'bids.csv'} ({problem.scenarios.periods} curves, {points:,} points)"),
    ]
    if found._report:
        lines.append(("Report", str(found._report)))
    return "\n".join(f"{label:<16} {text}" for label, text in lines)
