"""What went wrong on the replayed days, as warnings."""

from collections.abc import Callable
from datetime import date

from stochbid.workflows.backtest.settlement import Replayed


def result_warnings(days: list[Replayed]) -> list[str]:
    checks: dict[str, Callable[[Replayed], bool]] = {
        "The bids' gap was not proven on {}. They are valid, and were replayed as they stood.": (
            lambda day: not day.gap_reached
        ),
        "A device missed its final target on {}. It began the next day with what it had.": (
            lambda day: any(run.fell_short for run in day.runs.values())
        ),
    }

    def when(found: list[date]) -> str:
        return f"{len(found)} days, first on {found[0]}" if len(found) > 1 else str(found[0])

    warnings = []
    for text, happened in checks.items():
        if found := [day.day for day in days if happened(day)]:
            warnings.append(text.format(when(found)))
    shed_kwh: dict[str, dict[date, float]] = {}
    for day in days:
        for name, run in day.runs.items():
            if run.shed_kwh > 1e-4:
                shed_kwh.setdefault(name, {})[day.day] = run.shed_kwh
    if found := sorted({day for by_day in shed_kwh.values() for day in by_day}):
        totals = (f"{name} {sum(by_day.values()):,.2f}" for name, by_day in shed_kwh.items())
        warnings.append(
            f"Fixed load was shed on {when(found)}, at shed_cost_per_mwh. In kWh by policy: "
            f"{', '.join(totals)}."
        )
    events: dict[str, list[tuple[date, str]]] = {}
    for day in days:
        for name, run in day.runs.items():
            for event in run.events:
                events.setdefault(event, []).append((day.day, name))
    for event, cases in events.items():
        found = sorted({day for day, _ in cases})
        policies = ", ".join(dict.fromkeys(name for _, name in cases))
        warnings.append(f"{event} on {when(found)}. Policies: {policies}.")
    of_bids: dict[str, list[date]] = {}
    for day in days:
        for text in day.bid_warnings:
            of_bids.setdefault(text, []).append(day.day)
    return warnings + [f"In bidding for {when(found)}: {text}" for text, found in of_bids.items()]
