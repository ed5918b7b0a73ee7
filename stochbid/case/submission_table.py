"""The `[submission]` table: who bids, and where. It is no part of the problem that is solved."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from stochbid.case.presets import PRESETS, Preset
from stochbid.keys.table import Table, show

KEYS = {
    "nordpool": ("portfolio", "area", "product", "auction_file", "comment"),
    "ercot": ("settlement_point", "bid_id", "below_minimum"),
}
"""By the preset whose files they go into."""

_LONGEST_COMMENT = 255


@dataclass(frozen=True)
class NordPoolKeys:
    portfolio: str
    area: str
    product: str | None = None
    auction_file: Path | None = None
    comment: str | None = None


@dataclass(frozen=True)
class ErcotKeys:
    settlement_point: str
    bid_id: str = "stochbid"
    below_minimum: str = "round"
    """What becomes of a curve that stays below the minimum: `round`, `leave_out` or `refuse`."""


def read_submission(
    top: Table, exchange: Preset | None, folder: Path
) -> NordPoolKeys | ErcotKeys | None:
    """The keys, checked for their form. What depends on the day is checked by `bid` alone."""
    table = top.table("submission")
    if "submission" not in top:
        return None
    name = next((name for name in KEYS if PRESETS[name] is exchange), None)
    if name is None:
        table.error(
            f"stochbid knows no file format of {exchange.title}'s. Remove the table, and submit "
            "from bids_mw.csv or bids_buy_sell.csv, and any blocks from blocks_mw.csv."
            if exchange
            else 'the table needs preset = "nordpool" or "ercot" in [market]. Set one.'
        )
        return None
    for other in KEYS.keys() - {name}:
        for key in [key for key in KEYS[other] if key in table]:
            table.refuse([key], f"is for {PRESETS[other].title}. Use {', '.join(KEYS[name])}.")
    keys = _nord_pool(table, folder) if name == "nordpool" else _ercot(table)
    table.close()
    return keys


def refuse_misplaced(market: Table) -> None:
    given = [key for keys in KEYS.values() for key in keys if key in market]
    market.refuse(given, "belongs in [submission]. Move it there.")


def _nord_pool(table: Table, folder: Path) -> NordPoolKeys:
    portfolio = _name(table, "portfolio", 'Add portfolio = "its name at Nord Pool".')
    area = _name(table, "area", 'Add the code of the bidding area, as area = "DK1".')
    file = table.get("auction_file")
    if file is not None and not (isinstance(file, str | os.PathLike) and str(file).isprintable()):
        table.error(f'auction_file = {show(file)} is not a file. Name one, as "auction.json".')
        file = None
    remedy = (
        'Add the auction\'s product, as product = "NOR_QH_DA_1", or its saved description, as '
        'auction_file = "auction.json".'
    )
    product = _name(table, "product", None if "auction_file" in table else remedy)
    if product and (dated := re.fullmatch(r"(.+?)-\d{8}(-.*)?", product)):
        table.error(f'product = {show(product)} holds a date. Write product = "{dated[1]}".')
    elif product and not re.fullmatch(r"[A-Za-z0-9_-]+", product):
        table.error(
            f'product = {show(product)} is not a product\'s id. Write one as "NOR_QH_DA_1".'
        )
    comment = _name(table, "comment")
    if comment and len(comment) > _LONGEST_COMMENT:
        table.error(f"comment has {len(comment)} characters. Cut it to {_LONGEST_COMMENT}.")
    path = None if file is None else folder / file
    return NordPoolKeys(portfolio or "", area or "", product, path, comment)


def _ercot(table: Table) -> ErcotKeys:
    point = _name(table, "settlement_point", 'Add its name, as settlement_point = "LZ_HOUSTON".')
    bid_id = _name(table, "bid_id") or ErcotKeys.bid_id
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,10}[A-Za-z0-9]", bid_id):
        table.error(
            f"bid_id = {show(bid_id)} is not one that ERCOT takes. Use 2 to 12 of A-Z, a-z, 0-9, "
            "_ and -, with a letter or digit first and last."
        )
    below_minimum = table.choice("below_minimum", ("round", "leave_out", "refuse"))
    return ErcotKeys(point or "", bid_id, below_minimum or ErcotKeys.below_minimum)


def _name(table: Table, key: str, needed: str | None = None) -> str | None:
    """Text that the exchange will compare letter by letter, so nothing in it may be unseen."""
    text = table.text(key, needed=needed)
    if text is None or (text.isprintable() and text == text.strip()):
        return text
    table.error(
        f"{key} = {text[:60]!a} has a space at an end, a line break or an invisible character. "
        "Type it again."
    )
    return None
