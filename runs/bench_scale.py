"""The built-in case at many sizes and shapes, each to a proven 0.1 %.

python runs/bench_scale.py [--no-ef] [--no-100k] [--against REVISION [--pairs 1]]
"""

import argparse
import tempfile
from pathlib import Path

from measure import (
    Measured,
    add_against,
    against,
    measure,
    paper_tables,
    print_header,
    print_row,
    write_case,
)


def sized(prices: int, weather: int, label: str = "", *more: object) -> tuple[str, list[object]]:
    return f"{prices:,} x {weather:,}{label}", [
        *("bid", *more, "--prices", prices, "--weather", weather)
    ]


def run(label: str, command: list[object]) -> Measured:
    m = measure(*command)
    print_row(
        [label, f"{m.seconds:.1f}", f"{m.peak_mb:.0f}", m.summary["iterations"], *m.figures()]
    )
    return m


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-ef", action="store_true", help="skip the extensive form")
    parser.add_argument("--no-100k", action="store_true", help="skip the largest size")
    parser.add_argument("--pairs", type=int, default=1, help="of runs at each size, with --against")
    add_against(parser)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        tables = paper_tables()
        tables["horizon"]["step_minutes"] = 15
        commands = dict(
            [
                *(sized(*size) for size in ((20, 15), (40, 25), (100, 100), (1000, 1), (5, 1000))),
                sized(40, 25, ", Γ = 4", "--gamma", 4),
                sized(40, 25, ", 96 quarter-hours", write_case(Path(folder, "case.toml"), tables)),
                *([] if given.no_100k else [sized(400, 250)]),
            ]
        )
        if given.against:
            against(given.against, commands, given.pairs)
            return
        print_header(
            "Prices x weather", "Seconds", "MB a rank", "Iterations", "Cost", "Bound", "Gap"
        )
        ph = {label: run(label, command) for label, command in commands.items()}
    sizes = () if given.no_ef else ("20 x 15", "40 x 25")
    ef = {s: run(f"{s}, extensive form", [*commands[s], "--method", "ef"]) for s in sizes}

    growth = ph["100 x 100"].seconds / ph["40 x 25"].seconds
    print(f"\n10,000 scenarios take {growth:.1f} times as long as 1,000.")
    for size, peer in ef.items():
        print(
            f"At {size}, the extensive form takes {peer.seconds / ph[size].seconds:.1f} times PH's."
        )


if __name__ == "__main__":
    main()
