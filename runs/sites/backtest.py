"""Replay a year of the example factory and heating plant, each beside bids that ignore a part.

python runs/sites/backtest.py [--data ../shared/data] [--out results/sites] [--site factory]

The factory's blind bids ignore its tariffs, and the plant's ignore its heat store. They are then
operated and billed by the true site. Finished days are saved in --out and are not run again.
docs/guides/sites/ has the method and the results.
"""

import argparse
import hashlib
import sys
import time
import tomllib
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import stochbid
from stochbid.case.case import Case
from stochbid.cli.init import EXAMPLES
from stochbid.cli.startup import prepare_process
from stochbid.problem.prepare import prepare
from stochbid.workflows.backtest.day import Day, Run, place_bids, read_day, run_day
from stochbid.workflows.backtest.journal import Entry, Journal
from stochbid.workflows.backtest.result import Backtest
from stochbid.workflows.backtest.settlement import SETTLEMENTS, Replayed

Tables = dict[str, Any]

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
MARKET, BUILDING = "dk1_2024_2025.csv", "site_cambridge_b77_2022.csv"
YEAR = "2024-04-26", "2025-04-25"
ZONE = "Europe/Copenhagen"
LOAD_SCALE = 8
HEAT_SCALE = 10 * 0.9  # ten such buildings, whose boilers turn 90 % of the gas into heat
PV_SCALE = 60  # the area's 10 MW stand for 600 kW
IGNORED = {"factory": "tariffs", "heating": "heat store"}


def read_history(folder: Path) -> pd.DataFrame:
    """The market's hours, each with the building's on the same clock 104 or 156 weeks before."""
    market, building = (pd.read_csv(folder / name, index_col=0) for name in (MARKET, BUILDING))
    for table in (market, building):
        table.index = pd.to_datetime(table.index, utc=True)
    then = market.index + pd.Timedelta(hours=1) - pd.Timedelta(weeks=104)
    then = then.where(then <= building.index[-1], then - pd.Timedelta(weeks=52))
    return market.join(building.loc[then].set_axis(market.index))


def true_site(name: str, history: pd.DataFrame, first: str) -> Tables:
    """The example as `stochbid init` writes it, with real past days for its scenarios."""
    tables = tomllib.loads(EXAMPLES[name].read_text(encoding="utf-8"))
    tables["name"] = name
    tables["horizon"] |= {"timezone": ZONE, "day": first}
    tables["history"] |= {"day_ahead": history["da_price"], "real_time": history["rt_price"]}
    tables["history"]["price_model"] = "past_days"
    if name == "factory":
        tables["history"] |= {"match_weekends": True, "price_count": 12, "weather_count": 3}
        tables["history"]["load"] = (LOAD_SCALE * history["load_kw"]).rename("load")
        tables["history"]["renewables"] = [PV_SCALE * history["local_pv"]]
    else:
        tables["history"]["heat"] = (HEAT_SCALE * history["gas_kw"]).rename("heat")
        tables["history"]["price_count"] = 8  # to keep the run short
    return tables


def blind_site(tables: Tables) -> Tables:
    if "heat_store" in tables:
        return {key: table for key, table in tables.items() if key != "heat_store"}
    grid = {key: value for key, value in tables["grid"].items() if "_fee_" not in key}
    return {key: table for key, table in tables.items() if key != "peak_charge"} | {"grid": grid}


def replay(case: Case, days: tuple[str, str], out: Path) -> Backtest:
    def show(line: stochbid.Progress) -> None:
        if line.stage.endswith("-01"):
            print(f"{out.name}: {line.stage}", file=sys.stderr, flush=True)

    resume = (out / "backtest_checkpoint.jsonl").exists()
    return stochbid.backtest(case, *days, out=out, resume=resume, progress=show)._result


def replay_blind(
    case: Case, blind: Case, aware: Backtest, saved: Path
) -> tuple[list[Replayed], list[Replayed]]:
    """The blind site's bids on `aware`'s days: operated by the true site, and by the blind one.

    The steps are the backtest's own, for its policy `curve` alone.
    """
    journal, plan, key = Journal(saved, saved.exists()), aware.plan, ""
    runs: dict[str, Run] = {}
    held, alone = [], []
    for k, done in enumerate(aware.days):
        first = done.day == plan.first
        true, seen = (read_day(each, done.day, first, False, prepare) for each in (case, blind))
        assert isinstance(true, Day) and isinstance(seen, Day)
        key = hashlib.sha256(f"{key} {true.fingerprint} {seen.fingerprint}".encode()).hexdigest()
        if k >= len(journal.entries):
            bids = place_bids(seen.known, plan.gap, plan.abs_gap)
            operated = {
                name: run_day("curve", day, bids, runs[name].state if runs else None)
                for name, day in (("true", true), ("blind", seen))
            }
            entry = Entry(key, (bids.cost, bids.lower_bound, bids.gap_reached), operated)
            journal.add([entry])
        elif (entry := journal.entries[k]).key != key:
            raise stochbid.InputError(f"{saved} came from other inputs. Choose another --out.")
        runs, day = entry.runs, replace(done, gap_reached=entry.bid[2])
        held.append(replace(day, runs={"curve": runs["true"]}))
        alone.append(replace(day, runs={"curve": runs["blind"]}))
    return held, alone


def monthly(days: list[Replayed], values: Any) -> Any:
    return pd.Series(values).groupby([f"{day.day:%Y-%m}" for day in days])


def flow_kw(day: Replayed) -> Any:
    return day.runs["curve"].cleared_kw + day.runs["curve"].imbalance_kw


def tariff_bills(case: Case, days: list[Replayed]) -> list[float]:
    """Each day's fees and rise of the month's peak, from the metered flow alone."""
    bills, (charge,) = [], case.site.peak_charges
    peaks: dict[date, float] = {}
    for day in days:
        grid, kw, month = case.on_day(day.day).site.grid, flow_kw(day), day.day.replace(day=1)
        fees = np.where(kw > 0, grid.import_fee_per_mwh, -grid.export_fee_per_mwh) @ kw
        before = peaks.get(month, charge.peak_so_far_kw)
        peaks[month] = max(before, kw.max())
        rise = charge.cost_per_kw * (peaks[month] - before)
        bills.append(float(fees * day.horizon.step_h / 1000 + rise))
    return bills


def billed(case: Case, days: list[Replayed]) -> list[Replayed]:
    """Days that were run without the tariffs, with the tariffs' bill added."""
    result = []
    for day, bill in zip(days, tariff_bills(case, days), strict=True):
        run = day.runs["curve"]
        result.append(replace(day, runs={"curve": replace(run, site_cost=run.site_cost + bill)}))
    return result


def print_table(name: str, rows: dict[str, list[Replayed]]) -> None:
    def costs(days: list[Replayed], settlement: str) -> list[float]:
        return [sum(day.parts("curve", settlement)) for day in days]

    aware = next(iter(rows.values()))
    print(f"\n{name}: {len(aware)} days from {aware[0].day} to {aware[-1].day}, in EUR\n")
    header = "Bids", "Operation", *SETTLEMENTS, "Dearer months", "Import (MWh)", "Export (MWh)"
    print(f"| {' | '.join(header)} | Imbalance (MWh) | Mean monthly peak (kW) |")
    print(f"|---|---|{'---:|' * len(header)}")
    for label, days in rows.items():
        extra = monthly(days, np.subtract(costs(days, "band"), costs(aware, "band"))).sum()
        kw = np.concatenate([flow_kw(day) for day in days])
        figures = (
            kw.clip(min=0).sum() / 1000,
            -kw.clip(max=0).sum() / 1000,
            sum(np.abs(day.runs["curve"].imbalance_kw).sum() for day in days) / 1000,
            monthly(days, [flow_kw(day).max() for day in days]).max().mean(),
        )
        cells = (
            *(f"{sum(costs(days, settlement)):,.0f}" for settlement in SETTLEMENTS),
            "" if days is aware else f"{(extra > 0).sum()} of {len(extra)}",
            *(f"{figure:z,.0f}" for figure in figures),
        )
        print(f"| {label} | {' | '.join(cells)} |")


def compare(name: str, history: pd.DataFrame, days: tuple[str, str], out: Path) -> None:
    tables, began = true_site(name, history, days[0]), time.process_time()
    case = stochbid.build_case(**tables)
    aware = replay(case, days, out / name)
    blind = stochbid.build_case(**blind_site(tables))
    held, alone = replay_blind(case, blind, aware, out / name / "blind_days.jsonl")
    ignored = f"Ignore the {IGNORED[name]}"
    rows = {
        "Whole site | Whole site": aware.days,
        f"{ignored} | Whole site": held,
        f"{ignored} | {ignored}": billed(case, alone) if case.site.peaks else alone,
    }
    print_table(name, rows)
    print(f"\nCPU time: {time.process_time() - began:.0f} s, with {aware.resumed} days resumed.")
    print("The whole site's policies:", {k: round(v) for k, v in aware.headline.cost.items()})
    for label, replayed in rows.items():
        runs = [day.runs["curve"] for day in replayed]
        short = sum(bool(run.fell_short or run.events or run.shed_kwh > 1e-4) for run in runs)
        unproven = sum(not day.gap_reached for day in replayed)
        print(f"{label}: {short} days with a shortfall, {unproven} with the gap not proven.")
    for text in (*(f"skipped {s.day}: {s.reason}" for s in aware.skipped), *aware.warnings):
        print(f"  {text}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds history/")
    parser.add_argument("--out", type=Path, default=Path("results/sites"))
    parser.add_argument("--site", choices=list(IGNORED), help="replay this one alone")
    parser.add_argument("--days", nargs=2, metavar=("FIRST", "LAST"), default=YEAR)
    arguments = parser.parse_args()
    folder = arguments.data / "history"
    if missing := [name for name in (MARKET, BUILDING) if not (folder / name).is_file()]:
        print(f"Skipped: {folder} lacks {' and '.join(missing)}. Name their folder with --data.")
        return
    prepare_process()
    history = read_history(folder)
    try:
        for name in [arguments.site] if arguments.site else IGNORED:
            compare(name, history, tuple(arguments.days), arguments.out)
    except (stochbid.InputError, stochbid.SolveError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
