"""Replay a year of DK1 and a year of ERCOT with the paper's microgrid, and print the tables.

mpiexec -n 2 python runs/backtest_years.py [--data ../shared/data] [--out results/years] [--resume]

The devices and the load are the built-in case's. The markets, the renewables and the days are in
backtest_markets.toml.
"""

import argparse
import sys
import tomllib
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


def replay_market(market: dict[str, Any], out: Path, arguments: argparse.Namespace) -> "Backtest":
    from stochbid.case.load import PAPER_CASE, build_case
    from stochbid.workflows.backtest.api import backtest

    first, last = arguments.days or market["days"]
    paper, tables = tomllib.loads(PAPER_CASE.read_text(encoding="utf-8")), market["case"]
    tables["horizon"]["day"], history = first, tables["history"]
    for record in (history["day_ahead"], history["real_time"], *history["renewables"]):
        record["file"] = arguments.data / "history" / market["file"]
    case = build_case(**{name: paper[name] for name in SITE_TABLES}, **tables)

    def show(line: "Progress") -> None:
        print(f"{case.name}: {line.stage}, day {line.iteration}", file=sys.stderr, flush=True)

    return backtest(case, first, last, out=out, progress=show, resume=arguments.resume)._result


def print_tables(results: list["Backtest"]) -> None:
    from stochbid.workflows.backtest.words import removed_interval, settlement_rows

    def row(*cells: str) -> None:
        print(f"| {' | '.join(cells)} |")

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
    parser.add_argument("--days", nargs=2, metavar=("FIRST", "LAST"), help="in place of the year")
    parser.add_argument("--resume", action="store_true")
    arguments = parser.parse_args()
    prepare_process()
    from stochbid.solver.runtime.ranks import Team

    team, names = Team.world(), [arguments.market] if arguments.market else list(markets)
    try:
        with team.guard():
            results = [replay_market(markets[n], arguments.out / n, arguments) for n in names]
    except (InputError, SolveError) as error:
        sys.exit(f"error: {error}" if team.leads else 1)
    if team.leads:
        print_tables(results)


if __name__ == "__main__":
    main()
