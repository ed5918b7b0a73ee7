"""A device within one period, once the rows that tie periods together are priced.

This is the structure that the period bound needs. The device is a draw on the grid at a cost, and
blocks that each lower that draw at a price. Its cost must never be above the model's.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from stochbid.arrays import FloatArray, IntArray
from stochbid.devices.building import Term
from stochbid.horizon import Horizon

Values = FloatArray | float
"""They broadcast to (scenarios, periods)."""

Entries = list[tuple[int, float]]
"""Places of quantities, each with its coefficient."""


class Links(Protocol):
    """Where a form declares its quantities, and its rows that span periods."""

    horizon: Horizon
    renewables_kw: FloatArray
    load_kw: FloatArray

    def quantities(self, costs: FloatArray, ranges: Values) -> IntArray:
        """The places of new quantities, which a period decides, in the shape of `costs`."""

    def events(self, costs: FloatArray) -> IntArray:
        """The same for quantities between 0 and 1 that no period's balance sees."""

    def row(self, entries: Entries, lower: float | None, upper: float | None) -> int:
        """The number of a new equation, or of an inequality with one side."""

    def copy(self, constraint: Term, meaning: Mapping[int, Entries]) -> None:
        """Add one of the model's rows. `meaning` has the entries for the id of each variable."""

    def watch(self, constraints: Iterable[Term]) -> IntArray:
        """Where the duals of these rows of the model will stand among the LP's."""


class Supply(NamedTuple):
    """What a device draws and costs while it is on with no block used, and its blocks."""

    draw_kw: Values
    cost: Values
    block_kw: Sequence[Values]
    block_cost: Sequence[Values]


class PeriodForm:
    """`reduced` is (scenarios, quantities): each quantity's cost, less what the links pay."""

    states: FloatArray | None = None
    """(2, periods): the bounds of its on/off variable, if it has one."""
    size_kw = 0.0
    """About how far its power moves when it is switched."""

    def supply(self, reduced: FloatArray) -> Supply:
        raise NotImplementedError

    def fill(self, values: FloatArray, reduced: FloatArray, on: FloatArray, kw: FloatArray) -> None:
        """Write its quantities in `values`, given its chance of being on and each block's kW."""

    def start(self, duals: FloatArray, lp_duals: FloatArray) -> None:
        """Write the starting duals of the rows that it did not copy."""
