"""10,000 scenarios of the built-in case on 1 rank and on 2, in turn, as whole processes.

python runs/bench_ranks.py [--pairs 5]
"""

import argparse
import statistics

from measure import measure, print_header, print_row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=5)
    print_header("Pair", "1 rank (s)", "2 ranks (s)", "Ratio")
    ratios = []
    for pair in range(parser.parse_args().pairs):
        one, two = (measure("bid", "--prices", 100, "--weather", 100, ranks=n) for n in (1, 2))
        ratios.append(one.seconds / two.seconds)
        print_row([pair + 1, f"{one.seconds:.1f}", f"{two.seconds:.1f}", f"{ratios[-1]:.2f}"])
    print(f"\nAt the median, 2 ranks are {statistics.median(ratios):.2f} times as fast as 1.")


if __name__ == "__main__":
    main()
