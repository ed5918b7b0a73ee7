"""The data files of one bid: the curves, the summary, the expected dispatch and the trace."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stochbid.devices.device import label
from stochbid.devices.dispatch import Dispatch
from stochbid.errors import SolveError
from stochbid.market.bidfile import BID_COLUMNS, bid_rows
from stochbid.market.blockfile import BLOCK_COLUMNS, block_rows
from stochbid.market.export import (
    BLOCK_MW_COLUMNS,
    MW_COLUMNS,
    SEGMENT_COLUMNS,
    SIDE_COLUMNS,
    block_mw_rows,
    mw_rows,
    segment_rows,
    side_rows,
)
from stochbid.market.submission.files import CONTENTS
from stochbid.problem.problem import Problem
from stochbid.report.claim import claimed
from stochbid.report.folder import as_text, csv_text, json_text, publish
from stochbid.report.page import render_parts
from stochbid.report.shared_folder import REPORT, vacate_report
from stochbid.report.versions import library_versions
from stochbid.scenarios.risk import cvar
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.stoppable import run_until_stopped
from stochbid.workflows.bid.group import group_summary
from stochbid.workflows.bid.page import bid_page
from stochbid.workflows.bid.run import Bid, warned
from stochbid.workflows.bound_scope import bound_scope
from stochbid.workflows.decisions import decision_files
from stochbid.workflows.labels import FORMAT, NO_BID, TRACE_COLUMNS, Labels, deviation_of
from stochbid.workflows.spreads import listed_series

CHECKPOINT = "checkpoint.npz"
SUMMARY = "summary.json"
BID_FILES = (
    SUMMARY,
    "bids.csv",
    "blocks.csv",
    "blocks_mw.csv",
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
UNFINISHED = (
    "The bids are whole and audited, but this summary was written before the stress test and the "
    "report. The run is still at those, or was ended."
)

_REPORT_STRETCH = 0.07
"""The share of a time limit by which the report may pass it. A run must end within a tenth."""


def write_bid(folder: Path, bid: Bid, labels: Labels, report: bool = True) -> Path | None:
    """All the files, in place of an earlier run's. Returns the report's path.

    If any but the orders cannot be written, it raises SolveError once the rest are.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with claimed(folder, BID_FILES):
        write_orders(folder, bid, labels)
        path, failures = write_details(folder, bid, labels, report, Clock())
    if failures:
        raise SolveError(f"the results were written in {folder}, but {' '.join(failures)}")
    return path


def write_orders(folder: Path, bid: Bid, labels: Labels) -> None:
    """The orders, and last a summary that says that it is not yet whole. All of them, or none."""
    first = json_text(summary(warned(bid, UNFINISHED), labels))
    vacate_report(folder)
    publish(folder, {SUMMARY: first} | order_files(bid))


def save_orders(folder: Path, bid: Bid, labels: Labels) -> None:
    """`write_orders`. If the folder fails, they go to a temporary one, which the error names."""
    try:
        write_orders(folder, bid, labels)
    except OSError as error:
        failure = f"cannot write {error.filename or folder}: {error.strerror}."
        try:
            refuge = Path(tempfile.mkdtemp(prefix="stochbid-"))
            write_orders(refuge, bid, labels)
        except OSError:
            raise SolveError(
                f"{failure} No bids were written. Make room, and repeat the command, with "
                "--resume if the run has left a checkpoint."
            ) from error
        raise SolveError(f"{failure} The bids were written in {refuge} instead.") from error


def write_details(
    folder: Path, bid: Bid, labels: Labels, report: bool, clock: Clock
) -> tuple[Path | None, list[str]]:
    """The files that follow the orders. Returns the report's path, and a warning for each failure.

    The whole summary comes last, so that it holds those warnings.
    """
    failures: list[str] = []

    def write(name: str, content: Callable[[], str | Sequence[bytes]]) -> Path | None:
        try:
            publish(folder, {name: content()})
        except Exception as error:
            cause = getattr(error, "strerror", None) or str(error) or repr(error)
            failures.append(f"{folder / name} was not written: {cause.rstrip('.')}.")
            return None
        return folder / name

    def page() -> Sequence[bytes]:
        with clock.stretched(_REPORT_STRETCH):
            parts = run_until_stopped(lambda: render_parts(bid_page(bid, labels)), clock)
        if parts is None:
            raise SolveError(clock.why_up)
        return parts

    write("dispatch.csv", lambda: _dispatch_text(bid))
    write("trace.csv", lambda: csv_text(TRACE_COLUMNS, trace_rows(bid)))
    path = write(REPORT, page) if report else None
    write(SUMMARY, lambda: json_text(summary(warned(bid, *failures), labels)))
    return path, failures


def _dispatch_text(bid: Bid) -> str:
    rows = ((*row[:2], *map(as_text, row[2:4]), *row[4:]) for row in dispatch_rows(bid))
    return csv_text(DISPATCH_COLUMNS, rows)


def order_files(bid: Bid) -> dict[str, str]:
    """What may be sent to an exchange, and the decisions that go with it."""
    horizon, rules = bid.problem.site.horizon, bid.problem.rules
    files = {"bids.csv": csv_text(BID_COLUMNS, bid_rows(bid.curves, horizon))}
    files |= decision_files("decisions.csv", bid.solution.decided)
    if (group := bid.curves.blocks) is not None:
        files["blocks.csv"] = csv_text(BLOCK_COLUMNS, block_rows(group, horizon))
        if rules and rules.price_floor is not None:
            priced = block_mw_rows(group, horizon, rules)
            files["blocks_mw.csv"] = csv_text(BLOCK_MW_COLUMNS, priced)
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
        "lower_bound_holds_for": bound_scope(bid.design),
        "outcome": bid.outcome.replace(" ", "_"),
        "healthy": bid.finished and not (bid.submission and bid.submission.withheld),
        "no_bid_cost_is": NO_BID,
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
