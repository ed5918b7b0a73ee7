"""The curves of this tree beside another revision's, on the most extreme real days.

python runs/bench_extreme_days.py [--against 3fe7226] [--sites battery] [--days 20] [--skip 0]

A day is the more extreme, the further its prices leave the range of the 21 days before it. Each is
one backtest of its own: bid at gate closure, cleared at the real prices, operated and settled.
"""

import argparse
import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

import stochbid

RUNS = Path(__file__).parent
MARKETS = tomllib.loads((RUNS / "backtest_markets.toml").read_text(encoding="utf-8"))
SETTLEMENTS = ("band", "dual", "single")
ABS_GAP = 0.5
"""About as close as `bid` goes. A backtest's own gap is wider than the differences sought here."""
STORE = {"name": "store", "charge_efficiency": 0.94, "discharge_efficiency": 0.94}
STORE |= {"capacity_kwh": 2000, "charge_kw": 1000, "discharge_kw": 1000}
ENGINE = {"name": "engine", "min_kw": 400, "max_kw": 1000, "cost_at_min_per_h": 70}
ENGINE |= {"blocks": [{"kw": 600, "cost_per_mwh": 150}], "start_cost": 40, "min_up_h": 3}
LARGER_SITES = {
    "battery": {
        "battery": [STORE | {"initial_kwh": 200, "wear_cost_per_mwh": 4}],
        "market": {"price_floor": -600, "price_cap": 5000},
    },
    "half-full battery": {"battery": [STORE | {"initial_kwh": 1000}]},
    "engine": {"generator": [ENGINE]},
}


def site_tables(site: str, market: dict[str, Any], data: Path) -> dict[str, Any]:
    """The paper's microgrid under the market's preset, or a larger site with a 300 kW load."""
    tables = json.loads(json.dumps(market["case"]))
    history = tables["history"]
    for record in (history["day_ahead"], history["real_time"], *history["renewables"]):
        record["file"] = str(data / "history" / market["file"])
    if site == "microgrid":
        paper = tomllib.loads(
            (RUNS.parent / "stochbid/case/paper.toml").read_text(encoding="utf-8")
        )
        kept = ("grid", "load", "generator", "battery", "flexible_load", "real_time")
        return tables | {name: paper[name] for name in kept}
    del tables["market"], history["renewables"]
    tables |= {"grid": {"import_limit_kw": 2500, "export_limit_kw": 2500}}
    tables |= {"load": {"fixed_kw": 300}, "real_time": {"deviation_per_mwh": 10}}
    return tables | LARGER_SITES[site]


def extreme_days(market: dict[str, Any], data: Path) -> list[str]:
    """The days with complete data, the most extreme first."""
    table = pd.read_csv(data / "history" / market["file"])
    zone = market["case"]["horizon"]["timezone"]
    days = pd.to_datetime(table["time"], utc=True).dt.tz_convert(zone).dt.date
    history = market["case"]["history"]
    columns = [
        r["column"] for r in (history["day_ahead"], history["real_time"], *history["renewables"])
    ]
    complete = table[columns].notna().all(axis=1).groupby(days).all()
    high, low = (table["da_price"].groupby(days).agg(end) for end in ("max", "min"))
    beyond = pd.concat(
        [high - high.rolling(21).max().shift(), low.rolling(21).min().shift() - low], axis=1
    )
    return [str(day) for day in beyond.max(axis=1)[complete].dropna().sort_values().index[::-1]]


def replay(tables: dict[str, Any], days: list[str]) -> dict[str, list[float]]:
    """Each day's cost of the curves under each settlement, and of perfect foresight."""
    case = stochbid.build_case(**tables | {"horizon": tables["horizon"] | {"day": days[0]}})
    daily = pd.concat(stochbid.backtest(case, day, day, abs_gap=ABS_GAP).daily for day in days)
    columns = [*(f"{settlement}_curve" for settlement in SETTLEMENTS), "perfect_foresight"]
    return {column: daily[column].tolist() for column in columns}


def replay_in(tree: Path, tables: dict[str, Any], days: list[str]) -> pd.DataFrame:
    line, job = [sys.executable, __file__, "--worker"], json.dumps([tables, days])
    environment = os.environ | {"PYTHONPATH": str(tree)}
    found = subprocess.check_output(line, input=job, env=environment, text=True)
    return pd.DataFrame(json.loads(found))


def main() -> None:
    # Not at the top: a worker runs this file on a revision that `measure` may not suit.
    from measure import print_header, print_row, unpacked

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="3fe7226", metavar="REVISION")
    sites = ["microgrid", *LARGER_SITES]
    parser.add_argument("--sites", nargs="+", choices=sites, default=sites)
    parser.add_argument("--days", type=int, default=20)
    parser.add_argument("--skip", type=int, default=0, help="leave out the most extreme, to tune")
    parser.add_argument("--data", type=Path, default=RUNS.parents[1] / "shared" / "data")
    flags = parser.parse_args()
    print_header(
        "Market",
        "Site",
        *(f"Saved under {s}" for s in SETTLEMENTS),
        "Days cheaper",
        "Excess then",
        "Excess now",
    )
    with unpacked(flags.against) as other:
        for market in MARKETS.values():
            days = extreme_days(market, flags.data)[flags.skip :][: flags.days]
            for site in flags.sites:
                tables = site_tables(site, market, flags.data.resolve())
                then, now = (replay_in(tree, tables, days) for tree in (other, RUNS.parent))
                saved = [f"{(then - now)[f'{s}_curve'].sum():,.2f}" for s in SETTLEMENTS]
                cheaper = f"{((then - now)['band_curve'] > 0.005).sum()} of {len(days)}"
                excess = (
                    f"{(x['band_curve'] - x['perfect_foresight']).sum():,.2f}" for x in (then, now)
                )
                print_row(
                    [f"{tables['name']} ({tables['currency']})", site, *saved, cheaper, *excess]
                )


if __name__ == "__main__":
    if sys.argv[1:] == ["--worker"]:
        print(json.dumps(replay(*json.load(sys.stdin))))
    else:
        main()
