"""`stochbid bid`: from a case to audited bid curves."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from stochbid.cli import flags
from stochbid.cli.parser import Option
from stochbid.cli.progress import progress_display, say
from stochbid.cli.startup import STARTED
from stochbid.report.formatting import money, percent, printable

if TYPE_CHECKING:
    from stochbid.workflows.bid.files import Labels
    from stochbid.workflows.bid.run import Bid


def bid(
    case: flags.CaseFile = None,
    method: flags.Method = "ph",
    subproblems: flags.Subproblems = None,
    solver: flags.Solver = "highs",
    gap: flags.Gap = 1e-3,
    abs_gap: flags.AbsGap = 0.0,
    time_limit: flags.TimeLimit = None,
    gamma: flags.Gamma = None,
    prices: flags.Prices = None,
    weather: flags.Weather = None,
    seed: flags.Seed = None,
    day: flags.Day = None,
    out: flags.Out = Path("results"),
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint in --out.")] = False,
    no_report: flags.NoReport = False,
) -> None:
    """Compute the day-ahead bid curves, with their cost and a proven bound."""
    from stochbid.solver.runtime.deadline import Clock

    clock = Clock(began=STARTED)
    with clock.catching_signals():
        from stochbid.cli.inputs import claim_folder, read_inputs
        from stochbid.solver.options import Options
        from stochbid.solver.runtime.ranks import Team
        from stochbid.workflows.bid.files import BID_FILES, CHECKPOINT
        from stochbid.workflows.bid.folder import write_bid
        from stochbid.workflows.bid.run import make_bid

        team = Team.world()
        clock.seconds["start_up"] = clock.elapsed
        with team.guard():
            with clock.phase("read"):
                _, problem, labels, options = read_inputs(
                    team,
                    case,
                    day,
                    {"prices": prices, "weather": weather, "seed": seed, "gamma": gamma},
                    lambda: Options(
                        method,
                        subproblems,
                        solver,
                        gap,
                        abs_gap,
                        time_limit,
                        out / CHECKPOINT,
                        resume,
                    ),
                )
                claim_folder(team, out, (*BID_FILES, CHECKPOINT))
            clock.limit_s = time_limit or clock.limit_s
            if team.leads:
                s, ranks = problem.scenarios, f"{team.size} rank{'s' * (team.size > 1)}"
                size = f"{s.price_count:,} prices x {s.weather_count:,} weather scenarios"
                say(f"{labels.name}: {size}, {s.periods} periods; {method} on {ranks}")
                for note in labels.notes:
                    say(f"note: {note}")
            with progress_display() as show:
                result = make_bid(problem, options, team, clock=clock, on_progress=show)
            team.on_leader(lambda: write_bid(out, result, labels, report=not no_report))
        if team.leads:
            for warning in (*result.warnings, *labels.warnings):
                say(f"warning: {warning}")
            print(printable(_result_text(result, labels, out, no_report, clock.elapsed)))


def _result_text(
    result: "Bid", labels: "Labels", out: Path, no_report: bool, seconds: float
) -> str:
    problem, currency = result.problem, labels.currency
    bought_kwh = result.spread("day_ahead_kw").mean.sum() * problem.site.horizon.step_h
    points = sum(len(prices) for prices in result.curves.prices_per_mwh)
    status, side = result.solution.status.replace("_", " "), "sold" if bought_kwh < 0 else "bought"
    lines = [("Expected cost", money(result.expected_cost, currency))]
    if problem.risk.cvar_weight:
        lines.append(("Mean-CVaR cost", money(result.cost, currency)))
    lines += [
        ("Lower bound", money(result.lower_bound, currency)),
        ("Proven gap", percent(result.gap)),
        ("Status", f"{status} after {seconds:.1f} s; audit passed"),
        ("Day-ahead trade", f"{abs(bought_kwh):,.0f} kWh {side}, net and on average"),
        ("Bids", f"{out / 'bids.csv'} ({problem.scenarios.periods} curves, {points:,} points)"),
    ]
    if not no_report:
        lines.append(("Report", str(out / "report.html")))
    return "\n".join(f"{label:<16} {text}" for label, text in lines)
