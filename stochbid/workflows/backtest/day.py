"""One day of a backtest: what was known at gate closure, the bids, and each policy's operation."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.audit.checks import audit
from stochbid.audit.costs import physical_cost
from stochbid.case.case import Case
from stochbid.case.site import Site
from stochbid.case.sources import History
from stochbid.devices.dispatch import Dispatch
from stochbid.errors import InputError
from stochbid.market.curves import BidCurves
from stochbid.market.ticks import nearest_tick, tick_above, tick_below
from stochbid.problem.prepare import prepare
from stochbid.problem.problem import Problem
from stochbid.scenarios.actuals import Actuals, actuals
from stochbid.scenarios.past import Past
from stochbid.solver.options import Options
from stochbid.solver.recourse.operator import Operator, known_day, stake
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid.run import make_bid

SPECULATOR = "perfect_foresight_single"
"""Perfect foresight under `single`, where knowing real-time prices is worth money too."""

RUNS = ("curve", "fixed", "no_bid", "perfect_foresight", SPECULATOR)
"""Each of these operates a site of its own through the days."""


@dataclass(frozen=True)
class State:
    """How a day leaves the devices. `generators` holds (on, kW, hours in that state)."""

    generators: tuple[tuple[bool, float, float], ...]
    energy_kwh: tuple[float, ...]

    @classmethod
    def after(cls, site: Site, dispatch: Dispatch) -> "State":
        generators = []
        for unit, states, power in zip(
            site.generators, dispatch.generator_on[0] > 0.5, dispatch.generator_kw[0], strict=True
        ):
            on = bool(states[-1])
            other = np.flatnonzero(states != on)
            hours = (len(states) - 1 - (other[-1] if len(other) else -1)) * site.horizon.step_h
            if not len(other) and unit.initially_on == on:
                hours += unit.initial_state_h
            kw = float(np.clip(power[-1], unit.min_kw, unit.max_kw)) if on else 0.0
            generators.append((on, kw, float(min(hours, max(unit.min_up_h, unit.min_down_h)))))
        energy = (
            float(np.clip(kwh[-1], battery.min_kwh[-1], battery.max_kwh[-1]))
            for battery, kwh in zip(site.batteries, dispatch.energy_kwh[0], strict=True)
        )
        return cls(tuple(generators), tuple(energy))

    def starting(self, site: Site) -> Site:
        """The site as it begins the next day. Each battery's `final_kwh` stays the case's."""
        generators = (
            replace(unit, initial_kw=kw, initial_state_h=hours, on_at_zero=on and kw <= 0)
            for unit, (on, kw, hours) in zip(site.generators, self.generators, strict=True)
        )
        batteries = (
            replace(battery, initial_kwh=kwh)
            for battery, kwh in zip(site.batteries, self.energy_kwh, strict=True)
        )
        return replace(site, generators=tuple(generators), batteries=tuple(batteries))


@dataclass(frozen=True, eq=False)
class Knowledge:
    """All that the bids may rest on."""

    problem: Problem
    eve_per_mwh: FloatArray | None
    """The latest published prices, or None on the first day, whose start the case states."""

    def mean_day(self, site: Site, prices_per_mwh: FloatArray) -> Problem:
        return known_day(site, None, prices_per_mwh, *self.mean_weather)

    @property
    def mean_weather(self) -> tuple[FloatArray, FloatArray]:
        """The forecast of renewables and of the fixed load."""
        s = self.problem.scenarios
        means = (s.weather_mean(kw)[:, 0] for kw in (s.renewables_kw, s.load_kw))
        renewables, load = (kw[0] if len(kw) == 1 else s.price_probabilities @ kw for kw in means)
        return renewables, load


@dataclass(frozen=True, eq=False)
class Day:
    day: date
    known: Knowledge
    real: Actuals
    warnings: tuple[str, ...]

    @property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(f"{self.day} {self.known.problem.fingerprint}".encode())
        for series in (self.known.eve_per_mwh, *vars(self.real).values()):
            digest.update(str(None if series is None else series.round(6).tolist()).encode())
        return digest.hexdigest()


@dataclass(frozen=True)
class Skipped:
    day: date
    reason: str


@dataclass(frozen=True, eq=False)
class Bids:
    curves: BidCurves
    fixed_kw: FloatArray
    cost: float  # the curves' objective over the scenarios
    lower_bound: float
    gap_reached: bool


@dataclass(frozen=True, eq=False)
class Run:
    """One policy's audited day."""

    cleared_kw: FloatArray
    imbalance_kw: FloatArray
    site_cost: float  # all that does not depend on market prices
    shed_kwh: float
    fell_short: bool
    state: State


def read_day(
    case: Case, day: date, first: bool, needs_real_time: bool, sizes: dict[str, Any]
) -> Day | Skipped:
    """`sizes` holds the flags that `prepare` takes."""
    try:
        case = case.on_day(day)
        real = actuals(case)
        records = {
            "day_ahead": real.day_ahead_per_mwh,
            "real_time": real.real_time_per_mwh if needs_real_time else np.zeros(1),
            "renewables": real.renewables_kw,
            "load": real.load_kw,
        }
        if gaps := [_gap(name, each) for name, each in records.items() if np.isnan(each).any()]:
            return Skipped(day, f"[history] lacks {', '.join(gaps)}.")
        prepared = prepare(case, **sizes)
    except InputError as error:
        return Skipped(day, " ".join(p.removeprefix(f"{case.source}: ") for p in error.problems))
    problem, history, eve = prepared.problem, case.scenarios, None
    assert isinstance(history, History)
    if not first:
        eve = Past(history, case.site.horizon, 1).published(history.day_ahead.actual)[0]
        eve = np.where(np.isnan(eve), _mean_prices(problem), eve)
    return Day(day, Knowledge(problem, eve), real, prepared.warnings)


def place_bids(known: Knowledge, gap: float, abs_gap: float | None) -> Bids:
    """The curves and the fixed quantities, both from the state that is expected at midnight.

    That is where the best plan for the eve's published prices leaves the devices.
    """
    problem, site = known.problem, known.problem.site
    if known.eve_per_mwh is not None:
        eve = Operator(known.mean_day(site, known.eve_per_mwh)).plan()
        site = State.after(site, eve).starting(site)
    options = Options(gap=gap, abs_gap=gap * stake(problem) if abs_gap is None else abs_gap)
    bid = make_bid(replace(problem, site=site), options, Team.alone())
    planned_kw = Operator(known.mean_day(site, _mean_prices(problem))).plan().day_ahead_kw[0]
    tick, grid = problem.rules.quantity_tick_kw if problem.rules else None, site.grid
    limits = tick_above(-grid.export_limit_kw, tick), tick_below(grid.import_limit_kw, tick)
    fixed_kw = np.clip(nearest_tick(planned_kw, tick), *limits)
    reached = bid.solution.status == "gap_reached"
    return Bids(bid.curves, fixed_kw, bid.cost, bid.lower_bound, reached)


def run_day(name: str, day: Day, bids: Bids, state: State | None) -> Run:
    """Clear, operate and audit one of `RUNS`. With no `state`, the site starts as the case says."""
    problem, real = day.known.problem, day.real
    site = state.starting(problem.site) if state else problem.site
    prices, weather = real.day_ahead_per_mwh, (real.renewables_kw, real.load_kw)
    if name in ("perfect_foresight", SPECULATOR):
        prices = real.real_time_per_mwh if name == SPECULATOR else prices
        truth = known_day(site, None, prices, *weather)
        operator = Operator(truth)
        dispatch = operator.plan()
        cleared_kw = dispatch.day_ahead_kw[0]
    else:
        truth = known_day(site, problem.real_time, prices, *weather)
        cleared_kw = {
            "curve": bids.curves.clear(prices),
            "fixed": bids.fixed_kw,
            "no_bid": np.zeros(len(prices)),
        }[name]
        operator = Operator(known_day(site, problem.real_time, prices, *day.known.mean_weather))
        dispatch = operator.operate(cleared_kw, *weather)
    if operator.fell_short:
        truth = replace(truth, site=_without_targets(site))
    audit(truth, BidCurves.flat(cleared_kw), dispatch)
    flow_kw = cleared_kw + dispatch.imbalance_kw[0]
    if name == SPECULATOR:
        spread, grid = prices - real.day_ahead_per_mwh, site.grid
        limits_kw = [grid.import_limit_kw, -grid.export_limit_kw]
        cleared_kw = np.select([spread > 0, spread < 0], limits_kw, flow_kw)
    return Run(
        cleared_kw,
        flow_kw - cleared_kw,
        float(physical_cost(site, dispatch).sum()),
        float(dispatch.shed_kw.sum()) * site.horizon.step_h,
        operator.fell_short,
        State.after(site, dispatch),
    )


def _gap(label: str, values: FloatArray) -> str:
    missing = np.isnan(values)
    return label if missing.all() else f"{label} in {missing.sum()} of {len(missing)} periods"


def _mean_prices(problem: Problem) -> FloatArray:
    return problem.scenarios.price_probabilities @ problem.scenarios.prices_per_mwh


def _without_targets(site: Site) -> Site:
    return replace(site, batteries=tuple(replace(b, final_kwh=0.0) for b in site.batteries))
