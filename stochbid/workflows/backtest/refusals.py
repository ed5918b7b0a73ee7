"""Why a case cannot be replayed as asked."""

import hashlib
import pickle

from stochbid.case.case import Case
from stochbid.case.sources import History
from stochbid.errors import InputError
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.backtest.day import Skipped
from stochbid.workflows.backtest.plan import Plan

_MOST_REASONS = 3


def bids_blocks(case: Case) -> bool:
    return case.market is not None and case.market.orders == "blocks"


def case_problems(case: Case, settlement: str | None, reject_blocks: float) -> list[str]:
    """Why no day of this case could be replayed."""
    if not isinstance(case.scenarios, History):
        return [
            f"{case.source}: a backtest needs a [history] table of past prices. "
            "`stochbid init DIR --history` writes an example."
        ]
    problems = []
    if settlement in ("single", "dual") and case.scenarios.real_time is None:
        problems.append(
            f"{case.source}: --settlement {settlement} needs real-time prices. Add real_time to "
            "[history], or use --settlement band."
        )
    if reject_blocks and not bids_blocks(case):
        problems.append(
            f"{case.source}: --reject-blocks needs block orders, and this case bids only curves. "
            'Set orders = "blocks" in [market], or drop the flag.'
        )
    return problems


def check_same_inputs(case: Case, team: Team) -> None:
    if team.size > 1:
        site = case.site.grid, case.site.built_in, [device.name for device in case.site.added]
        inputs = pickle.dumps((site, case.real_time, case.market, case.scenarios))
        if len(set(team.exchange(hashlib.sha256(inputs).digest()))) > 1:
            raise InputError(
                "The ranks read different inputs. Give every node the same copy of the case and "
                "its files."
            )


def nothing_to_replay(case: Case, plan: Plan, skipped: list[Skipped]) -> list[str]:
    assert isinstance(case.scenarios, History)
    starts = case.scenarios.day_ahead.actual.starts.astype("datetime64[D]")
    span = f" Day-ahead prices run from {starts[0]} to {starts[-1]} (UTC)." if len(starts) else ""
    first_with = {skip.reason: skip.day for skip in reversed(skipped)}
    reasons = sorted((day, reason) for reason, day in first_with.items())[:_MOST_REASONS]
    return [
        f"{case.source}: no day from {plan.first} to {plan.last} can be replayed.{span} "
        "Choose other days, or add data.",
        *(f"{day}: {reason}" for day, reason in reasons),
    ]
