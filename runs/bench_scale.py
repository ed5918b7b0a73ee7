"""The built-in case at many sizes and shapes, each to a proven 0.1 %.

python runs/bench_scale.py [--no-ef] [--no-100k]
"""

import argparse
import tempfile
from pathlib import Path

from measure import Measured, measure, paper_tables, print_header, print_row, write_case


def run(label: str, prices: int, weather: int, *more: object, ranks: int = 2) -> Measured:
    m = measure("bid", *more, "--prices", prices, "--weather", weather, ranks=ranks)
    sizes = f"{prices:,} x {weather:,}{label}", ranks, f"{m.seconds:.1f}", f"{m.peak_mb:.0f}"
    print_row([*sizes, m.summary["iterations"], *m.figures()])
    return m


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-ef", action="store_true", help="skip the extensive form of 300")
    parser.add_argument("--no-100k", action="store_true", help="skip the largest size")
    arguments = parser.parse_args()
    print_header(
        "Prices x weather", "Ranks", "Seconds", "MB a rank", "Iterations", "Cost", "Bound", "Gap"
    )
    run("", 20, 15)
    small, large = run("", 40, 25), run("", 100, 100)
    run("", 1000, 1)
    run("", 5, 1000)
    run(", Γ = 4", 40, 25, "--gamma", 4)
    with tempfile.TemporaryDirectory() as folder:
        tables = paper_tables()
        tables["horizon"]["step_minutes"] = 15
        run(", 96 quarter-hours", 40, 25, write_case(Path(folder, "case.toml"), tables))
    if not arguments.no_100k:
        run("", 400, 250)
    ef = None if arguments.no_ef else run(", extensive form", 20, 15, "--method", "ef", ranks=1)

    print(f"\n10,000 scenarios take {large.seconds / small.seconds:.1f} times as long as 1,000.")
    if ef:
        solve_s = ef.summary["seconds"]["extensive_form"]
        print(f"10,000 take {large.seconds / solve_s:.2f} of HiGHS's {solve_s:.0f} s for 300.")


if __name__ == "__main__":
    main()
