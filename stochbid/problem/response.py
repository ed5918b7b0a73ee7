"""What the site can do, and what it would do at prices that no scenario has: its model is asked.

A probe adds a pull on the flow of some periods to the model's cost, and solves it again, warm.
"""

import heapq
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, quicksum

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.commitment import solve_to
from stochbid.backends.compiled import CompiledProgram
from stochbid.backends.infeasibility import why_infeasible
from stochbid.backends.layout import Layout
from stochbid.case.terms import RealTime
from stochbid.devices.site import Site
from stochbid.errors import SolveError
from stochbid.market.merit import MeritOrder
from stochbid.model.inputs import Inputs, add_parameters, input_rows
from stochbid.model.scenario import scenario_model
from stochbid.model.templates import Templates
from stochbid.scenarios.set import ScenarioSet

SHOULDERS = (0.75, 0.5, 0.25)
"""An unusual hour lifts or sinks the hours on each side by these shares of its own move."""

MOST_PROBES = 40
"""For one hour's merit order. The largest steps are placed first."""

_FAR = 1e5
"""The highest and lowest prices tried, in units of the mean price."""

_DECIMALS = 4
"""Of a kW. A solver's noise must not cost a whole tick when the reach is rounded inward."""


class _Probe(NamedTuple):
    flow_kw: FloatArray
    cost: float  # without the pull


class _Point(NamedTuple):
    """At this price in one hour, the plan's cost is `cost` plus `slope` times the price."""

    price: float
    kw: FloatArray
    cost: float
    slope: float


class SiteResponse:
    def __init__(self, site: Site, real_time: RealTime, scenarios: ScenarioSet) -> None:
        self.site, self.real_time, self.scenarios = site, real_time, scenarios
        self._periods, self._mwh = site.horizon.periods, site.horizon.step_h / 1000
        self._templates = Templates(self._build, self._attach)
        self._zero = np.zeros(self._periods)
        self._scale = max(float(np.abs(scenarios.prices_per_mwh).mean()), 10.0)
        loads = (np.abs(kw).max() for kw in (scenarios.load_kw, scenarios.renewables_kw))
        self._size_kw = max(float(site.rated_kw.max()), *loads, 1.0)

    @cached_property
    def reach_kw(self) -> tuple[FloatArray, FloatArray]:
        """From the initial state, in the weather that is most favourable in or up to each period.

        Shedding the fixed load in order to sell counts only where a price can pay for it.
        """
        s, reach = self.scenarios, np.zeros((2, self._periods))
        numbers = np.arange(len(s) if max(map(len, self._weather)) > 1 else s.weather_count)
        renewables, load, *heat = weather = [s.pick(kw, numbers) for kw in self._weather]
        demand = load - renewables * (1 - self.site.grid.curtailable_fraction)
        prices, surplus = s.prices_per_mwh, renewables - load
        dearest = (self.real_time.expected(prices) + self.real_time.deviation(prices)).max(axis=0)
        sheds = np.maximum(dearest, prices.max(axis=0)) >= self.site.grid.shed_cost_per_mwh
        pull = 100 * _FAR * self._scale * self._mwh
        for side, (sign, favour) in enumerate(((1, surplus), (-1, demand))):
            favours = [favour, *heat]  # a heat load makes room for both more supply and more draw
            best = np.array([x.argmax(axis=0) for kw in favours for x in (kw, kw.cumsum(axis=1))])
            for t, unit in enumerate(np.eye(self._periods)):
                chosen = {(w // s.weather_count, w) for w in best[:, t].tolist()}
                if self.site.added:  # they may allow more at some prices
                    chosen |= {
                        (p, best[0, t]) for p in (prices[:, t].argmin(), prices[:, t].argmax())
                    }
                on_shed = pull * unit * (sign > 0 and not sheds[t])
                flows = [
                    self._probe(
                        self._row(prices[p], *(kw[w] for kw in weather)),
                        (sign * pull * unit, on_shed),
                        tolerance=1e-6 * pull * self._size_kw,
                    ).flow_kw[t]
                    for p, w in sorted(chosen)
                ]
                reach[side, t] = min(flows) if sign > 0 else max(flows)
        return reach[0].round(_DECIMALS), reach[1].round(_DECIMALS)

    @cached_property
    def demand_kw(self) -> FloatArray:
        s = self.scenarios
        shape = s.prices_per_mwh.shape
        weather = (np.broadcast_to(s.weather_mean(kw)[:, 0], shape) for kw in self._weather)
        rows = map(self._row, s.prices_per_mwh, *weather)
        return np.array([self._probe(row).flow_kw for row in rows])

    @cached_property
    def merit_orders(self) -> list[MeritOrder]:
        """On the mean day, with its trades made, what the site does as one hour's price moves.

        Outside that hour and its shoulders, any change of plan pays δ.
        """
        s, horizon = self.scenarios, self.site.horizon
        prices = s.price_probabilities @ s.prices_per_mwh
        row = self._row(prices, *s.mean_weather)
        planned_kw = self._probe(row).flow_kw
        hour = np.arange(self._periods) * horizon.step_minutes // 60
        orders = []
        for peak in np.unique(hour):
            shares = np.r_[1, SHOULDERS, 0][np.minimum(np.abs(hour - peak), len(SHOULDERS) + 1)]
            inside, spell = hour == peak, row.copy()
            Inputs.of(spell).deviation_per_mwh[shares == 0] = self.real_time.deviation(prices)[
                shares == 0
            ]
            # Within the hour every period has the one price, so that their steps coincide.
            start = np.where(inside, -prices, -shares * prices[inside].mean())
            orders += self._steps(spell, planned_kw, start, shares)
        return orders

    def _steps(
        self, row: FloatArray, planned_kw: FloatArray, start: FloatArray, shares: FloatArray
    ) -> list[MeritOrder]:
        """The least cost is concave in the price, so two plans' lines cross at or near a step."""

        def point(price: float) -> _Point:
            pull = (start + shares * price) * self._mwh
            flow_kw, cost = self._probe(row, (pull, self._zero), planned_kw)
            slope = float(shares @ flow_kw) * self._mwh
            return _Point(
                price, flow_kw[shares == 1], cost + float(start @ flow_kw) * self._mwh, slope
            )

        def crossing(low: _Point, high: _Point) -> float:
            if low.slope - high.slope <= 1e-9 * self._size_kw * self._mwh:
                return (low.price + high.price) / 2
            return min(
                max((high.cost - low.cost) / (low.slope - high.slope), low.price), high.price
            )

        def add(low: _Point, high: _Point) -> None:
            if (drop := float(np.abs(low.kw - high.kw).max())) > 1e-6 * self._size_kw:
                width = np.diff(np.arctan(np.array([low.price, high.price]) / (3 * self._scale)))
                heapq.heappush(pending, (-drop * width[0], low.price, low, high))

        ends = point(-_FAR * self._scale), point(_FAR * self._scale)
        pending: list[tuple[float, float, _Point, _Point]] = []
        steps: list[tuple[float, FloatArray]] = []
        add(*ends)
        for count in range(1, 3 * MOST_PROBES):
            if not pending:
                break
            *_, low, high = heapq.heappop(pending)
            price = crossing(low, high)
            if count <= MOST_PROBES and low.price < price < high.price:
                middle, noise = point(price), 1e-9 * self._size_kw * (abs(price) + self._scale)
                if middle.cost + middle.slope * price < low.cost + low.slope * price - noise:
                    add(low, middle)
                    add(middle, high)
                    continue
            steps.append((price, high.kw))
        steps.sort(key=lambda step: step[0])
        at = np.array([price for price, _ in steps]).round(6)
        levels = np.minimum.accumulate([ends[0].kw, *(kw for _, kw in steps)]).round(_DECIMALS)
        levels = np.clip(levels, *(kw[shares == 1] for kw in self.reach_kw)).T
        drops = -np.diff(levels, axis=1)
        return [MeritOrder(kw[0], at[d > 0], d[d > 0]) for kw, d in zip(levels, drops, strict=True)]

    @property
    def _weather(self) -> tuple[FloatArray, ...]:
        return tuple(self.scenarios.weather.values())

    def _row(self, prices: FloatArray, *weather: FloatArray) -> FloatArray:
        """With no premium and no δ, all power is traded at the one price."""
        series = (prices[None], *(kw[None] for kw in weather), self._zero[:1])
        return input_rows(RealTime(self._zero, self._zero, self._zero), *series)[0]

    def _probe(
        self,
        row: FloatArray,
        pulls: tuple[FloatArray, FloatArray] | None = None,
        cleared_kw: FloatArray | None = None,
        tolerance: float = np.inf,
    ) -> _Probe:
        """`pulls` are money for each kW of flow, and of shed load."""
        program, layout, flow = self._templates.at(row)
        on_flow, on_shed = pulls or (self._zero, self._zero)
        program.set("inputs", row)
        program.set("pulls", np.r_[on_flow, on_shed])
        program.set("cleared_kw", self._zero if cleared_kw is None else cleared_kw)
        best = solve_to(program, layout, min(tolerance, 1e30), 50, prove=True)
        if best.values is None:
            raise SolveError(f"no dispatch is feasible. {why_infeasible(self.site, row)}")
        return _Probe(best.values[flow], best.objective - float(on_flow @ best.values[flow]))

    def _build(self, row: FloatArray) -> ConcreteModel:
        m = scenario_model(self.site, row, mutable=True)
        for t, kw in enumerate(add_parameters(m, "cleared_kw", self._zero)):
            m.day_ahead_kw[t].bounds = kw, kw
        pulled = [*m.grid.flow_kw.values(), *m.grid.shed_kw.values()]
        pulls = add_parameters(m, "pulls", np.zeros(len(pulled)))
        m.objective.expr += quicksum(pull * kw for pull, kw in zip(pulls, pulled, strict=True))
        return m

    def _attach(self, m: ConcreteModel) -> tuple[CompiledProgram, Layout, IntArray]:
        program = CompiledProgram(m)
        flow = program.columns.of(list(m.grid.flow_kw.values()))
        return program, Layout(m, program.columns, self.site), flow
