"""The files that a backtest writes."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stochbid.report.folder import csv_text, json_text
from stochbid.report.shared_folder import publish_beside
from stochbid.report.versions import library_versions
from stochbid.workflows.backtest.forecasts import BANDS, Forecast
from stochbid.workflows.backtest.page import KIND, backtest_page
from stochbid.workflows.backtest.result import Backtest
from stochbid.workflows.backtest.settlement import PARTS, POLICIES, SETTLEMENTS, Account
from stochbid.workflows.bound_scope import ANY_ORDERS, SOME_CURVES
from stochbid.workflows.labels import FORMAT, NO_BID

JOURNAL = "backtest_checkpoint.jsonl"
BACKTEST_FILES = ("backtest.json", "daily.csv", "periods.csv", "backtest.html")

DAILY_COLUMNS = (
    "day",
    *POLICIES,
    *(f"{settlement}_{policy}" for settlement in SETTLEMENTS for policy in POLICIES),
    *(f"{policy}_site_cost" for policy in POLICIES),
    "bid_cost",
    "bid_lower_bound",
)
BLOCK_COLUMNS = ("block_outcome", "block", "blocks_offered")
PERIOD_COLUMNS = (
    "day",
    "period",
    "start",
    "day_ahead_per_mwh",
    "real_time_per_mwh",
    "deviation_per_mwh",
    *(f"{policy}_{part}" for policy in POLICIES for part in ("cleared_kw", "imbalance_kw")),
    "dual_shortage_per_mwh",
    "dual_surplus_per_mwh",
)


def write_backtest(folder: Path, backtest: Backtest, report: bool = True) -> Path | None:
    """Returns where the report went."""
    files = {
        "backtest.json": json_text(summary(backtest)),
        "daily.csv": csv_text(daily_columns(backtest), daily_rows(backtest)),
        "periods.csv": csv_text(PERIOD_COLUMNS, period_rows(backtest)),
    }
    page = partial(backtest_page, backtest) if report else None
    return publish_beside(folder, files, KIND, page)


def summary(backtest: Backtest) -> dict[str, Any]:
    """The contents of backtest.json."""
    plan, accounts = backtest.plan, backtest.accounts
    return {
        "format": FORMAT,
        "name": backtest.name,
        "currency": backtest.currency or None,
        "from": str(plan.first),
        "to": str(plan.last),
        "settlement": plan.settlement,
        **_account(backtest.headline),
        "settlements": {s: _account(accounts[s]) if s in accounts else None for s in SETTLEMENTS},
        "lead": lead(backtest),
        "days_without_real_time": backtest.days_without_real_time,
        "forecasts": {name: _forecast(each) for name, each in backtest.forecasts.items()},
        "orders": "blocks" if backtest.bids_blocks else "curves",
        "blocks": _blocks(backtest) if backtest.bids_blocks else None,
        "curve_response": None if backtest.bids_blocks else backtest.curve_responses,
        "skipped": [{"day": str(skip.day), "reason": skip.reason} for skip in backtest.skipped],
        "failure": backtest.failure,
        "settings": {
            "gap": plan.gap,
            "abs_gap": plan.abs_gap,
            **plan.sizes,
            "reject_blocks": plan.reject_blocks,
            "reject_seed": plan.reject_seed,
        },
        "warnings": list(backtest.warnings),
        "checked_by_rows": backtest.unaudited,
        "resumed_days": backtest.resumed,
        "ranks": backtest.ranks,
        "seconds": round(backtest.seconds, 3),
        "versions": library_versions(),
        "bid_lower_bound_holds_for": ANY_ORDERS if backtest.bids_blocks else SOME_CURVES,
        "no_bid_is": NO_BID,
    }


def lead(backtest: Backtest) -> dict[str, Any]:
    return {"settlement": backtest.leading, **_account(backtest.lead)}


def _account(account: Account) -> dict[str, Any]:
    return {
        "days": len(account.days),
        "cost": account.cost,
        "excess_removed": account.excess_removed,
        "excess_removed_interval": account.excess_removed_interval,
        "cost_by_part": {
            policy: dict(zip(PARTS, parts.sum(axis=0).tolist(), strict=True))
            for policy, parts in account.parts.items()
        },
        "saving": {rival: saving._asdict() for rival, saving in account.savings.items()},
        "share_of_gain": account.share_of_gain,
        "share_of_profit": account.share_of_profit,
    }


def _forecast(forecast: Forecast) -> dict[str, Any]:
    uncertain = int(forecast.uncertain.sum())
    return {
        "periods": len(forecast.truth),
        "uncertain_periods": uncertain,
        "mean": float(forecast.truth.mean()),
        "mean_absolute_error": forecast.mean_absolute_error,
        "bias": forecast.bias,
        **{f"inside_{size}": forecast.inside(size) if uncertain else None for size in BANDS},
    }


def _blocks(backtest: Backtest) -> dict[str, Any]:
    by_day = [
        {"day": str(day), "outcome": fate.outcome, "block": fate.block, "offered": fate.offered}
        for day, fate in backtest.fates.items()
    ]
    return {**backtest.outcomes, "by_day": by_day}


def daily_columns(backtest: Backtest) -> tuple[str, ...]:
    return DAILY_COLUMNS + BLOCK_COLUMNS * backtest.bids_blocks


def daily_rows(backtest: Backtest) -> list[list[Any]]:
    """The columns without a prefix are for the chosen settlement."""
    chosen, rows = backtest.plan.settlement, []
    for day in backtest.days:
        costs = [
            sum(day.parts(policy, settlement)) if day.settles(settlement) else np.nan
            for settlement in (chosen, *SETTLEMENTS)
            for policy in POLICIES
        ]
        costs += [day.run(policy, chosen).site_cost for policy in POLICIES]
        costs += [day.bid_cost, day.bid_lower_bound]
        fate = backtest.fates.get(day.day, ())[: len(BLOCK_COLUMNS)]
        rows.append([str(day.day), *_rounded(costs), *fate])
    return rows


def period_rows(backtest: Backtest) -> list[list[Any]]:
    rows = []
    for day in backtest.days:
        columns = [day.day_ahead_per_mwh, day.real_time_per_mwh, day.deviation_per_mwh]
        for run in (day.run(policy, backtest.plan.settlement) for policy in POLICIES):
            columns += [run.cleared_kw, run.imbalance_kw]
        columns += day.imbalance_prices("dual")
        table = zip(day.horizon.starts or (), _rounded(np.transpose(columns)), strict=True)
        rows += [[str(day.day), t, s.isoformat(), *row] for t, (s, row) in enumerate(table, 1)]
    return rows


def _rounded(values: Any) -> list[Any]:
    return (np.round(values, 6) + 0.0).tolist()
