"""The key figures of a bid, in the order in which an operator asks for them.

The report and the terminal both show these, so they agree in order and in tone.
"""

import math
from collections.abc import Iterator

import numpy as np

from stochbid.report.formatting import count, money, percent
from stochbid.report.page import Fact
from stochbid.report.scenario_figures import price_unit
from stochbid.scenarios.risk import cvar
from stochbid.workflows.bid.grid_flow import grid_facts
from stochbid.workflows.bid.group import rejection_facts
from stochbid.workflows.bid.risks import shortfall_facts
from stochbid.workflows.bid.run import Bid
from stochbid.workflows.bound_scope import bound_scope
from stochbid.workflows.labels import deviation_of

_SMALL_SHARE = 0.01
_SMALL_MONEY = 10.0


def trade_fact(bid: Bid) -> Fact:
    scenarios = bid.problem.scenarios
    cleared = scenarios.price_probabilities @ bid.curves.clear(scenarios.prices_per_mwh)
    kwh = float(np.sum(cleared)) * bid.problem.site.horizon.step_h
    side = "sold" if kwh < 0 else "bought"
    return Fact("Day-ahead trade", f"{abs(kwh):,.0f} kWh", f"{side}, net and on average")


def cost_facts(bid: Bid, currency: str) -> Iterator[Fact]:
    yield Fact("Expected cost", money(bid.expected_cost, currency), "of the bids as written")
    if bid.problem.risk.cvar_weight:
        yield Fact("Mean-CVaR cost", money(bid.cost, currency), "what the bids minimise")
    if (cost := bid.cost_without_minimum) is not None:
        yield Fact("With no minimum", money(cost, currency), "for curves that ERCOT would refuse")


def risk_facts(bid: Bid, currency: str) -> Iterator[Fact]:
    scenarios, level = bid.problem.scenarios, bid.problem.risk.cvar_level
    if len(scenarios) > 1:
        tail = cvar(bid.solution.scenario_costs, scenarios.probabilities, level)
        note = f"mean cost of the worst {100 * (1 - level):g} %"
        yield Fact(f"CVaR {100 * level:g} %", money(tail, currency), note)
    yield from rejection_facts(bid.stress, currency)
    yield from shortfall_facts(bid)


def leading_facts(bid: Bid, currency: str) -> list[Fact]:
    """The gap is among them only if it is something that could go wrong."""
    gap = gap_fact(bid, currency)
    return [
        trade_fact(bid),
        *cost_facts(bid, currency),
        *grid_facts(bid),
        *risk_facts(bid, currency),
        *[gap] * (gap.tone == "bad"),
    ]


def gap_fact(bid: Bid, currency: str) -> Fact:
    """A missed gap is judged in money: as a share of a cost near 0, any gap looks large."""
    if not math.isfinite(bid.lower_bound):
        return Fact("Proven gap", percent(bid.gap), "no bound yet", "bad")
    room = gap_money(bid)
    small = room <= max(_SMALL_SHARE * max(bid.problem.power_worth, abs(bid.cost)), _SMALL_MONEY)
    tone = (
        "good" if bid.solution.status == "gap_reached" else "" if small or bid.finished else "bad"
    )
    return Fact("Proven gap", percent(bid.gap), f"or {room:,.2f} {currency}".rstrip(), tone)


def gap_money(bid: Bid) -> float:
    """Rounded up to a hundredth."""
    return math.ceil(round((bid.cost - bid.lower_bound) * 100, 4)) / 100


def solver_facts(bid: Bid, currency: str) -> list[Fact]:
    scope = f"for {bound_scope(bid.design)}" if math.isfinite(bid.lower_bound) else ""
    return [Fact("Lower bound", money(bid.lower_bound, currency), scope), gap_fact(bid, currency)]


def deviation_fact(bid: Bid, currency: str) -> Fact:
    delta = deviation_of(bid.problem)
    return Fact("Real-time δ", f"{delta.mean:,.2f} {price_unit(currency)}", delta.spread)


def curve_count(bid: Bid) -> str:
    sizes = [len(prices) for prices in bid.curves.prices_per_mwh]
    return f"{count(len(sizes), 'curve')}, {count(sum(sizes), 'point')}"
