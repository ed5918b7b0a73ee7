"""Curves that keep to an exchange's least quantity: each side reaches it, or bids nothing."""

from dataclasses import replace

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.market.curves import BidCurves
from stochbid.market.export import below_minimum
from stochbid.readers.messages import listing

_UNSEEN = 1e-9
"""The weight of each point, which decides for a side that clears in no scenario."""


def short_sides(curves: BidCurves, least_kw: float) -> str:
    """Those that trade but never reach `least_kw`, in words."""
    return " and ".join(
        f"the {side} curves of period {listing(periods + 1)}"
        for side, periods in below_minimum(curves, least_kw).items()
    )


def raised(
    curves: BidCurves,
    least_kw: float,
    reach_kw: FloatArray,
    prices_per_mwh: FloatArray,
    weights: FloatArray,
) -> BidCurves:
    """Step curves with each short side's largest step at `least_kw`, where that is the less harm.

    It must be within `reach_kw`, the (2, T) least and most that may be bid. Harm is the change in
    what clears at the (P, T) prices, by their `weights`; the other choice is to bid nothing.
    """
    quantities, cleared = list(curves.quantities_kw), curves.clear(prices_per_mwh)
    for side, periods in below_minimum(curves, least_kw).items():
        sign, reach = (1.0, reach_kw[1]) if side == "buy" else (-1.0, -reach_kw[0])
        for t in periods[reach[periods] >= least_kw]:
            points = sign * quantities[t]
            kw = np.r_[sign * cleared[:, t], points].clip(min=0)
            weight = np.r_[weights[:, t], np.full(len(points), _UNSEEN)]
            if weight @ np.where(kw == points.max(), least_kw - kw, 0) < weight @ kw:
                quantities[t] = np.where(points == points.max(), sign * least_kw, quantities[t])
    return replace(curves, quantities_kw=tuple(quantities))


def left_out(curves: BidCurves, least_kw: float) -> BidCurves:
    """The curves without their short sides."""
    quantities = list(curves.quantities_kw)
    for side, periods in below_minimum(curves, least_kw).items():
        for t in periods:
            quantities[t] = (np.minimum if side == "buy" else np.maximum)(quantities[t], 0.0)
    return replace(curves, quantities_kw=tuple(quantities))
