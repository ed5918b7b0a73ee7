"""Where the quantities of a scenario's model stand in a solution vector."""

import numpy as np
from pyomo.core import Block

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.matrix import Columns
from stochbid.devices.dispatch import Dispatch
from stochbid.model.scenario import dispatch_terms, switch_variables

IDLE_KW = 1e-9
"""Less power than this is none."""


class Layout:
    """A commitment is the vector of a solution's integer columns."""

    def __init__(self, model: Block, columns: Columns) -> None:
        periods = len(model.day_ahead_kw)
        self.day_ahead = columns.of(list(model.day_ahead_kw.values()))
        self.integer = columns.integer
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._parts: dict[str, slice] = {}
        flat: list[object] = []
        for name, terms in dispatch_terms(model).items():
            by_device = not terms or isinstance(terms[0], list)
            members = [term for device in terms for term in device] if by_device else terms
            self._shapes[name] = (len(terms), periods) if by_device else (periods,)
            self._parts[name] = slice(len(flat), len(flat) + len(members))
            flat += members
        self.read = columns.reader(flat)
        """From a solution to one row of a dispatch."""
        self.width = len(flat)

        switches = switch_variables(model)
        self.switch = np.searchsorted(self.integer, columns.of(switches))
        """The places of the on/off variables in a commitment."""
        states = flat[self._parts["generator_on"]] + flat[self._parts["flexible_on"]]
        self._is_switch = np.array([id(state) in columns.position for state in states], dtype=bool)

        def battery_columns(part: str) -> IntArray:
            return columns.of(
                [v for b in model.battery.values() for v in b.component(part).values()]
            )

        self._mode = np.searchsorted(self.integer, battery_columns("charging"))
        self._charge = battery_columns("charge_kw")
        self._discharge = battery_columns("discharge_kw")

    def commitment(self, values: FloatArray) -> FloatArray:
        """The integer columns. A battery's mode is fractional only where it goes both ways."""
        commitment = values[self.integer]
        charge, discharge = values[self._charge], values[self._discharge]
        both = np.minimum(charge, discharge) > IDLE_KW
        commitment[self._mode] = np.where(
            both, 0.45 + 0.1 * (charge > discharge), charge > discharge
        )
        return commitment

    def switches(self, dispatch: Dispatch) -> FloatArray:
        """The on/off part of the commitment behind each row of a dispatch."""
        states = np.concatenate([dispatch.generator_on, dispatch.flexible_on], axis=1)
        return np.round(states.reshape(len(dispatch), len(self._is_switch))[:, self._is_switch])

    def dispatch(self, numbers: IntArray, costs: FloatArray, rows: FloatArray) -> Dispatch:
        fields = {
            name: rows[:, part].reshape(len(rows), *self._shapes[name])
            for name, part in self._parts.items()
        }
        return Dispatch(numbers, costs, **fields)
