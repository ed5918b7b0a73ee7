"""A finished backtest, from which its files, its page and its printed words are made."""

from dataclasses import dataclass
from functools import cached_property

from stochbid.workflows.backtest.day import Skipped
from stochbid.workflows.backtest.plan import Plan
from stochbid.workflows.backtest.settlement import SETTLEMENTS, Account, Replayed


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
    failure: str | None = None
    """Why it stopped before its last day, if it did."""

    @cached_property
    def accounts(self) -> dict[str, Account]:
        """By settlement. One that no day has the prices for is left out."""
        accounts = {name: Account.of(self.days, name) for name in SETTLEMENTS}
        return {name: account for name, account in accounts.items() if account}

    @property
    def headline(self) -> Account:
        return self.accounts[self.plan.settlement]
