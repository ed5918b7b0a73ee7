"""What a device is given to build its Pyomo block, and what it gives back."""

import difflib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from stochbid.arrays import FloatArray
from stochbid.devices.data import data_name, is_data
from stochbid.devices.duty import Duty, Side
from stochbid.errors import InputError
from stochbid.horizon import Horizon

T = TypeVar("T")

Block = Any
"""A Pyomo block."""

Term = Any
"""A number, or a Pyomo parameter, variable or expression."""

Terms = Any
"""One term for each period, indexed from 0: a list, an array, or an indexed Pyomo component."""

Shares = Mapping[tuple[Side, int], Sequence[tuple[Duty, Term]]]
"""By side and period, each duty that is owed there, with one device's share of it in kW."""


class Data(dict[str, Terms]):
    """The user's own random series, by their names in the case."""

    @classmethod
    def among(cls, weather: Mapping[str, Terms]) -> "Data":
        return cls({data_name(key): values for key, values in weather.items() if is_data(key)})

    def __missing__(self, name: str) -> Terms:
        remedy = "Give it in [scenarios.data], or in [history.data]."
        if self:
            remedy = suggestion(str(name), list(self))
        raise InputError(f'the data have no series "{name}". {remedy}')


@dataclass(frozen=True, eq=False)
class Scenario:
    """One scenario's prices and weather, as arrays by period, and the blocks built so far."""

    horizon: Horizon
    price_per_mwh: Terms
    """The day-ahead price."""
    real_time_per_mwh: Terms
    """The expected real-time price."""
    renewables_kw: Terms
    load_kw: Terms
    """The fixed load."""
    heat_load_kw: Terms
    """None unless the heat load differs between scenarios."""
    _blocks: Mapping[str, Block]
    _built: Sequence[tuple[Any, Block, "Part"]]
    """The devices before this one."""
    _ratings: tuple[FloatArray, FloatArray]
    """The most that all devices can supply and draw."""
    _declare: Callable[[Term, str], None]
    data: Mapping[str, Terms] = field(default_factory=Data)
    """The user's own random series, by name."""

    @property
    def periods(self) -> range:
        return range(self.horizon.periods)

    @property
    def step_h(self) -> float:
        return self.horizon.step_h

    @property
    def grid(self) -> Block:
        """The connection's block, with `flow_kw`, `curtailed_kw` and `shed_kw`."""
        return self._blocks[""]

    @property
    def day_ahead_kw(self) -> Terms:
        """What the bids clear at this scenario's prices. Buying is positive."""
        return self.grid.model().day_ahead_kw

    @property
    def imbalance_kw(self) -> Terms:
        """The flow less `day_ahead_kw`, which is `shortage_kw` less `surplus_kw`."""
        return self.grid.model().imbalance_kw

    @property
    def shortage_kw(self) -> Terms:
        """What is bought in real time. In each period, this or `surplus_kw` is 0."""
        return self.grid.model().bought_kw

    @property
    def surplus_kw(self) -> Terms:
        """What is sold in real time."""
        return self.grid.model().sold_kw

    def first_stage(self, variable: Term, knows: str = "nothing") -> None:
        """Have this Pyomo variable, scalar or indexed, decided in advance.

        It then has one value for all scenarios, or with `knows="prices"` one for each price
        scenario. It may be the addition's own, or a device's.
        """
        self._declare(variable, knows)

    def device(self, name: str) -> Block:
        """The block of the device that has this name in the case."""
        return by_name(self._blocks, name, "device")


@dataclass(frozen=True, eq=False)
class Part:
    """What a device brings to a scenario's model. Every term must be linear."""

    injection_kw: Terms = None
    """The power that it gives to the site: negative while it consumes."""
    cost: Term = 0.0
    """Money over the whole horizon. A benefit is negative."""
    outputs: Mapping[str, Terms] = field(default_factory=dict)
    """The series to audit, report and draw, by names that end in their units.

    One that is named `heat_kw` is heat that it gives to the site's heat balance.
    """


def by_name(items: Mapping[str, T], name: str, noun: str) -> T:
    """The item, or an error that suggests the nearest name."""
    if name in items:
        return items[name]
    raise InputError(f'there is no {noun} "{name}". {suggestion(str(name), list(items))}')


def suggestion(name: str, known: list[str]) -> str:
    if nearest := difflib.get_close_matches(name, known, n=1):
        return f'Did you mean "{nearest[0]}"?'
    return f"Use one of {', '.join(filter(None, known))}." if any(known) else "There are none."
