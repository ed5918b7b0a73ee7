"""A position that is held already: orders that were placed, or quantities that have cleared."""

from collections.abc import Mapping, Sequence

from pyomo.core import Block, Constraint, Var

from stochbid.arrays import FloatArray
from stochbid.decisions.decision import Decision, Value
from stochbid.devices.building import Term


class Held(Decision):
    """Its only valid quantities are those that `value` clears at the scenarios' prices."""

    is_open = False

    def __init__(self, value: Value, prices_per_mwh: FloatArray, limits: FloatArray) -> None:
        self.value = value
        self.cleared = value.clear(prices_per_mwh)
        self.lowest, self.highest = limits

    def project(self, target: FloatArray, weights: FloatArray) -> FloatArray:
        return self.cleared

    def nearest(self, target: FloatArray, weights: FloatArray) -> Value:
        return self.value

    def most_earned(self, rates: FloatArray) -> float:
        return float((rates * self.cleared).sum())

    def state(self, block: Block, by_price: Mapping[int, Sequence[Term]]) -> None:
        block.quantity = Var([])
        block.clearing = Constraint(
            list(by_price),
            range(len(self.lowest)),
            rule=lambda _, p, k: by_price[p][k] == float(self.cleared[p, k]),
        )

    def read(self, quantity: FloatArray) -> Value:
        return self.value

    def stored(self, value: Value) -> dict[str, FloatArray]:
        """It is an input, and no finding."""
        return {}

    def restored(self, arrays: Mapping[str, FloatArray]) -> Value:
        return self.value
