"""Free curves, guarded curves and a fixed bid, on the years that set the guard and on 2024.

python runs/bench_overfitting.py [--rows NAME,...] [--years 2024] [--every 1] [--kinds free,auto]

Imbalance is settled under `band`. With `--every N`, each Nth day is a backtest of its own.
docs/explanation/overfitting.md has the results.
"""

import argparse
import time
from copy import deepcopy
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from backtest_blocks import Row, Tables, tables_of
from bench_extreme_days import MARKETS, site_tables
from measure import print_header, print_row

import stochbid
from stochbid.cli.startup import prepare_process

TUNING_YEARS = (2021, 2022, 2023, 2025)
"""Of DE-LU. The guard's settings were chosen on these."""

ENGINE = {"name": "engine", "min_kw": 800, "max_kw": 2000, "cost_at_min_per_h": 80}
ENGINE |= {"blocks": [{"kw": 1200, "cost_per_mwh": 80}], "start_cost": 40}
BATTERIES = {
    "battery": Row("battery"),
    "nordpool": Row("battery", {"preset": "nordpool"}),
    "forecast": Row("battery", None, "forecast"),
    "with-engine": Row("battery"),
}
OTHERS = ("engines", "microgrid-dk1", "microgrid-ercot")
"""These have one year each."""


def case_tables(name: str, shared: Path, year: int) -> tuple[Tables, tuple[date, date]]:
    if name.startswith("microgrid"):
        market = MARKETS[name.removeprefix("microgrid-")]
        return site_tables("microgrid", market, shared / "data"), tuple(market["days"])
    tables, days = tables_of(BATTERIES.get(name, Row(name)), shared, year)
    if name == "with-engine":
        grid = {"import_limit_kw": 20_000, "export_limit_kw": 20_000}
        tables |= {"generator": [ENGINE], "grid": grid}
    return tables, days


def replay(tables: Tables, days: tuple[date, date], kind: str, every: int) -> pd.DataFrame:
    """Each day's cost by policy. Days that the data lack are left out."""
    tables, (first, last) = deepcopy(tables), days
    tables["history"]["curve_response"], tables["horizon"]["day"] = kind, first
    case = stochbid.build_case(**tables)
    if every == 1:
        return stochbid.backtest(case, first, last, "band").daily
    found = []
    for day in (first + timedelta(k) for k in range(0, (last - first).days + 1, every)):
        try:
            found.append(stochbid.backtest(case, day, day, "band").daily)
        except stochbid.InputError:
            continue
    return pd.concat(found)


def cells(daily: pd.DataFrame) -> list[str]:
    curve, fixed, best = (daily[name].sum() for name in ("curve", "fixed", "perfect_foresight"))
    saved = daily["fixed"] - daily["curve"]
    return [
        *(f"{100 * cost / best:.2f} %" if best < 0 else "" for cost in (curve, fixed)),
        f"{saved.sum():z,.0f} ± {saved.std() * np.sqrt(len(saved)):,.0f}",
        f"{100 * (fixed - curve) / (fixed - best):z.1f} %",
        f"{(saved > 0.005).sum()} : {(saved < -0.005).sum()}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", default=",".join([*BATTERIES, *OTHERS]), help="%(default)s")
    parser.add_argument("--years", type=int, nargs="+", default=[*TUNING_YEARS, 2024])
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--kinds", default="free,auto", help="values of curve_response")
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    flags = parser.parse_args()
    if unknown := set(names := flags.rows.split(",")) - {*BATTERIES, *OTHERS}:
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    prepare_process()
    print_header(
        *("Site", "From", "Used in tuning", "Curves", "Days", "Share of profit", "Fixed bid's"),
        *("Saved on it", "Excess removed", "Days won : lost", "CPU s a day"),
    )
    for name in names:
        for year in flags.years if name in BATTERIES else flags.years[:1]:
            tables, days = case_tables(name, flags.shared.resolve(), year)
            tuned = ("yes" if year in TUNING_YEARS else "no") if name in BATTERIES else ""
            for kind in flags.kinds.split(","):
                began = time.process_time()
                daily = replay(tables, days, kind, flags.every)
                pace = f"{(time.process_time() - began) / len(daily):.2f}"
                print_row([name, days[0], tuned, kind, len(daily), *cells(daily), pace])


if __name__ == "__main__":
    main()
