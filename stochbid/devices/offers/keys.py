"""The `blocks` of a table."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import NOT_NEGATIVE, Table, show

MOST_SEGMENTS = 100


def read_blocks(
    table: Table, price_key: str, series: SeriesReader, *, are_limits: bool = False
) -> tuple[FloatArray, FloatArray]:
    """Widths and prices, each (blocks, periods). No blocks come back as one of width 0.

    A unit's widths `are_limits` on its power. A load's are amounts that it wants.
    """
    widths, prices = [], []
    remedy = f"Write blocks = [{{ kw = 10, {price_key} = 80 }}]."
    for number, values in enumerate(table.tables("blocks", remedy), 1):
        block = table.inner(f"block {number}", values)
        if are_limits:
            widths.append(series.limit(block, "kw", None, NOT_NEGATIVE, "smallest"))
        else:
            widths.append(series.read(block, "kw", None, NOT_NEGATIVE))
        prices.append(series.read(block, price_key))
        block.close()
    if not widths:
        return np.zeros((1, series.periods)), np.zeros((1, series.periods))
    return np.array(widths), np.array(prices)


def check_order(table: Table, key: str, prices: FloatArray, *, rising: bool) -> None:
    wrong = np.diff(prices, axis=0) * (1 if rising else -1) < 0
    for block in np.flatnonzero(wrong.any(axis=1)):
        period = int(wrong[block].argmax())
        when = "" if wrong[block].all() else f" in period {period + 1}"
        table.error(
            f"blocks: {key} {'falls' if rising else 'rises'} from {show(prices[block, period])} in "
            f"block {block + 1} to {show(prices[block + 1, period])} in block {block + 2}{when}, "
            f"which is not convex. Put the {'cheapest' if rising else 'most valuable'} block first."
        )
