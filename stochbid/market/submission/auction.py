"""Nord Pool's ids for an auction and its contracts: by their pattern, or from its description."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from unicodedata import normalize

from stochbid.case.submission_table import NordPoolKeys
from stochbid.errors import InputError
from stochbid.horizon import Horizon, start_seconds
from stochbid.readers.messages import quote
from stochbid.readers.tables.text import read_text

_MINUTES = {"QH": 15, "HH": 30, "H": 60}
"""The length of a product's contracts, by a part of its id."""

_SAVE = "Save the Auction API's JSON reply to GET /auctions/{auctionId}, unchanged."

_Fields = dict[str, Any]
"""A JSON object with its keys in lower case, since .NET clients save them with capitals."""


@dataclass(frozen=True)
class Portfolio:
    """What the auction's description says of ours. Whatever it leaves out is None."""

    currency: str | None = None
    permission: str | None = None
    volume_limits_kw: tuple[float, float] | None = None
    """The least and the most that a curve may buy in our area. Either may be infinite."""


@dataclass(frozen=True)
class Auction:
    """All but the first two fields are known only from the auction's description."""

    id: str
    contracts: tuple[str, ...]
    """Each period's contract."""
    listed: Mapping[str, int] | None = None
    """When each contract of the description starts, in seconds since 1970 UTC."""
    portfolio: Portfolio = Portfolio()
    limits: Mapping[str, tuple[float, float]] | None = None
    """The floor and cap, by currency."""
    state: str | None = None
    closes: int | None = None


def named_auction(product: str, horizon: Horizon) -> Auction:
    """The ids by their pattern, which numbers only the contracts of the product's own length."""
    assert horizon.day
    minutes = next((_MINUTES[part] for part in product.upper().split("_") if part in _MINUTES), 0)
    if minutes not in (0, horizon.step_minutes):
        raise InputError(
            f"product = {quote(product)} numbers its contracts by {minutes} minutes, but the case "
            f"has step_minutes = {horizon.step_minutes}, so the bids would land on other times. "
            f"Set step_minutes = {minutes}, or give auction_file, which lists the contracts' ids."
        )
    ids = (f"{product}-{horizon.day:%Y%m%d}-{t:02d}" for t in range(1, horizon.periods + 1))
    return Auction(f"{product}-{horizon.day - timedelta(1):%Y%m%d}", tuple(ids))


def described_auction(path: Path, keys: NordPoolKeys, horizon: Horizon) -> Auction:
    """The day's auction in a saved reply, which describes one auction or lists several."""
    text = read_text(path)
    try:
        reply = json.loads(text, object_pairs_hook=lambda pairs: {k.lower(): v for k, v in pairs})
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}. {_SAVE}") from None
    try:
        auction = _chosen(reply if isinstance(reply, list) else [reply], keys, horizon)
        spans = _spans(auction, keys.area)
        return Auction(
            auction["id"],
            _matched(spans, horizon, keys.area),
            {name: start for name, (start, _) in spans.items()},
            _portfolio(auction, keys),
            _limits(auction),
            state if isinstance(state := auction.get("state"), str) else None,
            _seconds(auction, "closeForBidding") if auction.get("closeforbidding") else None,
        )
    except InputError as error:
        raise InputError(f"{path}: {problem}" for problem in error.problems) from None


def _chosen(auctions: list[Any], keys: NordPoolKeys, horizon: Horizon) -> _Fields:
    if not auctions or not all(isinstance(a, dict) and a.get("contracts") for a in auctions):
        raise InputError(f"does not describe an auction with its contracts. {_SAVE}")
    held = ", ".join(quote(_text(auction, "id")) for auction in auctions)
    if product := keys.product:
        auctions = [a for a in auctions if re.fullmatch(rf"{re.escape(product)}-\d+", a["id"])]
        if not auctions:
            raise InputError(
                f"holds no auction of product = {quote(product)}, only {held}. Correct product, "
                "or remove it."
            )
    local = [(a, spans) for a in auctions if (spans := _spans(a, keys.area))]
    if not local:
        groups = (group for a in auctions for group in _objects(a, "contracts"))
        areas = ", ".join(sorted({_text(group, "areaCode") for group in groups}))
        raise InputError(f"has no contracts for area = {quote(keys.area)}. Its areas are {areas}.")
    first = start_seconds(horizon)[0]
    found = [a for a, spans in local if any(start == first for start, _ in spans.values())]
    if not found:
        raise InputError(
            f"describes {held}, with no contract that starts at {_utc(first)}, when the delivery "
            f"day {horizon.day} does. Save the description of that day's auction."
        )
    if len(found) > 1:
        raise InputError(
            f"holds several auctions for {horizon.day}: {', '.join(a['id'] for a in found)}. "
            "Set product to the day-ahead auction's id, without its date."
        )
    return found[0]


def _spans(auction: _Fields, area: str) -> dict[str, tuple[int, int | None]]:
    """The start and end of the area's contracts, which a reply lists flat or by area."""
    spans: dict[str, tuple[int, int | None]] = {}
    for entry in _objects(auction, "contracts"):
        grouped = "contracts" in entry
        if grouped and _text(entry, "areaCode") != area:
            continue
        for contract in _objects(entry, "contracts") if grouped else [entry]:
            end = _seconds(contract, "deliveryEnd") if contract.get("deliveryend") else None
            span = _seconds(contract, "deliveryStart"), end
            if spans.setdefault(name := _text(contract, "id"), span) != span:
                raise InputError(f"gives contract {quote(name)} two different times. {_SAVE}")
    return spans


def _matched(
    spans: dict[str, tuple[int, int | None]], horizon: Horizon, area: str
) -> tuple[str, ...]:
    """A contract with no end lasts until the next one starts, or the day ends."""
    step, starts = horizon.step_minutes * 60, start_seconds(horizon).tolist()
    marks = {starts[-1] + step, *(start for start, _ in spans.values())}
    ids: dict[tuple[int, int], list[str]] = {}
    for name, (start, end) in spans.items():
        until = end or min((mark for mark in marks if mark > start), default=start)
        ids.setdefault((start, until - start), []).append(name)
    for t, start in enumerate(starts, 1):
        found, period = ids.get((start, step), []), f"period {t}, from {_utc(start)}"
        if len(found) > 1:
            raise InputError(f"has {' and '.join(map(quote, found))} both for {period}. {_SAVE}")
        if not found:
            others = [f"{length / 60:g}" for begins, length in sorted(ids) if begins == start]
            raise InputError(
                f"has no contract of {horizon.step_minutes} minutes in {area} for {period}. "
                + (f"Set step_minutes = {' or '.join(others)}." if others else _SAVE)
            )
    return tuple(ids[start, step][0] for start in starts)


def _portfolio(auction: _Fields, keys: NordPoolKeys) -> Portfolio:
    """Refuses a portfolio or area that the description does not allow, if it lists any."""
    if not (portfolios := _objects(auction, "portfolios")):
        return Portfolio()
    own = [p for p in portfolios if p.get("name") == keys.portfolio]
    if not own:
        names = [str(p.get("name") or "") for p in portfolios]
        alike = [n for n in names if normalize("NFKC", n) == normalize("NFKC", keys.portfolio)]
        raise InputError(
            f"does not list portfolio = {quote(keys.portfolio)}. "
            + (
                f"Its name there only looks the same. Write portfolio = {json.dumps(alike[0])}."
                if alike
                else f"Use one of {', '.join(map(quote, names))}."
            )
        )
    areas = [_text(area, "code") for p in own for area in _objects(p, "areas")]
    if areas and keys.area not in areas:
        raise InputError(
            f"does not list area = {quote(keys.area)} for portfolio {quote(keys.portfolio)}. "
            f"Use {' or '.join(map(quote, areas))}."
        )
    for entry in own:
        for area in _objects(entry, "areas"):
            if _text(area, "code") == keys.area:
                return _terms(entry, area)
    return _terms(own[0], {})


def _terms(portfolio: _Fields, area: _Fields) -> Portfolio:
    """The lower volume limit is taken for the largest sale, whichever sign it has."""
    currency = _text(portfolio, "currency").upper() if portfolio.get("currency") else None
    permission = portfolio.get("permission")
    sale_kw = _volume_kw(area, "curveMinVolumeLimit")
    purchase_kw = _volume_kw(area, "curveMaxVolumeLimit")
    limited = min(sale_kw, purchase_kw) < math.inf
    return Portfolio(
        currency,
        None if permission is None else str(permission),
        (-sale_kw, purchase_kw) if limited else None,
    )


def _volume_kw(area: _Fields, key: str) -> float:
    if (mw := area.get(key.lower())) is None:
        return math.inf
    if type(mw) not in (int, float) or not abs(mw) < 1e30:
        raise InputError(f"has a {key} that is not a plain number. {_SAVE}")
    return round(1000 * abs(float(mw)), 6)


def _limits(auction: _Fields) -> dict[str, tuple[float, float]]:
    limits = {}
    for entry in _objects(auction, "currencies"):
        floor, cap = entry.get("minprice"), entry.get("maxprice")
        if floor is None or cap is None:
            continue
        if not all(type(price) in (int, float) and abs(price) < 1e9 for price in (floor, cap)):
            raise InputError(f"has a minPrice or maxPrice that is not a plain number. {_SAVE}")
        limits[_text(entry, "currencyCode").upper()] = float(floor), float(cap)
    return limits


def _objects(fields: _Fields, key: str) -> list[_Fields]:
    value = fields.get(key) or []
    if not isinstance(value, list) or not all(isinstance(entry, dict) for entry in value):
        raise InputError(f'"{key}" is not a list of objects. {_SAVE}')
    return value


def _text(fields: _Fields, key: str) -> str:
    value = fields.get(key.lower())
    if not isinstance(value, str) or not value or value != value.strip() or not value.isprintable():
        raise InputError(f'an entry\'s "{key}" is missing, or is not plain text. {_SAVE}')
    return value


def _seconds(fields: _Fields, key: str) -> int:
    text = _text(fields, key)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise InputError(
            f"{key} = {quote(text)} is not a time with its zone, as 2025-10-01T22:00:00Z. {_SAVE}"
        )
    return round(moment.timestamp())


def _utc(seconds: int) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M} UTC"
