"""Read order requests as Nord Pool would, and refuse what breaks its rules."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from stochbid.market.submission.book import Block, Book, Line, Terms, require

_ZONE = ZoneInfo("Europe/Oslo")


def read_requests(
    files: Mapping[str, str],
    terms: Terms,
    listed: Mapping[str, int] | None,
    portfolio: str,
    area: str,
) -> Book:
    """`listed` is when each contract starts, if the auction's description says."""
    book = Book()
    for name, text in files.items():
        body = json.loads(text, parse_float=Decimal)
        require((body["portfolio"], body["areaCode"]) == (portfolio, area), f"{name} is another's")
        reader = _Reader(terms, listed, body["auctionId"])
        if name.endswith("_curveorders.json"):
            book.lines += map(reader.curve, body["curves"])
        else:
            require(not book.families, "the blocks are in two requests, so both could clear")
            book.families = reader.group(body["blocks"], name.endswith("_linkedegorders.json"))
    periods = [line.period for line in book.lines]
    require(len(set(periods)) == len(periods), "a contract has two curves")
    return book


@dataclass(frozen=True)
class _Reader:
    terms: Terms
    listed: Mapping[str, int] | None
    auction: str

    def period(self, contract: str) -> int:
        if self.listed is not None:
            return self.terms.period(self.listed.get(contract, -1), f"contract {contract}")
        product, day, number = contract.rsplit("-", 2)
        midnight = datetime.strptime(day, "%Y%m%d").replace(tzinfo=_ZONE)
        bidding = datetime.fromordinal(midnight.toordinal() - 1)
        require(
            self.auction == f"{product}-{bidding:%Y%m%d}" and re.fullmatch(r"\d\d+", number),
            f"contract {contract} is not in auction {self.auction}",
        )
        start = midnight.timestamp() + (int(number) - 1) * self.terms.step_s
        return self.terms.period(start, f"contract {contract}")

    def curve(self, curve: Mapping[str, Any]) -> Line:
        where, points, terms = curve["contractId"], curve["curvePoints"], self.terms
        require(2 <= len(points) <= 200, f"{where} has {len(points)} points, not 2 to 200")
        prices = np.array([terms.price(point["price"], where) for point in points])
        kw = np.array([terms.kw(point["volume"], where) for point in points])
        require((np.diff(prices) > 0).all(), f"{where}: the prices do not rise")
        require((np.diff(kw) <= 0).all(), f"{where}: the volume rises with the price")
        require(
            (prices[0], prices[-1]) == (terms.floor, terms.cap),
            f"{where} does not run from the floor to the cap",
        )
        return Line(self.period(where), prices, kw)

    def block(self, block: Mapping[str, Any]) -> Block:
        where, kw = block["name"], np.zeros(len(self.terms.starts))
        periods = [self.period(entry["contractId"]) for entry in block["periods"]]
        require((np.diff(periods) == 1).all(), f"{where}: the periods are not consecutive")
        kw[periods] = [self.terms.kw(entry["volume"], where) for entry in block["periods"]]
        require((kw > 0).any() != (kw < 0).any(), f"{where} must either buy or sell")
        require(
            block["minimumAcceptanceRatio"] == 1 and not block.get("isSpreadBlock"),
            f"{where} is not a plain block of all or nothing",
        )
        return Block(self.terms.price(block["price"], where), kw, self.terms.step_s / 3600)

    def group(self, blocks: list[Mapping[str, Any]], may_link: bool) -> list[tuple[Block, ...]]:
        """A field that is left out counts as null."""
        require(len({b["name"] for b in blocks}) == len(blocks), "two blocks have one name")
        families = {b["name"]: [b] for b in blocks if b.get("linkedTo") is None}
        groups = {parent.get("exclusiveGroup") for (parent,) in families.values()}
        require(
            len(families) == 1 or (len(groups) == 1 and all(groups)),
            "the blocks are not in one exclusive group",
        )
        for child in (b for b in blocks if b.get("linkedTo") is not None):
            family = families.get(child["linkedTo"], [])
            require(len(family) == 1, f"{child['name']} is not the one child of a group's member")
            require(
                child.get("exclusiveGroup") == family[0].get("exclusiveGroup"),
                f"{child['name']} does not name its parent's exclusive group",
            )
            require(may_link or not any(groups), "a group with children must go to linkedegorders")
            family.append(child)
        return [tuple(map(self.block, family)) for family in families.values()]
