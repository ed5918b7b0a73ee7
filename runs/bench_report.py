"""What report.html adds to `stochbid bid`: python runs/bench_report.py [CASE] [--repeats N].

The difference between two whole runs drowns in their noise. So each fresh process runs the
command without a report, then writes its files twice more, without the report and with it.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

CASE = Path(__file__).parents[1] / "tests" / "cases" / "decc_20x15" / "case.toml"


def measure(case: Path, folder: Path) -> dict[str, Any]:
    """Processor seconds, which leave out waiting for the disk and for other processes."""
    from stochbid.cli.main import run
    from stochbid.workflows.bid import api, files

    with mock.patch.object(api, "write_details", wraps=files.write_details) as write:
        if run(["bid", str(case), "--out", str(folder), "--no-report"]):
            raise SystemExit("the bid failed")
    _, bid, labels, *_ = write.call_args.args
    marks = [time.process_time()]
    for report in (False, True):
        files.write_bid(folder, bid, labels, report)
        marks.append(time.process_time())
    added = (marks[2] - marks[1]) - (marks[1] - marks[0])
    return {"bid": marks[0], "added": added, "bytes": (folder / "report.html").stat().st_size}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", type=Path, default=CASE)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--once", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.once:
        with tempfile.TemporaryDirectory() as folder:
            print(json.dumps(measure(arguments.case, Path(folder))))
        return
    line = [sys.executable, __file__, str(arguments.case), "--once"]
    outputs = (
        subprocess.run(line, capture_output=True, text=True, check=True).stdout
        for _ in range(arguments.repeats)
    )
    runs = [json.loads(output.splitlines()[-1]) for output in outputs]
    added = statistics.median(run["added"] for run in runs)
    share = statistics.median(run["added"] / run["bid"] for run in runs)
    print(
        f"report.html: {runs[0]['bytes'] / 1e6:.2f} MB, {1e3 * added:.0f} ms, "
        f"{100 * share:.1f} % of the command without it (medians of {len(runs)})"
    )


if __name__ == "__main__":
    main()
