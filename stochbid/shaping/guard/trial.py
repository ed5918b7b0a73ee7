"""Fit each kind of curve to some of the scenarios, cost it on the others, and choose."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.sources import CurveResponse
from stochbid.case.terms import RealTime
from stochbid.devices.site import Site
from stochbid.errors import SolveError
from stochbid.market.isotonic import falling_median
from stochbid.market.ticks import WATT, nearest_tick
from stochbid.model.inputs import Inputs
from stochbid.scenarios.set import ScenarioSet
from stochbid.shaping.guard.choice import OUT_OF_TIME, ResponseChoice, Saving
from stochbid.shaping.guard.restriction import Restriction, borders, demand_kw
from stochbid.shaping.merit import MeritOrder
from stochbid.shaping.probe import Day, OutOfTimeError, Probe, heeding

COVER: dict[CurveResponse, float] = {"responsive": 0.15, "cautious": 0.5}
"""The share of δ that a change of plan must earn before a curve of this kind makes it."""

FOLDS = 3
LEAST_DAYS, MOST_DAYS = 6, 60
"""How many price scenarios a trial needs, and how many it uses at most."""

FREE_SHARE = 0.5
"""Of the best other kind's saving: what free curves must show. The trial understates them."""

SURE_LEAD = 2.0
"""The standard errors by which responsive curves must beat cautious ones, and a fixed bid."""

_PLAN_TOLERANCE, _NOISE = 2e-5, 1e-7
"""Of the worth of the site's power for a day."""

_TRIAL_PROBES, _PROBES = 8, 16
"""The most solves for one stretch of a shift of the prices."""

_RISES = np.array([0.0, 1.0, 2.5])
"""In mean prices: where each stretch of a rise begins. δ is worked out anew for each."""

_NEARLY_FREE = 0.01
"""A price per MWh. At 0 itself, a store would cycle at random."""


def judge(
    asked: CurveResponse,
    site: Site,
    real_time: RealTime,
    scenarios: ScenarioSet,
    out_of_time: Callable[[], bool],
) -> ResponseChoice:
    """The same for the same inputs, unless the time runs out. A kind by name ignores the time."""
    if asked != "auto":
        return ResponseChoice(asked, _Trial(site, real_time, scenarios).restriction(asked))
    if scenarios.price_count - scenarios.made_up < LEAST_DAYS:
        return ResponseChoice(asked, untested=f"that takes at least {LEAST_DAYS} price scenarios")
    trial = _Trial(site, real_time, scenarios)
    try:
        with heeding(out_of_time):
            by_day = trial.savings()
            kind = choose(by_day, trial.weights, _NOISE * trial.worth)
            restriction = None if kind == "free" else trial.restriction(kind)
    except OutOfTimeError:
        return ResponseChoice(asked, untested=OUT_OF_TIME)
    except SolveError:  # the solver will name the scenario, if one is at fault
        return ResponseChoice(asked, untested="the site could not be dispatched on a trial day")
    savings = {name: Saving.of(each, trial.weights) for name, each in by_day.items()}
    return ResponseChoice(asked, restriction, len(trial.weights), savings)


def choose(by_day: dict[str, FloatArray], weights: FloatArray, noise: float) -> CurveResponse:
    """From each kind's daily savings on a fixed bid. If no kind differs, the curves stay free."""
    free, cautious, responsive = (
        Saving.of(by_day[kind], weights) for kind in ("free", "cautious", "responsive")
    )
    best = max(cautious.mean, responsive.mean)
    if free.mean + noise >= max(free.standard_error, FREE_SHARE * best):
        return "free"
    lead = Saving.of(by_day["responsive"] - by_day["cautious"] * (cautious.mean > 0), weights)
    if lead.mean > SURE_LEAD * lead.standard_error + noise:
        return "responsive"
    return "cautious" if cautious.mean >= -noise else "flat"


class _Trial:
    """A day is a price scenario with one of its weather scenarios: for a past day, its own.

    The model is built anew, so that no answer depends on what else was solved.
    """

    def __init__(self, site: Site, real_time: RealTime, scenarios: ScenarioSet) -> None:
        self.real_time = real_time
        self.scenarios = scenarios
        s, (prices, weights) = scenarios, scenarios.ordinary_prices
        days = np.arange(min(len(prices), MOST_DAYS))
        linked = max(map(len, s.weather.values())) > 1
        numbers = days * s.weather_count + (0 if linked else days % s.weather_count)
        weather = [s.pick(kw, numbers) for kw in s.weather.values()]
        self.days, self.weights = np.stack([prices[days], *weather], axis=1), weights[days]
        """(days, series, T): the prices, then the weather."""
        self.scale = scale = s.price_scale
        power = weather[: len(s.power)]
        size_kw = max(float(site.rated_kw.max()), float(np.abs(power).max()), 1.0)
        self.worth = size_kw * scale * site.horizon.hours / 1000
        self.probe, self.zero = Probe(site, size_kw, scale), np.zeros(s.periods)

    def savings(self) -> dict[str, FloatArray]:
        """What each kind saves on a fixed bid on each day, when neither has seen that day.

        Solving for free curves would take too long, so those nearest to the best flows stand in.
        """
        days, prices = self.days, self.days[:, 0]
        best_kw = np.array([self._plan(day) for day in days])
        charge = self.weights[:, None] * self.real_time.deviation(prices)
        saved: dict[str, FloatArray] = {kind: np.zeros(len(days)) for kind in ("free", *COVER)}
        for fold in range(FOLDS):
            out = np.arange(len(days)) % FOLDS == fold
            mean = np.average(days[~out], 0, self.weights[~out])
            mean[1:] = list(self.scenarios.planned(mean[1:]).values())
            fixed_kw, ends = self._plan(mean), (prices.min(axis=0), prices.max(axis=0))
            cleared = {"free": _fitted_kw(prices[~out], best_kw[~out], charge[~out], prices[out])}
            for kind, cover in COVER.items():
                orders = self._shifted(mean, fixed_kw, cover, ends, _TRIAL_PROBES)
                cleared[kind] = demand_kw(orders, prices[out])
            for row, k in enumerate(np.flatnonzero(out)):
                fixed = self._cost(days[k], fixed_kw)
                for name, kw in cleared.items():
                    if np.abs(kw[row] - fixed_kw).max() > 1e-3:
                        saved[name][k] = fixed - self._cost(days[k], kw[row])
        return saved

    def restriction(self, kind: CurveResponse) -> Restriction:
        s = self.scenarios
        mean = np.array([s.mean_prices, *s.mean_weather.values()])
        plan_kw = nearest_tick(self._plan(mean, _PLAN_TOLERANCE * self.worth), WATT)
        deep, *_, steep = borders(s)
        if kind in COVER:
            orders = self._shifted(mean, plan_kw, COVER[kind], (deep, steep), _PROBES)
        else:
            orders = [MeritOrder(kw, np.zeros(0), np.zeros(0)) for kw in plan_kw]
        level = (np.array([self.zero + price, *mean[1:]]) for price in (_NEARLY_FREE, steep.max()))
        return Restriction(kind, s, orders, np.array([self._plan(day) for day in level]))

    def _shifted(
        self,
        mean: FloatArray,
        plan_kw: FloatArray,
        cover: float,
        ends: tuple[FloatArray, FloatArray],
        probes: int,
    ) -> list[MeritOrder]:
        """The flows as all of the mean day's prices move by as much, until each has reached its
        `ends`. A change of plan pays `cover` times δ.

        An engine or a flexible load answers that. A store, which lives on differences, does not.
        """
        prices, ones = mean[0], self.zero + 1

        def sweep(low: float, high: float) -> tuple[FloatArray, FloatArray]:
            deviation = cover * self.real_time.deviation(prices + max(low, 0))
            day = self._day(mean, RealTime(self.zero, deviation, self.zero), plan_kw)
            return self.probe.sweep(day, self.zero, ones, (low, high), ones > 0, probes)

        at, kw = sweep((ends[0] - prices).min(), 0.0)
        kw[-1], top = plan_kw, (ends[1] - prices).max()
        for span in pairwise([*(x for x in self.scale * _RISES if x < top), top]):
            more, more_kw = sweep(*span)
            at, kw = np.r_[at, more], np.vstack([kw, more_kw[1:]])
        kw = nearest_tick(kw, WATT)
        return [MeritOrder.of(price + at, kw[:, t], price) for t, price in enumerate(prices)]

    def _plan(self, series: FloatArray, tolerance: float | None = None) -> FloatArray:
        """The best flows, if all power has the one price."""
        day = self._day(series, RealTime(*[self.zero] * 3), self.zero)
        return self.probe.flows(day, tolerance=tolerance)[0]

    def _cost(self, series: FloatArray, cleared_kw: FloatArray) -> float:
        return self.probe.flows(self._day(series, self.real_time, cleared_kw))[1]

    def _day(self, series: FloatArray, terms: RealTime, cleared_kw: FloatArray) -> Day:
        weather = dict(zip(self.scenarios.weather, series[1:], strict=True))
        return Day(Inputs.of(terms, series[0], weather), cleared_kw)


def _fitted_kw(
    prices: FloatArray, flow_kw: FloatArray, charge: FloatArray, at: FloatArray
) -> FloatArray:
    """What the curves with the least imbalance against these flows clear `at` other prices.

    Each period is put below the one before, so that one falling fit serves them all.
    """
    count, periods = prices.shape
    order, t = prices.argsort(axis=0, kind="stable"), np.arange(periods)
    drop_kw, position = (np.ptp(flow_kw) + 1) * t, order.argsort(axis=0) + count * t
    levels = falling_median((flow_kw - drop_kw).ravel(), charge.ravel(), position.ravel())
    rising = np.take_along_axis(prices, order, axis=0)
    nearest = ((rising[1:] + rising[:-1]) / 2 < at[:, None]).sum(axis=1)
    return np.asarray(levels[nearest + count * t] + drop_kw)
