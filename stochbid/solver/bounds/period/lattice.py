"""The quantities that the ascent tries: close together near the relaxed bid, sparse far from it."""

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.solver.bounds.period.chain import SoftChain
from stochbid.solver.bounds.period.relaxation import Relaxation
from stochbid.solver.bounds.period.stack import Marks

FAR = np.array([1.17, 1.33, 1.6, 1.9, 2.5, 3.75, 7.5, 33])
"""The sparse marks, in units of the close marks' span."""


class Lattice:
    """A cell is one level of one period. Its marks surround its own centre."""

    def __init__(self, r: Relaxation, centre_kw: FloatArray, span_kw: float, close: int) -> None:
        """There are `close` marks on each side of the (P, T) centres, out to about `span_kw`."""
        space, (_, periods) = r.space, r.level.shape
        far = np.round(FAR * close).astype(np.int64)
        self.marks = Marks(np.unique(np.r_[-far, -close : close + 1, far]))
        lowest_kw = space.lowest_kw.min()
        width = max(space.highest_kw.max() - lowest_kw, 1e-9)
        self.spacing_kw = width / np.ceil(width * close / span_kw)
        if r.tick_kw:
            self.spacing_kw = r.tick_kw * max(round(self.spacing_kw / r.tick_kw), 1)
        limits = np.array([space.lowest_kw, space.highest_kw]) - lowest_kw
        bottom, top = np.round(limits / self.spacing_kw).astype(np.int64)

        self._cells = r.level * periods + np.arange(periods)
        centres = np.tile(bottom, (r.level.max() + 1, 1))
        steps_up = np.round((centre_kw - lowest_kw) / self.spacing_kw)
        centres.flat[self._cells] = np.clip(steps_up, bottom, top)
        centres = np.minimum.accumulate(centres, axis=0)
        self._chain, self._shape = SoftChain(centres, self.marks.steps), centres.shape
        self.origin_kw = lowest_kw + self.spacing_kw * centres.ravel()
        self.cell = self._cells[r.price].ravel()
        """The cell of each of this rank's items."""

        # Marks beyond the limits are barred. A period with fewer levels idles at the lower limit.
        steps = centres.reshape(-1, 1) + self.marks.steps
        idle = np.bincount(self._cells.ravel(), minlength=centres.size) == 0
        bottom, top = (np.tile(limit, len(centres)) for limit in (bottom, top))
        barred = (steps < bottom[:, None]) | (steps > np.where(idle, bottom, top)[:, None])
        rates = np.bincount(self._cells.ravel(), r.rates.ravel(), centres.size)
        self._own_costs = np.where(
            barred, np.inf, np.outer(rates, self.spacing_kw * self.marks.steps)
        )

    def chances(self, costs: FloatArray, temperature: float) -> FloatArray:
        """Each (cell, mark)'s chance, when cheap curves that never rise are the likeliest."""
        scores = -(costs + self._own_costs) / temperature
        return self._chain.chances(scores.reshape(*self._shape, -1)).reshape(costs.shape)

    def mean_kw(self, chances: FloatArray) -> FloatArray:
        """The (P, T) quantities that these chances expect."""
        return (self.origin_kw + self.spacing_kw * (chances @ self.marks.steps))[self._cells]
