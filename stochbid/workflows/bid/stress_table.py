"""The stress test, as the reports show it."""

import math

from stochbid.horizon import Horizon
from stochbid.report.day_axis import period_labels
from stochbid.report.formatting import money
from stochbid.report.page import Block, Table
from stochbid.report.scenario_figures import price_unit
from stochbid.workflows.bid.stress import Event, Stress
from stochbid.workflows.labels import NO_BID

_SHOWN = 3


def stress_tables(stress: Stress, horizon: Horizon, currency: str) -> list[Block]:
    """The worst few events of each kind, and then all of them, folded."""
    if not stress.events:
        return []
    labels, unit = period_labels(horizon), f" ({currency})" if currency else ""
    header = (
        *("Event", "From period", f"Price ({price_unit(currency)})", "Bought (kW)"),
        *(f"Day's cost{unit}", "With the best bids", "With no bid", "Loss"),
    )

    def row(e: Event) -> tuple[str, ...]:
        what = f"{e.periods * horizon.step_h:g} h {e.kind}" + ", loses badly" * e.loses_badly
        figures = e.cost, e.best_cost, e.no_bid_cost, e.loss
        costs = (f"{cost:z,.2f}" if math.isfinite(cost) else "not possible" for cost in figures)
        price, kw = f"{e.price_per_mwh:z,.0f}", f"{e.cleared_kw:z,.1f}"
        return what, labels[e.first_period - 1], price, kw, *costs

    ranked = sorted(stress.events, key=lambda e: (not e.loses_badly, -e.loss))
    worst = [e for kind in ("spike", "dip") for e in [e for e in ranked if e.kind == kind][:_SHOWN]]
    caption = (
        f"Each of {len(ranked)} events was put into an ordinary scenario ({stress.scenario}), "
        "cleared on these bids and dispatched. The loss is against the best bids, which know of "
        f"the event. The largest is {money(max(e.loss for e in ranked), currency)}. "
        f'"With no bid" is {NO_BID}.'
    )
    tables = [Table(header, [*map(row, worst)], "Spikes and dips", caption, text_columns=2)]
    if len(worst) < len(ranked):
        every = [*map(row, stress.events)]
        tables.append(Table(header, every, "Every spike and dip", text_columns=2, folded=True))
    return [*tables]
