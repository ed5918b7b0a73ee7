"""Where a case's bids are to go, and all that can be checked of that before the solve."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from stochbid.case.case import Case
from stochbid.case.presets import PRESETS, Preset
from stochbid.case.submission_table import ErcotKeys, NordPoolKeys
from stochbid.case.terms import MarketRules
from stochbid.errors import InputError, attempt
from stochbid.horizon import Horizon, instant
from stochbid.market.submission.auction import Auction, described_auction, named_auction

_TO_ADD = {
    "nordpool": "Nord Pool's JSON requests, add [submission] with portfolio, area, and product or "
    "auction_file",
    "ercot": "ERCOT's BidSet documents, add [submission] with settlement_point",
}
_AREAS = (
    *("50Hz", "AMP", "AT", "BE", "DK1", "DK2", "EE", "FI", "FR", "LT", "LV", "NL"),
    *("NO1", "NO2", "NO3", "NO4", "NO5", "PL", "SE1", "SE2", "SE3", "SE4", "TBW", "TTG"),
)


@dataclass(frozen=True, eq=False)
class Destination:
    """The exchange, the day and the names that go in the files. Only Nord Pool has `auction`."""

    keys: NordPoolKeys | ErcotKeys
    horizon: Horizon
    rules: MarketRules
    auction: Auction | None = None
    warnings: tuple[str, ...] = ()

    @property
    def exchange(self) -> Preset:
        return PRESETS[self.rules.preset or ""]

    @property
    def volume_limits_kw(self) -> tuple[float, float]:
        """The least and the most that a curve may buy. Two zeros are taken for limits not set."""
        limits_kw = self.auction.portfolio.volume_limits_kw if self.auction else None
        return limits_kw if limits_kw and any(limits_kw) else (-math.inf, math.inf)


def destination_of(case: Case) -> Destination | None:
    """None without `[submission]`. Raises InputError if the exchange would refuse the files."""
    keys, rules, horizon = case.submission, case.market, case.site.horizon
    if keys is None or rules is None:
        return None
    exchange, auction = PRESETS[rules.preset or ""], None
    problems = [
        f"{exchange.title} takes {taken}. {remedy}, or remove [submission]."
        for taken, remedy in _refused_rules(rules, exchange)
    ]
    if horizon.step_minutes not in exchange.steps_minutes:
        problems.append(
            f"{exchange.title} takes periods of {' or '.join(map(str, exchange.steps_minutes))} "
            f"minutes, not {horizon.step_minutes}. Change step_minutes, or remove [submission]."
        )
    if horizon.day is None:
        problems.append(
            "the files name their delivery day, and the case has none. Give day and timezone in "
            "[horizon], or pass --day."
        )
    elif isinstance(keys, NordPoolKeys) and horizon.step_minutes in exchange.steps_minutes:
        auction = attempt(lambda: _auction(keys, horizon), problems)
    if auction and _may_trade(auction.portfolio.permission) is False:
        problems.append(
            f'auction_file gives the portfolio\'s permission as "{auction.portfolio.permission}", '
            "so its orders would be rejected. Use a portfolio that may trade, or save the "
            "description as the user who will submit."
        )
    problems += _money_problems(case.currency, rules, exchange, auction)
    grid, least = case.site.grid, rules.min_quantity_kw or 0.0
    if max(np.max(grid.import_limit_kw), np.max(grid.export_limit_kw)) < least:
        problems.append(
            f"the grid's limits keep every bid below the minimum of {least / 1000:g} MW. If an "
            "aggregator takes the files, set min_quantity_kw = 0 in [market]."
        )
    where = f"{case.source}: [submission]: "
    if problems:
        raise InputError(where + problem for problem in problems)
    doubts = [*_limit_doubts(rules, exchange, auction)]
    if isinstance(keys, NordPoolKeys) and auction:
        doubts += _auction_doubts(keys, auction, horizon, exchange)
    return Destination(keys, horizon, rules, auction, tuple(where + doubt for doubt in doubts))


def submission_notes(rules: MarketRules | None, to: Destination | None) -> tuple[str, ...]:
    """Which rules of the files are inferred, or else what to add to have the files."""
    if to is None:
        if rules is None or rules.preset not in _TO_ADD:
            return ()
        looser = any(_refused_rules(rules, PRESETS[rules.preset]))
        also = " They need the exchange's own rules, which [market] now loosens." * looser
        return (f"To have the bids written as {_TO_ADD[rules.preset]}.{also}",)
    if to.auction is None:
        inferred = [
            "a curve's points are joined by straight lines, may start at 0 MW and may repeat a "
            "price or quantity",
            "the 1 MW minimum is on each hour's largest quantity",
            "a bid may expire at 23:59 before its day",
        ]
    else:
        inferred = ["a period with nothing to bid may have a curve of zeros"]
        if to.auction.listed is None:
            inferred.append("contracts are numbered from 01 (auction_file gives their true ids)")
            inferred.append("the portfolio may trade these volumes (auction_file gives its limits)")
        if to.auction.portfolio.volume_limits_kw:
            inferred.append("curveMinVolumeLimit is the largest sale, whichever sign it has")
        if to.rules.orders == "blocks":
            inferred += [
                "a block cannot both buy and sell, but may hold periods of 0 MW",
                "a group holds 24 purchases or sales, not counting their children",
                "a group with children goes to linkedegorders, which a newer API may have "
                "replaced by exclusivegrouporders",
                "the limit of three linked orders a portfolio counts groups, not their pairs",
                "a child can carry a parent that is out of the money",
            ]
    title = to.exchange.title
    return (
        f"These rules of the files are inferred, not confirmed by {title}: {'; '.join(inferred)}.",
    )


def _auction(keys: NordPoolKeys, horizon: Horizon) -> Auction:
    if keys.auction_file:
        return described_auction(keys.auction_file, keys, horizon)
    return named_auction(keys.product or "", horizon)


def _may_trade(permission: str | None) -> bool | None:
    """None if the word is not known. Nord Pool's own list of permissions was not found."""
    word = re.sub(r"[^a-z]", "", (permission or "").lower())
    if re.fullmatch(r"(read|view)(er|only)?|none|no(access|trade|trading|write)", word):
        return False
    if permission is None or re.fullmatch(r"(read)?write|trade|trader|trading|full", word):
        return True
    return None


def _refused_rules(rules: MarketRules, exchange: Preset) -> Iterator[tuple[str, str]]:
    """Where the case is looser than the exchange: what that takes, and the remedy."""
    own = exchange.rules
    for key in ("price_tick", "quantity_tick_kw"):
        tick, finest = getattr(rules, key), getattr(own, key)
        if not tick or abs(math.remainder(tick, finest)) > 1e-9:
            yield f"only multiples of {key} = {finest:g}", f"Remove {key} from [market]"
    if rules.interpolation != own.interpolation:
        yield (
            f"the files only with {own.interpolation} curves",
            "Remove interpolation from [market]",
        )
        return
    if own.points_at_limits and not rules.points_at_limits:
        yield "only curves with points at floor and cap", "Remove points_at_limits from [market]"
    most = min(rules.max_points or math.inf, rules.max_steps_per_side or math.inf)
    for key in ("max_points", "max_steps_per_side"):
        if (allowed := getattr(own, key)) and most > allowed:
            yield f"at most {key} = {allowed}", f"Remove {key} from [market]"


def _money_problems(
    currency: str, rules: MarketRules, exchange: Preset, auction: Auction | None
) -> Iterator[str]:
    """The files name no currency, so prices in another would be taken for the exchange's."""
    read_as = (auction and auction.portfolio.currency) or exchange.currency
    if (currency.upper() or exchange.currency) != read_as:
        yield (
            f"{exchange.title} would read the prices as {read_as}, but the case "
            f"{f'is in {currency}' if currency else 'names no currency'}. Convert the case to "
            f'{read_as}, and set currency = "{read_as}".'
        )
    elif (limits := _described_limits(exchange, auction)) and limits != rules.price_range:
        yield (
            "curves must span the auction's own limits, which auction_file gives. Set "
            f"price_floor = {limits[0]:.12g} and price_cap = {limits[1]:.12g} in [market]."
        )


def _described_limits(exchange: Preset, auction: Auction | None) -> tuple[float, float] | None:
    if auction is None:
        return None
    return (auction.limits or {}).get(auction.portfolio.currency or exchange.currency)


def _limit_doubts(rules: MarketRules, exchange: Preset, auction: Auction | None) -> Iterator[str]:
    """The limits move from time to time, so the case may know better than the preset."""
    (floor, cap), (lowest, highest) = rules.price_range, exchange.rules.price_range
    if _described_limits(exchange, auction) or (floor, cap) == (lowest, highest):
        return
    if exchange.rules.points_at_limits or floor < lowest or cap > highest:
        yield (
            f"the bids' floor and cap are {floor:.12g} and {cap:.12g}, where the preset has "
            f"{lowest:g} and {highest:g}. {exchange.title} may refuse them unless its limits have "
            "moved. Check them with the exchange."
        )


def _auction_doubts(
    keys: NordPoolKeys, auction: Auction, horizon: Horizon, exchange: Preset
) -> Iterator[str]:
    assert horizon.day
    if auction.listed is None and horizon.hours != 24:
        yield (
            f"the clocks change on {horizon.day}, and such a day's contract ids are unconfirmed. "
            f"They are numbered 01 to {horizon.periods} in order of time. Give auction_file to "
            "have the auction's own."
        )
    if auction.listed is None and keys.area not in _AREAS:
        yield (
            f'area = "{keys.area}" is not one of the codes that stochbid knows: '
            f"{', '.join(_AREAS)}. Germany goes by grid operator. Check it with Nord Pool."
        )
    if auction.state and auction.state.lower() != "open":
        yield f"auction_file gives the state of {auction.id} as {auction.state}, not Open."
    if _may_trade(auction.portfolio.permission) is None:
        yield (
            f'auction_file gives the portfolio\'s permission as "{auction.portfolio.permission}", '
            "which stochbid does not know. Check that it may place orders."
        )
    if auction.portfolio.volume_limits_kw == (0, 0):
        yield (
            f"auction_file gives both volume limits in {keys.area} as 0, which is taken to mean "
            "that none is set. If they are meant, Nord Pool will reject the curves."
        )
    closure = instant(horizon.day - timedelta(1), exchange.closes, exchange.zone)
    if auction.closes not in (None, closure):
        yield (
            f"{auction.id} does not close at {exchange.closes:%H:%M} Central European time on the "
            "day before delivery. Check that auction_file is the day-ahead auction's."
        )
