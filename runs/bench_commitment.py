"""The paper's 20 x 15 case with day-ahead commitment, by both methods, to a proven 0.1 %.

python runs/bench_commitment.py [--rounds 3]
"""

import argparse

from measure import DECC, ROOT, Measured, measure, median, print_header, print_row

ADDITIONS = ROOT / "runs" / "examples" / "commitment.py"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="of both runs; the median counts")
    runs: dict[str, list[Measured]] = {"ph": [], "ef": []}
    for _ in range(parser.parse_args().rounds):
        for method, done in runs.items():
            done.append(measure("bid", DECC, "--additions", ADDITIONS, "--method", method))
    medians = {method: median(done) for method, done in runs.items()}
    print_header("Method", "Seconds", "Times PH's", "Cost", "Bound", "Gap")
    for method, run in medians.items():
        ratio = run.seconds / medians["ph"].seconds
        print_row([method, f"{run.seconds:.2f}", f"{ratio:.1f}", *run.figures()])
    if missed := [method for method, run in medians.items() if not run.reached]:
        raise SystemExit(f"The gap was not proven by: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
