"""The data files of one bid: the curves, the summary, the expected dispatch and the trace."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stochbid.devices.device import label
from stochbid.devices.dispatch import Dispatch
from stochbid.market.bidfile import BID_COLUMNS, bid_rows
from stochbid.market.blockfile import BLOCK_COLUMNS, block_rows
from stochbid.market.export import (
    MW_COLUMNS,
    SEGMENT_COLUMNS,
    SIDE_COLUMNS,
    mw_rows,
    segment_rows,
    side_rows,
)
from stochbid.market.submission.files import CONTENTS
from stochbid.problem.problem import Problem
from stochbid.report.folder import as_text, csv_text, json_text
from stochbid.report.shared_folder import REPORT, publish_with_page, vacate_report
from stochbid.report.versions import library_versions
from stochbid.scenarios.risk import cvar
from stochbid.workflows.bid.group import group_summary
from stochbid.workflows.bid.page import bid_page
from stochbid.workflows.bid.run import Bid
from stochbid.workflows.decisions import decision_files
from stochbid.workflows.labels import FORMAT, TRACE_COLUMNS, Labels, deviation_of
from stochbid.workflows.spreads import listed_series

CHECKPOINT = "checkpoint.npz"
BID_FILES = (
    "summary.json",
    "bids.csv",
    "blocks.csv",
    "decisions.csv",
    "bids_mw.csv",
    "bids_buy_sell.csv",
    "bids_segments.csv",
    "dispatch.csv",
    "trace.csv",
    "report.html",
    *CONTENTS,
)
DISPATCH_COLUMNS = ("period", "start", "quantity", "device", "mean", "std", "min", "max")


def write_bid(folder: Path, bid: Bid, labels: Labels, report: bool = True) -> Path | None:
    """All the files, or none if one cannot be written. A report that fails costs no bids."""
    files, page = bid_files(bid, labels), partial(bid_page, bid, labels) if report else None
    vacate_report(folder)
    return publish_with_page(folder, files, REPORT, page, BID_FILES)


def bid_files(bid: Bid, labels: Labels) -> dict[str, str]:
    horizon, rules = bid.problem.site.horizon, bid.problem.rules
    files = {
        "summary.json": json_text(summary(bid, labels)),
        "bids.csv": csv_text(BID_COLUMNS, bid_rows(bid.curves, horizon)),
        "dispatch.csv": csv_text(
            DISPATCH_COLUMNS,
            ((*row[:2], *map(as_text, row[2:4]), *row[4:]) for row in dispatch_rows(bid)),
        ),
        "trace.csv": csv_text(TRACE_COLUMNS, trace_rows(bid)),
    }
    files |= decision_files("decisions.csv", bid.solution.decided)
    if (group := bid.curves.blocks) is not None:
        files["blocks.csv"] = csv_text(BLOCK_COLUMNS, block_rows(group, horizon))
    if rules is not None:
        files["bids_mw.csv"] = csv_text(MW_COLUMNS, mw_rows(bid.curves, horizon))
        files["bids_buy_sell.csv"] = csv_text(SIDE_COLUMNS, side_rows(bid.curves, horizon, rules))
        if rules.max_steps_per_side:
            points = segment_rows(bid.curves, horizon, rules)
            files["bids_segments.csv"] = csv_text(SEGMENT_COLUMNS, points)
    return files | dict(bid.submission.files if bid.submission else {})


def summary(bid: Bid, labels: Labels) -> dict[str, Any]:
    problem, options, solution = bid.problem, bid.options, bid.solution
    scenarios, horizon, risk = problem.scenarios, problem.site.horizon, problem.risk
    gamma_h = scenarios.gamma_h
    return {
        "format": FORMAT,
        "status": solution.status,
        "method": options.method,
        "cost": bid.cost,
        "lower_bound": bid.lower_bound,
        "gap": bid.gap,
        "scenarios": len(scenarios),
        "ranks": bid.ranks,
        "iterations": solution.iterations,
        "seconds": {phase: round(seconds, 4) for phase, seconds in bid.seconds.items()},
        "seed": scenarios.seed,
        "input_hash": problem.fingerprint,
        "versions": library_versions(),
        "name": labels.name,
        "currency": labels.currency or None,
        "day": horizon.day.isoformat() if horizon.day else None,
        "periods": horizon.periods,
        "step_minutes": horizon.step_minutes,
        "price_scenarios": scenarios.price_count,
        "weather_scenarios": scenarios.weather_count,
        "gamma_h": float(gamma_h.flat[0]) if gamma_h.min() == gamma_h.max() else None,
        "interpolation": bid.curves.interpolation,
        "subproblems": "compiled" if options.compiled else "pyomo",
        "solver": options.solver,
        "unaided": options.unaided,
        "rho": options.rho,
        "extensions": [kind.__name__ for kind in options.extensions],
        "gap_asked": options.gap,
        "abs_gap_asked": options.abs_gap,
        "expected_cost": bid.expected_cost,
        "cost_by_kind": bid.cost_by_kind,
        "cvar": cvar(solution.scenario_costs, scenarios.probabilities, risk.cvar_level),
        "cvar_level": risk.cvar_level,
        "cvar_weight": risk.cvar_weight,
        "expected_shed_kwh": _kwh(bid, "shed_kw"),
        "expected_curtailed_kwh": _kwh(bid, "curtailed_kw"),
        "additions": [label(device) for device in problem.site.added],
        "checked_by_rows": problem.site.unaudited,
        "delta_per_mwh": deviation_of(problem)._asdict(),
        "stress_test": [event._asdict() for event in bid.stress.events],
        "orders": "blocks" if problem.in_blocks else "curves",
        "blocks": group_summary(bid),
        "warnings": [*bid.warnings, *labels.warnings],
        "notes": list(labels.notes),
        "curve_response": bid.design.choice.summary(),
        "submission": bid.submission and bid.submission.summary,
        "cost_without_minimum": bid.cost_without_minimum,
    }


def dispatch_rows(bid: Bid) -> list[Sequence[Any]]:
    """Rows under `DISPATCH_COLUMNS`: each quantity's spread over the scenarios, by period."""
    horizon = bid.problem.site.horizon
    starts = [start.isoformat() for start in horizon.starts or ()] or [""] * horizon.periods
    return [
        (
            t + 1,
            start,
            s.quantity,
            s.device,
            *(round(float(x[t]), 6) + 0.0 for x in (s.mean, s.deviation, s.least, s.most)),
        )
        for t, start in enumerate(starts)
        for s in bid.operation
    ]


def scenario_columns(problem: Problem, dispatch: Dispatch) -> dict[str, Any]:
    """The columns of a table with a row for each scenario and period."""
    s, numbers = problem.scenarios, dispatch.numbers
    p, w = np.divmod(numbers[:, None], s.weather_count)
    columns = {
        "price_scenario": p + 1,
        "weather_scenario": w + 1,
        "period": np.arange(1, s.periods + 1),
        "probability": s.probabilities[numbers, None],
        "price_per_mwh": s.prices_per_mwh[p[:, 0]],
    }
    for quantity, device, values in listed_series(problem, dispatch):
        columns[f"{device}.{quantity}" if device else quantity] = values.round(6) + 0.0
    shape = len(numbers), s.periods
    return {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}


def trace_rows(bid: Bid) -> list[Sequence[Any]]:
    return [
        (
            *(line.iteration, line.stage, round(line.seconds, 4)),
            *(np.nan if (x := getattr(line, name)) is None else x for name in TRACE_COLUMNS[3:]),
        )
        for line in bid.solution.trace
    ]


def _kwh(bid: Bid, quantity: str) -> float:
    return round(float(bid.spread(quantity).mean.sum()) * bid.problem.site.horizon.step_h, 6) + 0.0
