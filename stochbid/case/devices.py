"""The `[grid]`, `[[generator]]`, `[[battery]]` and `[[flexible_load]]` tables."""

import math

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.site import Battery, FlexibleLoad, Generator, Grid
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import ANY, EFFICIENCY, NOT_NEGATIVE, POSITIVE, Table, show

MOST_SEGMENTS = 100
_DEMAND_LINE = ("reference_kw", "reference_price_per_mwh", "slope_per_mwh_per_kw")


def device_tables(top: Table, kind: str, taken: set[str]) -> list[tuple[str, Table]]:
    """Each `[[kind]]` table with its name. `taken` collects the names, which must differ."""
    found = []
    remedy = f"Start each with [[{kind}]], in double brackets."
    for number, values in enumerate(top.tables(kind, remedy), 1):
        table = top.inner(f"{kind} {number}", values)
        name = table.text("name", needed=f'Add one, such as name = "{kind}_{number}".')
        if name:
            table.where = f'{kind} "{name}"'
            if name in taken:
                table.error("another device has the same name. Give each its own.")
            taken.add(name)
        found.append((name or str(number), table))
    return found


def read_grid(table: Table) -> Grid:
    grid = Grid(
        table.number("import_limit_kw", None, NOT_NEGATIVE),
        table.number("export_limit_kw", None, NOT_NEGATIVE),
        table.number("shed_cost_per_mwh", Grid.shed_cost_per_mwh, NOT_NEGATIVE),
    )
    table.close()
    return grid


def read_generator(name: str, table: Table, series: SeriesReader) -> Generator:
    min_kw = table.number("min_kw", 0.0, NOT_NEGATIVE)
    max_kw = table.number("max_kw", None, NOT_NEGATIVE)
    if min_kw > max_kw:
        table.error(f"min_kw = {show(min_kw)} is above max_kw = {show(max_kw)}. Lower min_kw.")
        min_kw = math.nan
    if table.get("quadratic_cost") is not None:
        table.refuse(
            ("blocks", "cost_at_min_per_h"), "and quadratic_cost both set costs. Keep one."
        )
        cost_at_min, widths, costs = _chords(table, min_kw, max_kw, series.periods)
    else:
        table.refuse(("segments",), "belongs to quadratic_cost. Remove it, or give that key.")
        cost_at_min = table.number("cost_at_min_per_h", 0.0)
        if max_kw > min_kw:
            table.get("blocks", needed="Give blocks or quadratic_cost for output above min_kw.")
        widths, costs = _blocks(table, "cost_per_mwh", series)
        _check_order(table, "cost_per_mwh", costs, rising=True)
        if "blocks" in table:
            _check_cover(table, widths, max_kw - min_kw)
    initial_kw = table.number("initial_kw", 0.0, NOT_NEGATIVE)
    if 0 < initial_kw < min_kw or initial_kw > max_kw:
        table.error(
            f"initial_kw = {show(initial_kw)} is outside the unit's range. Use 0 for off, "
            f"or a value from min_kw to max_kw."
        )
        initial_kw = math.nan
    generator = Generator(
        name,
        min_kw,
        max_kw,
        cost_at_min,
        widths,
        costs,
        start_cost=table.number("start_cost", 0.0, NOT_NEGATIVE),
        stop_cost=table.number("stop_cost", 0.0, NOT_NEGATIVE),
        min_up_h=table.number("min_up_h", 0.0, NOT_NEGATIVE),
        min_down_h=table.number("min_down_h", 0.0, NOT_NEGATIVE),
        ramp_kw_per_h=table.optional_number("ramp_kw_per_h", POSITIVE),
        initial_kw=initial_kw,
        initial_state_h=table.number("initial_state_h", math.inf, NOT_NEGATIVE),
    )
    table.close()
    return generator


def _chords(
    table: Table, min_kw: float, max_kw: float, periods: int
) -> tuple[float, FloatArray, FloatArray]:
    """a + bP + cP² as its value at `min_kw`, and the widths and slopes of equal chords."""
    terms = table.numbers("quadratic_cost", table.get("quadratic_cost"), ANY, "term")
    if len(terms) != 3:
        table.error("quadratic_cost needs three numbers, [a, b, c], for a + bP + cP² an hour.")
        terms = np.full(3, np.nan)
    a, b, c = terms
    if c < 0:
        table.error(f"quadratic_cost has c = {show(c)}, which is not convex. Use 0 or more.")
    edges = np.linspace(min_kw, max_kw, (table.whole("segments", 1, MOST_SEGMENTS) or 3) + 1)
    slopes = 1000 * (b + c * (edges[:-1] + edges[1:]))
    ones = np.ones(periods)
    return (
        float(a + b * min_kw + c * min_kw**2),
        np.outer(np.diff(edges), ones),
        np.outer(slopes, ones),
    )


def _blocks(table: Table, price_key: str, series: SeriesReader) -> tuple[FloatArray, FloatArray]:
    """Widths and prices, each (blocks, periods). No blocks come back as one of width 0."""
    widths, prices = [], []
    remedy = f"Write blocks = [{{ kw = 10, {price_key} = 80 }}]."
    for number, values in enumerate(table.tables("blocks", remedy), 1):
        block = table.inner(f"block {number}", values)
        widths.append(series.read(block, "kw", None, NOT_NEGATIVE))
        prices.append(series.read(block, price_key))
        block.close()
    if not widths:
        return np.zeros((1, series.periods)), np.zeros((1, series.periods))
    return np.array(widths), np.array(prices)


def _check_order(table: Table, key: str, prices: FloatArray, *, rising: bool) -> None:
    wrong = np.diff(prices, axis=0) * (1 if rising else -1) < 0
    for block in np.flatnonzero(wrong.any(axis=1)):
        period = int(wrong[block].argmax())
        when = "" if wrong[block].all() else f" in period {period + 1}"
        table.error(
            f"blocks: {key} {'falls' if rising else 'rises'} from {show(prices[block, period])} in "
            f"block {block + 1} to {show(prices[block + 1, period])} in block {block + 2}{when}, "
            f"which is not convex. Put the {'cheapest' if rising else 'most valuable'} block first."
        )


def _check_cover(table: Table, widths: FloatArray, span: float) -> None:
    total = widths.sum(axis=0)
    uneven = np.abs(total - span) > 1e-3 * span
    if uneven.any():
        period = int(uneven.argmax())
        when = "" if uneven.all() else f" in period {period + 1}"
        table.warn(
            f"blocks add up to {show(total[period])} kW{when}, but max_kw - min_kw is "
            f"{show(span)}. The smaller of the two limits the output."
        )


def read_battery(name: str, table: Table, series: SeriesReader) -> Battery:
    capacity = table.number("capacity_kwh", None, NOT_NEGATIVE)

    def fitting(key: str, kwh: FloatArray) -> FloatArray:
        if not (kwh > capacity).any():
            return kwh
        table.error(
            f"{key} = {show(kwh.max())} is above capacity_kwh = {show(capacity)}. Lower {key}."
        )
        return np.full_like(kwh, np.nan)

    def energy(key: str, default: float | None) -> float:
        return float(fitting(key, np.array(table.number(key, default, NOT_NEGATIVE))))

    initial = energy("initial_kwh", None)
    low = fitting("min_kwh", series.read(table, "min_kwh", 0.0, NOT_NEGATIVE))
    high = fitting("max_kwh", series.read(table, "max_kwh", capacity, NOT_NEGATIVE))
    if (low > high).any():
        t = int((low > high).argmax())
        table.error(
            f"min_kwh = {show(low[t])} is above max_kwh = {show(high[t])} in period {t + 1}. "
            "Lower min_kwh."
        )
        low = high = np.full_like(low, np.nan)
    battery = Battery(
        name,
        capacity,
        table.number("charge_kw", None, NOT_NEGATIVE),
        table.number("discharge_kw", None, NOT_NEGATIVE),
        table.number("charge_efficiency", None, EFFICIENCY),
        table.number("discharge_efficiency", None, EFFICIENCY),
        initial,
        low,
        high,
        energy("final_kwh", initial),
        table.number("wear_cost_per_mwh", 0.0, NOT_NEGATIVE),
    )
    table.close()
    return battery


def read_flexible_load(name: str, table: Table, series: SeriesReader) -> FlexibleLoad:
    min_kw = series.read(table, "min_kw", 0.0, NOT_NEGATIVE)
    if [key for key in _DEMAND_LINE if table.get(key) is not None]:
        reason = "cannot stand beside a reference demand, price and slope. Keep one form."
        table.refuse(("blocks", "benefit_at_min_per_h"), reason)
        load = _demand_line(name, table, series, min_kw)
    else:
        table.refuse(("max_kw", "segments"), f"needs {', '.join(_DEMAND_LINE)}. Or use blocks.")
        if "min_kw" not in table:
            table.get("blocks", needed=f"Give blocks, or {', '.join(_DEMAND_LINE)} and max_kw.")
        widths, benefits = _blocks(table, "benefit_per_mwh", series)
        _check_order(table, "benefit_per_mwh", benefits, rising=False)
        at_min = series.read(table, "benefit_at_min_per_h", 0.0)
        load = FlexibleLoad(name, min_kw, at_min, widths, benefits)
    table.close()
    return load


def _demand_line(name: str, table: Table, series: SeriesReader, min_kw: FloatArray) -> FlexibleLoad:
    """The paper's form: marginal benefit falls along a line through (reference kW, price)."""
    reference_kw = series.read(table, "reference_kw", None, NOT_NEGATIVE)
    reference_price = series.read(table, "reference_price_per_mwh")
    slope = series.read(table, "slope_per_mwh_per_kw", None, NOT_NEGATIVE)
    max_kw = series.read(table, "max_kw", None, NOT_NEGATIVE)
    if (min_kw > max_kw).any():
        t = int((min_kw > max_kw).argmax())
        table.error(
            f"min_kw = {show(min_kw[t])} is above max_kw = {show(max_kw[t])} in period {t + 1}. "
            "Lower min_kw."
        )

    def marginal(kw: FloatArray) -> FloatArray:
        return reference_price - slope * (kw - reference_kw)

    edges = np.linspace(min_kw, max_kw, (table.whole("segments", 1, MOST_SEGMENTS) or 3) + 1)
    at_min = marginal(min_kw / 2) * min_kw / 1000
    middles = (edges[:-1] + edges[1:]) / 2
    return FlexibleLoad(name, min_kw, at_min, np.diff(edges, axis=0), marginal(middles))
