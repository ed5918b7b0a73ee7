"""The paper's 20 x 15 case to a proven 0.1 %: stochbid's PH beside its peers.

python runs/bench_speed.py [--repeats 7] [--no-peers] [--unaided] [--stock-ph] [--against REVISION]
"""

import argparse
import math
import statistics

from measure import (
    DECC,
    ROOT,
    Measured,
    add_against,
    against,
    measure,
    median,
    print_header,
    print_row,
    times,
)
from peers.stock_ph import run_stock_ph

SLOW_LIMIT_S = 300


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7, help="of PH; the others run once")
    parser.add_argument("--no-peers", action="store_true", help="time the tuned path alone")
    parser.add_argument("--unaided", action="store_true", help="add HiGHS's own search")
    parser.add_argument("--stock-ph", action="store_true", help="add mpi-sppy's hub and spokes")
    add_against(parser)
    given = parser.parse_args()
    if given.against:
        commands = {"decc_20x15": ("bid", DECC), "The built-in case": ("bid",)}
        against(given.against, commands, given.repeats)
        return

    runs = [measure("bid", DECC) for _ in range(given.repeats)]
    ours = median(runs)
    print_header("Method", "Ranks", "Seconds", "Times ours", "Cost", "Bound", "Gap")

    def show(method: str, ranks: int, run: Measured) -> Measured:
        print_row([method, ranks, f"{run.seconds:.2f}", times(run, ours), *run.figures()])
        return run

    show("PH, compiled", 2, ours)
    verdicts = []
    if not given.no_peers:
        show("PH, compiled", 1, alone := measure("bid", DECC, ranks=1))
        show("PH, Pyomo subproblems", 2, measure("bid", DECC, "--subproblems", "pyomo"))
        ef = "bid", DECC, "--method", "ef"
        peers = [show("Extensive form", n, measure(*ef, ranks=n)) for n in (2, 1)]
        recipe = measure(DECC, ranks=1, program=[ROOT / "runs" / "peers" / "recipe.py"])
        peers.append(show("Its LP, then one MILP a scenario", 1, recipe))
        if given.unaided:
            unaided = measure(
                *ef, "--unaided", "--time-limit", SLOW_LIMIT_S, ranks=1, may_fail=True
            )
            peers.append(show("Extensive form, unaided", 1, unaided))
        if given.stock_ph:
            peers.append(show("Stock mpi-sppy PH with two spokes", 3, stock_ph()))
        best, best_alone = (
            min(some, key=lambda run: (not run.reached, run.seconds))
            for some in (peers, peers[1:3])
        )
        verdicts = [
            f"The strongest peer takes {times(best, ours)} times as long as PH.",
            f"With one rank for each, it takes {times(best_alone, alone)} times as long.",
            f"--method ef takes {peers[1].seconds / recipe.seconds:.2f} of the recipe's time.",
        ]

    print_header("Phase", "Seconds")
    phases = {name: [m.summary["seconds"][name] for m in runs] for name in ours.summary["seconds"]}
    totals = phases.pop("total")
    phases["outside"] = [m.seconds - total for m, total in zip(runs, totals, strict=True)]
    for name, seconds in phases.items():
        print_row([name, f"{statistics.median(seconds):.3f}"])
    least, most = (pick(run.seconds for run in runs) for pick in (min, max))
    print(f"\nPH took {least:.2f} to {most:.2f} s, in {ours.summary['iterations']} iterations.")
    print(*verdicts, sep="\n")


def stock_ph() -> Measured:
    found = run_stock_ph(DECC, 1e-3, SLOW_LIMIT_S)
    figures = {"cost": found.cost, "lower_bound": found.lower_bound, "gap": found.gap}
    summary: dict[str, object] = {k: x for k, x in figures.items() if math.isfinite(x)}
    summary["status"] = "gap_reached" if found.reached else "time_limit"
    return Measured(found.seconds, math.nan, math.nan, summary, [])


if __name__ == "__main__":
    main()
