"""The sentences and tables that a backtest's page and the terminal share.

Only a difference that its interval tells from 0 is called a saving, a gain or a loss.
"""

from datetime import date, timedelta

from stochbid.devices.data import is_data
from stochbid.report.formatting import count, money
from stochbid.report.scenario_figures import price_unit
from stochbid.workflows.backtest.day import CLEARED, NOT_IN_THE_MONEY, REJECTED, Skipped
from stochbid.workflows.backtest.forecasts import BANDS, PRICES
from stochbid.workflows.backtest.result import Backtest
from stochbid.workflows.backtest.settlement import (
    LEAST_DAYS_FOR_INTERVAL,
    POLICIES,
    Account,
    Saving,
)

Rows = list[list[str]]
"""A header, then the rows."""

RIVAL_NAMES = {"fixed": "a fixed bid", "no_bid": "no bid"}
SIGNIFICANCE_NAMES = {
    "gain": "a gain",
    "loss": "a loss",
    "unclear": "cannot be told from 0",
    "too_few_days": "too few days to tell",
}
SERIES = {
    PRICES: "Day-ahead price",
    "renewables_kw": "Renewables",
    "load_kw": "Load",
    "heat_load_kw": "Heat load",
}
_MOST_WARNINGS = 6


def policy_names(backtest: Backtest) -> dict[str, str]:
    fates = backtest.fates.values()
    own = "Blocks" if any(fate.offered for fate in fates) else "Curves"
    if own == "Blocks" and any(fate.curves_traded for fate in fates):
        own = "Blocks and curves"
    return dict(zip(POLICIES, (own, "Fixed bid", "No bid", "Perfect foresight"), strict=True))


def own_orders(backtest: Backtest) -> str:
    return f"the {policy_names(backtest)['curve'].lower()}"


def per_cent(share: float) -> str:
    return f"{round(100 * share, 1) + 0.0:.1f} %"


def less_or_more(saving: float, currency: str = "") -> str:
    """What the case's orders cost, beside another policy."""
    return f"{money(round(abs(saving), 4), currency)} {'less' if saving >= -5e-5 else 'more'}"


def interval(saving: Saving) -> str:
    return " to ".join(map(less_or_more, saving.interval)) if saving.interval else "-"


def removed(account: Account) -> str:
    share = account.excess_removed
    return "-" if share is None else per_cent(share)


def removed_interval(account: Account) -> str:
    ends = account.excess_removed_interval
    return "-" if ends is None else f"{round(100 * ends[0])} to {round(100 * ends[1])} %"


def answer(backtest: Backtest) -> str:
    account = backtest.lead

    def against(rival: str) -> str:
        saving, name = account.savings[rival], RIVAL_NAMES[rival]
        amount = money(rounded := round(abs(saving.money), 4), backtest.currency)
        if saving.verdict in ("gain", "loss"):
            return f"saved {amount} on {name}" if saving.money > 0 else f"lost {amount} to {name}"
        if not rounded:
            return f"cost the same as {name}"
        return f"cost {less_or_more(saving.money, backtest.currency)} than {name}"

    kind = "an assumed price of imbalance" if backtest.leading == "band" else "real prices"
    days = count(len(backtest.days), "day")
    if len(account.days) < len(backtest.days):
        days = f"{len(account.days):,} of {days}"
    text = (
        f"Over {days} at {kind} ({backtest.leading} settlement), "
        f"{own_orders(backtest)} {against('fixed')}, and {against('no_bid')}."
    )
    unclear = [
        RIVAL_NAMES[r] for r, saving in account.savings.items() if saving.verdict == "unclear"
    ]
    if len(account.days) < LEAST_DAYS_FOR_INTERVAL:
        return f"{text} That may be chance: it takes {LEAST_DAYS_FOR_INTERVAL} days to tell."
    if len(unclear) == 1:
        return f"{text} The difference from {unclear[0]} may be chance."
    return f"{text} Both differences may be chance." if unclear else text


def lead_notes(backtest: Backtest) -> list[str]:
    """Why this settlement leads, and the days that it leaves out."""
    notes, lacking = [], backtest.days_without_real_time
    if "single" not in backtest.accounts:
        return [
            "No day has real-time prices for all its periods, so imbalance is priced at the case's "
            "own δ. For real money, give real_time in [history]."
        ]
    if not backtest.plan.settlement_stated:
        notes.append(
            "Single leads, as real money in a market with one imbalance price. If yours has two, "
            "give --settlement dual."
            if backtest.leading == "single"
            else "Dual leads, since the Nordic countries had two imbalance prices until November "
            "2021. If your site had one, give --settlement single."
        )
    if lacking:
        total = len(backtest.accounts["single"].days) + lacking
        where = "left out of single and dual" if backtest.plan.settlement == "band" else "skipped"
        notes.append(f"Days that lack real-time prices, and are {where}: {lacking} of {total}.")
    return notes


def saving_rows(account: Account) -> Rows:
    return [
        ["Beside", "The orders cost", "90 % interval", "Verdict"],
        *(
            [
                RIVAL_NAMES[rival],
                less_or_more(each.money),
                interval(each),
                SIGNIFICANCE_NAMES[each.verdict],
            ]
            for rival, each in account.savings.items()
        ),
    ]


def lead_first(backtest: Backtest) -> dict[str, Account]:
    return {backtest.leading: backtest.lead} | backtest.accounts


def settlement_rows(backtest: Backtest, accounts: dict[str, Account] | None = None) -> Rows:
    """One row for each settlement."""
    return [
        ["Settlement", "Days", *policy_names(backtest).values(), "Excess removed"],
        *(
            [name, str(len(a.days)), *(f"{cost:,.2f}" for cost in a.cost.values()), removed(a)]
            for name, a in (accounts or backtest.accounts).items()
        ),
    ]


def shares(account: Account) -> tuple[str, dict[str, float]] | None:
    """What of perfect foresight's the policies are best measured by, and their shares of it."""
    if profit := account.share_of_profit:
        return "profit", profit
    return ("gain over no bid", gain) if (gain := account.share_of_gain) else None


def share_rows(backtest: Backtest) -> Rows:
    names, policies = policy_names(backtest), POLICIES[:3]
    rows = [["Share of perfect foresight's", *(names[policy] for policy in policies)]]
    for name, account in lead_first(backtest).items():
        if found := shares(account):
            rows.append([f"{found[0]}, under {name}", *(per_cent(found[1][p]) for p in policies)])
    return rows


def block_tally(backtest: Backtest) -> str:
    days, plan = backtest.outcomes, backtest.plan
    text = f"A block cleared on {days[CLEARED]:,} of {count(len(backtest.days), 'day')}."
    if unoffered := sum(not fate.offered for fate in backtest.fates.values()):
        text += f" On {unoffered:,} none was offered, as the curves alone cost least."
    if others := days[NOT_IN_THE_MONEY] - unoffered:
        text += f" On {others:,} none was in the money."
    if not plan.reject_blocks:
        return f"{text} None was rejected; --reject-blocks tries that."
    return (
        f"{text} On {days[REJECTED]:,} the whole group was rejected, and only curves could clear "
        f"({100 * plan.reject_blocks:g} % of days, seed {plan.reject_seed})."
    )


def series_unit(name: str, currency: str) -> str:
    if is_data(name):
        return "no unit"
    return price_unit(currency) if name == PRICES else "kW"


def forecast_rows(backtest: Backtest) -> Rows:
    rows = [["Forecast", "True mean", "Absolute error", "Bias", *(f"In {s} % band" for s in BANDS)]]
    for name, each in backtest.forecasts.items():
        label = f"{SERIES.get(name, name)} ({series_unit(name, backtest.currency)})"
        sizes = f"{each.truth.mean():,.2f}", f"{each.mean_absolute_error:,.2f}"
        held = (per_cent(each.inside(size)) if each.uncertain.any() else "-" for size in BANDS)
        rows.append([label, *sizes, f"{round(each.bias, 2) + 0.0:+,.2f}", *held])
    return rows


def skipped_rows(skipped: list[Skipped]) -> list[tuple[str, str]]:
    """Days in a row that share a reason are joined."""
    spans: list[tuple[date, date, str]] = []
    for skip in skipped:
        if spans and spans[-1][1:] == (skip.day - timedelta(1), skip.reason):
            spans[-1] = (spans[-1][0], skip.day, skip.reason)
        else:
            spans.append((skip.day, skip.day, skip.reason))
    return [(f"{a} to {b}" if a < b else str(a), reason) for a, b, reason in spans]


def first_warnings(backtest: Backtest) -> list[str]:
    warnings = list(backtest.warnings)
    if len(warnings) > _MOST_WARNINGS:
        more = len(warnings) - _MOST_WARNINGS + 1
        warnings[_MOST_WARNINGS - 1 :] = [f"{more} more warnings are in backtest.json."]
    return warnings
