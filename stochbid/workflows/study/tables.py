"""A study's findings in words, which never say more than the bounds prove."""

import math

from stochbid.report.formatting import money
from stochbid.workflows.bound_scope import bound_scope
from stochbid.workflows.labels import NO_BID
from stochbid.workflows.study.run import DIFFERENCES, Findings, Proven
from stochbid.workflows.study.sweep import PATHS

COST_NAMES = {
    "wait_and_see_cost": "Perfect information",
    "cost": "Bid curves",
    "mean_weather_cost": "Mean-weather plan",
    "best_fixed_cost": "Best fixed quantities",
    "mean_price_cost": "Mean-price plan",
    "no_bid_cost": "No day-ahead bid",
}
VALUE_NAMES = {
    "bidding_value": "Saved by bidding",
    "vss_price": "VSS of prices",
    "curve_value": "Curves over fixed quantities",
    "vss_weather": "VSS of weather",
    "evpi": "Value of perfect information",
}
_WITH_BLOCKS = {"cost": "Blocks and curves", "curve_value": "Orders over fixed quantities"}
UNRESOLVED = "not resolved"


def measure(findings: Findings) -> str:
    return "Mean-CVaR cost" if findings.bid.problem.risk.cvar_weight else "Expected cost"


def span(figure: Proven, noise: float) -> str:
    """The proven interval, rounded outward unless it is no wider than the solvers' noise."""
    if figure.low == math.inf:
        return "some scenario cannot follow it"
    if figure.high - figure.low <= noise:
        return "exact"
    if math.isinf(figure.low) and math.isinf(figure.high):
        return "any amount"
    digits = _digits(figure, noise)
    scale = 10**digits
    if math.isinf(figure.low):
        return f"at most {math.ceil(figure.high * scale) / scale:z,.{digits}f}"
    low = f"{math.floor(figure.low * scale) / scale:z,.{digits}f}"
    if math.isinf(figure.high):
        return f"at least {low}"
    return f"{low} to {math.ceil(figure.high * scale) / scale:z,.{digits}f}"


def _digits(figure: Proven, noise: float) -> int:
    """Enough decimals that an end which is not 0 does not look like it."""
    return 4 if any(noise < abs(end) < 0.05 for end in (figure.low, figure.high)) else 2


def share(findings: Findings, name: str) -> str:
    """Of the cost without a bid for what bidding saves, and otherwise of the curves' cost."""
    base = abs(findings.costs["no_bid_cost" if name == "bidding_value" else "cost"].value)
    if not findings.resolved(name) or base < 100 * findings.noise:
        return ""
    return f"{100 * findings.values[name].value / base:,.2f} %"


def value_cells(findings: Findings, name: str, currency: str = "") -> tuple[str, str, str]:
    """A value, its share and what is proven. The value is shown only if it is a finding."""
    value, noise = findings.values[name], findings.noise
    if value.low == math.inf:
        return "unlimited", "", "the other plan is not possible"
    if findings.resolved(name):
        amount = f"{value.value:,.{_digits(value, noise)}f} {currency}".strip()
        return amount, share(findings, name), span(value, noise)
    if value.high <= noise:
        return "none", "", "exact"
    return UNRESOLVED, "", f"{span(value, noise)}, which contains 0"


def cost_rows(findings: Findings) -> list[tuple[str, ...]]:
    return [
        (label, _cost(findings.costs[name]), span(findings.costs[name], findings.noise))
        for name, label in _named(COST_NAMES, findings).items()
    ]


def _cost(figure: Proven) -> str:
    return money(figure.value) if math.isfinite(figure.value) else "not possible"


def value_rows(findings: Findings) -> list[tuple[str, ...]]:
    labels = _named(VALUE_NAMES, findings)
    return [(labels[name], *value_cells(findings, name)) for name in DIFFERENCES]


def _named(labels: dict[str, str], findings: Findings) -> dict[str, str]:
    return {
        k: _WITH_BLOCKS.get(k, v) if findings.bid.curves.blocks else v for k, v in labels.items()
    }


def cost_notes(findings: Findings) -> list[str]:
    """What the bounds and "no bid" stand for."""
    return [
        f"The bound on the bids holds for {bound_scope(findings.bid.design)}. So does what is "
        "proven of each difference from them, and of each Γ's plan.",
        f'"No day-ahead bid" is {NO_BID}.',
    ]


def unresolved_notes(findings: Findings) -> list[str]:
    names = [label for label, value, *_ in value_rows(findings) if value == UNRESOLVED]
    if not names:
        return []
    remedy = "A larger group" if findings.bid.curves.blocks else "A smaller --gap"
    return [f"The bounds cannot tell these from 0: {'; '.join(names)}. {remedy} may."]


def sweep_table(findings: Findings) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    header = (
        "Γ (h)",
        "Expected",
        f"Worst of {PATHS}",
        "Adverse",
        "Std",
        "Real-time std",
        "Imbalance (kWh)",
    )
    return header, [
        (
            f"{point.gamma_h:g}",
            money(point.expected_cost),
            f"{money(point.worst_cost)} ± {point.worst_cost_error:,.3f}",
            money(point.adverse_cost),
            f"{point.cost_std:,.2f}",
            f"{point.real_time_std:,.2f}",
            f"{point.imbalance_mean_kwh:,.1f} ± {point.imbalance_std_kwh:,.1f}",
        )
        for point in findings.sweep
    ]


def sweep_caveat(findings: Findings, currency: str) -> str:
    """What the two ± mean, and how much of a difference between rows can be the solver's."""
    text = "± is one standard error for the worst cost, and one standard deviation for imbalance."
    room = max(point.cost - point.lower_bound for point in findings.sweep)
    if room <= findings.noise:
        return text
    within = f"within {money(room, currency)} of" if math.isfinite(room) else "not proven close to"
    return (
        f"{text} Each plan is {within} the bound for its Γ; smaller differences between rows may "
        "be the solver's."
    )
