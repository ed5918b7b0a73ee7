"""The bodies of the order requests of Nord Pool's Auction API. Each file is named for its path."""

import json
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.submission_table import NordPoolKeys
from stochbid.case.terms import MarketRules
from stochbid.market.bidfile import number_text
from stochbid.market.block_prices import limit_prices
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
    """A profile's purchase is in the group, and its sale is that block's child.

    With no purchase, the sale is in the group. A lone profile needs no group.
    """
    traded = np.flatnonzero(group.quantities_kw.any(axis=1))
    buy, sell = limit_prices(group, rules)
    blocks = []
    for k in traded:
        parent = None
        for side, sign, price in (("buy", 1, buy[k]), ("sell", -1, sell[k])):
            kw = np.where(sign * group.quantities_kw[k] > 0, group.quantities_kw[k], 0.0)
            if not len(active := np.flatnonzero(kw)):
                continue
            name = f"block{k + 1}_{side}"
            blocks.append(
                {
                    "name": name,
                    "price": float(price),
                    "minimumAcceptanceRatio": 1,
                    "linkedTo": parent,
                    "exclusiveGroup": _GROUP if len(traded) > 1 else None,
                    "isSpreadBlock": False,
                    "periods": [  # a block's periods are consecutive
                        {"contractId": auction.contracts[t], "volume": _mw(kw[t])}
                        for t in range(active[0], active[-1] + 1)
                    ],
                }
            )
            parent = name
    return blocks


def _mw(kw: float) -> float:
    return float(number_text(kw, -3))
