"""10,000 scenarios of the built-in case on 1 rank and on 2, in turn, as whole processes.

python runs/bench_ranks.py [--pairs 5]

It ends with an estimate for more ranks, which is no measurement: the phases that solve scenarios
are divided evenly, the rest stays as it is, and the network costs nothing.
"""

import argparse
import statistics

from measure import measure, median, print_header, print_row

SHARED_PHASES = ("hedge", "estimate", "dispatch", "bound")
MANY_RANKS = 64


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=5)
    print_header("Pair", "1 rank (s)", "2 ranks (s)", "Ratio")
    ratios, alone = [], []
    for pair in range(parser.parse_args().pairs):
        one, two = (measure("bid", "--prices", 100, "--weather", 100, ranks=n) for n in (1, 2))
        ratios.append(one.seconds / two.seconds)
        alone.append(one)
        print_row([pair + 1, f"{one.seconds:.1f}", f"{two.seconds:.1f}", f"{ratios[-1]:.2f}"])
    print(f"\nAt the median, 2 ranks are {statistics.median(ratios):.2f} times as fast as 1.")
    run = median(alone)
    shared_s = sum(run.summary["seconds"].get(phase, 0.0) for phase in SHARED_PHASES)
    rest_s = run.seconds - shared_s
    print(f"On 1 rank, {shared_s:.1f} s can be shared and {rest_s:.1f} s cannot.")
    print(
        f"Estimate, not measured: {MANY_RANKS} ranks take {rest_s + shared_s / MANY_RANKS:.1f} s."
    )


if __name__ == "__main__":
    main()
