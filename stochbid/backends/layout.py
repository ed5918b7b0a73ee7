"""Where the quantities of a scenario's model stand in a solution vector."""

import numpy as np
from pyomo.core import Block

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.matrix import Columns
from stochbid.devices.building import Term
from stochbid.devices.dispatch import Dispatch
from stochbid.devices.site import Site

IDLE_KW = 1e-9
"""Less power than this is none."""


class Layout:
    """A commitment is the vector of a solution's integer columns."""

    def __init__(self, model: Block, columns: Columns, site: Site) -> None:
        contents, self._periods = model.contents, site.horizon.periods
        self.nonants = columns.of(model.nonants)
        self.flow = columns.of(list(model.grid.flow_kw.values()))
        self.integer = columns.integer
        self.outputs = [
            (name, key) for name, part in contents.parts.items() for key in part.outputs
        ]
        flat = [*model.day_ahead_kw.values(), *model.imbalance_kw.values(), *output_terms(model)]
        self._series = len(flat)
        flat += contents.variables if site.added else []
        self.read = columns.reader(flat)
        """From a solution to one row of a dispatch."""
        self.width = len(flat)

        self.switch = np.searchsorted(self.integer, columns.of(contents.switches))
        """The places of the switches in a commitment."""
        places = {id(term): place for place, term in enumerate(flat)}
        self._switch_places = [places[id(switch)] for switch in contents.switches]
        modes, self._first, self._second = (
            columns.of([flows[k] for flows in contents.either_or]) for k in range(3)
        )
        self._mode = np.searchsorted(self.integer, modes)

    def commitment(self, values: FloatArray) -> FloatArray:
        """The integer columns. An either-or binary is fractional only where both flows run."""
        commitment = values[self.integer]
        first, second = values[self._first], values[self._second]
        both = np.minimum(first, second) > IDLE_KW
        commitment[self._mode] = np.where(both, 0.45 + 0.1 * (first > second), first > second)
        return commitment

    def switches_in(self, values: FloatArray) -> FloatArray:
        """A solution's switches, rounded."""
        return np.round(values[self.integer[self.switch]])

    def switches(self, dispatch: Dispatch) -> FloatArray:
        """The switches' part of the commitment behind each row of a dispatch."""
        series = (dispatch.outputs[key] for key in self.outputs)
        rows = np.hstack(
            [dispatch.day_ahead_kw, dispatch.imbalance_kw, *series, dispatch.variables]
        )
        return np.round(rows[:, self._switch_places])

    def dispatch(self, numbers: IntArray, costs: FloatArray, rows: FloatArray) -> Dispatch:
        ends = range(self._periods, self._series + 1, self._periods)
        day_ahead_kw, imbalance_kw, *series, variables = np.split(rows, ends, axis=1)
        outputs = dict(zip(self.outputs, series, strict=True))
        return Dispatch(numbers, costs, day_ahead_kw, imbalance_kw, outputs, variables)


def output_terms(model: Block) -> list[Term]:
    """Every device's outputs, one whole horizon after another."""
    periods = range(len(model.balance))
    series = (terms for part in model.contents.parts.values() for terms in part.outputs.values())
    return [terms[t] for terms in series for t in periods]
