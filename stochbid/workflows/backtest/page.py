"""The backtest's report."""

import numpy as np

from stochbid.devices.reading import ROWS_NOTE
from stochbid.report.formatting import count, money, with_unit
from stochbid.report.page import Block, Fact, Facts, Page, Section, Table
from stochbid.workflows.backtest.day import CLEARED, NOT_IN_THE_MONEY, REJECTED
from stochbid.workflows.backtest.figures import cost_figures, forecast_figures
from stochbid.workflows.backtest.findings import (
    RIVAL_NAMES,
    SIGNIFICANCE_NAMES,
    answer,
    block_tally,
    first_warnings,
    forecast_rows,
    interval,
    lead_first,
    lead_notes,
    less_or_more,
    own_orders,
    per_cent,
    policy_names,
    removed,
    removed_interval,
    saving_rows,
    settlement_rows,
    share_rows,
    shares,
    skipped_rows,
)
from stochbid.workflows.backtest.result import Backtest
from stochbid.workflows.backtest.settlement import POLICIES
from stochbid.workflows.labels import NO_BID

KIND = "Backtest"

_RULES = {
    "band": "the day-ahead price ± δ",
    "dual": "the worse of the real-time and day-ahead prices",
    "single": "the real-time price",
}
_TONES = {"gain": "good", "loss": "bad"}
_OUTCOMES = {CLEARED: "Cleared", NOT_IN_THE_MONEY: "None in the money", REJECTED: "Rejected"}
_METHOD = (
    "Each day is bid with what was known at gate closure, and cleared at the real prices. The site "
    "is then run period by period: it measures load and renewables, plans the rest of the day on "
    "a forecast, and carries out that period alone. It does not see real-time prices, and expects "
    "to lose δ on any imbalance. Every policy carries its own devices' state from day to "
    "day, and every day's operation passed the audit.",
    "The fixed bid buys, at any price, what is best for the mean price and the mean weather. With "
    "no bid, all power is imbalance. Perfect foresight knows the day's prices and weather, so it "
    "has no imbalance. Under single it knows real-time prices too, and trades on the spread up to "
    "the grid's limits.",
    f'"No bid" is {NO_BID}.',
    "Costs are net of sales and of the devices' benefits, so they can be negative. The "
    "differences between policies are what matters.",
)


def backtest_page(backtest: Backtest) -> Page:
    plan, warnings = backtest.plan, first_warnings(backtest)
    if backtest.skipped:
        days = count(len(backtest.skipped), "day")
        warnings.insert(0, f"{days} could not be replayed. See the list below.")
    skipped = Table(("Days", "Reason"), skipped_rows(backtest.skipped), text_columns=2)
    return Page(
        backtest.name,
        f"{KIND} from {plan.first} to {plan.last}, with imbalance at {_RULES[backtest.leading]}",
        answer(backtest),
        _facts(backtest),
        warnings,
        [
            Section("Cost", [*lead_notes(backtest), _costs(backtest), *cost_figures(backtest)]),
            Section("Settlements", _tables(backtest)),
            Section("Blocks", _blocks(backtest) if backtest.bids_blocks else []),
            Section("Curves", [] if backtest.bids_blocks else [_responses(backtest)]),
            Section("Forecasts", _forecasts(backtest)),
            Section("Skipped days", [skipped] if backtest.skipped else []),
            Section("Method", [*_METHOD, *map(ROWS_NOTE.format, backtest.unaudited)]),
        ],
    )


def _facts(backtest: Backtest) -> list[Fact]:
    """Only money has a colour, and only where its interval tells it from 0."""
    account, facts = backtest.lead, []
    for rival, saving in account.savings.items():
        note = SIGNIFICANCE_NAMES[saving.verdict]
        note += f"; 90 % interval {interval(saving)}" if saving.interval else ""
        label = with_unit(f"Cost beside {RIVAL_NAMES[rival]}", backtest.currency)
        facts.append(Fact(label, less_or_more(saving.money), note, _TONES.get(saving.verdict, "")))
    if found := shares(account):
        what, share = found
        note = f"for {own_orders(backtest)}; a fixed bid made {per_cent(share['fixed'])}"
        facts.append(Fact(f"Of perfect foresight's {what}", per_cent(share["curve"]), note))
    if account.excess_removed is not None and backtest.leading != "single":
        note = "of the fixed bid's excess over perfect foresight"
        facts.append(Fact("Excess removed", removed(account), note))
    return facts


def _costs(backtest: Backtest) -> Facts:
    account, facts = backtest.lead, []
    for policy, name in policy_names(backtest).items():
        note = f"cost under {backtest.leading}"
        if policy == "perfect_foresight":
            note = (
                "with its bets on the spread" if backtest.leading == "single" else "the yardstick"
            )
        facts.append(Fact(with_unit(name, backtest.currency), money(account.cost[policy]), note))
    return Facts(facts)


def _tables(backtest: Backtest) -> list[Block]:
    accounts, unit, names = lead_first(backtest), backtest.currency, policy_names(backtest)
    header, *rows = settlement_rows(backtest, accounts)
    rules = "; ".join(f"under {name}, {_RULES[name]}" for name in accounts)
    share_header, *share_cells = share_rows(backtest)

    def parts(policy: str) -> list[str]:
        account = backtest.lead
        kwh = sum(
            np.abs(day.run(policy, backtest.leading).imbalance_kw).sum() * day.horizon.step_h
            for day in account.days
        )
        costs = (*account.parts[policy].sum(axis=0), account.cost[policy])
        return [names[policy], *(f"{round(cost, 2) + 0.0:,.2f}" for cost in costs), f"{kwh:,.0f}"]

    tables = [
        Table(
            ["Settlement", *saving_rows(backtest.lead)[0]],
            [[name, *row] for name, each in accounts.items() for row in saving_rows(each)[1:]],
            with_unit(f"What {own_orders(backtest)} cost beside the other policies", unit),
            f"Imbalance pays: {rules}. Band is the case's assumption, and no real money. The "
            "interval comes from resampling weeks, and needs four of them.",
            text_columns=2,
        ),
        Table(
            [*header, "90 % interval"],
            [[*row, removed_interval(a)] for row, a in zip(rows, accounts.values(), strict=True)],
            with_unit("Cost under each settlement", unit),
            "Excess removed is the difference from the fixed bid, as a share of that bid's cost "
            "over perfect foresight's. Under single it is small, whatever the bids. Over a few "
            "weeks its interval is too narrow: go by the verdicts above.",
        ),
        Table(share_header, share_cells, "How near each policy came to perfect foresight"),
        Table(
            ("Policy", "Day-ahead", "Imbalance", "Site", "Total", "Imbalance (kWh)"),
            [parts(policy) for policy in POLICIES],
            with_unit(f"Where the money went under {backtest.leading}", unit),
            "Site is what the devices cost to run and shed load, less the devices' benefits.",
        ),
    ]
    return [table for table in tables if table.rows]


def _blocks(backtest: Backtest) -> list[Block]:
    rows = [
        [
            str(day),
            _OUTCOMES[fate.outcome] if fate.offered else "None offered",
            str(fate.block or "-"),
            str(fate.offered),
        ]
        for day, fate in backtest.fates.items()
    ]
    header = "Day", "Outcome", "Best block in the money", "Blocks offered"
    return [
        block_tally(backtest),
        "When no block clears, the site is run for the position that its curves alone give it. "
        "After a rejection it does not make up for the block by trading imbalance. On a day with "
        "none in the money it may, wherever that pays at δ.",
        Table(header, rows, "Each day's exclusive group", text_columns=2, folded=len(rows) > 14),
    ]


def _responses(backtest: Backtest) -> str:
    days = (f"{kind} on {count(n, 'day')}" for kind, n in backtest.curve_responses.items())
    return (
        f"The curves were {', '.join(days)}. Unless the case sets curve_response, each day's "
        "kind is the one that its held-out scenarios bore out. Those that are not free have few "
        "steps, and may equal the fixed bid at the usual prices."
    )


def _forecasts(backtest: Backtest) -> list[Block]:
    header, *rows = forecast_rows(backtest)
    caption = (
        "The errors are the means for the scenarios' median; a bias above 0 says that it ran high. "
        "The 80 % band runs from their 10 % quantile to their 90 %. Made-up price days are left "
        "out, and the bands are not judged where every scenario was right, as for solar at night."
    )
    table = Table(header, rows, "Each day's scenarios against what happened", caption)
    return [table, *forecast_figures(backtest)]
