"""An exclusive group of blocks: each one's profile, its value, and how often it would clear."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.market.blocks import BlockGroup
from stochbid.problem.problem import Problem
from stochbid.report.charts import BLUE, ORANGE, axis, bars, numbers
from stochbid.report.curve_figures import colour_scale
from stochbid.report.day_axis import day_chart, period_numbers
from stochbid.report.formatting import with_unit
from stochbid.report.page import Block, Figure, Picker, Table


def chances(group: BlockGroup, problem: Problem) -> FloatArray:
    """The probability that each block clears, and last that none does."""
    s, places = problem.scenarios, len(group) + 1
    winners = group.winner(s.prices_per_mwh) % places
    return np.bincount(winners, s.price_probabilities, places).astype(float)


def block_parts(group: BlockGroup | None, problem: Problem, currency: str) -> list[Block]:
    if not group:
        return []
    horizon, chance = problem.site.horizon, chances(group, problem)
    x, kw = period_numbers(horizon), group.quantities_kw
    edge_kw = 1.08 * float(np.abs(kw).max())
    y = axis("Bought (+) or sold (−)", "kW", span=(-edge_kw, edge_kw))
    charts = {
        f"{k} · {_percent(chance[k - 1])}": day_chart(
            horizon, [bars(x, row, colour=[BLUE if each > 0 else ORANGE for each in row])], y
        )
        for k, row in enumerate(kw, 1)
    }
    colours = {
        "type": "heatmap",
        "x": numbers(x),
        "y": list(range(1, len(group) + 1)),
        "z": kw.round(3).tolist(),
        "ygap": 1,
        **colour_scale(float(kw.min()), float(kw.max())),
        "hovertemplate": "Block %{y}, %{x}: %{z:,.1f} kW<extra></extra>",
    }
    rows_axis = axis("Block", span=(len(group) + 0.5, 0.5))
    rows_axis |= {"tick0": 1, "dtick": -(-len(group) // 12), "showgrid": False}
    group_map = day_chart(horizon, [colours], rows_axis)
    group_map["layout"]["hovermode"] = "closest"
    caption = "The block that clears is added to what the curves clear."
    return [
        Figure("block", "One block", Picker("Block and its chance", charts), caption, height=380),
        Figure("block_map", "The group", group_map, "Blue buys and orange sells.", height=380),
        _table(group, chance, currency),
    ]


def _table(group: BlockGroup, chance: FloatArray, currency: str) -> Table:
    kwh = group.quantities_kw * group.step_h
    bought, sold = np.maximum(kwh, 0).sum(axis=1), np.maximum(-kwh, 0).sum(axis=1)
    rows = [
        (
            str(k + 1),
            f"{bought[k]:z,.1f}",
            f"{sold[k]:z,.1f}",
            f"{value:z,.2f}",
            _percent(chance[k]),
        )
        for k, value in enumerate(group.values)
    ]
    header = "Block", "Buys (kWh)", "Sells (kWh)", with_unit("Value", currency)
    caption = (
        "A block's value is the most that the site would pay for it. The block whose value most "
        "exceeds its cost at the day's prices clears. If each costs more than its value, none does."
    )
    rows.append(("None", "", "", "", _percent(chance[-1])))
    return Table((*header, "Chance of clearing"), rows, "The blocks", caption, folded=True)


def _percent(chance: float) -> str:
    return "under 0.1 %" if 0 < chance < 5e-4 else f"{100 * chance:.1f} %"
