"""The bodies of the order requests of Nord Pool's Auction API. Each file is named for its path."""

import json
from typing import Any

from stochbid.arrays import FloatArray
from stochbid.case.submission_table import NordPoolKeys
from stochbid.case.terms import MarketRules
from stochbid.market.bidfile import number_text
from stochbid.market.block_prices import priced_blocks
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.market.submission.auction import Auction

CURVES = "nordpool_curveorders.json"
BLOCKS = "nordpool_blockorders.json"
LINKED = "nordpool_linkedegorders.json"

_GROUP = "stochbid"


def requests(
    curves: BidCurves, keys: NordPoolKeys, auction: Auction, rules: MarketRules
) -> dict[str, str]:
    """The files' text by name. A request that would trade nothing is left out."""
    head = {"auctionId": auction.id, "portfolio": keys.portfolio, "areaCode": keys.area}
    head |= {"comment": keys.comment} if keys.comment else {}
    bodies: dict[str, dict[str, Any]] = {}
    if curves.trade:
        periods = zip(auction.contracts, curves.prices_per_mwh, curves.quantities_kw, strict=True)
        bodies[CURVES] = {"curves": [_curve(*period) for period in periods]}
    if curves.blocks is not None and (blocks := _blocks(curves.blocks, auction, rules)):
        linked = blocks[0]["exclusiveGroup"] and any(block["linkedTo"] for block in blocks)
        bodies[LINKED if linked else BLOCKS] = {"blocks": blocks}
    # Escaped to ASCII, a name survives whatever encoding a script takes the file to have.
    return {name: json.dumps(head | body, indent=2) + "\n" for name, body in bodies.items()}


def _curve(contract: str, prices: FloatArray, kw: FloatArray) -> dict[str, Any]:
    points = [
        {"price": price + 0.0, "volume": _mw(quantity)}
        for price, quantity in zip(prices.tolist(), kw.tolist(), strict=True)
    ]
    return {"contractId": contract, "curvePoints": points}


def _blocks(group: BlockGroup, auction: Auction, rules: MarketRules) -> list[dict[str, Any]]:
    """Parents and children alike name the group. A lone profile needs none."""
    blocks = list(priced_blocks(group, rules))
    several = len({block.profile for block in blocks}) > 1
    return [
        {
            "name": block.name,
            "price": block.price_per_mwh,
            "minimumAcceptanceRatio": 1,
            "linkedTo": block.parent,
            "exclusiveGroup": _GROUP if several else None,
            "isSpreadBlock": False,
            "periods": [
                {"contractId": auction.contracts[t], "volume": _mw(kw)}
                for t, kw in block.kw.items()
            ],
        }
        for block in blocks
    ]


def _mw(kw: float) -> float:
    return float(number_text(kw, -3))
