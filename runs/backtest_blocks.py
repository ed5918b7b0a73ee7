"""Replay a year of a battery and of a site with engines: curves, blocks and a fixed bid.

python runs/backtest_blocks.py [--rows NAME,...] [--year 2024] [--shared ../shared] [--resume]

It also runs under mpiexec. The battery is on DE-LU prices. The engines are those of
../shared/sites/engines, on DK1's prices and weather. Imbalance is settled under `band`.
"""

import argparse
import sys
import tomllib
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from stochbid.cli.startup import prepare_process

Tables = dict[str, Any]

BATTERY: Tables = {
    "currency": "EUR",
    "grid": {"import_limit_kw": 10_000, "export_limit_kw": 10_000},
    "real_time": {"deviation_per_mwh": 10, "deviation_fraction": 0.3},
    "battery": [
        {
            "name": "battery",
            "capacity_kwh": 20_000,
            "charge_kw": 10_000,
            "discharge_kw": 10_000,
            "charge_efficiency": 0.9,
            "discharge_efficiency": 0.9,
            "initial_kwh": 10_000,
        }
    ],
}
QUARTER_HOURS = date(2026, 1, 1), date(2026, 6, 30)
DK1_YEAR = date(2024, 4, 27), date(2025, 4, 26)


class Row(NamedTuple):
    site: str  # battery, quarter_hours or engines
    market: Tables | None = None
    price_model: str = "past_days"
    rejected: float = 0.0


def _blocks(**keys: Any) -> Tables:
    return {"orders": "blocks", **keys}


ROWS = {
    "curves": Row("battery"),
    "3": Row("battery", _blocks(max_blocks=3)),
    "6": Row("battery", _blocks(max_blocks=6)),
    "24": Row("battery", _blocks()),
    "tick": Row("battery", _blocks(quantity_tick_kw=100)),
    "rejected": Row("battery", _blocks(), rejected=0.05),
    "forecast": Row("battery", _blocks(), "forecast"),
    "15min-curves": Row("quarter_hours"),
    "15min-blocks": Row("quarter_hours", _blocks()),
    "engines-curves": Row("engines"),
    "engines-blocks": Row("engines", _blocks()),
}


def tables_of(row: Row, shared: Path, year: int) -> tuple[Tables, tuple[date, date]]:
    """The case's tables, and its first and last day."""

    def record(file: str, column: str = "da_price", **keys: Any) -> Tables:
        return {"file": shared / "data" / "history" / f"{file}.csv", "column": column, **keys}

    horizon: Tables = {"timezone": "Europe/Berlin"}
    if row.site == "engines":
        site = tomllib.loads((shared / "sites/engines/case.toml").read_text(encoding="utf-8"))
        del site["format"], site["scenarios"]
        # About 1 MW of wind and 0.8 MW of solar.
        scales, days = {"local_wind": 60, "local_pv": 80}, DK1_YEAR
        renewables = [record("dk1_2024_2025", name, scale=k) for name, k in scales.items()]
        history: Tables = {"day_ahead": record("dk1_2024_2025"), "renewables": renewables}
    elif row.site == "quarter_hours":
        site, days, horizon["step_minutes"] = BATTERY, QUARTER_HOURS, 15
        history = {"day_ahead": record("de_lu_15min_2025_2026")}
    else:
        site, days = BATTERY, (date(year, 1, 1), date(year, 12, 31))
        history = {"day_ahead": record("de_lu_hourly_2020_2025")}
    history["price_model"] = row.price_model
    tables = site | {"horizon": horizon | {"day": days[0]}, "history": history}
    return tables | ({"market": row.market} if row.market else {}), days


def cells(summary: dict[str, Any]) -> list[str]:
    cost, shares = summary["cost"], summary["share_of_profit"]
    best, saving = cost["perfect_foresight"], summary["saving"]["fixed"]
    ends = saving["interval"]
    return [
        str(summary["days"]),
        *(f"{100 * shares[p]:.1f} %" if shares else "" for p in ("curve", "fixed")),
        *(f"{cost[policy] - best:,.0f}" for policy in ("curve", "fixed")),
        f"{ends[0]:,.0f} to {ends[1]:,.0f}" if ends else "",
        f"{best:,.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", default=",".join(ROWS), help="default: %(default)s")
    parser.add_argument("--year", type=int, default=2024, help="of the hourly battery")
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--out", type=Path, default=Path("results/blocks"))
    parser.add_argument("--resume", action="store_true")
    given = parser.parse_args()
    if unknown := set(names := given.rows.split(",")) - set(ROWS):
        parser.error(f"--rows: {', '.join(sorted(unknown))} is not among {', '.join(ROWS)}")
    prepare_process()
    import stochbid
    from stochbid.solver.runtime.ranks import Team

    def show(*row: str) -> None:
        if Team.world().leads:
            print(f"| {' | '.join(row)} |", flush=True)

    header = ("Row", "Days", "Orders' share of the profit", "Fixed bid's", "Orders' excess cost")
    show(*header, "Fixed bid's", "Saving's 90 % interval", "Cost with perfect foresight")
    for name in names:
        tables, days = tables_of(row := ROWS[name], given.shared, given.year)
        keys: Tables = {"out": given.out / f"{name}-{days[0].year}", "resume": given.resume}
        try:
            case = stochbid.build_case(**tables)
            result = stochbid.backtest(case, *days, "band", reject_blocks=row.rejected, **keys)
        except (stochbid.InputError, stochbid.SolveError) as error:
            sys.exit(f"error: {error}")
        show(name, *cells(result.summary))


if __name__ == "__main__":
    main()
