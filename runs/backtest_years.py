"""Replay a year of DK1 and a year of ERCOT with the paper's microgrid, and print the tables.

mpiexec -n 2 python runs/backtest_years.py [--data ../shared/data] [--out results/years] [--resume]

The devices and the load are the built-in case's. The markets, the renewables and the days are in
backtest_markets.toml. Each year is replayed with past days and with fitted forecasts, and once
more with its `price_inputs` if it has any. `--scenarios` picks one of these.
"""

import argparse
import sys
import tomllib
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.cli.startup import prepare_process
from stochbid.errors import InputError, SolveError

if TYPE_CHECKING:
    from stochbid import Progress
    from stochbid.workflows.backtest.result import Backtest

MARKETS = Path(__file__).with_name("backtest_markets.toml")
DATA = Path(__file__).parents[2] / "shared" / "data"
SITE_TABLES = ("grid", "load", "generator", "battery", "flexible_load", "real_time")
SCENARIOS = {"past_days": "Past days", "forecast": "Fitted", "inputs": "Fitted, with inputs"}


def replay_market(
    market: dict[str, Any], scenarios: str, out: Path, arguments: argparse.Namespace
) -> "Backtest":
    from stochbid.case.load import PAPER_CASE, build_case
    from stochbid.workflows.backtest.api import backtest

    first, last = arguments.days or market["days"]
    paper, tables = tomllib.loads(PAPER_CASE.read_text(encoding="utf-8")), deepcopy(market["case"])
    tables["horizon"]["day"], history = first, tables["history"]
    history["price_model"] = "past_days" if scenarios == "past_days" else "forecast"
    inputs = [{"column": name} for name in market["price_inputs"]] if scenarios == "inputs" else []
    history["price_inputs"] = inputs
    for record in (history["day_ahead"], history["real_time"], *history["renewables"], *inputs):
        record["file"] = arguments.data / "history" / market["file"]
    case = build_case(**{name: paper[name] for name in SITE_TABLES}, **tables)

    def show(line: "Progress") -> None:
        print(f"{case.name}: {line.stage}, day {line.iteration}", file=sys.stderr, flush=True)

    return backtest(case, first, last, out=out, progress=show, resume=arguments.resume)._result


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |")


def print_comparison(results: dict[tuple[str, str], "Backtest"]) -> None:
    """Each policy's cost over perfect foresight's, and how the scenarios erred."""
    import numpy as np

    row(
        *("Market", "Scenarios", "Curves' excess", "Less than past days", "90 % interval"),
        *("Fixed bid's excess", "Curves, `dual`", "Fixed bid, `dual`"),
        *("Price error", "In 80 % band", "Renewables' error (kW)", "In 80 % band"),
    )
    print(f"|---|---|{'---:|' * 10}")
    for (market, scenarios), result in results.items():
        band, dual = result.accounts["band"], result.accounts["dual"]
        less = ["", ""]
        if scenarios != "past_days" and (past := results.get((market, "past_days"))):
            pair = band, past.accounts["band"]
            ours, theirs = (
                dict(zip((d.day for d in a.days), a.excess("curve"), strict=True)) for a in pair
            )
            both = np.array([(ours[day], theirs[day]) for day in ours if day in theirs])
            weeks = np.add.reduceat(both, range(0, len(both), 7))
            drawn = np.random.default_rng(0).choice(weeks, (2000, len(weeks))).sum(axis=1)
            low, high = 100 * np.quantile(1 - drawn[:, 0] / drawn[:, 1], [0.05, 0.95])
            share = 1 - both[:, 0].sum() / both[:, 1].sum()
            less = [f"{100 * share:.1f} %", f"{low:.0f} to {high:.0f} %" * (len(weeks) >= 4)]
        curves, *others = (
            f"{a.excess(policy).sum():,.0f}" for a in (band, dual) for policy in ("curve", "fixed")
        )
        errors = (
            cell
            for each in result.forecasts.values()
            for cell in (f"{each.mean_absolute_error:.1f}", f"{100 * each.inside(80):.0f} %")
        )
        name = f"{result.name} ({result.currency})"
        row(name, SCENARIOS[scenarios], curves, *less, *others, *errors)


def print_tables(results: list["Backtest"]) -> None:
    from stochbid.workflows.backtest.findings import removed_interval, settlement_rows

    header = settlement_rows(results[0])[0]
    row("Market", *header, "90 % interval")
    print(f"|---|---|{'---:|' * len(header)}")
    for result in results:
        rows = settlement_rows(result)[1:]
        for cells, account in zip(rows, result.accounts.values(), strict=True):
            row(f"{result.name} ({result.currency})", *cells, removed_interval(account))
    for result in results:
        fresh = len(result.days) - result.resumed
        pace = f"{result.seconds / fresh:.2f} s a day" if fresh else "all resumed"
        print(f"\n{result.name}, {result.plan.first} to {result.plan.last}:", end=" ")
        print(f"{pace} on {result.ranks} rank{'s' * (result.ranks > 1)}.")
        for skip in result.skipped:
            print(f"  skipped {skip.day}: {skip.reason}")
        for warning in result.warnings:
            print(f"  warning: {warning}")


def main() -> None:
    markets = tomllib.loads(MARKETS.read_text(encoding="utf-8"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds history/")
    parser.add_argument("--out", type=Path, default=Path("results/years"))
    parser.add_argument("--market", choices=list(markets), help="replay this one alone")
    parser.add_argument("--scenarios", choices=list(SCENARIOS), help="replay with these alone")
    parser.add_argument("--days", nargs=2, metavar=("FIRST", "LAST"), help="in place of the year")
    parser.add_argument("--resume", action="store_true")
    arguments = parser.parse_args()
    prepare_process()
    from stochbid.solver.runtime.ranks import Team

    team, names = Team.world(), [arguments.market] if arguments.market else list(markets)
    kinds = [arguments.scenarios] if arguments.scenarios else list(SCENARIOS)
    try:
        with team.failing_together():
            results = {
                (n, kind): replay_market(markets[n], kind, arguments.out / n / kind, arguments)
                for n in names
                for kind in kinds
                if kind != "inputs" or "price_inputs" in markets[n]
            }
    except (InputError, SolveError) as error:
        sys.exit(f"error: {error}" if team.leads else 1)
    if team.leads:
        for kind in kinds:
            if some := [result for key, result in results.items() if key[1] == kind]:
                print(f"\n{SCENARIOS[kind]}\n")
                print_tables(some)
        print()
        print_comparison(results)


if __name__ == "__main__":
    main()
