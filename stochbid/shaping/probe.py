"""Ask the site's model what it would do: put a price on some flows, and solve it warm."""

import heapq
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, quicksum

from stochbid.arrays import BoolArray, FloatArray
from stochbid.backends.infeasibility import why_infeasible
from stochbid.backends.program import Search
from stochbid.backends.scenario_solver import ScenarioSolver
from stochbid.devices.site import Site
from stochbid.errors import SolveError
from stochbid.model.holds import add_holds
from stochbid.model.inputs import DEVIATION, Inputs, add_parameters
from stochbid.model.scenario import scenario_model

_POOR = 0.02
"""A plan looks poor if it may be this far from the best, as a share of the site's whole trade."""

_GIVE_UP: ContextVar[Callable[[], bool]] = ContextVar("give_up", default=lambda: False)


class OutOfTimeError(SolveError):
    """A probe was given up, as `heeding` asked."""


@contextmanager
def heeding(give_up: Callable[[], bool]) -> Iterator[None]:
    """Within this, every probe raises `OutOfTimeError` once `give_up` is true, even in a MILP."""
    token = _GIVE_UP.set(give_up)
    try:
        yield
    finally:
        _GIVE_UP.reset(token)


def _mind_the_time() -> None:
    if _GIVE_UP.get()():
        raise OutOfTimeError("the time ran out")


class Day(NamedTuple):
    """A row of the model's inputs, and the day-ahead trades that are made already."""

    inputs: Inputs
    cleared_kw: FloatArray


class _Plan(NamedTuple):
    """The best plan at `x`. At any other x, it would cost `cost` plus `slope` times x."""

    x: float
    flow_kw: FloatArray
    cost: float
    slope: float


class Probe:
    """`size_kw` is about the site's power, and `scale` about its prices per MWh.

    `decided` has a value for each first-stage variable of the user's, or NaN where it is free.
    """

    def __init__(
        self, site: Site, size_kw: float, scale: float, decided: FloatArray | None = None
    ) -> None:
        self.site, self.size_kw, self.scale = site, size_kw, scale
        self._decided = decided
        self._mwh = site.horizon.step_h / 1000
        self._solver = ScenarioSolver(site, self._build)

    def flows(
        self,
        day: Day,
        on_flow: FloatArray | float = 0.0,
        on_shed: FloatArray | float = 0.0,
        tolerance: float | None = None,
    ) -> tuple[FloatArray, float]:
        """A whole plan's flows and its cost, with extra prices on the flow and on shed load.

        A `tolerance`, in money, is proven. Without one, only a poor plan is worked on.
        """
        _mind_the_time()
        loaded = self._solver.load(day.inputs)
        zero = 0 * day.cleared_kw
        loaded.program.set("pulls", np.concatenate([on_flow + zero, on_shed + zero]) * self._mwh)
        worth = self.size_kw * self._mwh * (self.scale + np.abs(on_flow + zero)).sum()
        give_up = _GIVE_UP.get()
        limits = Search(watch=lambda *_: give_up())
        solve = partial(
            loaded.solve, tolerance or _POOR * worth, prove=bool(tolerance), limits=lambda: limits
        )
        best = loaded.holding(self._held(day, loaded.model), solve)
        _mind_the_time()  # a search that was stopped proves nothing
        if best.values is None:
            raise SolveError(f"no dispatch is feasible. {why_infeasible(self.site, day.inputs)}")
        return best.values[loaded.layout.flow], best.objective

    def sweep(
        self,
        day: Day,
        start: FloatArray,
        direction: FloatArray,
        span: tuple[float, float],
        watched: BoolArray,
        probes: int,
        out_of_time: Callable[[], bool] = lambda: False,
    ) -> tuple[FloatArray, FloatArray]:
        """As the extra prices `start + x * direction` rise: each x at which the `watched` flows
        change, and all flows before the first and after each.

        The least cost is concave in x, so the lines of two plans cross at a change, or at a better
        plan between them (Eisner and Severance). The largest changes are placed first. Once
        `out_of_time`, the search stops, and one that has not begun keeps the day's traded flows.
        """

        def plan(x: float) -> _Plan:
            flow_kw, cost = self.flows(day, start + x * direction)
            slope = float(direction @ flow_kw) * self._mwh
            return _Plan(x, flow_kw, cost - slope * x, slope)

        def add(low: _Plan, high: _Plan) -> None:
            if (change := np.abs(low.flow_kw - high.flow_kw)[watched].sum()) > 1e-6 * self.size_kw:
                chance = np.ptp(np.arctan(np.array([low.x, high.x]) / (3 * self.scale)))
                heapq.heappush(pending, (-change * chance, low.x, low, high))

        if out_of_time():
            return np.zeros(0), day.cleared_kw[None]
        pending: list[tuple[float, float, _Plan, _Plan]] = []
        changes: list[tuple[float, FloatArray]] = []
        add(first := plan(span[0]), plan(span[1]))
        while pending:
            *_, low, high = heapq.heappop(pending)
            fall = max(low.slope - high.slope, 1e-12)
            x = min(max((high.cost - low.cost) / fall, low.x), high.x)
            if probes > 0 and low.x < x < high.x and not out_of_time():
                middle, probes = plan(x), probes - 1
                gain = low.cost - middle.cost + (low.slope - middle.slope) * x
                if gain > 1e-7 * self.size_kw * self._mwh * (abs(x) + self.scale):
                    add(low, middle)
                    add(middle, high)
                    continue
            changes.append((x, high.flow_kw))
        changes.sort(key=lambda change: change[0])
        flows = [first.flow_kw, *(flow_kw for _, flow_kw in changes)]
        return np.array([x for x, _ in changes]), np.array(flows)

    def _held(self, day: Day, m: ConcreteModel) -> FloatArray:
        """Where all power has one price, an addition must not take it all for imbalance."""
        held = np.full(len(m.nonants), np.nan)
        periods = len(day.cleared_kw)
        one_price = m.contents.uses_trades & (day.inputs.series(DEVIATION) == 0)
        held[:periods] = np.where(one_price, np.nan, day.cleared_kw)
        if self._decided is not None:
            held[periods:] = self._decided
        return held

    def _build(self, row: Inputs) -> ConcreteModel:
        m = scenario_model(self.site, row, self.site.flow_limits_kw, mutable=True)
        add_holds(m, m.nonants)
        pulled = [*m.grid.flow_kw.values(), *m.grid.shed_kw.values()]
        pulls = add_parameters(m, "pulls", np.zeros(len(pulled)))
        m.objective.expr += quicksum(pull * kw for pull, kw in zip(pulls, pulled, strict=True))
        return m
