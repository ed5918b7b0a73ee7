"""Reserve that the site owes, of which each device that holds reserve gives a share."""

from typing import Literal, NamedTuple

from stochbid.arrays import FloatArray

Side = Literal["up", "down"]
SIDES: tuple[Side, Side] = ("up", "down")


class Duty(NamedTuple):
    """Reserve on one side. Up is more output or less charging."""

    name: str
    """No two duties of a site share one."""
    side: Side
    most_kw: FloatArray
    """The most that is owed in each period."""
    hold_h: float
    """For how long a store must be able to deliver its share."""
    response_h: float
    """How soon a unit must reach its share."""
    at_connection: bool
    """Whether it is delivered through the grid connection."""

    def share_output(self, holder: str) -> str:
        """The name of the output that has this device's share."""
        return f"{self.name}_from_{holder}_kw"
