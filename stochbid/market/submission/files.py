"""The files for the exchange: made, read back and cleared, and kept only if they agree."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.submission_table import ErcotKeys
from stochbid.horizon import start_seconds
from stochbid.market.check import reach_faults
from stochbid.market.curves import BidCurves
from stochbid.market.submission import ercot, nordpool
from stochbid.market.submission.agreement import check_agreement, curves_differ
from stochbid.market.submission.book import Book, RefusedError, Terms
from stochbid.market.submission.destination import Destination
from stochbid.market.submission.minimum import short_sides
from stochbid.market.submission.read_ercot import read_bid_sets
from stochbid.market.submission.read_nordpool import read_requests
from stochbid.readers.messages import listing

CONTENTS = {
    nordpool.CURVES: "The curves, as the body of Nord Pool's request POST /curveorders.",
    nordpool.BLOCKS: "The blocks, as the body of Nord Pool's request POST /blockorders.",
    nordpool.LINKED: "The blocks, as the body of Nord Pool's request POST /linkedegorders. A newer "
    "version of the API may take it at /exclusivegrouporders instead.",
    ercot.BUYING: "The buy curves, as ERCOT's BidSet with an EnergyBid.",
    ercot.SELLING: "The sell curves, as ERCOT's BidSet with an EnergyOnlyOffer.",
}
"""Every file that a run may write, so also every one that it must not leave behind."""

_MOST_LINKED = 3


@dataclass(frozen=True)
class Submission:
    files: Mapping[str, str] = field(default_factory=dict)
    """Their text, by name."""
    warnings: tuple[str, ...] = ()
    withheld: str | None = None
    """Why there are no files, though there are orders to send."""

    @property
    def summary(self) -> dict[str, object]:
        return {"files": list(self.files), "withheld": self.withheld}


def make_submission(curves: BidCurves, to: Destination, scenarios: FloatArray) -> Submission:
    """All the files or none. `scenarios` are the day-ahead prices that the cost was found for."""
    terms = Terms(
        start_seconds(to.horizon).tolist(), to.horizon.step_minutes * 60, *to.rules.price_range
    )
    warnings = []
    if isinstance(to.keys, ErcotKeys):
        least = to.rules.min_quantity_kw or 0.0
        if short := short_sides(curves, least):
            return _withheld(
                f"its minimum of {least / 1000:g} MW rules out {short}. Set below_minimum = "
                '"round" in [submission] to fit them to it, or min_quantity_kw = 0 in [market] if '
                "an aggregator takes the files.",
                to,
            )
        if short := short_sides(curves, to.exchange.rules.min_quantity_kw or 0.0):
            warnings.append(f"ERCOT itself would refuse {short}, which stay below its minimum.")
    try:
        files, book = _written_and_read(curves, to, terms)
        check_agreement(book, curves, terms, scenarios)
        book.check_volumes(*to.volume_limits_kw)
    except (RefusedError, ValueError, LookupError, ArithmeticError, SyntaxError) as fault:
        return _withheld(
            f"they failed their check when read back: {fault}. This is a fault in stochbid. "
            "Enter the orders from the CSV files instead.",
            to,
        )
    if len(beyond := np.flatnonzero(curves_differ(book, curves, scenarios).any(axis=0))):
        warnings.append(
            f"Scenario prices lie beyond the floor or cap in period {listing(beyond + 1)}. The "
            f"cost takes the curves' ends to clear there, but at {to.exchange.title} they do not."
        )
    return Submission(files, (*warnings, *_block_doubts(book, curves, to)))


def _block_doubts(book: Book, curves: BidCurves, to: Destination) -> Iterator[str]:
    """Limits that Nord Pool probably does not apply to these blocks."""
    pairs = sum(len(family) > 1 for family in book.families)
    if pairs > _MOST_LINKED:
        yield (
            f"Nord Pool allows a portfolio {_MOST_LINKED} linked exclusive-group orders. These "
            f"{pairs} linked pairs form one group, which is taken to count as one. If Nord Pool "
            f"refuses them, set max_blocks = {_MOST_LINKED} in [market]."
        )
    limits_kw = np.outer(to.volume_limits_kw, np.ones(to.horizon.periods))
    if beyond := sorted({t + 1 for t, _ in reach_faults(curves, limits_kw)}):
        yield (
            f"With a block, the orders pass the portfolio's volume limits in period "
            f"{listing(beyond)}. Nord Pool states those limits for curves alone. Check that it "
            "takes such blocks, and that you mean to trade so much."
        )


def _written_and_read(
    curves: BidCurves, to: Destination, terms: Terms
) -> tuple[dict[str, str], Book]:
    keys = to.keys
    if isinstance(keys, ErcotKeys):
        files = ercot.bid_sets(curves, keys, to.horizon, to.rules, to.exchange.zone)
        least = to.rules.min_quantity_kw or 0.0
        return files, read_bid_sets(files, terms, keys.settlement_point, least)
    assert to.auction
    files = nordpool.requests(curves, keys, to.auction, to.rules)
    return files, read_requests(files, terms, to.auction.listed, keys.portfolio, keys.area)


def _withheld(reason: str, to: Destination) -> Submission:
    return Submission(withheld=f"No files were written for {to.exchange.title}, because {reason}")
