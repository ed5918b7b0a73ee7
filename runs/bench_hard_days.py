"""Ten real days: the paper's microgrid on the last 14 days' DK1 prices x 15 days' weather.

python runs/bench_hard_days.py [--data ../shared/data] [--ph-limit 150] [--ef-limit 18]
    [--unaided SECONDS]

The peer is `--method ef`, on as many ranks as PH. A ratio is of the times to a proven 0.1 %.
"""

import argparse
import csv
import tempfile
from datetime import date, timedelta
from pathlib import Path

from measure import ROOT, measure, paper_tables, print_header, print_row, times, write_case

SITE_TABLES = ("format", "grid", "load", "generator", "battery", "flexible_load")
DAYS, LEAD_DAYS = 10, 20


def spread_days(history: Path) -> list[date]:
    """The middle of each tenth of the file, once there are enough days to look back on."""
    with history.open() as file:
        days = [date.fromisoformat(row["time"][:10]) for row in csv.DictReader(file)]
    first = min(days) + timedelta(LEAD_DAYS)
    return [
        first + timedelta((max(days) - first).days * (2 * k + 1) // (2 * DAYS)) for k in range(DAYS)
    ]


def write_day(path: Path, history: Path, day: date) -> Path:
    paper, file = paper_tables(), str(history.resolve())
    tables = {name: paper[name] for name in SITE_TABLES} | {
        "horizon": {"day": day.isoformat(), "timezone": "Europe/Copenhagen"},
        "real_time": {"deviation_per_mwh": 10, "deviation_fraction": 0.15},
        "history": {
            "day_ahead": {"file": file, "column": "da_price"},
            # 16 MW of wind and 10 MW of PV, scaled to the paper's 60 kW each.
            "renewables": [
                {"file": file, "column": "local_wind", "scale": 3.75},
                {"file": file, "column": "local_pv", "scale": 6},
            ],
        },
    }
    return write_case(path, tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--ph-limit", type=float, default=150)
    parser.add_argument("--ef-limit", type=float, default=18, help="0 skips the extensive form")
    parser.add_argument(
        "--unaided", type=float, default=0, metavar="SECONDS", help="add HiGHS's own search"
    )
    given = parser.parse_args()
    history = given.data / "history" / "dk1_2024_2025.csv"
    limits = {"EF": [given.ef_limit], "Unaided": [given.unaided, "--unaided"]}
    peers = {name: flags for name, flags in limits.items() if flags[0]}
    columns = (f"{name} {what}" for name in peers for what in ("seconds", "cost", "gap", "/ PH"))
    print_header("Day", "PH seconds", "Cost", "Bound", "Gap", "Last step", *columns)
    reached = dict.fromkeys(("PH", *peers), 0)
    for day in spread_days(history):
        with tempfile.TemporaryDirectory() as folder:
            case = write_day(Path(folder, "case.toml"), history, day)
            command = "bid", case, "--prices", 14, "--weather", 15, "--time-limit"
            ph = measure(*command, given.ph_limit)
            cells = [day, f"{ph.seconds:.1f}", *ph.figures(), ph.trace[-1]["stage"]]
            reached["PH"] += ph.reached
            for name, flags in peers.items():
                peer = measure(*command, *flags, "--method", "ef", may_fail=True)
                cells += [f"{peer.seconds:.1f}", *peer.figures()[::2], times(peer, ph)]
                reached[name] += peer.reached
            print_row(cells)
    counts = ", ".join(f"{name} {count}" for name, count in reached.items())
    print(f"\nOf {DAYS} days, 0.1 % was proven on: {counts}.")


if __name__ == "__main__":
    main()
