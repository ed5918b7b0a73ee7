"""Run one day of a site: plan it whole, or operate it period by period as measurements arrive."""

from collections.abc import Mapping
from dataclasses import replace
from enum import IntEnum
from functools import partial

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
from stochbid.model.trades import rows_on_trades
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


class Resort(IntEnum):
    """What may give way, in turn, on a real day that nothing else can save."""

    NONE = 0
    TARGETS = 1
    ROWS_ON_TRADES = 2
    DECISIONS = 3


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
        model = self._solver.load(self._forecast).model
        self._nonants = len(model.nonants)
        self._held = np.full(model.unheld.shape[1], np.nan)
        """The nonants, then every output by period: the value at which it is held, or NaN."""
        self._resorts = [Resort.NONE, Resort.TARGETS]
        if model.contents.uses_trades:
            self._resorts.append(Resort.ROWS_ON_TRADES)
        if model.contents.declared:
            self._resorts.append(Resort.DECISIONS)
        self._switches: FloatArray | None = None
        self.fell_short = False
        """Whether a device's target had to be given up, because nothing could reach it."""
        self.broke_rows = False
        self.dropped_decisions = False
        """The same for additions' limits on the bid or the imbalance, and for their decisions."""

    def plan(self) -> Dispatch:
        """The best dispatch if the forecast is true, with all else foreseen too.

        All power is imbalance, unless an addition cares for that: the plan then bids as it likes.
        """
        if not self._solver.load(self._forecast).model.contents.uses_trades:
            self._held[: self._periods] = 0.0
        if (plan := self._solve(self._forecast, prove=True)) is None:
            raise self._infeasible("for the day", self._forecast)
        return self._day.site.storing(plan)

    def operate(self, cleared: FloatArray, weather: Mapping[str, FloatArray]) -> Dispatch:
        """In each period, measure it, plan the rest of the day, and carry out that period alone.

        `cleared` is the position, and then any first-stage variables of the user's. The last plan
        holds the whole day as it was run.
        """
        periods = self._periods
        planned_on: Inputs | None = None
        self._held[: len(cleared)] = cleared
        outputs = self._held[self._nonants :]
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
            outputs[t::periods] = [kw[0, t] for kw in dispatch.outputs.values()]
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
        shortfalls, breaches = (
            program.columns.of(list(each.values())) for each in (model.shortfall, model.breach)
        )

        def read(found: Outcome) -> Dispatch:
            assert found.values is not None
            missed = found.values[shortfalls].sum() + found.values[breaches].sum()
            cost = np.array([found.objective - self._penalty * missed])
            return layout.dispatch(np.zeros(1, np.int64), cost, layout.read(found.values)[None])

        solve = partial(loaded.solve, self._tolerance, self._switches, prove=prove)
        for resort in self._resorts:
            held = self._held.copy()
            if resort == Resort.DECISIONS:
                held[self._periods : self._nonants] = np.nan
            allowed = [resort >= Resort.TARGETS, resort >= Resort.ROWS_ON_TRADES]
            program.set("may_give_way", np.array(allowed, dtype=float))
            best = loaded.holding(held, solve)
            if best.values is None:
                continue
            far = best.objective - best.bound > (limit := DOUBTFUL * self._worth)
            if far and (resort or self._pays_penalty(read(best))):
                best = solve_whole(program, layout, best, Search(abs_gap=limit, nodes=MILP_NODES))
            assert best.values is not None
            self.fell_short = resort == Resort.TARGETS or bool(best.values[shortfalls].any())
            self.broke_rows = bool(best.values[breaches].any())
            self.dropped_decisions = resort == Resort.DECISIONS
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
        """`may_give_way` lets targets be missed, and rows on trades be broken, at a penalty."""
        site = self._day.site
        m = scenario_model(site, inputs, site.flow_limits_kw, mutable=True, with_targets=False)
        may_miss, may_break = add_parameters(m, "may_give_way", np.zeros(2))
        wanted = list(targets(m, site))
        m.shortfall, m.targets = Var(range(len(wanted))), ConstraintList()
        for shortfall, (term, least) in zip(m.shortfall.values(), wanted, strict=True):
            shortfall.bounds = 0, 1e9 * may_miss
            m.targets.add(term + shortfall >= least)
        rows = list(rows_on_trades(m, site))
        m.breach = Var(range(len(rows)), (-1, 1), bounds=(0, 1e9 * may_break))
        for k, row in enumerate(rows):
            lower, body, upper = row.to_bounded_expression()
            row.set_value((lower, body + m.breach[k, 1] - m.breach[k, -1], upper))
        m.objective.expr += self._penalty * (sum(m.shortfall.values()) + sum(m.breach.values()))
        add_holds(m, [*m.nonants, *output_terms(m)])
        return m
