"""A case that has passed every check."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

from stochbid.case.sources import Gamma, History, Outlook
from stochbid.case.submission_table import ErcotKeys, NordPoolKeys
from stochbid.case.terms import MarketRules, RealTime, Risk
from stochbid.devices.site import Site


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A site, its terms of trade and where its scenarios come from.

    Make one with `load_case` or `build_case`. `currency` is empty if the case names none.
    `source` is the name that messages give the case: its path, as a rule.
    """

    name: str
    currency: str
    site: Site
    real_time: RealTime
    market: MarketRules | None
    risk: Risk
    scenarios: Outlook | History
    gamma: Gamma
    source: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    submission: NordPoolKeys | ErcotKeys | None = None
    gives_way: bool = field(default=True, kw_only=True)
    """Whether the initial state is a fact, to which limits yield. `site` has them as stated."""
    _reload: Callable[..., "Case"] = field(kw_only=True)
    _released: Callable[[str], "Case"] = field(kw_only=True)

    def on_day(self, day: date | str) -> "Case":
        """The case as it was written, checked again for another day. History is not read again."""
        return self._reload(day, None)

    def __repr__(self) -> str:
        horizon = self.site.horizon
        day = f" on {horizon.day}" if horizon.day else ""
        return f"<Case {self.name!r}: {horizon.periods} periods of {horizon.step_minutes} min{day}>"


def carried_to(case: Case, day: date) -> Case:
    """`on_day` for a day whose initial state comes from the day before.

    The case's own initial state may not suit that day, so the nearest that does stands in.
    """
    return case._reload(day, carried=True)
