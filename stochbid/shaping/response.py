"""What the site can do, and what it would do at prices that no scenario has: its model is asked."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from stochbid.arrays import BoolArray, FloatArray
from stochbid.case.terms import RealTime
from stochbid.devices.additions import Addition
from stochbid.errors import SolveError
from stochbid.model.inputs import DEVIATION, Inputs
from stochbid.problem.problem import Problem
from stochbid.scenarios.extremes import hour_of
from stochbid.shaping.merit import Merit, MeritOrder
from stochbid.shaping.probe import Day, Probe

SHOULDER = 0.5
"""The price of the hour on each side of a lone one goes this share of the way to its own."""

LONE_DIP, LONE_SPIKE = 1.0, 20.0
"""A price is taken to stand alone from so many mean prices below 0, or times the day's highest.

Real spikes last for hours, so a store that offered its full power in each would run empty.
"""

JUST_BELOW, JUST_ABOVE = 0.5, 2.5
"""So many mean prices outside a period's own range, a price is just beyond the scenarios."""

SHIFT = 4.0
"""In mean prices: the part of a stretched day's move that all of its periods share."""

DEAR_SHARE = 0.2
"""The share of the scenarios whose prices and weather are the best guide to still dearer days."""

HOUR_PROBES, DAY_PROBES = 16, 60
"""The most solves that one sweep of an hour's price, or of the whole day's, may take."""

_EXACT_PERIODS, _EXACT_HOURS = 100, 25
"""In a longer horizon, periods this far apart are probed together, which errs on the safe side."""

_FAR = 1e4
"""The highest and lowest prices tried, in units of the mean price."""

_DECIMALS = 4
"""Of a kW. A solver's noise must not cost a whole tick when the reach is rounded inward."""


Sweep = tuple[Day, FloatArray, FloatArray, tuple[float, float], BoolArray, int]
Swept = tuple[FloatArray, FloatArray]
"""What `Probe.sweep` takes and returns."""

Sweeps = Callable[..., list[Swept]]
Share = Callable[[Sequence[Callable[[], Swept]]], list[Swept]]
"""Gets these jobs done, here or on other ranks."""


def _in_turn(jobs: Sequence[Callable[[], Swept]]) -> list[Swept]:
    return [job() for job in jobs]


class SiteResponse:
    """Nothing is solved until it is asked for, and then only once."""

    def __init__(self, problem: Problem, decided: FloatArray | None = None) -> None:
        """`decided` is as for `Probe`."""
        self.problem = problem
        self.site = site = problem.site
        self.real_time = problem.real_time
        self.scenarios = scenarios = problem.scenarios
        self._zero = np.zeros(site.horizon.periods)
        self._scale = scenarios.price_scale
        loads = (np.abs(kw).max() for kw in (scenarios.load_kw, scenarios.renewables_kw))
        self._orders: list[Merit] = []
        self._probe = Probe(
            site, max(float(site.rated_kw.max()), *loads, 1.0), self._scale, decided
        )

    @cached_property
    def reach_kw(self) -> tuple[FloatArray, FloatArray]:
        """From the initial state, in the weather that is most favourable in or up to each period.

        Shedding the fixed load in order to sell counts only where a price can pay for it.
        """
        s, prices = self.scenarios, self.scenarios.prices_per_mwh
        if s.data_varies:
            return self._reach_whatever_the_data()
        numbers = np.arange(len(s) if max(map(len, self._weather)) > 1 else s.weather_count)
        weather = [s.pick(values, numbers) for values in self._weather]
        renewables, load, *heat = weather[: len(s.power)]
        dearest = np.maximum(
            self.real_time.expected(prices) + self.real_time.deviation(prices), prices
        )
        keeps_load = dearest.max(axis=0) < self.site.grid.shed_cost_per_mwh
        pull = 1e3 * _FAR * self._scale
        tolerance = 1e-9 * pull * self._probe.size_kw * self.site.horizon.step_h

        def furthest(sign: int, favour: FloatArray) -> FloatArray:
            # A heat load makes room for both more supply and more draw.
            best = [x.argmax(axis=0) for kw in (favour, *heat) for x in (kw, kw.cumsum(axis=1))]
            tried = [(w // s.weather_count, w) for w in best]
            if self.site.added:  # they may allow more at some prices
                tried += [(p, best[0]) for p in (prices.argmin(axis=0), prices.argmax(axis=0))]
            found, turn = np.full(s.periods, np.inf), np.arange(s.periods) % _EXACT_PERIODS
            for k, p, w in np.unique(np.hstack([[turn, p, w] for p, w in tried]), axis=1).T:
                on_flow, day = (
                    sign * pull * (turn == k),
                    self._day(prices[p], *(kw[w] for kw in weather)),
                )
                on_shed = on_flow * keeps_load * (sign > 0)
                flow_kw, _ = self._probe.flows(day, on_flow, on_shed, tolerance)
                found = np.minimum(found, sign * flow_kw, where=turn == k, out=found)
            return sign * found.round(_DECIMALS)

        firm = renewables * (1 - self.site.grid.curtailable_fraction)
        return furthest(1, renewables - load), furthest(-1, load - firm)

    @property
    def deliverable_kw(self) -> FloatArray:
        """(2, T): the most that the site can sell, as a negative number, and can buy."""
        least, most = self.reach_kw
        return np.array([np.minimum(least, 0), np.maximum(most, 0)]) + 0.0

    def _reach_whatever_the_data(self) -> tuple[FloatArray, FloatArray]:
        """Only the additions know which of the user's series are favourable, so this errs wide.

        A function can only narrow the site's reach. A device may widen it up to the connection.
        """
        if not all(isinstance(each, Addition) for each in self.site.added):
            least, most = self.site.flow_limits_kw
            return least, most
        site = replace(self.site, devices=self.site.built_in)
        scenarios = replace(self.scenarios, data=())
        return SiteResponse(replace(self.problem, site=site, scenarios=scenarios)).reach_kw

    @cached_property
    def demand_kw(self) -> FloatArray:
        s = self.scenarios
        weather = (x[:, 0] + 0 * s.prices_per_mwh for x in s.mean_weather_by_price.values())
        return np.array([day.cleared_kw for day in map(self._planned, s.prices_per_mwh, *weather)])

    @cached_property
    def mean_day(self) -> Day:
        """Where every sweep starts."""
        days, weights = self.scenarios.ordinary_prices
        return self._planned(weights @ days, *self.scenarios.mean_weather.values())

    @property
    def swept(self) -> bool:
        return bool(self._orders)

    def merit_orders(
        self, out_of_time: Callable[[], bool] = lambda: False, share: Share = _in_turn
    ) -> list[Merit]:
        def sweeps(*asked: Sweep) -> list[Swept]:
            return share([partial(self._probe.sweep, *each, out_of_time) for each in asked])

        self._orders = self._orders or list(self._merit_orders(sweeps))
        return self._orders

    def _merit_orders(self, sweeps: Sweeps) -> Iterator[Merit]:
        """A curve sees only its own period's price, so three kinds of day are tried for each.

        Just beyond the scenarios, the whole day is taken to be stretched to give the period that
        price. Far beyond them, the hour stands alone. In between, the day may also be level at
        that price. An imbalance costs as much either way, so the bid is then the median of the
        three flows. Cheap days are flat, so above 0 the level day must agree to buy more.
        """
        (days, weights), scale = self.scenarios.ordinary_prices, self._scale
        mean, (least, most) = weights @ days, self.reach_kw
        day = self.mean_day
        dip, spike = min(days.min(), 0) - LONE_DIP * scale, max(days.max(), scale) * LONE_SPIKE
        ends, dear_kw = np.array([days.min(axis=0), days.max(axis=0)]), self._dear_kw()
        low, high = ends[0] - JUST_BELOW * scale, ends[1] + JUST_ABOVE * scale

        def blend(t: int, three: tuple[MeritOrder, ...], end: float, extra_kw: float) -> MeritOrder:
            borders = dip, low[t], 0, ends[0, t], high[t], spike
            at = np.unique(np.r_[*borders, *(each.prices_per_mwh for each in three)])
            tops = np.r_[at, np.inf]
            stretched, level, lone = flows = [each.demand_kw(tops) for each in three]
            kw = np.median(flows, axis=0)
            kw = np.where(tops <= dip, np.maximum(kw, lone), kw)
            kw = np.where(tops > spike, np.minimum(kw, lone), kw)
            kw = np.where((tops > low[t]) & (tops <= high[t]), stretched, kw)
            kw = np.where((tops > 0) & (tops <= ends[0, t]), np.minimum(kw, level), kw)
            return MeritOrder.of(at, (kw + extra_kw).clip(least[t], most[t]), end)

        kinds = self._stretched(day, mean, days, sweeps), self._level(day, mean, sweeps)
        lone = self._lone(day, mean, sweeps)
        for t, (both, *others) in enumerate(zip(*kinds, lone, strict=True)):
            usual = blend(t, (both.usual, *others), ends[0, t], 0.0)
            yield Merit(usual, blend(t, (both.dear, *others), ends[1, t], dear_kw[t]))

    def _dear_kw(self) -> FloatArray:
        """The net load of the dearest ordinary days, which are often calm, less the mean."""
        s, (days, weights) = self.scenarios, self.scenarios.ordinary_prices
        net_kw = s.weather_mean(s.load_kw - s.renewables_kw)[: len(days), 0] + 0 * days
        dear = days.mean(axis=1) >= np.quantile(days.mean(axis=1), 1 - DEAR_SHARE)
        return np.average(net_kw[dear], 0, weights[dear]) - weights @ net_kw

    def _stretched(
        self, day: Day, mean: FloatArray, days: FloatArray, sweeps: Sweeps
    ) -> list[Merit]:
        """The mean day's dear hours rise most, and its cheap hours sink most, as on real days.

        The dear days are scaled up too, and a sale counts only if both ways of rising make it.
        """
        far, shift = _FAR * self._scale, SHIFT * self._scale
        bottom, top = days.min(axis=0), days.max(axis=0)
        dear = np.sort(days, axis=0)[-max(round(DEAR_SHARE * len(days)), 1) :].mean(axis=0)

        starts, ends = (mean, mean, dear), (-far, far, far)
        moves = mean.max() - bottom + shift, top - mean.min() + shift
        moves_up = dear - min(dear.min(), 0) + self._scale / 10
        shapes = [move / move.max() for move in (*moves, moves_up)]
        found = sweeps(
            *(
                (day, start - mean, shape, (min(end, 0.0), max(end, 0.0)), shape > 0, DAY_PROBES)
                for start, shape, end in zip(starts, shapes, ends, strict=True)
            )
        )
        (low, low_kw), (high, high_kw), scaled = (
            (start + np.outer(at, shape), kw)
            for start, shape, (at, kw) in zip(starts, shapes, found, strict=True)
        )
        shifted = at, kw = np.vstack([low, mean, high]), np.vstack([low_kw, high_kw])
        orders = []
        for t, price in enumerate(top):
            both = [MeritOrder.of(x[:, t], flows[:, t], price) for x, flows in (shifted, scaled)]
            steps = np.union1d(*(each.prices_per_mwh for each in both))
            flows = np.maximum(*(each.demand_kw(np.r_[steps, np.inf]) for each in both))
            usual = MeritOrder.of(at[:, t], kw[:, t], bottom[t])
            orders.append(Merit(usual, MeritOrder.of(steps, flows, price)))
        return orders

    def _level(self, day: Day, mean: FloatArray, sweeps: Sweeps) -> list[MeritOrder]:
        """At prices above 0 alone: on a level day below it, a store would cycle at random."""
        ones, span = self._zero + 1, (1e-3 * self._scale, _FAR * self._scale)
        [(at, kw)] = sweeps((day, -mean, ones, span, ones > 0, DAY_PROBES))
        return [MeritOrder.of(at, flows, 0.0) for flows in kw.T]

    def _lone(self, day: Day, mean: FloatArray, sweeps: Sweeps) -> list[MeritOrder]:
        """Outside the hour and its shoulders, any change of the mean day's plan pays δ."""
        hour, far = hour_of(self.site.horizon), _FAR * self._scale
        asked: list[Sweep] = []
        for peak in np.unique(hour % _EXACT_HOURS):
            away = np.abs(hour[:, None] - np.arange(peak, hour[-1] + 1, _EXACT_HOURS)).min(axis=1)
            shares = np.take([1, SHOULDER, 0], away, mode="clip")
            inputs = Inputs(day.inputs.names, day.inputs.values.copy())
            inputs.series(DEVIATION)[:] = self.real_time.deviation(mean) * (shares == 0)
            spell = day._replace(inputs=inputs)
            asked.append((spell, -shares * mean, shares, (-far, far), away == 0, HOUR_PROBES))
        orders = {
            t: MeritOrder.of(at, kw[:, t], mean[t])
            for (*_, watched, _), (at, kw) in zip(asked, sweeps(*asked), strict=True)
            for t in np.flatnonzero(watched).tolist()
        }
        return [orders[t] for t in range(len(hour))]

    @property
    def _weather(self) -> tuple[FloatArray, ...]:
        return tuple(self.scenarios.weather.values())

    def _day(self, prices: FloatArray, *weather: FloatArray) -> Day:
        """With no premium and no δ, all power is traded at the one price."""
        named = dict(zip(self.scenarios.weather, weather, strict=True))
        return Day(Inputs.of(RealTime(*[self._zero] * 3), prices, named), self._zero)

    def _planned(self, prices: FloatArray, *weather: FloatArray) -> Day:
        """The day with its best flows traded. If mean weather is infeasible, a real one serves."""
        try:
            flow_kw, _ = self._probe.flows(day := self._day(prices, *weather))
        except SolveError:
            day = self._day(prices, *(kw[0, 0] for kw in self._weather))
            flow_kw, _ = self._probe.flows(day)
        return day._replace(cleared_kw=flow_kw)
