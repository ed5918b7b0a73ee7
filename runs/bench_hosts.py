"""10,000 scenarios on two hosts, one rank each, with and without delay between them.

python runs/bench_hosts.py [--delay-ms 1] [--pairs 1] [--prices 100] [--weather 100]

The hosts are namespaces of this machine. It needs root, iproute2, vde-switch and vde-wirefilter.
"""

import argparse
import subprocess
import sys

from measure import ROOT, Measured, measure, median, print_header, print_row

sys.path.append(str(ROOT / "tests"))
from support.hosts import Hosts, can_make_hosts, two_hosts

ROUND_TRIPS = """
import statistics, time
from stochbid.solver.runtime.ranks import Team
team, seconds = Team.world(), []
for _ in range(200):
    began = time.perf_counter()
    team.any(True)
    seconds.append(time.perf_counter() - began)
if team.leads:
    print(statistics.median(seconds))
"""


def sum_ms(hosts: Hosts) -> float:
    """What a sum over both ranks takes, which is one round trip."""
    line = [*hosts.launcher, sys.executable, "-c", ROUND_TRIPS]
    done = subprocess.run(line, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=True)
    return 1e3 * float(done.stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--delay-ms", type=float, default=1, help="in each direction")
    parser.add_argument("--pairs", type=int, default=1)
    parser.add_argument("--prices", type=int, default=100)
    parser.add_argument("--weather", type=int, default=100)
    given = parser.parse_args()
    if not can_make_hosts(delayed=True):
        parser.error("it needs root, iproute2, vde-switch and vde-wirefilter.")
    command = "bid", "--prices", given.prices, "--weather", given.weather
    with two_hosts() as near, two_hosts(delay_ms=given.delay_ms) as far:
        links = {
            "One host": None,
            "Two hosts": near,
            f"Two hosts, {given.delay_ms:g} ms each way": far,
        }
        runs: dict[str, list[Measured]] = {name: [] for name in links}
        for _ in range(given.pairs):
            for name, hosts in links.items():
                runs[name].append(measure(*command, launcher=hosts.launcher if hosts else ()))
        print_header("Ranks on", "Round trip (ms)", "Seconds", "Ratio", "Cost", "Bound", "Gap")
        for name, hosts in links.items():
            run, trip = median(runs[name]), f"{sum_ms(hosts):.2f}" if hosts else ""
            ratio = run.seconds / median(runs["One host"]).seconds
            print_row([name, trip, f"{run.seconds:.1f}", f"{ratio:.2f}", *run.figures()])


if __name__ == "__main__":
    main()
