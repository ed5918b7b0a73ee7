"""A flexible load as its full draw, which each block lowers at the cost of its benefit."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.devices.building import Block
from stochbid.devices.flexible_load.model import flexible_offer
from stochbid.devices.flexible_load.spec import FlexibleLoad
from stochbid.devices.period_form import Links, PeriodForm, Supply


class Form(PeriodForm):
    def __init__(self, load: FlexibleLoad, b: Block, links: Links) -> None:
        min_kw, cost_at_min, block_kw, block_cost, switched = flexible_offer(load, links.horizon)
        self.states = np.array([[0.0], [1.0]]) if switched else None
        self.size_kw = float(min_kw.max())
        full_cost = cost_at_min + (block_kw * block_cost).sum(axis=0)
        self._supply = Supply(min_kw + block_kw.sum(axis=0), full_cost, [*block_kw], [*-block_cost])

    def supply(self, reduced: FloatArray) -> Supply:
        return self._supply
