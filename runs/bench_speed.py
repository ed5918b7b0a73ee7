"""The paper's 20 x 15 case to a proven 0.1 %: stochbid's PH beside its two peers.

python runs/bench_speed.py [--repeats 7] [--no-peers]
"""

import argparse
import statistics

from measure import DECC, measure, print_header, print_row
from stock_ph import run_stock_ph


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--no-peers", action="store_true", help="time the tuned path alone")
    arguments = parser.parse_args()

    runs = sorted((measure("bid", DECC) for _ in range(arguments.repeats)), key=lambda m: m.seconds)
    ours = runs[len(runs) // 2]
    print_header("Method", "Seconds", "Times ours", "Cost", "Bound", "Gap")

    def show(method: str, seconds: float, figures: list[str]) -> None:
        print_row([method, f"{seconds:.2f}", f"{seconds / ours.seconds:.0f}", *figures])

    show("PH, compiled, 2 ranks, whole process", ours.seconds, ours.figures())
    if not arguments.no_peers:
        plain = measure("bid", DECC, "--subproblems", "pyomo")
        show("PH, Pyomo subproblems, 2 ranks, whole process", plain.seconds, plain.figures())
        ef = measure("bid", DECC, "--method", "ef", ranks=1)
        solve_s = ef.summary["seconds"]["extensive_form"]
        show("Extensive form, HiGHS's solve alone", solve_s, ef.figures())
        show("Extensive form, whole process", ef.seconds, ef.figures())
        stock = run_stock_ph(DECC, 1e-3, solve_s)
        figures = [f"{stock.cost:.3f}", f"{stock.lower_bound:.3f}", f"{100 * stock.gap:.3f} %"]
        ending = "" if stock.reached else ", stopped"
        show(f"Stock mpi-sppy PH with two spokes{ending}", stock.seconds, figures)

    print_header("Phase", "Seconds")
    phases = {name: [m.summary["seconds"][name] for m in runs] for name in ours.summary["seconds"]}
    totals = phases.pop("total")
    phases["outside"] = [m.seconds - total for m, total in zip(runs, totals, strict=True)]
    for name, seconds in phases.items():
        print_row([name, f"{statistics.median(seconds):.3f}"])
    print(f"\nOurs took {runs[0].seconds:.2f} to {runs[-1].seconds:.2f} s,", end=" ")
    print(f"in {ours.summary['iterations']} iterations.")


if __name__ == "__main__":
    main()
