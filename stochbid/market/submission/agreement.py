"""Whether the orders that were read back from the files clear as our own do."""

import numpy as np

from stochbid.arrays import BoolArray, FloatArray
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.market.submission.book import NOISE, Book, RefusedError, Terms, require

_BESIDE = 1e-3
"""Less than half of any price tick that an exchange takes."""
_PATHS = 200


def check_agreement(book: Book, curves: BidCurves, terms: Terms, scenarios: FloatArray) -> None:
    """Raises RefusedError unless the two agree at every price between the floor and the cap."""
    inside = terms.floor + _BESIDE, terms.cap - _BESIDE
    market = np.clip(_corners(book, curves, terms), *inside)
    if len(wrong := np.argwhere(curves_differ(book, curves, market))):
        path, t = wrong[0]
        theirs, ours = book.clear_curves(market)[1][path, t], curves.alone.clear(market)[path, t]
        raise RefusedError(
            f"at a price of {market[path, t]:.3f} in period {t + 1}, they clear {theirs:z,.3f} kW "
            f"where the bids clear {ours:z,.3f} kW"
        )
    group = curves.blocks or BlockGroup(np.zeros((0, len(terms.starts))), np.zeros(0), 1.0)
    _check_blocks(book, group, np.clip(_paths(group, scenarios, terms), *inside))


def curves_differ(book: Book, curves: BidCurves, market: FloatArray) -> BoolArray:
    least, most = book.clear_curves(market)
    ours = curves.alone.clear(market)
    return ~((least - NOISE <= ours) & (ours <= most + NOISE))


def _corners(book: Book, curves: BidCurves, terms: Terms) -> FloatArray:
    """Prices at and either side of each point of both, between which both are straight."""
    points = [[terms.floor, terms.cap, *prices] for prices in curves.prices_per_mwh]
    for line in book.lines:
        points[line.period] += line.prices.tolist()
    distinct = [np.unique(prices) for prices in points]
    table = np.array([np.resize(prices, max(map(len, distinct))) for prices in distinct]).T
    return np.concatenate([table - _BESIDE, table, table + _BESIDE])


def _paths(group: BlockGroup, scenarios: FloatArray, terms: Terms) -> FloatArray:
    """The scenarios, paths over the whole range, and for each block the extremes of both sides."""
    spread = np.random.default_rng(0).uniform(terms.floor, terms.cap, (_PATHS, len(terms.starts)))
    ends = [(terms.floor, terms.cap), (terms.floor,) * 2, (terms.cap,) * 2]
    extremes = [np.where(group.quantities_kw > 0, buy, sell) for buy, sell in ends]
    return np.concatenate([scenarios, spread, *extremes])


def _check_blocks(book: Book, group: BlockGroup, market: FloatArray) -> None:
    """Each block must be worth the same to both, whether or not it wins on one of these paths."""
    traded, surplus = np.flatnonzero(group.quantities_kw.any(axis=1)), group.surplus(market)
    noise = NOISE + 1e-12 * np.abs(surplus).max(initial=0.0)
    require(len(traded) == len(book.families), "they do not hold each block once")
    for k, family in zip(traded, book.families, strict=True):
        kw = np.sum([block.kw for block in family], axis=0)
        require(
            np.abs(kw - group.quantities_kw[k]).max() <= NOISE, f"block {k + 1} trades other kW"
        )
        off = np.abs(sum(block.surplus(market) for block in family) - surplus[:, k]).max()
        require(off <= noise, f"the prices of block {k + 1} miss its value by {off:.6g}")
    kw, gain = book.clear_blocks(market)
    best = surplus.max(axis=1, initial=0.0)
    # Of equals, the exchange may take any.
    equal = np.column_stack([surplus, np.zeros(len(market))]) >= best[:, None] - noise
    choices = np.vstack([group.quantities_kw, np.zeros(market.shape[1])])
    taken = np.column_stack([np.abs(kw - choice).max(axis=1) <= NOISE for choice in choices])
    require(
        (equal & taken).any(axis=1).all() and (np.abs(gain - best) <= noise).all(),
        "at some prices they clear another block than the bids do, or half of one",
    )
