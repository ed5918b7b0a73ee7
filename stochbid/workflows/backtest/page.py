"""The backtest's report, and the words that it shares with the terminal."""

from datetime import date, timedelta

import numpy as np

from stochbid.devices.reading import ROWS_NOTE
from stochbid.report.charts import BLUE, GREEN, GREY, ORANGE, Json, axis, bars, chart, line
from stochbid.report.formatting import money
from stochbid.report.page import Block, Fact, Figure, Page, Picker, Section, Table
from stochbid.workflows.backtest.day import Skipped
from stochbid.workflows.backtest.result import Backtest
from stochbid.workflows.backtest.settlement import POLICIES, Account

NAMES = dict(zip(POLICIES, ("Curves", "Fixed bid", "No bid", "Perfect foresight"), strict=True))
_COLOURS = dict(zip(POLICIES, (BLUE, ORANGE, GREY, GREEN), strict=True))
KIND = "Backtest"

_RULES = {
    "band": "the day-ahead price ± δ",
    "dual": "the worse of the real-time and day-ahead prices",
    "single": "the real-time price",
}
_MOST_WARNINGS = 6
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
    "Costs are net of sales and of the devices' benefits, so they can be negative. The "
    "differences between policies are what matters.",
)


def count(number: int, noun: str = "day") -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def removed(account: Account) -> str:
    share = account.excess_removed
    return "-" if share is None else f"{round(100 * share, 1) + 0.0:.1f} %"


def removed_interval(account: Account) -> str:
    ends = account.excess_removed_interval
    return "-" if ends is None else f"{round(100 * ends[0])} to {round(100 * ends[1])} %"


def answer(backtest: Backtest) -> str:
    account, currency = backtest.headline, backtest.currency
    cost = account.cost

    def against(policy: str) -> str:
        saving = cost[policy] - cost["curve"]
        return f"{money(round(abs(saving), 4), currency)} {'less' if saving >= -5e-5 else 'more'}"

    return (
        f"Over {count(len(account.days))} under {backtest.plan.settlement} settlement, the curves "
        f"cost {against('fixed')} than a fixed bid, and {against('no_bid')} than no bid."
    )


def settlement_rows(backtest: Backtest) -> list[list[str]]:
    """A header, then one row for each settlement."""
    return [
        ["Settlement", "Days", *NAMES.values(), "Excess removed"],
        *(
            [name, str(len(a.days)), *(f"{cost:,.2f}" for cost in a.cost.values()), removed(a)]
            for name, a in backtest.accounts.items()
        ),
    ]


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


def backtest_page(backtest: Backtest) -> Page:
    plan, account, currency = backtest.plan, backtest.headline, backtest.currency
    facts = [
        Fact(
            f"{NAMES[policy]} ({currency})" if currency else NAMES[policy],
            money(cost),
            "the yardstick"
            if policy == "perfect_foresight"
            else f"{account.excess(policy).sum():+,.2f} on perfect foresight",
        )
        for policy, cost in account.cost.items()
    ]
    if (share := account.excess_removed) is not None:
        note = "of the fixed bid's excess over perfect foresight"
        if account.excess_removed_interval:
            note += f"; 90 % interval {removed_interval(account)}"
        facts.append(Fact("Curves remove", removed(account), note, "good" if share > 0 else "bad"))
    warnings = first_warnings(backtest)
    if backtest.skipped:
        warnings.insert(
            0, f"{count(len(backtest.skipped))} could not be replayed. See the list below."
        )
    skipped = Table(("Days", "Reason"), skipped_rows(backtest.skipped), text_columns=2)
    return Page(
        backtest.name,
        f"{KIND} from {plan.first} to {plan.last}, with imbalance at {_RULES[plan.settlement]}",
        answer(backtest),
        facts,
        warnings,
        [
            Section("Cost over time", _figures(backtest)),
            Section("Settlements", _tables(backtest)),
            Section("Skipped days", [skipped] if backtest.skipped else []),
            Section("Method", [*_METHOD, *map(ROWS_NOTE.format, backtest.unaudited)]),
        ],
    )


def _figures(backtest: Backtest) -> list[Block]:
    accounts, currency = backtest.accounts, backtest.currency
    first = list(accounts).index(backtest.plan.settlement)
    charts: dict[str, dict[str, Json]] = {"cost": {}, "excess": {}, "saving": {}}
    for name, account in accounts.items():
        days = [str(day.day) for day in account.days]
        time = axis("Day") | {"type": "date", "hoverformat": "%a %Y-%m-%d"}
        if (account.days[-1].day - account.days[0].day).days < 8:
            time["dtick"] = 86_400_000
        for kind, daily, policies in (
            ("cost", account.daily, POLICIES),
            ("excess", account.excess, POLICIES[:3]),
        ):
            lines = [
                line(days, daily(p).cumsum(), NAMES[p], _COLOURS[p], markers=len(days) < 15)
                for p in policies
            ]
            charts[kind][name] = chart(lines, time, axis(kind.capitalize(), currency, zero=True))
        saving = account.daily("fixed") - account.daily("curve")
        colours = np.where(saving >= 0, BLUE, ORANGE).tolist()
        charts["saving"][name] = chart(
            [bars(days, saving, "", colours)], time, axis("Saving", currency)
        )
    pickers = {kind: Picker("Settlement", each, first) for kind, each in charts.items()}
    return [
        Figure("cumulative_cost", "Cumulative cost", pickers["cost"]),
        Figure("cumulative_excess", "Excess over perfect foresight", pickers["excess"]),
        Figure(
            "daily_saving",
            "Each day's saving of the curves on the fixed bid",
            pickers["saving"],
            "If a few days make most of the saving, another period may come out differently.",
            wide=True,
            height=260,
        ),
    ]


def _tables(backtest: Backtest) -> list[Block]:
    settlement, account = backtest.plan.settlement, backtest.headline
    unit = f" ({backtest.currency})" if backtest.currency else ""
    header, *rows = settlement_rows(backtest)
    intervals = [removed_interval(each) for each in backtest.accounts.values()]
    rules = "; ".join(f"under {name}, {_RULES[name]}" for name in backtest.accounts)

    def parts(policy: str) -> list[str]:
        days = account.days
        kwh = sum(
            np.abs(d.run(policy, settlement).imbalance_kw).sum() * d.horizon.step_h for d in days
        )
        costs = (*account.parts[policy].sum(axis=0), account.cost[policy])
        return [NAMES[policy], *(f"{round(cost, 2) + 0.0:,.2f}" for cost in costs), f"{kwh:,.0f}"]

    return [
        Table(
            [*header, "90 % interval"],
            [[*row, interval] for row, interval in zip(rows, intervals, strict=True)],
            f"Cost under each settlement{unit}",
            f"Imbalance pays: {rules}. Only perfect foresight acts differently. "
            "The interval comes from resampling weeks, and needs four of them.",
        ),
        Table(
            ("Policy", "Day-ahead", "Imbalance", "Site", "Total", "Imbalance (kWh)"),
            [parts(policy) for policy in POLICIES],
            f"Where the money went under {settlement}{unit}",
            "Site is what the devices cost to run and shed load, less the devices' benefits.",
        ),
    ]
