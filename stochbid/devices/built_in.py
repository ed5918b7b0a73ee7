"""What the built-in kinds offer beyond `Device`, and how they are found."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from stochbid.arrays import FloatArray, Level
from stochbid.devices.building import Block, Part, Scenario
from stochbid.devices.checking import Audit, Run
from stochbid.devices.device import Device
from stochbid.devices.duty import Duty
from stochbid.devices.room import Carrier, Power, Rated, Room
from stochbid.horizon import Horizon
from stochbid.keys.series import SeriesReader
from stochbid.keys.table import Table


class Handover(NamedTuple):
    """What tomorrow asks of tonight: a sum of outputs, in about kWh, is at least `least`."""

    terms: Sequence[tuple[str, int, float]]
    """Each output, its period and its factor."""
    least: float


class Plot(NamedTuple):
    """One figure of a bid's report. Devices of one kind share it, behind a picker."""

    name: str
    title: str
    axis: str
    unit: str
    lines: Sequence[tuple[str, str, int]]
    """Each line's output, label and sign."""
    limits: Sequence[Level] = ()
    only_if_used: bool = False
    stacked: str = ""
    """With this, the lines are bars, stacked on those of every device's output of this name."""


class Peak(NamedTuple):
    """An import that is paid for already, and the periods (1) in which more would be billed."""

    so_far_kw: float
    applies: FloatArray


class Obligations(NamedTuple):
    """What a device must keep to when its dispatch is changed after the solve."""

    horizon: Horizon
    duties: Sequence[Duty]
    handover: Sequence[Handover]


@dataclass(frozen=True, eq=False)
class BuiltIn(Device):
    """A kind whose model, audit and period form are the modules beside its `spec`."""

    place: ClassVar[int]
    """Kinds are read, built and hashed in rising order of this."""
    group: ClassVar[str]
    """The plural: an attribute of `Site`, and the kind's label in the hash of the inputs."""
    single: ClassVar[bool] = False
    """Whether it is one `[table]` that ties the others together. It is then built after them."""
    holds_reserve: ClassVar[bool] = False
    """Whether its model and its audit each have a function `reserve`."""
    cost_kinds: ClassVar[Mapping[str, str]] = {}
    """The keys of its audit's costs, with their names in the report."""
    further_costs: ClassVar[Mapping[str, str]] = {}
    """The same for those that a result lists only if the site has them."""
    unlisted: ClassVar[tuple[str, ...]] = ()
    """Outputs that dispatch.csv leaves out."""
    stores_power: ClassVar[bool] = False
    """Whether it only moves electricity through the day, and needs no other device to do so."""
    lasting: ClassVar[bool] = False
    """Whether its state builds up over many days, so that a backtest's bids must be told it."""

    @classmethod
    def read(cls, name: str, table: Table, series: SeriesReader) -> Self:
        """Problems go to `table`, and the faulty values come back as NaN."""
        raise NotImplementedError

    @classmethod
    def conflicts(cls, devices: Sequence[Self], room: Room) -> Iterable[str]:
        """Keys that no dispatch can keep, even if all others do their best to help."""
        return ()

    @classmethod
    def giving_way(cls, devices: Sequence[Self], room: Room) -> Iterable[tuple[Self, str]]:
        """Each device whose limits must yield to its initial state, as it then is, and why."""
        return ()

    def sure_power(self, room: Room) -> Power:
        """What it can be counted on to give and to take. Output that it forces is taken off."""
        return Power(0.0, 0.0)

    def intake_kw(
        self, carrier: Carrier, surplus_kw: FloatArray, horizon: Horizon
    ) -> FloatArray | None:
        """For a store of this carrier, the most that it can take in each period, having taken
        `surplus_kw` until then. Where that is negative, it has made room by giving."""
        return None

    def power(self) -> Power:
        """Its ratings, by period."""
        return Power(0.0, 0.0)

    def heat(self) -> Power:
        """The same for heat, which it gives to the site as the output `heat_kw`."""
        return Power(0.0, 0.0)

    def resumed(self, state: Mapping[str, Any], horizon: Horizon) -> Self:
        """The device as it begins this horizon, given the `state_after` of an earlier day."""
        return replace(self, **state)

    def handover(self, horizon: Horizon, tomorrow: Self, room: Room) -> Iterable[Handover]:
        """How to end the day so that `tomorrow` can be run, in its `room`."""
        return ()

    def operable(self, room: Room, *, with_targets: bool) -> Self:
        """Itself if it can run the day from its initial state, and else with the nearest one."""
        return self

    def duties(self, grid: Rated) -> Sequence[Duty]:
        """The reserve that it asks the others to hold."""
        return ()

    def peak(self) -> Peak | None:
        """What reports draw the grid flow against."""
        return None

    def shortfalls(
        self, outputs: Mapping[str, FloatArray], horizon: Horizon
    ) -> Mapping[str, FloatArray | float]:
        """What it may lack, in words, with the kWh by period or in all. It must be linear."""
        return {}

    def absorb(
        self, outputs: Mapping[str, FloatArray], spare_kw: FloatArray, obligations: Obligations
    ) -> tuple[Mapping[str, FloatArray], FloatArray] | None:
        """Its outputs once it stores what it can of `spare_kw` at no cost, and the kW taken."""
        return None

    @property
    def wants_prices(self) -> bool:
        return False

    def informed(self, buy: FloatArray, sell: FloatArray, horizon: Horizon) -> tuple[Self, str]:
        """If it `wants_prices`: itself given past days' prices with their fees, and a note."""
        raise NotImplementedError

    def plots(self) -> Sequence[Plot]:
        return ()

    def build(self, block: Block, scenario: Scenario) -> Part:
        return self.module("model").build(self, block, scenario)

    def audit(self, run: Run) -> Audit:
        return self.module("audit").audit(self, run)

    def has_period_form(self) -> bool:
        """Whether its `periods.Form` accounts for every term of its model."""
        return find_spec(self._beside("periods")) is not None

    def module(self, name: str) -> Any:
        return import_module(self._beside(name))

    def _beside(self, name: str) -> str:
        return f"{type(self).__module__.rpartition('.')[0]}.{name}"


@cache
def kinds() -> tuple[type[BuiltIn], ...]:
    """The class of every folder here that has a `spec.py`."""
    for spec in Path(__file__).parent.glob("*/spec.py"):
        import_module(f"{__package__}.{spec.parent.name}.spec")
    return tuple(sorted(BuiltIn.__subclasses__(), key=lambda kind: kind.place))
