"""A generator as its blocks of supply. Its rows that span periods are copied from its model."""

import numpy as np
from pyomo.core import Block, Constraint, Var

from stochbid.arrays import FloatArray
from stochbid.devices.generator.model import generator_offer
from stochbid.devices.generator.spec import Generator
from stochbid.devices.period_form import Entries, Links, PeriodForm, Supply


class Form(PeriodForm):
    def __init__(self, unit: Generator, b: Block, links: Links) -> None:
        self.offer = offer = generator_offer(unit, links.horizon)
        self.on = on = links.quantities(offer.cost_at_min, 1.0)
        self.blocks = blocks = links.quantities(offer.block_cost, offer.block_kw)
        self.size_kw = (unit.min_kw + unit.max_kw) / 2
        self.pooled = offer.switched and len(blocks) > 1 and unit.ramp_kw_per_h is not None
        meaning: dict[int, Entries] = {}
        if offer.switched:
            self.states = np.array([state.bounds for state in b.on.values()]).T
            meaning |= {id(b.on[t]): [(on[t], 1.0)] for t in b.on}
            for events, cost in ((b.start, unit.start_cost), (b.stop, unit.stop_cost)):
                places = links.events(np.full(len(on), cost)).tolist()
                meaning |= {id(events[t]): [(place, 1.0)] for t, place in enumerate(places)}
        if b.component("corner") is not None:
            per_kw = np.divide(1, offer.block_kw, where=offer.block_kw > 0, out=0 * offer.block_kw)
            for t in b.on:
                # A corner's weight is the filled share of the block before it, less the next's.
                shares = [(on[t], 1.0), *zip(blocks[:, t], per_kw[:, t], strict=True)]
                for k, share in enumerate(shares):
                    later = [(place, -entry) for place, entry in shares[k + 1 : k + 2]]
                    meaning[id(b.corner[t, k])] = [share, *later]
        else:
            meaning |= {id(v): [(blocks[k, t], 1.0)] for (t, k), v in b.block_kw.items()}
        assert len(meaning) == sum(1 for _ in b.component_data_objects(Var))
        for row in b.component_data_objects(Constraint, active=True):
            if row.parent_component().local_name not in ("corners_when_on", "blocks_when_on"):
                links.copy(row, meaning)

    def supply(self, reduced: FloatArray) -> Supply:
        offer, costs = self.offer, self._block_costs(reduced)
        return Supply(-offer.min_kw, reduced[:, self.on], list(offer.block_kw), list(costs))

    def fill(self, values: FloatArray, reduced: FloatArray, on: FloatArray, kw: FloatArray) -> None:
        values[:, self.on] = on
        if self.pooled:  # blocks of one pool fill together
            costs, widths = self._block_costs(reduced), self.offer.block_kw[:, None]
            mates = costs[:, None] == costs
            kw = widths * (mates * kw).sum(axis=1) / np.maximum((mates * widths).sum(axis=1), 1e-12)
        values[:, self.blocks] = kw.transpose(1, 0, 2)

    def _block_costs(self, reduced: FloatArray) -> FloatArray:
        """(blocks, scenarios, T). The duals of ramps can make a block cheaper than the one below
        it, which it cannot jump: such blocks are pooled at their mean cost."""
        costs = np.ascontiguousarray(reduced[:, self.blocks].transpose(1, 0, 2))
        if not self.pooled:
            return costs
        widths = np.maximum(self.offer.block_kw[:, None], 1e-12)
        money, pooled = costs * widths, np.full(costs.shape, -np.inf)
        for first in range(len(costs)):
            least_ahead: FloatArray | float = np.inf
            for last in reversed(range(first, len(costs))):
                span = slice(first, last + 1)
                mean = money[span].sum(axis=0) / widths[span].sum(axis=0)
                least_ahead = np.minimum(least_ahead, mean)
                np.maximum(pooled[last], least_ahead, out=pooled[last])
        return pooled
