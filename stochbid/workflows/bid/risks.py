"""What could go wrong under the bids: what the site may lack, and its dearest scenarios."""

from collections.abc import Iterator

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.data import data_key
from stochbid.report.cost_figures import cost_spread
from stochbid.report.day_axis import period_labels
from stochbid.report.formatting import count, money, title
from stochbid.report.page import Block, Fact, Section, Table
from stochbid.report.scenario_figures import price_unit
from stochbid.workflows.bid.dispatch_figures import connection_figures
from stochbid.workflows.bid.run import Bid
from stochbid.workflows.bid.stress_table import stress_tables

_WORST = 5
_NOTICEABLE_KWH = 1e-4


def risk_section(bid: Bid, currency: str) -> Section:
    parts: list[Block] = [
        shortfall_table(bid),
        *connection_figures(bid),
        *stress_tables(bid.stress, bid.problem.site.horizon, currency),
        *worst_scenarios(bid, currency),
    ]
    return Section("What could go wrong", parts)


def shortfall_facts(bid: Bid) -> Iterator[Fact]:
    for words, kwh in _shortfalls(bid):
        if (total := float(np.sum(kwh))) > _NOTICEABLE_KWH:
            yield Fact(words, _kwh(total), "expected", "bad")


def shortfall_table(bid: Bid) -> Table:
    """Also those that never happen: that is what the reader hopes to learn."""
    labels, rows = period_labels(bid.problem.site.horizon), []
    for words, kwh in _shortfalls(bid):
        found = "In no scenario"
        if (total := float(np.sum(kwh))) > _NOTICEABLE_KWH:
            found = f"{_kwh(total)} expected"
            if np.ndim(kwh):
                when = np.flatnonzero(kwh > 1e-6 * total)
                found += f", in {count(len(when), 'period')} from period {labels[when[0]]}"
        rows.append((words, found))
    return Table((), rows, "Shortfalls", text_columns=2)


def worst_scenarios(bid: Bid, currency: str) -> list[Block]:
    problem, costs = bid.problem, bid.solution.scenario_costs
    scenarios, step_h = problem.scenarios, problem.site.horizon.step_h
    if len(scenarios) == 1:
        return []
    worst = np.argsort(-costs[scenarios.is_ordinary], kind="stable")[:_WORST]
    prices = scenarios.prices_per_mwh[scenarios.price_of(worst)]
    energies = {
        f"{title(name.removesuffix('_kw'))} (kWh)": scenarios.pick(kw, worst).sum(axis=1) * step_h
        for name, kw in scenarios.power.items()
        if np.ptp(kw.sum(axis=2))
    }
    means = {
        f"Mean of {data_key(name)}": scenarios.pick(values, worst).mean(axis=1)
        for name, values in scenarios.data
    }
    rows = [
        (
            scenarios.name(number).capitalize(),
            money(costs[number]),
            f"{100 * scenarios.probabilities[number]:.2g} %",
            f"{prices[k].min():z,.0f} to {prices[k].max():z,.0f}",
            *(f"{kwh[k]:z,.0f}" for kwh in energies.values()),
            *(f"{mean[k]:z,.4g}" for mean in means.values()),
        )
        for k, number in enumerate(worst)
    ]
    header = (
        *("Scenario", f"Cost ({currency})" if currency else "Cost", "Probability"),
        *(f"Prices ({price_unit(currency)})", *energies, *means),
    )
    caption = f"The expected cost is {money(bid.expected_cost, currency)}."
    caption += " Made-up days are not listed." * bool(scenarios.made_up)
    return [
        cost_spread(costs, scenarios, problem.risk, currency),
        Table(header, rows, "The dearest scenarios", caption),
    ]


def _shortfalls(bid: Bid) -> Iterator[tuple[str, FloatArray | float]]:
    """Everything that the site can lack, with its expected kWh: by period, or in all."""
    site = bid.problem.site
    yield "Fixed load is shed", bid.spread("shed_kw").mean * site.horizon.step_h
    for device in site.built_in:
        means = {s.quantity: s.mean for s in bid.operation if s.device == device.name}
        yield from device.shortfalls(means, site.horizon).items()


def _kwh(kwh: float) -> str:
    return f"{kwh:,.2f} kWh" if kwh >= 0.01 else "under 0.01 kWh"
