"""The extensive form on realistic sites: when it has bids, and its gap at a time limit.

python runs/bench_sites.py [SITE ...] [--limit 120] [--no-ph] [--unaided]

A site is a folder with a case.toml, or the name of one in ../shared/sites. By default, all those.
"""

import argparse
import math
from pathlib import Path

from measure import ROOT, Measured, measure, print_header, print_row, times

SITES = ROOT.parent / "shared" / "sites"


def first_bids(run: Measured) -> str:
    costed = (line for line in run.trace if math.isfinite(float(line["cost"] or "inf")))
    return next((f"{float(line['seconds']):.1f}" for line in costed), "none")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", type=Path, metavar="SITE")
    parser.add_argument("--limit", type=float, default=120, help="seconds for each run")
    parser.add_argument("--no-ph", action="store_true", help="skip PH, and so the ratio")
    parser.add_argument("--unaided", action="store_true", help="HiGHS's own search instead")
    given = parser.parse_args()
    folders = [site if site.is_dir() else SITES / site for site in given.sites]
    cases = [folder / "case.toml" for folder in folders] or sorted(SITES.glob("*/case.toml"))
    if missing := [str(case) for case in cases or [SITES] if not case.is_file()]:
        parser.error(f"there is no site at {', '.join(missing)}. Name folders with a case.toml.")
    hedging = () if given.no_ph else ("PH seconds", "PH gap", "EF / PH")
    print_header("Site", "EF first bids (s)", "EF seconds", "Cost", "Bound", "Gap", *hedging)
    for case in cases:
        command = "bid", case.resolve(), "--time-limit", given.limit
        ef = measure(*command, "--method", "ef", *["--unaided"] * given.unaided, may_fail=True)
        cells = [case.resolve().parent.name, first_bids(ef), f"{ef.seconds:.1f}", *ef.figures()]
        if hedging:
            ph = measure(*command, may_fail=True)
            cells += [f"{ph.seconds:.1f}", ph.figures()[2], times(ef, ph)]
        print_row(cells)


if __name__ == "__main__":
    main()
