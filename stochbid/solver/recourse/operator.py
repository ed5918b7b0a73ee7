"""Run one day of a site: plan it whole, or operate it period by period as measurements arrive."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Var

from stochbid.arrays import FloatArray
from stochbid.backends.commitment import solve_whole
from stochbid.backends.infeasibility import why_infeasible
from stochbid.backends.layout import output_terms
from stochbid.backends.program import Outcome, Search
from stochbid.backends.scenario_solver import ScenarioSolver
from stochbid.case.terms import RealTime
from stochbid.devices.data import is_data
from stochbid.devices.dispatch import Dispatch
from stochbid.devices.site import Site
from stochbid.errors import SolveError
from stochbid.model.holds import add_holds
from stochbid.model.inputs import Inputs, add_parameters
from stochbid.model.scenario import scenario_model
from stochbid.model.site import targets
from stochbid.problem.problem import Problem
from stochbid.scenarios.data import data_ahead
from stochbid.scenarios.set import ScenarioSet

ERROR_HALF_LIFE_H = 4.0
"""The forecast's present error is expected to halve in this time."""

TOLERANCE = 2e-5
"""Of `power_worth`: a plan this close to the best is good enough."""

DOUBTFUL, MILP_NODES = 0.005, 200
"""A plan that pays a penalty, and may be this share of that too dear, goes to the MILP solver.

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


class Operator:
    """One day's model. Each instance serves one call, so results never depend on what was solved
    before."""

    def __init__(self, day: Problem) -> None:
        """`day` comes from `known_day`. Its weather is the forecast."""
        self._day, self._periods = day, day.site.horizon.periods
        self._worth = day.power_worth
        self._tolerance = max(TOLERANCE * self._worth, 1e-6)
        dearest = np.abs(day.scenarios.prices_per_mwh).max()
        self._penalty = 10 * max(day.site.grid.shed_cost_per_mwh, dearest, 1e4) / 1000
        """On each kWh by which a target is missed. It is no real cost."""
        self._solver = ScenarioSolver(day.site, self._build)
        self._forecast = day.inputs(np.zeros(1, np.int64))[0]
        self._held = np.full(self._solver.load(self._forecast).model.unheld.shape[1], np.nan)
        """The position, then every output, by period: the value at which it is held, or NaN."""
        self._switches: FloatArray | None = None
        self.fell_short = False
        """Whether a device's target had to be given up, because nothing could reach it."""

    def plan(self) -> Dispatch:
        """The best dispatch if the forecast is true, with no bid: all power is imbalance."""
        self._held[: self._periods] = 0.0
        if (plan := self._solve(self._forecast, prove=True)) is None:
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
                plan = self._solve(planned_on := inputs)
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

        def outlook(key: str, measured: FloatArray, forecast: FloatArray) -> FloatArray:
            if is_data(key):
                return np.r_[measured, data_ahead(measured, forecast, lasting)][None, None]
            ahead = forecast[t + 1 :] + (measured[t] - forecast[t]) * lasting
            return np.r_[measured, np.maximum(ahead, 0)][None, None]

        forecasts = day.scenarios.mean_weather
        scenarios = day.scenarios.with_weather(map(outlook, forecasts, weather, forecasts.values()))
        return replace(day, scenarios=scenarios).inputs(np.zeros(1, np.int64))[0]

    def _solve(self, inputs: Inputs, prove: bool = False) -> Dispatch | None:
        model, program, layout, _ = loaded = self._solver.load(inputs)
        loaded.hold(self._held)
        shortfalls = program.columns.of(list(model.shortfall.values()))

        def read(found: Outcome) -> Dispatch:
            assert found.values is not None
            cost = found.objective - self._penalty * found.values[shortfalls].sum()
            row = layout.read(found.values)
            return layout.dispatch(np.zeros(1, np.int64), np.array([cost]), row[None])

        for short in (False, True):
            program.set("may_fall_short", np.full(1, float(short)))
            best = loaded.solve(self._tolerance, self._switches, prove=prove)
            if best.values is None:
                continue
            far = best.objective - best.bound > (limit := DOUBTFUL * self._worth)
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
        """Once `may_fall_short` is 1, the devices may miss their targets, as a last resort."""
        site = self._day.site
        m = scenario_model(site, inputs, mutable=True, with_targets=False)
        (allowed,) = add_parameters(m, "may_fall_short", np.zeros(1))
        wanted = list(targets(m, site))
        m.shortfall, m.targets = Var(range(len(wanted))), ConstraintList()
        for shortfall, (term, least) in zip(m.shortfall.values(), wanted, strict=True):
            shortfall.bounds = 0, 1e9 * allowed
            m.targets.add(term + shortfall >= least)
        m.objective.expr += self._penalty * sum(m.shortfall.values())
        add_holds(m, [*m.nonants, *output_terms(m)])
        return m
