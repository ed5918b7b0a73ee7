"""Ten real days: the paper's microgrid on the last 14 days' DK1 prices x 15 days' weather.

python runs/bench_hard_days.py [--data ../shared/data] [--ph-limit 150] [--ef-limit 400]

The extensive form gets ten times what PH took, or `--ef-limit` seconds if that is less.
"""

import argparse
import csv
import tempfile
from datetime import date, timedelta
from pathlib import Path

from measure import ROOT, measure, paper_tables, print_header, print_row, write_case

SITE_TABLES = ("format", "grid", "load", "generator", "battery", "flexible_load")
DAYS, LEAD_DAYS, LEAD = 10, 20, 10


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
    parser.add_argument("--ef-limit", type=float, default=400, help="0 skips the extensive form")
    arguments = parser.parse_args()
    history = arguments.data / "history" / "dk1_2024_2025.csv"
    print_header(
        "Day", "PH seconds", "Cost", "Bound", "Gap", "Last step", "EF seconds", "EF cost", "EF gap"
    )
    reached = searching = still_open = 0
    for day in spread_days(history):
        with tempfile.TemporaryDirectory() as folder:
            case = write_day(Path(folder, "case.toml"), history, day)
            command = "bid", case, "--prices", 14, "--weather", 15, "--time-limit"
            ph = measure(*command, arguments.ph_limit)
            cells = [day, f"{ph.seconds:.1f}", *ph.figures(), ph.trace[-1]["stage"]]
            reached += ph.reached
            if limit := min(LEAD * ph.seconds, arguments.ef_limit):
                ef = measure(*command, limit, "--method", "ef", ranks=1, may_fail=True)
                cells += [f"{ef.seconds:.0f}", *ef.figures()[::2]]
                if ph.reached and ef.seconds >= LEAD * ph.seconds:
                    searching, still_open = searching + 1, still_open + (not ef.reached)
            print_row(cells)
    print(f"\nPH proved 0.1 % on {reached} of {DAYS} days. After {LEAD} times as long, HiGHS was")
    print(f"still searching on {searching}. With its bids dispatched again, the gap was still open")
    print(f"on {still_open}.")


if __name__ == "__main__":
    main()
