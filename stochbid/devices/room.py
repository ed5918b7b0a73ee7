"""What the rest of the site can give a device or take from it, judged by ratings alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.horizon import Horizon

Carrier = Literal["power", "heat"]


class Power(NamedTuple):
    """The most kW that can be given to the site, and the most that can be taken from it."""

    supply_kw: FloatArray | float
    draw_kw: FloatArray | float


class Rated(Protocol):
    table: ClassVar[str]

    def power(self) -> Power: ...
    def heat(self) -> Power: ...


class Member(Rated, Protocol):
    def sure_power(self, room: "Room") -> Power: ...
    def intake_kw(
        self, carrier: Carrier, surplus_kw: FloatArray, horizon: Horizon
    ) -> FloatArray | None: ...


@dataclass(frozen=True, eq=False)
class Room:
    """The weather is (1 or W, T), and infinite where it is not yet known. So are the answers."""

    horizon: Horizon
    parts: Sequence[Member]
    """The grid connection, then the built-in devices."""
    renewables_kw: FloatArray
    load_kw: FloatArray
    unrated_kw: float
    """Infinite beside a user's device, which states no rating, and else 0."""

    def power(self, device: Rated) -> tuple[FloatArray, FloatArray]:
        """What all others can supply and draw, if they do their best to help."""
        rest = [each.power() for each in self.parts if each is not device]
        return self._sum([Power(self.renewables_kw, self.load_kw), *rest])

    def heat(self, device: Rated) -> tuple[FloatArray, FloatArray]:
        """The same for heat."""
        return self._sum([each.heat() for each in self.parts if each is not device])

    def outlet_kw(self, carrier: Carrier, forced_kw: FloatArray) -> FloatArray:
        """The most that the site can take in each period of the worst weather, if it has had to
        take `forced_kw` until then. That fills its stores."""
        grid, *devices = self.parts
        taken_kw = np.zeros(self.horizon.periods)
        if carrier == "power":
            taken_kw += np.atleast_2d(grid.sure_power(self).draw_kw).min(axis=0) + self.unrated_kw
        elif self.unrated_kw or not any(each.table == "heat" for each in devices):
            return taken_kw + np.inf
        stores = []
        for each in devices:
            if each.intake_kw(carrier, 0 * forced_kw, self.horizon) is None:
                taken_kw += (each.power() if carrier == "power" else each.heat()).draw_kw
            else:
                stores.append(each)
        for each in stores:
            intake_kw = each.intake_kw(carrier, forced_kw - taken_kw, self.horizon)
            assert intake_kw is not None
            taken_kw += intake_kw
        return taken_kw

    def spare(self) -> tuple[FloatArray, FloatArray]:
        """What the site can surely supply and draw in the worst weather, with no load shed."""
        supply, draw = np.zeros((2, 1, self.horizon.periods))
        for each in self.parts:
            sure = each.sure_power(self)
            supply = supply + sure.supply_kw
            draw = draw + sure.draw_kw
        return supply.min(axis=0).clip(min=0), draw.min(axis=0).clip(min=0)

    def share(self, device: Rated) -> tuple[FloatArray, FloatArray]:
        """What it can count on with no help and no shed load, while all others want the same.

        The connection is shared in proportion to the ratings.
        """
        grid, own = self.parts[0].power(), device.power()
        ratings = [each.power() for each in self.parts[1:]]
        supply = np.maximum(grid.supply_kw - self.load_kw, 0) * own.draw_kw
        draw = (grid.draw_kw + self.load_kw) * own.supply_kw
        return (
            supply / np.maximum(sum(each.draw_kw for each in ratings), 1e-12),
            draw / np.maximum(sum(each.supply_kw for each in ratings), 1e-12),
        )

    def _sum(self, ratings: list[Power]) -> tuple[FloatArray, FloatArray]:
        """A value that failed its own check sets no limit."""
        start = np.full((1, self.horizon.periods), self.unrated_kw)
        supply, draw = (sum((rating[side] for rating in ratings), start) for side in (0, 1))
        return np.where(np.isnan(supply), np.inf, supply), np.where(np.isnan(draw), np.inf, draw)
