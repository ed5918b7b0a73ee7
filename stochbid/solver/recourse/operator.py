"""Run one day of a site: plan it whole, or operate it period by period as measurements arrive."""

from dataclasses import replace

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Var

from stochbid.arrays import FloatArray
from stochbid.backends.attach import attach_solver
from stochbid.backends.commitment import branch, round_commitment, solve_whole
from stochbid.backends.layout import Layout
from stochbid.backends.program import Outcome, Search
from stochbid.case.site import Site
from stochbid.case.terms import RealTime
from stochbid.devices.dispatch import Dispatch
from stochbid.errors import SolveError
from stochbid.model.inputs import Term, add_parameters, input_rows
from stochbid.model.scenario import scenario_model, switch_variables
from stochbid.problem.problem import Problem
from stochbid.scenarios.set import ScenarioSet
from stochbid.solver.options import Options

ERROR_HALF_LIFE_H = 4.0
"""The forecast's present error is expected to halve in this time."""

TOLERANCE = 2e-5
"""Of `stake`: a plan this close to the best is good enough."""

FIRST_NODES, LATER_NODES = 100, 10
"""The LPs that branching may take for the day's first plan, and for each revision of it."""


def known_day(
    site: Site,
    real_time: RealTime | None,
    prices_per_mwh: FloatArray,
    renewables_kw: FloatArray,
    load_kw: FloatArray,
) -> Problem:
    """One scenario, with δ charged in every period. Without `real_time`, there is one price."""
    zeros, one = np.zeros(len(prices_per_mwh)), np.ones((1, 1))
    weather = renewables_kw[None, None], load_kw[None, None]
    scenarios = ScenarioSet(prices_per_mwh[None], one[0], one, *weather, site.horizon.hours * one)
    return Problem(site, real_time or RealTime(zeros, zeros, zeros), scenarios)


def stake(problem: Problem) -> float:
    """The worth of the power that the site must buy or can move: a scale that is never near 0."""
    site, scenarios = problem.site, problem.scenarios
    movable_kw = (
        sum(unit.max_kw for unit in site.generators)
        + sum(battery.discharge_kw for battery in site.batteries)
        + sum(load.min_kw + load.block_kw.sum(axis=0) for load in site.flexible_loads)
    )
    kw = np.maximum(np.abs(problem.mean_loads[0]), movable_kw)
    worth = (np.maximum(np.abs(scenarios.prices_per_mwh), 1.0) * kw).sum(axis=1)
    return float(scenarios.price_probabilities @ worth) * site.horizon.step_h / 1000


class Operator:
    """One day's model, compiled once. Each instance serves one call, so results never depend on
    what was solved before."""

    def __init__(self, day: Problem) -> None:
        """`day` comes from `known_day`. Its weather is the forecast."""
        self._day, self._periods = day, day.site.horizon.periods
        self._tolerance = max(TOLERANCE * stake(day), 1e-6)
        model = scenario_model(day, 0, mutable=True)
        penalty = _add_shortfalls(model, day)
        held = _held_terms(model, day.site)
        self._lower, self._upper = _add_holds(model, held)
        self._program = attach_solver(model, Options())
        self._layout = Layout(model, self._program.columns)
        self._read_held = self._program.columns.reader([term for term, _, _ in held])
        self._read_penalty = self._program.columns.reader([penalty])
        self.fell_short = False
        """Whether a battery's `final_kwh` had to be given up, because nothing could reach it."""

    def plan(self) -> Dispatch:
        """The best dispatch if the forecast is true and all power is traded at the one price."""
        self._hold(slice(self._periods), np.zeros(self._periods))
        best = self._solve(None, FIRST_NODES, prove=True)
        plan = self._dispatch(self._layout.read(_values(best, "for the day")), best)
        grid = self._day.site.grid
        flow_kw = np.clip(plan.imbalance_kw, -grid.export_limit_kw, grid.import_limit_kw)
        return replace(plan, day_ahead_kw=flow_kw, imbalance_kw=np.zeros_like(flow_kw))

    def operate(
        self, cleared_kw: FloatArray, renewables_kw: FloatArray, load_kw: FloatArray
    ) -> Dispatch:
        """In each period, measure it, plan the rest of the day, and carry out that period alone."""
        layout, periods = self._layout, self._periods
        self._hold(slice(periods), cleared_kw)
        done, planned_on, switches = np.zeros(layout.width), np.zeros(0), None
        for t in range(periods):
            measured = renewables_kw[: t + 1], load_kw[: t + 1]
            if not np.array_equal(inputs := self._inputs(*measured, fading=True), planned_on):
                self._program.set("inputs", planned_on := inputs)
                best = self._solve(switches, LATER_NODES if t else FIRST_NODES, prove=False)
                if best.values is None:  # the error may have made the outlook impossible
                    self._program.set("inputs", planned_on := self._inputs(*measured, fading=False))
                    best = self._solve(switches, FIRST_NODES, prove=False)
                values = _values(best, f"from period {t + 1} on")
                switches = np.round(layout.commitment(values)[layout.switch])
                row, held = layout.read(values), self._read_held(values)
            now = slice(t, None, periods)
            done[now] = row[now]
            self._hold(slice(periods + t, None, periods), held[periods + t :: periods])
        return self._dispatch(done, best)

    def _dispatch(self, row: FloatArray, last: Outcome) -> Dispatch:
        """The cost is the model's for its last plan, which holds the whole day as it was run."""
        values = _values(last, "for the day")
        cost = last.objective - self._read_penalty(values)
        return self._layout.dispatch(np.zeros(1, np.int64), cost, row[None])

    def _inputs(self, renewables_kw: FloatArray, load_kw: FloatArray, fading: bool) -> FloatArray:
        """What was measured, then the forecast: plain, or with its latest error `fading`."""
        day, t = self._day, len(load_kw) - 1
        hours = np.arange(1, self._periods - t) * day.site.horizon.step_h
        lasting = fading * 0.5 ** (hours / ERROR_HALF_LIFE_H)

        def outlook(measured: FloatArray, forecast: FloatArray) -> FloatArray:
            ahead = forecast[t + 1 :] + (measured[t] - forecast[t]) * lasting
            return np.r_[measured, np.maximum(ahead, 0)][None, None]

        scenarios = replace(
            day.scenarios,
            renewables_kw=outlook(renewables_kw, day.scenarios.renewables_kw[0, 0]),
            load_kw=outlook(load_kw, day.scenarios.load_kw[0, 0]),
        )
        return input_rows(replace(day, scenarios=scenarios), np.zeros(1, np.int64))[0]

    def _hold(self, which: slice, values: FloatArray) -> None:
        self._lower[which] = self._upper[which] = np.clip(
            values, self._lower[which], self._upper[which]
        )
        self._program.set("held_lower", self._lower)
        self._program.set("held_upper", self._upper)

    def _solve(self, switches: FloatArray | None, nodes: int, prove: bool) -> Outcome:
        best = self._search(switches, nodes, prove)
        self.fell_short = best.values is None
        if self.fell_short:
            self._program.set("may_fall_short", np.ones(1))
            best = self._search(switches, nodes, prove)
            self._program.set("may_fall_short", np.zeros(1))
        return best

    def _search(self, switches: FloatArray | None, nodes: int, prove: bool) -> Outcome:
        """Try the last plan's switches, then rounding, then branching, then the MILP solver."""

        def unsettled() -> bool:
            return best.values is None or best.objective - best.bound > self._tolerance

        program, layout = self._program, self._layout
        root = program.relax()
        if root.values is None:
            return root
        best = round_commitment(program, layout, root, switches)
        if unsettled() and switches is not None:
            best = min(best, round_commitment(program, layout, root), key=lambda o: o.objective)
        if unsettled():
            best = branch(program, layout, root, best, self._tolerance, nodes)
        if best.values is None or (prove and unsettled()):
            best = solve_whole(program, layout, best, Search(abs_gap=self._tolerance))
        return best


def _values(outcome: Outcome, when: str) -> FloatArray:
    if outcome.values is None:
        raise SolveError(
            f"no dispatch is feasible {when}. Likely causes: a generator that must stay on makes "
            "more than the load and the export limit can take, or a battery cannot reach its "
            "min_kwh or max_kwh from where it was left."
        )
    return outcome.values


def _held_terms(m: ConcreteModel, site: Site) -> list[tuple[Term, float, float]]:
    """The position, then all that ties a period to the next: whole days of (term, least, most)."""
    variables = switch_variables(m)
    for battery in m.battery.values():
        variables += [*battery.charge_kw.values(), *battery.discharge_kw.values()]
    grid = site.grid
    held = [(v, -grid.export_limit_kw, grid.import_limit_kw) for v in m.day_ahead_kw.values()]
    held += [(v, v.lb, v.ub) for v in variables]
    for unit, block in zip(site.generators, m.generator.values(), strict=True):
        if unit.ramp_kw_per_h is not None:
            held += [(power, 0.0, unit.max_kw) for power in block.power_kw.values()]
    return held


def _add_holds(
    m: ConcreteModel, held: list[tuple[Term, float, float]]
) -> tuple[FloatArray, FloatArray]:
    """Bound each term by parameters, and return their values."""
    lower, upper = (np.array([each[k] for each in held], dtype=float) for k in (1, 2))
    bounds = add_parameters(m, "held_lower", lower), add_parameters(m, "held_upper", upper)
    m.holds = ConstraintList()
    for (term, _, _), least, most in zip(held, *bounds, strict=True):
        if term.is_variable_type():
            term.bounds = least, most
        elif not term.is_fixed():
            m.holds.add((least, term, most))
    return lower, upper


def _add_shortfalls(m: ConcreteModel, day: Problem) -> Term:
    """Once `may_fall_short` is 1, a battery may end the day below `final_kwh`, as a last resort.

    Returns the penalty that keeps the shortfall small. It is no real cost.
    """
    site = day.site
    (allowed,) = add_parameters(m, "may_fall_short", np.zeros(1))
    dearest = max(site.grid.shed_cost_per_mwh, np.abs(day.scenarios.prices_per_mwh).max(), 1e4)
    m.targets, penalty = ConstraintList(), 0.0
    for battery, block in zip(site.batteries, m.battery.values(), strict=True):
        if (room_kwh := battery.final_kwh - float(battery.min_kwh[-1])) > 0:
            final = block.energy_kwh[site.horizon.periods - 1]
            final.setlb(float(battery.min_kwh[-1]))
            block.shortfall_kwh = Var(bounds=(0, room_kwh * allowed))
            m.targets.add(final + block.shortfall_kwh >= battery.final_kwh)
            penalty += 10 * dearest / 1000 * block.shortfall_kwh
    m.objective.expr += penalty
    return penalty
