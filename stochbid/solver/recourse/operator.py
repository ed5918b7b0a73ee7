"""Run one day of a site: plan it whole, or operate it period by period as measurements arrive."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Var

from stochbid.arrays import FloatArray
from stochbid.backends.commitment import solve_to, solve_whole
from stochbid.backends.compiled import CompiledProgram
from stochbid.backends.infeasibility import why_infeasible
from stochbid.backends.layout import Layout, output_terms
from stochbid.backends.matrix import Affine
from stochbid.backends.program import Outcome, Search
from stochbid.case.terms import RealTime
from stochbid.devices.dispatch import Dispatch
from stochbid.devices.site import Site
from stochbid.errors import SolveError
from stochbid.model.inputs import Inputs, add_parameters
from stochbid.model.scenario import scenario_model
from stochbid.model.site import targets
from stochbid.model.templates import Templates
from stochbid.problem.problem import Problem
from stochbid.scenarios.set import ScenarioSet

ERROR_HALF_LIFE_H = 4.0
"""The forecast's present error is expected to halve in this time."""

TOLERANCE = 2e-5
"""Of `stake`: a plan this close to the best is good enough."""

FIRST_NODES, LATER_NODES = 100, 10
"""The LPs that branching may take for the day's first plan, and for each revision of it."""

DOUBTFUL, MILP_NODES = 0.005, 200
"""A plan that pays a penalty, and may be this share of `stake` too dear, goes to the MILP solver.

Rounding can leave a unit off whose small output would have spared the penalty.
"""


def known_day(
    site: Site,
    real_time: RealTime | None,
    prices_per_mwh: FloatArray,
    weather: Mapping[str, FloatArray],
) -> Problem:
    """One scenario, with δ charged in every period. Without `real_time`, there is one price."""
    zeros = np.zeros(len(prices_per_mwh))
    scenarios = ScenarioSet.certain(prices_per_mwh, weather, site.horizon.hours)
    return Problem(site, real_time or RealTime(zeros, zeros, zeros), scenarios)


def stake(problem: Problem) -> float:
    """The worth of the power that the site must buy or can move: a scale that is never near 0."""
    site, s = problem.site, problem.scenarios
    net_kw = s.weather_mean(s.load_kw)[:, 0] - s.weather_mean(s.renewables_kw)[:, 0]
    kw = np.maximum(np.abs(net_kw), site.rated_kw)
    worth = (np.maximum(np.abs(s.prices_per_mwh), 1.0) * kw).sum(axis=1)
    return float(s.price_probabilities @ worth) * site.horizon.step_h / 1000


class _Attached(NamedTuple):
    program: CompiledProgram
    layout: Layout
    free: FloatArray
    """(2, terms): the bounds of the terms that can be held, while they are not."""
    read_penalty: Affine


class Operator:
    """One day's model. Each instance serves one call, so results never depend on what was solved
    before."""

    def __init__(self, day: Problem) -> None:
        """`day` comes from `known_day`. Its weather is the forecast."""
        self._day, self._periods = day, day.site.horizon.periods
        self._stake = stake(day)
        self._tolerance = max(TOLERANCE * self._stake, 1e-6)
        self._templates = Templates(self._build, self._attach)
        self._forecast = day.inputs(np.zeros(1, np.int64))[0]
        self._held = np.full(self._templates.at(self._forecast).free.shape[1], np.nan)
        """The position, then every output, by period: the value at which it is held, or NaN."""
        self._switches: FloatArray | None = None
        self.fell_short = False
        """Whether a device's target had to be given up, because nothing could reach it."""

    def plan(self) -> Dispatch:
        """The best dispatch if the forecast is true, with no bid: all power is imbalance."""
        self._held[: self._periods] = 0.0
        if (plan := self._solve(self._forecast, FIRST_NODES, prove=True)) is None:
            raise self._infeasible("for the day", self._forecast)
        return self._day.site.storing(plan)

    def operate(self, cleared_kw: FloatArray, weather: Mapping[str, FloatArray]) -> Dispatch:
        """In each period, measure it, plan the rest of the day, and carry out that period alone.

        The last plan holds the whole day as it was run.
        """
        periods = self._periods
        planned_on: Inputs | None = None
        self._held[:periods] = cleared_kw
        for t in range(periods):
            measured = [kw[: t + 1] for kw in weather.values()]
            inputs = self._inputs(measured, fading=True)
            if planned_on is None or not np.array_equal(inputs.values, planned_on.values):
                plan = self._solve(planned_on := inputs, LATER_NODES if t else FIRST_NODES)
                if plan is None:  # the error may have made the outlook impossible
                    plan = self._solve(planned_on := self._inputs(measured, fading=False))
                if plan is None:
                    raise self._infeasible(f"from period {t + 1} on", planned_on)
                dispatch = self._day.site.storing(plan, first=t)
            self._held[periods + t :: periods] = [kw[0, t] for kw in dispatch.outputs.values()]
        return dispatch

    def _inputs(self, weather: list[FloatArray], fading: bool) -> Inputs:
        """What was measured, then the forecast: plain, or with its latest error `fading`."""
        day, t = self._day, len(weather[0]) - 1
        hours = np.arange(1, self._periods - t) * day.site.horizon.step_h
        lasting = fading * 0.5 ** (hours / ERROR_HALF_LIFE_H)

        def outlook(measured: FloatArray, forecast: FloatArray) -> FloatArray:
            ahead = forecast[t + 1 :] + (measured[t] - forecast[t]) * lasting
            return np.r_[measured, np.maximum(ahead, 0)][None, None]

        forecasts = day.scenarios.mean_weather.values()
        scenarios = day.scenarios.with_weather(map(outlook, weather, forecasts))
        return replace(day, scenarios=scenarios).inputs(np.zeros(1, np.int64))[0]

    def _solve(
        self, inputs: Inputs, nodes: int = FIRST_NODES, prove: bool = False
    ) -> Dispatch | None:
        program, layout, free, read_penalty = self._templates.at(inputs)
        program.set("inputs", inputs.values)
        program.set("held", np.where(np.isnan(self._held), free, self._held).ravel())

        def read(found: Outcome) -> Dispatch:
            assert found.values is not None
            cost, row = found.objective - read_penalty(found.values), layout.read(found.values)
            return layout.dispatch(np.zeros(1, np.int64), cost, row[None])

        for short in (False, True):
            program.set("may_fall_short", np.full(1, float(short)))
            best = solve_to(program, layout, self._tolerance, nodes, self._switches, prove=prove)
            if best.values is None:
                continue
            far = best.objective - best.bound > (limit := DOUBTFUL * self._stake)
            if far and (short or self._pays_penalty(read(best))):
                best = solve_whole(program, layout, best, Search(abs_gap=limit, nodes=MILP_NODES))
            assert best.values is not None
            self.fell_short = short
            self._switches = np.round(layout.commitment(best.values)[layout.switch])
            return read(best)
        return None

    def _pays_penalty(self, plan: Dispatch) -> bool:
        """Whether it may bear a cost that dwarfs a day's trade: a shortfall, or a new peak."""
        site, outputs = self._day.site, {key: rows[0] for key, rows in plan.outputs.items()}
        lasting = any(device.lasting for device in site.built_in)
        return lasting or any(site.shortfalls(outputs)) or plan.shed_kw.max() > 1e-6

    def _infeasible(self, when: str, inputs: Inputs) -> SolveError:
        cause = why_infeasible(self._day.site, inputs)
        return SolveError(
            f"no dispatch is feasible {when}. "
            + (cause or "What was done before the weather turned cannot be made good.")
        )

    def _build(self, inputs: Inputs) -> ConcreteModel:
        """Once `may_fall_short` is 1, the devices may miss their targets, as a last resort.

        The `penalty` keeps the shortfall small. It is no real cost.
        """
        site = self._day.site
        m = scenario_model(site, inputs, mutable=True, with_targets=False)
        (allowed,) = add_parameters(m, "may_fall_short", np.zeros(1))
        prices = np.abs(self._day.scenarios.prices_per_mwh)
        dearest = max(site.grid.shed_cost_per_mwh, prices.max(), 1e4)
        wanted = list(targets(m, site))
        m.shortfall, m.targets = Var(range(len(wanted))), ConstraintList()
        for shortfall, (term, least) in zip(m.shortfall.values(), wanted, strict=True):
            shortfall.bounds = 0, 1e9 * allowed
            m.targets.add(term + shortfall >= least)
        m.penalty = 10 * dearest / 1000 * sum(m.shortfall.values())
        m.objective.expr += m.penalty
        return m

    def _attach(self, m: ConcreteModel) -> _Attached:
        """Bound each term by the parameter `held`: first the lower bounds, then the upper."""
        terms = [*m.day_ahead_kw.values(), *output_terms(m)]
        free = np.repeat([[-np.inf], [np.inf]], len(terms), axis=1)
        bounds = add_parameters(m, "held", np.zeros(free.size))
        m.holds = ConstraintList()
        for k, term in enumerate(terms):
            least, most = bounds[k], bounds[len(terms) + k]
            own = (term.lower, term.upper) if term.is_variable_type() else (term,)
            if all(isinstance(b, Real | None) for b in own):
                free[:, k] = [
                    end if b is None else b for b, end in zip(own, free[:, k], strict=True)
                ]
                term.bounds = least, most
            elif not term.is_fixed():
                m.holds.add((least, term, most))
        program = CompiledProgram(m)
        read_penalty = program.columns.reader([m.penalty])
        return _Attached(program, Layout(m, program.columns, self._day.site), free, read_penalty)
