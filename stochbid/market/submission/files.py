"""The files for the exchange: made, read back and cleared, and kept only if they agree."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.submission_table import ErcotKeys
from stochbid.horizon import start_seconds
from stochbid.market.bidfile import BID_COLUMNS, bid_rows
from stochbid.market.curves import BidCurves
from stochbid.market.export import below_minimum
from stochbid.market.submission import ercot, nordpool
from stochbid.market.submission.agreement import check_agreement, curves_differ
from stochbid.market.submission.book import Book, RefusedError, Terms
from stochbid.market.submission.destination import Destination
from stochbid.market.submission.read_ercot import read_bid_sets
from stochbid.market.submission.read_nordpool import read_requests
from stochbid.readers.messages import listing

TRIMMED = "ercot_curves.csv"
CONTENTS = {
    nordpool.CURVES: "The curves, as the body of Nord Pool's request POST /curveorders.",
    nordpool.BLOCKS: "The blocks, as the body of Nord Pool's request POST /blockorders.",
    nordpool.LINKED: "The blocks, as the body of Nord Pool's request POST /linkedegorders.",
    ercot.BUYING: "The buy curves, as ERCOT's BidSet with an EnergyBid.",
    ercot.SELLING: "The sell curves, as ERCOT's BidSet with an EnergyOnlyOffer.",
    TRIMMED: "What those documents bid, in the form of bids.csv. It is not for ERCOT.",
}
"""Every file that a run may write, so also every one that it must not leave behind."""


@dataclass(frozen=True)
class Submission:
    files: Mapping[str, str] = field(default_factory=dict)
    """Their text, by name."""
    warnings: tuple[str, ...] = ()
    withheld: str | None = None
    """Why there are no files, though there are orders to send."""

    @property
    def to_send(self) -> list[str]:
        return [name for name in self.files if name != TRIMMED]

    @property
    def summary(self) -> dict[str, object]:
        return {"files": self.to_send, "withheld": self.withheld}


def make_submission(curves: BidCurves, to: Destination, scenarios: FloatArray) -> Submission:
    """All the files or none. `scenarios` are the day-ahead prices that the cost was found for."""
    terms = Terms(
        start_seconds(to.horizon).tolist(), to.horizon.step_minutes * 60, *to.rules.price_range
    )
    extra, warnings = {}, []
    if isinstance(to.keys, ErcotKeys):
        least = to.rules.min_quantity_kw or 0.0
        if (short := _short_sides(curves, least)) and not to.keys.leave_out:
            return _withheld(
                f"its minimum of {least / 1000:g} MW rules out {short}. Set below_minimum = "
                '"leave_out" in [submission] to bid without them, or min_quantity_kw = 0 in '
                "[market] if an aggregator takes the files.",
                to,
            )
        if short:
            curves = _trimmed(curves, least)
            rows = (BID_COLUMNS, *bid_rows(curves, to.horizon))
            extra[TRIMMED] = "".join(",".join(row) + "\n" for row in rows)
            warnings.append(
                f"ERCOT's files leave out {short}, which stay below the minimum. The cost reported "
                f"is that of bids.csv, not of those files. For theirs, run `stochbid evaluate` on "
                f"{TRIMMED}."
            )
        elif short := _short_sides(curves, to.exchange.rules.min_quantity_kw or 0.0):
            warnings.append(f"ERCOT itself would refuse {short}, which stay below its minimum.")
    try:
        files, book = _written_and_read(curves, to, terms)
        check_agreement(book, curves, terms, scenarios)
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
    return Submission(files | extra, tuple(warnings))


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


def _short_sides(curves: BidCurves, least_kw: float) -> str:
    return " and ".join(
        f"the {side} curves of period {listing(periods + 1)}"
        for side, periods in below_minimum(curves, least_kw).items()
    )


def _trimmed(curves: BidCurves, least_kw: float) -> BidCurves:
    quantities = list(curves.quantities_kw)
    for side, periods in below_minimum(curves, least_kw).items():
        for t in periods:
            quantities[t] = (np.minimum if side == "buy" else np.maximum)(quantities[t], 0.0)
    return replace(curves, quantities_kw=tuple(quantities))
