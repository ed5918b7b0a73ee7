"""A finished backtest, from which its files, its page and its printed words are made."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from stochbid.case.case import Case
from stochbid.workflows.backtest.day import NOT_IN_THE_MONEY, OUTCOMES, BlockFate, Skipped
from stochbid.workflows.backtest.forecasts import PRICES, Forecast
from stochbid.workflows.backtest.plan import Plan
from stochbid.workflows.backtest.settlement import SETTLEMENTS, Account, Replayed

NORDIC_SINGLE_PRICE = date(2021, 11, 1)
"""The day from which the Nordic countries have had one imbalance price."""


def leading_settlement(case: Case, plan: Plan, days: list[Replayed]) -> str:
    """The one asked for, or else the one that is real money, if any day has the prices for it.

    A market is taken to have one imbalance price, but for Nord Pool on mostly earlier days.
    """
    if plan.settlement_stated or not (priced := [d.day for d in days if d.settles("single")]):
        return plan.settlement
    nordic = case.market is not None and case.market.preset == "nordpool"
    return "dual" if nordic and priced[len(priced) // 2] < NORDIC_SINGLE_PRICE else "single"


@dataclass(frozen=True, eq=False)
class Backtest:
    """The same on every rank, and for any number of ranks but for `ranks` and `seconds`."""

    name: str
    currency: str
    plan: Plan
    days: list[Replayed]
    skipped: list[Skipped]
    resumed: int
    warnings: tuple[str, ...]
    unaudited: list[str]
    ranks: int
    seconds: float
    failure: str | None
    """Why it stopped before its last day, if it did."""
    bids_blocks: bool
    leading: str
    """The settlement that a reader is shown first."""

    @cached_property
    def accounts(self) -> dict[str, Account]:
        """By settlement. One that no day has the prices for is left out."""
        accounts = {name: Account.of(self.days, name) for name in SETTLEMENTS}
        return {name: account for name, account in accounts.items() if account}

    @property
    def headline(self) -> Account:
        """What `cost` and the columns without a prefix are for."""
        return self.accounts[self.plan.settlement]

    @property
    def lead(self) -> Account:
        return self.accounts[self.leading]

    @property
    def days_without_real_time(self) -> int:
        """Those that lack nothing else: replayed under `band` alone, or skipped."""
        replayed = sum(not day.settles("single") for day in self.days)
        return replayed + sum(skip.lacks_only_real_time for skip in self.skipped)

    @property
    def curve_responses(self) -> dict[str, int]:
        """On how many days the curves were of each kind, the commonest first."""
        return dict(Counter(day.curve_response for day in self.days).most_common())

    @cached_property
    def forecasts(self) -> dict[str, Forecast]:
        """Over all days: the prices, and each series of the weather that was ever in doubt."""
        joined = {
            name: Forecast.joined([day.forecasts[name] for day in self.days])
            for name in self.days[0].forecasts
        }
        return {name: f for name, f in joined.items() if name == PRICES or f.uncertain.any()}

    @cached_property
    def fates(self) -> dict[date, BlockFate]:
        """What became of each day's blocks. Empty if the case bids none."""
        runs = {day.day: day.runs["curve"] for day in self.days if self.bids_blocks}
        return {
            day: run.fate or BlockFate(NOT_IN_THE_MONEY, None, 0, bool(run.cleared_kw.any()))
            for day, run in runs.items()
        }

    @property
    def outcomes(self) -> dict[str, int]:
        """The number of days with each of `OUTCOMES`."""
        found = [fate.outcome for fate in self.fates.values()]
        return {outcome: found.count(outcome) for outcome in OUTCOMES}
