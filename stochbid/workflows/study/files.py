"""The files of a study."""

from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from stochbid.market.bidfile import BID_COLUMNS, bid_rows
from stochbid.market.blockfile import BLOCK_COLUMNS, block_rows
from stochbid.report.folder import csv_text, json_text
from stochbid.report.shared_folder import publish_beside
from stochbid.workflows.bid.files import summary
from stochbid.workflows.decisions import decision_files
from stochbid.workflows.labels import FORMAT, Labels
from stochbid.workflows.spreads import by_period
from stochbid.workflows.study.page import KIND, study_page
from stochbid.workflows.study.run import Findings
from stochbid.workflows.study.sweep import SweepPoint

STUDY_FILES = (
    "study.json",
    "gamma_sweep.csv",
    "study_bids.csv",
    "study_blocks.csv",
    "study_decisions.csv",
    "study.html",
)
SWEEP_COLUMNS = tuple(item.name for item in fields(SweepPoint) if item.name != "imbalance")

_FROM_SUMMARY = (
    *("status", "lower_bound", "gap", "name", "currency", "day", "periods", "step_minutes"),
    *("scenarios", "price_scenarios", "weather_scenarios", "gamma_h", "cvar_weight", "cvar_level"),
    *("method", "gap_asked", "ranks", "seed", "input_hash", "versions", "notes", "orders"),
    *("lower_bound_holds_for", "outcome", "no_bid_cost_is"),
)


def write_study(folder: Path, findings: Findings, labels: Labels, report: bool) -> Path | None:
    """Returns where the report went."""
    bid, horizon = findings.bid, findings.bid.problem.site.horizon
    files = {
        "study.json": json_text(study_summary(findings, labels)),
        "gamma_sweep.csv": csv_text(SWEEP_COLUMNS, sweep_rows(findings)),
        "study_bids.csv": csv_text(BID_COLUMNS, bid_rows(bid.curves, horizon)),
    }
    files |= decision_files("study_decisions.csv", bid.solution.decided)
    if (group := bid.curves.blocks) is not None:
        files["study_blocks.csv"] = csv_text(BLOCK_COLUMNS, block_rows(group, horizon))
    page = partial(study_page, findings, labels) if report else None
    return publish_beside(folder, files, KIND, page, ["study_blocks.csv", "study_decisions.csv"])


def study_summary(findings: Findings, labels: Labels) -> dict[str, Any]:
    bid, figures = findings.bid, findings.costs | findings.values
    about = summary(bid, labels)
    return {
        "format": FORMAT,
        **{name: figure.value for name, figure in figures.items()},
        "intervals": {name: [figure.low, figure.high] for name, figure in figures.items()},
        "resolved": {name: findings.resolved(name) for name in findings.values},
        **{key: about[key] for key in _FROM_SUMMARY},
        "warnings": [*findings.warnings, *labels.warnings],
        "gamma_sweep": [
            dict(zip(SWEEP_COLUMNS, row, strict=True)) | {"imbalance_kw": by_period(p.imbalance)}
            for row, p in zip(sweep_rows(findings), findings.sweep, strict=True)
        ],
        "day_ahead_kw": by_period(bid.spread("day_ahead_kw")),
        "imbalance_kw": by_period(bid.spread("imbalance_kw")),
        "no_bid_imbalance_kw": findings.no_bid_imbalance and by_period(findings.no_bid_imbalance),
    }


def sweep_rows(findings: Findings) -> list[list[Any]]:
    return [[getattr(point, name) for name in SWEEP_COLUMNS] for point in findings.sweep]
